"""Compiled code, its cache, its devices and Ctrl-C. Only this folder uses private APIs."""

# How many values `lanes` work on at once. It stands here, since that module imports Numba.
LANES = 8
