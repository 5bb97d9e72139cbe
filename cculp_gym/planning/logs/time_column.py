"""Reads a log's column of times as seconds, with no guess at which number is the day."""

import contextlib
import datetime as dt
import enum
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float

from cculp_gym.planning.grids.cells import Cell
from cculp_gym.planning.logs.headers import SECONDS_IN, seconds_in
from cculp_gym.planning.logs.options import LogFormat
from cculp_gym.planning.logs.table import LogTable, is_reading
from cculp_gym.planning.logs.time_cells import (
    DAY_S,
    NO_YEAR,
    ORDERS,
    Stamp,
    kind_of_time,
    read_stamp,
    read_undated,
)
from cculp_gym.planning.logs.values import number_reader
from cculp_gym.problem.errors import quoted

_EPOCH = dt.date(1970, 1, 1)
_MINUTES_AND_SECONDS = re.compile(r"(\d+):(\d\d(?:\.\d+)?)")
_Read = TypeVar("_Read")


class Timebase(enum.Enum):
    """Says what the seconds of a log count."""

    STEADY = "real time, which no change of clocks can disturb"
    LOCAL = "the local time since 1970"
    UNDATED = "the local time since some midnight"


class Times(NamedTuple):
    """Holds the time of each row."""

    seconds: Float[np.ndarray, " rows"]
    timebase: Timebase
    offset_s: float | None = None  # from UTC, if the rows give one; the seconds are then in UTC


def read_times(table: LogTable, columns: list[int], given: LogFormat) -> Times:
    """Read the time of each row from one column, or from several that are joined."""
    column = _Column(table, columns)
    time_format = given.time_format
    first = column.cells[0]
    if "%" not in (time_format or "") and is_reading(first) and not _is_packed_date(column.cells):
        return _of_numbers(column, given)
    if time_format and time_format not in ORDERS:
        return _by_format(column, time_format)
    stamps = column.each(read_stamp, "is not a date and time; correct it, or give --time-format")
    if not all(stamp.dates for stamp in stamps):
        # Some cells of a clock such as 20.10.00 pass for dates.
        with contextlib.suppress(ValueError):
            clocks = [read_undated(cell) for cell in column.cells]
            return _undated(_less_offsets_s(column, clocks), clocks[0].offset_s)
    return _dated(column, stamps, given)


class _Column:
    """The cells of a log's times, with a date and a clock in two columns joined."""

    def __init__(self, table: LogTable, columns: list[int]) -> None:
        self.table = table
        self.index = columns[0]
        self.cells, *others = map(table.cells, columns)
        if others:
            days = [str(day).removesuffix(" 00:00:00") for day in self.cells]
            self.cells = [" ".join(map(str, parts)) for parts in zip(days, *others, strict=True)]
        if re.search("(?<!h:)mm:ss", table.name(self.index).lower()):
            self.cells = [_as_minutes_and_seconds(cell) for cell in self.cells]

    def each(self, read: Callable[[Cell], _Read], cause: str) -> list[_Read]:
        """Read all cells, and refuse the first that cannot be read with this cause."""
        found = []
        for index, cell in enumerate(self.cells):
            try:
                found.append(read(cell))
            except (ValueError, OverflowError, re.error):
                raise self.refusal(index, cause) from None
        return found

    def refusal(self, index: int, cause: str) -> ValueError:
        return self.table.refusal(f"{quoted(self.cells[index])} {cause}", self.index, index)


def _as_minutes_and_seconds(cell: Cell) -> Cell:
    match = _MINUTES_AND_SECONDS.fullmatch(str(cell))
    return dt.timedelta(minutes=int(match[1]), seconds=float(match[2])) if match else cell


def _is_packed_date(cells: list[Cell]) -> bool:
    """Know a time such as 202403052010, which would pass for a number."""
    return all(len(str(cell)) in (12, 14) and kind_of_time(cell) for cell in cells)


def _of_numbers(column: _Column, given: LogFormat) -> Times:
    """Read times that are plain numbers: a count in some unit, or a clock such as 20.10."""
    read = number_reader(column.table, column.index, given)

    def seconds_and_number(cell: Cell) -> tuple[float, float]:
        """Return the length of a cell's own unit, or 0 if it has none, and its number."""
        number, unit = read(cell)
        if unit is not None and unit not in SECONDS_IN:
            raise ValueError(cell)
        return SECONDS_IN.get(unit or "", 0), number

    written_s, numbers = np.transpose(column.each(seconds_and_number, "is not a time"))
    unit_s = SECONDS_IN.get(given.time_format or "")
    if unit_s is None:
        unit_s = seconds_in(column.table.name(column.index))
        clock_s = _as_clock_s(numbers) if unit_s in (None, 3600) else None
        if clock_s is not None:
            return _undated(clock_s)
    if unit_s is None and not written_s.all():
        raise column.table.refusal(
            "the times are numbers with no unit; give --time-format ms, s, min, h or d, or "
            "%H.%M for a clock such as 20.10",
            column.index,
        )
    return Times(np.where(written_s > 0, written_s, unit_s or 0) * numbers, Timebase.STEADY)


