"""Sizes in millimetres: what fits where by itself, and an instance without them."""
