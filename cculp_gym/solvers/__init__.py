"""Solvers turn an instance into a plan. `api.solve` is the way in.

Their modules are imported on first use, since Numba and PuLP are slow to load.
"""
