"""Places in three dimensions: units in boxes, boxes and cases on carriers, carriers in vehicles.

Begin with `solver.py`. A solver plans by the volumes of `rooms.py`, and `placer.py` then gives
that plan its places, with `compartments.py` for each load. `boxes` packs one box, and `stacks`
stacks one carrier.
"""
