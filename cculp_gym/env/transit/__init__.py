"""CCULP-Transit-v0, in which each step sets the cooling unit of one loaded vehicle.

A `Load` is all that is planned, and so known. `Surprises` are how the real trip differs from that.
"""
