"""Where in a log the vehicle left the depot."""

import datetime as dt

import numpy as np

from cculp_gym.planning.logs.reading import AirLog
from cculp_gym.planning.logs.time_cells import DAY_S
from cculp_gym.planning.logs.timeline import ZONE_ADVICE
from cculp_gym.planning.vocabulary.clock_cells import read_clock
from cculp_gym.problem.clock import clock_text
from cculp_gym.problem.errors import InputError, require_number

_EPOCH = dt.date(1970, 1, 1)
_AS_MINUTES = "give --departure as minutes into the log, such as 0"
_FORMS = 'a time such as "06:30" or "2026-07-01 06:30", or minutes into the log'


def departure_in(log: AirLog, departure: str | float | None, route_min: float) -> float:
    """Give the minute of the log at which the route begins, or refuse a log that leaves doubt."""
    if departure is None:
        raise InputError(f"the plan has no time of departure; give --departure as {_FORMS}")
    if isinstance(departure, str):
        start_min = _at_time_of_day(log, departure, route_min)
    else:
        require_number("departure", departure, at_least=-1e9, at_most=1e9)
        start_min = float(departure)
    if not log.time_min[0] - route_min < start_min < log.time_min[-1]:
        raise InputError(
            f"the log lasts {log.time_min[-1]:g} min, and has no reading of a route that begins "
            f"at minute {start_min:g}"
        )
    if any(start_min < jump_min <= start_min + route_min for jump_min in log.clock_jumps_min):
        raise InputError(f"the log's time jumps by an hour during the route; {ZONE_ADVICE}")
    return start_min


def _at_time_of_day(log: AirLog, departure: str, route_min: float) -> float:
    clock = read_clock(departure)
    if clock is None:
        raise InputError(f"departure must be {_FORMS}, got {departure!r}")
    if log.local_s is None:
        raise InputError(
            f"the log does not tell the local time; {_AS_MINUTES}, or --time-zone if it is in UTC"
        )
    first_s, last_s = log.local_s[[0, -1]]
    days = np.arange(first_s // DAY_S - 1, last_s // DAY_S + 1)
    if clock.day:
        days = days[days == _day_number(clock.day)]
    starts_s = days * DAY_S + 60 * clock.after_midnight_min
    starts_s = starts_s[(first_s - 60 * route_min < starts_s) & (starts_s < last_s)]
    if len(starts_s) > 1:
        raise InputError(
            f"the log covers a route from {departure} on {len(starts_s)} days; add the day to "
            f'--departure, as in "2026-07-01 {departure}", or {_AS_MINUTES}'
        )
    if not len(starts_s):
        raise InputError(
            f"the log runs from {clock_text(first_s / 60)} to {clock_text(last_s / 60)}, and has "
            f"no reading of a route that begins at {departure}; check its clock and the order of "
            f"its day and month, or {_AS_MINUTES}"
        )
    # The nearest reading is on the same side of any change of the clocks.
    nearest = np.abs(log.local_s - starts_s[0]).argmin()
    return float(log.time_min[nearest] + (starts_s[0] - log.local_s[nearest]) / 60)


def _day_number(day: str) -> int:
    try:
        return (dt.date.fromisoformat(day) - _EPOCH).days
    except ValueError:
        raise InputError(f"write the day of the departure as 2026-07-01, got {day!r}") from None