def _as_clock_s(numbers: Float[np.ndarray, " rows"]) -> Float[np.ndarray, " rows"] | None:
    """Read 20.50, 21.00 or 2050, 2100 as a clock, if that alone makes the steps even."""
    digits = numbers if np.all(numbers % 1 == 0) else np.round(100 * numbers, 6)
    hours, minutes = np.divmod(digits, 100)
    if np.any(digits % 1) or digits.min() < 0 or hours.max() > 23 or minutes.max() > 59:
        return None
    clock_s = np.unwrap(3600 * hours + 60 * minutes, period=DAY_S)
    is_new_hour = np.diff(hours) != 0
    if is_new_hour.all() or not is_new_hour.any():
        return None
    steps_s = np.diff(clock_s)
    return clock_s if np.median(steps_s[is_new_hour]) == np.median(steps_s[~is_new_hour]) else None


def _by_format(column: _Column, time_format: str) -> Times:
    """Read times by a format of strptime."""

    def read(cell: Cell) -> Stamp:
        if isinstance(cell, dt.date):
            return read_stamp(cell)
        # A worksheet holds the clock time 20.10 as 20.1.
        text = f"{cell:.2f}" if type(cell) in (int, float) and "." in time_format else str(cell)
        return read_stamp(dt.datetime.strptime(text, time_format))

    stamps = column.each(read, f"does not match {time_format!r}")
    clock_s = _less_offsets_s(column, stamps)
    if not re.search("%[djcxVUW]", time_format) and not isinstance(column.cells[0], dt.date):
        return _undated(clock_s, stamps[0].offset_s)
    seconds = _days_s(stamps, ORDERS[0]) + clock_s
    return _with_dates(seconds, stamps[0], bool(re.search("%[yYcx]", time_format)))


def _undated(clock_s: Float[np.ndarray, " rows"], offset_s: float | None = None) -> Times:
    is_duration = clock_s.max() >= DAY_S
    if is_duration:
        return Times(clock_s, Timebase.STEADY)
    return Times(np.unwrap(clock_s, period=DAY_S), Timebase.UNDATED, offset_s)


def _with_dates(seconds: Float[np.ndarray, " rows"], first: Stamp, has_year: bool) -> Times:
    if first.offset_s is not None:
        return Times(seconds, Timebase.STEADY, first.offset_s)
    return Times(seconds, Timebase.LOCAL if has_year else Timebase.UNDATED)


def _less_offsets_s(column: _Column, stamps: list[Stamp]) -> Float[np.ndarray, " rows"]:
    """Return each row's seconds since midnight, in UTC if the rows give their offsets."""
    lacks_offset = [stamp.offset_s is None for stamp in stamps]
    if any(lacks_offset) and not all(lacks_offset):
        cause = "has no known offset from UTC, as other rows have; export the log in UTC"
        raise column.refusal(lacks_offset.index(True), cause)
    return np.array([stamp.clock_s - (stamp.offset_s or 0) for stamp in stamps], float)


def _days_s(stamps: list[Stamp], order: str) -> Float[np.ndarray, " rows"]:
    return DAY_S * np.array([(stamp.dates[order] - _EPOCH).days for stamp in stamps], float)


def _dated(column: _Column, stamps: list[Stamp], given: LogFormat) -> Times:
    """Read dates in the one order of day and month that makes sense, or refuse them."""
    days_s = {order: _days_s(stamps, order) for order in _orders(column, stamps, given)}
    # An order that spreads the log over years has taken the day for the year.
    within_a_year = {order: one for order, one in days_s.items() if np.ptp(one) < 360 * DAY_S}
    days_s = within_a_year or days_s
    for one, other in itertools.combinations(days_s.values(), 2):
        # Only a time zone needs the very date; all else needs only the intervals.
        allowed_shift_s = 0 if given.time_zone else one[0] - other[0]
        differs = one - other != allowed_shift_s
        if differs.any():
            raise column.refusal(
                int(differs.argmax()),
                "leaves day and month in doubt; give --time-format dmy if the day comes first, "
                "mdy if the month does, or ymd if the year does",
            )
    order = next(iter(days_s))
    seconds = days_s[order] + _less_offsets_s(column, stamps)
    return _with_dates(seconds, stamps[0], stamps[0].dates[order].year != NO_YEAR)


def _orders(column: _Column, stamps: list[Stamp], given: LogFormat) -> list[str]:
    """List the orders of day, month and year in which every cell is a date."""
    orders = [given.time_format] if given.time_format else list(ORDERS)
    for index, stamp in enumerate(stamps):
        if not any(order in stamp.dates for order in orders):
            cause = f"has no date in the order {' or '.join(orders)}"
            raise column.refusal(index, f"{cause}; correct it, or give another --time-format")
        orders = [order for order in orders if order in stamp.dates]
    return orders
