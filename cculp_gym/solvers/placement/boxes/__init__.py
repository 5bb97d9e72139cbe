"""Packing one box. `packing.py` joins the two methods, and `packer.py` serves the searches."""
