"""Stacking one carrier. Begin with `stacking.py`."""
