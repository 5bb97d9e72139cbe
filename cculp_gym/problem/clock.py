"""Times of day, as minutes after midnight and as text."""

import re

DAY_MIN = 1440


def clock_fault(value: object) -> str | None:
    """Say why a value is no time of day, or return None."""
    is_time = isinstance(value, str) and re.fullmatch("([01]?[0-9]|2[0-3]):[0-5][0-9]", value)
    return None if is_time else f'must be a time of day, as in "08:00", got {value!r}'


def after_midnight_min(clock: str) -> int:
    """Turn a time of day such as "08:30" into minutes."""
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def clock_text(minutes: float) -> str:
    """Write minutes after midnight as a time of day, which wraps at midnight."""
    hours, rest = divmod(round(minutes) % DAY_MIN, 60)
    return f"{hours:02}:{rest:02}"


def time_text(minute: float, departure: str | None) -> str:
    """Give a minute of the route as a time of day or, with no departure, as it is."""
    return clock_text(after_midnight_min(departure) + minute) if departure else f"minute {minute:g}"
