"""Finds the readings that a sensor gives when it fails, such as a lone 85 °C or -127 °C."""

import itertools

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.planning.logs.table import LogTable
from cculp_gym.planning.wording import listed

COLDEST_C = -100
HOTTEST_C = 200
# The air outside may truly change by much for a moment, as when a box is carried across a yard.
# So may a vehicle's air, at an open door that was not logged.
_LEAST_SPIKE_C = {"inside": 5, "outside": 30, "air": 60}
# The first and the last reading have a neighbour on one side only.
_LEAST_SPIKE_AT_AN_END_C = 30
_LEAST_USUAL_STEPS = 10
_LONGEST_SPIKE = 3
# The readings on the two sides of a spike agree to this share of its height.
_MOST_LEFT = 0.2
_MOST_FAILED_SHARE = 0.05
_MOST_NAMED = 5


def without_failures(
    table: LogTable,
    column: int,
    role: str,
    read_c: Float[np.ndarray, " rows"],
    is_stirred: Bool[np.ndarray, " rows"],
) -> tuple[Float[np.ndarray, " rows"], list[str]]:
    """Return the readings with NaN for those that failed, and a note that names those.

    A spike is kept in the rows that are `is_stirred`, where a door or a unit may explain it.
    """
    most = max(1, _MOST_FAILED_SHARE * len(read_c))
    is_failed = (read_c < COLDEST_C) | (read_c > HOTTEST_C)
    if is_failed.sum() > most:
        cause = (
            f"{is_failed.sum()} readings from here on are no real temperature; check the column "
            "and its unit, and if the sensor failed, empty those cells"
        )
        raise table.refusal(cause, column, int(is_failed.argmax()))
    sound = np.flatnonzero(~is_failed & ~np.isnan(read_c))
    spikes = sound[_is_spike(read_c[sound], _LEAST_SPIKE_C[role], is_stirred[sound])]
    # Many spikes are a pattern, which the fit must see.
    if len(spikes) <= max(most, _LONGEST_SPIKE):
        is_failed[spikes] = True
    failed = np.flatnonzero(is_failed)
    named = [f"{read_c[at]:.4g} °C in row {table.rows[at].number}" for at in failed]
    which = listed(named, _MOST_NAMED)
    note = f"{table.place(column)}: skipped as a failure of the sensor: {which}"
    return np.where(is_failed, np.nan, read_c), [note] if named else []


def _is_spike(
    read_c: Float[np.ndarray, " readings"],
    least_c: float,
    is_stirred: Bool[np.ndarray, " readings"],
) -> Bool[np.ndarray, " readings"]:
    """Mark short runs that leap away from the readings before them, and leap back."""
    is_spike = np.zeros(len(read_c), bool)
    if len(read_c) <= _LONGEST_SPIKE:
        return is_spike
    steps_c = np.diff(read_c)
    least_c = max(least_c, _LEAST_USUAL_STEPS * float(np.median(abs(steps_c))))
    leaps = np.flatnonzero(abs(steps_c) > least_c)
    for away, back in itertools.pairwise(leaps):
        run = slice(away + 1, back + 1)
        height_c = abs(steps_c[away])
        comes_back = abs(read_c[back + 1] - read_c[away]) < _MOST_LEFT * height_c
        is_explained = height_c < _LEAST_SPIKE_AT_AN_END_C and is_stirred[away : back + 1].any()
        if back - away <= _LONGEST_SPIKE and comes_back and not (is_spike[away] or is_explained):
            is_spike[run] = True
    for end, inner in ((0, 1), (-1, -2)):
        is_leap = abs(steps_c[end]) > max(least_c, _LEAST_SPIKE_AT_AN_END_C)
        is_spike[end] = is_leap and abs(steps_c[inner]) < least_c
    return is_spike
