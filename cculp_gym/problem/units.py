"""Whole millilitres and grams, so that mask, checker and solvers agree at an exact fit."""

ZERO_C_IN_K = 273.15


def thousandths(litres_or_kg: float) -> int:
    """Round litres to millilitres, or kilograms to grams."""
    return round(float(litres_or_kg) * 1000)
