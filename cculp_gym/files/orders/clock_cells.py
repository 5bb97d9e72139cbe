"""Times of day in the cells of a sheet or the values of a setup file."""

import datetime as dt
import re
from typing import Any, NamedTuple

from cculp_gym.problem.clock import DAY_MIN, after_midnight_min, clock_text

USUAL_DEPARTURE = "08:00"
_WRITTEN = re.compile(
    r"(?:(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4})[ T])?"
    r"(\d\d?):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])\.?m\.?|h|uhr)?",
    re.IGNORECASE | re.ASCII,
)


class Clock(NamedTuple):
    after_midnight_min: float
    day: str | None = None

    def after(self, departure: str) -> float:
        """Minutes of the route. Raises ValueError unless a route through the night explains it."""
        minutes = self.after_midnight_min - after_midnight_min(departure)
        if minutes < 0 and minutes + DAY_MIN > DAY_MIN / 2:
            raise ValueError(
                f"{clock_text(self.after_midnight_min)} is before the departure at {departure}; "
                'say when the vehicles leave in the setup file, as in departure = "06:00"'
            )
        return round(minutes % DAY_MIN, 6)


def read_clock(cell: Any) -> Clock | None:
    if isinstance(cell, dt.timedelta):
        return Clock(cell.total_seconds() / 60 % DAY_MIN)
    if isinstance(cell, dt.time | dt.datetime):
        day = str(cell.date()) if isinstance(cell, dt.datetime) else None
        return Clock(round(60 * cell.hour + cell.minute + cell.second / 60, 6), day)
    if not isinstance(cell, str) or not (found := _WRITTEN.fullmatch(cell.strip())):
        return None
    day, hours, minutes, seconds, half = found.groups()
    if int(hours) > (12 if half else 23):
        return None
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    return Clock(60 * hour + int(minutes) + int(seconds or 0) / 60, day)
