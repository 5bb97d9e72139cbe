"""The shapes of the report's pictures, which its templates draw as SVG.

`charts.py` has the temperatures. `loads.py` has floors, carriers and boxes, by way of `stacks.py`.
"""
