"""The planner's wing, which leads from order sheets and temperature logs to reports.

Each part imports only from those before it: `wording`, `grids`, `vocabulary`, `setup`, `sheets`,
`logs`, `fit`, `report` and `track`. Begin with `sheets/reading.py`, which turns an order sheet into
an instance. In every folder that reads a kind of file, `reading.py` is the way in.
"""
