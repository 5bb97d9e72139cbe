"""Places in three dimensions: units in boxes, boxes and cases on carriers, carriers in vehicles.

Begin with `solver.py`. `packer.py` answers the searches about boxes, by way of `box_packing.py`.
`placer.py` gives a plan its places, with `compartments.py` for each load and `stacking.py` for each
carrier. `rooms.py` has the volumes that stand in for all this meanwhile.
"""
