"""Times of day, as minutes after midnight and as text."""

import re
from typing import Any

DAY_MIN = 1440


def clock_fault(value: Any) -> str | None:
    is_time = isinstance(value, str) and re.fullmatch("([01]?[0-9]|2[0-3]):[0-5][0-9]", value)
    return None if is_time else f'must be a time of day, as in "08:00", got {value!r}'


def after_midnight_min(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def clock_text(minutes: float) -> str:
    hours, rest = divmod(round(minutes) % DAY_MIN, 60)
    return f"{hours:02}:{rest:02}"
