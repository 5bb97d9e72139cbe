"""Whole millilitres and grams, so that mask, checker and solvers agree at an exact fit."""


def thousandths(litres_or_kg: float) -> int:
    return round(float(litres_or_kg) * 1000)
