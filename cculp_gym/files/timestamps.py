"""A column of dates and times as seconds, with no guess at which number is the day."""

import contextlib
import datetime as dt
import functools
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d:])")
_CLOCK = re.compile(r"(\d+):(\d+)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_EPOCH, _DAY_S = dt.datetime(1970, 1, 1), 86_400
_ORDERS = ("dmy", "mdy", "ymd")


class CellError(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def seconds(cells: Sequence[Any], time_format: str | None) -> np.ndarray:
    """From some fixed moment. `time_format` is "dmy", "mdy" or "ymd", or as for strptime."""
    if time_format and time_format not in _ORDERS:
        return _each(
            cells, lambda cell: _by_format(cell, time_format), f"does not match {time_format!r}"
        )
    if all(
        isinstance(cell, dt.time | dt.timedelta) or _CLOCK.fullmatch(str(cell)) for cell in cells
    ):
        return _past_midnight(_each(cells, _clock_s, "is not a time"))
    first = next(
        (
            match
            for cell in cells
            if isinstance(cell, str) and (match := _NUMERIC_DATE.search(cell))
        ),
        None,
    )
    orders = (
        [time_format] if time_format else _ORDERS[: 1 if not first else 2 + (len(first[4]) == 2)]
    )
    readings, errors = {}, []
    for order in orders:
        try:
            read = functools.partial(_moment_s, order=order)
            readings[order] = _each(cells, read, "is not a date and time")
        except CellError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.index)
    # A reading that spreads the log over years has taken the day for the year.
    readings = {o: s for o, s in readings.items() if np.ptp(s) < 360 * _DAY_S} or readings
    for one, other in itertools.combinations(readings, 2):
        differs = ~np.isclose(np.diff(readings[one]), np.diff(readings[other]))
        if differs.any():
            index = int(differs.argmax()) + 1
            raise CellError(
                index,
                f"in {cells[index]!r}, day and month are in doubt; give the time format, which is "
                "dmy if the day comes first and mdy if the month does",
            )
    return next(iter(readings.values()))


def _each(cells: Sequence[Any], read: Callable[[Any], float], cause: str) -> np.ndarray:
    found = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            found[index] = read(cell)
        except (ValueError, OverflowError, re.error):
            raise CellError(index, f"{str(cell)[:60]!r} {cause}") from None
    return found


def _since_epoch_s(moment: dt.date) -> float:
    if not isinstance(moment, dt.datetime):
        moment = dt.datetime.combine(moment, dt.time())
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _by_format(cell: Any, time_format: str) -> float:
    is_moment = isinstance(cell, dt.date)
    return _since_epoch_s(cell if is_moment else dt.datetime.strptime(str(cell), time_format))


def _clock_s(cell: Any) -> float:
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if not (match := _CLOCK.fullmatch(str(cell))):
        raise ValueError(cell)
    hours, minutes, second, half = match.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + float((second or "0").replace(",", "."))


def _past_midnight(clock_s: np.ndarray) -> np.ndarray:
    return np.unwrap(clock_s, period=_DAY_S) if clock_s.max() < _DAY_S else clock_s


def _moment_s(cell: Any, order: str) -> float:
    from dateutil import parser

    if isinstance(cell, dt.date):
        return _since_epoch_s(cell)
    text = str(cell)
    if len(text) > 60 or not (re.search("[:-]", text) or _NUMERIC_DATE.search(text)):
        raise ValueError(text)
    if match := _NUMERIC_DATE.search(text):
        part = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
        date = dt.date(part["y"] + 2000 * (part["y"] < 100), part["m"], part["d"])
        text = f"{date} {(text[: match.start()] + text[match.end() :]).strip(' ,T')}".strip()
    with contextlib.suppress(ValueError):
        return _since_epoch_s(dt.datetime.fromisoformat(text))
    # A leap year, for dates that name none.
    return _since_epoch_s(parser.parse(text, default=dt.datetime(2000, 1, 1), yearfirst=True))
