"""The preset `varied`, in which each seed has a depot of its own.

docs/coolant.md lists the ranges. All is drawn in whole numbers, so that a seed gives the same
instance on every machine, and each pair of constants is the range of a draw.
"""
