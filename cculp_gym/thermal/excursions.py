"""An excursion in figures and words, for messages and reports."""

import math


def shown_c(temperature_c: float, *, too_warm: bool = False, too_cold: bool = False) -> float:
    """To a tenth, and away from a broken limit, or a slight excursion would read as the limit."""
    rounded = math.ceil if too_warm else math.floor if too_cold else round
    return rounded(round(10 * float(temperature_c), 6)) / 10


def excursion_text(
    warm_min: float, cold_min: float, highest_c: float | None = None, lowest_c: float | None = None
) -> str:
    warm, cold = f"too warm for {warm_min:g} min", f"too cold for {cold_min:g} min"
    if highest_c is not None:
        warm += f", at up to {shown_c(highest_c, too_warm=True)} °C"
    if lowest_c is not None:
        cold += f", at down to {shown_c(lowest_c, too_cold=True)} °C"
    return " and ".join(text for text, time in ((warm, warm_min), (cold, cold_min)) if time)
