"""Times of day in the cells of a sheet or the values of a setup file."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple

from cculp_gym.planning.grids.cells import Cell, Elapsed
from cculp_gym.problem.clock import DAY_MIN, after_midnight_min, clock_text

USUAL_DEPARTURE = "08:00"
_DATE = r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4})[ T]"
_SUFFIX = r" ?(?:([ap])\.?m\.?|h|uhr)?"
_FLAGS = re.IGNORECASE | re.ASCII
_WRITTEN = re.compile(rf"(?:{_DATE})?(\d\d?):([0-5]\d)(?::([0-5]\d))?{_SUFFIX}", _FLAGS)
# The ends of a window are written more freely, as in 9-11, 0900-1100 or 9h30-11h.
_END = rf"(?:{_DATE})?(\d\d?)(?:[:.h]?([0-5]\d))?(?::[0-5]\d)?{_SUFFIX}"
_WINDOW = re.compile(
    rf"(?:(?:from|between|von|de) )?{_END} ?(?:[-\u2013\u2014~至à]|to|and|bis|a) ?{_END}", _FLAGS
)
_DEADLINE = re.compile(rf"(?:by|before|until|till|bis|avant|hasta|<) ?{_END}", _FLAGS)
_BETWEEN_WINDOWS = re.compile("[,;&]| / ")
_HALF_DAY_MIN = DAY_MIN / 2


class Clock(NamedTuple):
    """A time of day. One such as 25:30 lies after the next midnight."""

    after_midnight_min: float
    day: str | None = None
    ends_window: bool = False
    opens_min: float | None = None  # after midnight, where that window has a start

    def after(self, departure: str) -> float:
        """Return the minute of the route at which this time of day comes.

        Raises ValueError for a time before the departure, unless a route through the night explains
        it.
        """
        minutes = self.after_midnight_min - after_midnight_min(departure)
        if self.after_midnight_min > DAY_MIN and minutes > _HALF_DAY_MIN:
            raise ValueError(
                "is over 24 hours, so it is no time of day; if it counts from the departure, end "
                "the header with (h)"
            )
        if minutes < 0 and minutes + DAY_MIN > _HALF_DAY_MIN:
            if self.day and not self.after_midnight_min:
                raise ValueError(f"{self.day} has no time of day; write one such as 09:30")
            raise ValueError(
                f"{clock_text(self.after_midnight_min)} is before the departure at {departure}; "
                'say when the vehicles leave in the setup file, as in departure = "06:00", or '
                "write an afternoon's time as in 15:00"
            )
        return round(minutes % DAY_MIN, 6)


def read_clock(cell: Cell) -> Clock | None:
    """Return the time of day in a cell, if it holds one."""
    if isinstance(cell, dt.timedelta):
        is_duration = isinstance(cell, Elapsed) or cell < dt.timedelta()
        return None if is_duration else Clock(cell.total_seconds() / 60)
    if isinstance(cell, dt.time | dt.datetime):
        day = str(cell.date()) if isinstance(cell, dt.datetime) else None
        return Clock(round(60 * cell.hour + cell.minute + cell.second / 60, 6), day)
    found = _WRITTEN.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if found is None:
        return None
    day, hours, minutes, seconds, half = found.groups()
    if int(hours) > (12 if half else 23):
        return None
    return Clock(_minutes(hours, minutes, half) + int(seconds or 0) / 60, day)


def read_window(text: str) -> Clock | None:
    """Return the end of a window such as "09:00-11:00" or "by 10 am", or the last of several."""
    plain = unicodedata.normalize("NFKC", text)
    ends = []
    for part in _BETWEEN_WINDOWS.split(plain):
        end = _window_end(part.strip())
        if end is None:
            return None
        ends.append(end)
    return max(ends, key=lambda end: end.after_midnight_min)


def _window_end(text: str) -> Clock | None:
    found = _WINDOW.fullmatch(text) or _DEADLINE.fullmatch(text)
    if found is None:
        return None
    day, hours, minutes, half = found.groups()[-4:]
    end_min = _minutes(hours, minutes, half)
    if end_min > DAY_MIN or (half and int(hours) > 12):
        return None
    if found.re is _DEADLINE:
        return Clock(end_min, day, ends_window=True)
    start_day, *start = found.groups()[:4]
    start_min = _minutes(*start)
    if start_min < end_min:
        return Clock(end_min, day or start_day, ends_window=True, opens_min=start_min)
    # A window may run past midnight, but "9-5" is no such one.
    is_overnight = start_min < DAY_MIN and end_min + DAY_MIN - start_min < _HALF_DAY_MIN
    return Clock(end_min, day, ends_window=True, opens_min=start_min) if is_overnight else None


def _minutes(hours: str, minutes: str | None, half: str | None) -> int:
    return 60 * hour_of_day(int(hours), half) + int(minutes or 0)


def hour_of_day(hour: int, half: str | None) -> int:
    """Return an hour on the clock of 24 hours. `half` is the "a" or "p" of any AM or PM."""
    if not half:
        return hour
    return hour % 12 + (12 if half.lower() == "p" else 0)
