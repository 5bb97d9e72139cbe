"""Planning a changed day from an earlier plan, with as few changes as can be found.

Begin with `solver.py`. `matching.py` finds the earlier boxes' goods among today's, `reloading.py`
keeps the boxes or finds them other places, and `changes.py` lists what is then to be done.
"""
