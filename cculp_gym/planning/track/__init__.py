"""A vehicle's log laid over its plan: what is at risk on the road, and how each delivery fared.

Begin with `api.py`. `departure.py` finds the trip in the log, `air.py` carries the air on from the
last reading, `estimates.py` follows the goods through it, and `outputs.py` words the result.
"""
