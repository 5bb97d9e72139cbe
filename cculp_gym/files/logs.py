"""A temperature log, from CSV or XLSX."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np

from cculp_gym.files import timestamps
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.cells import Grid, Row
from cculp_gym.files.grids import open_grids
from cculp_gym.files.log_layout import find_readings, is_reading
from cculp_gym.files.numbers import USUAL_MARK, decimal_marks, read_number
from cculp_gym.files.text import words
from cculp_gym.problem.errors import InputError, raise_faults, require_known, unknown

LEAST_READINGS = 12
# The words by which a header is known.
_ROLES = {
    "time": "time timestamp datetime date elapsed seconds minutes hours",
    "inside": "inside internal interior inner indoor product goods probe",
    "outside": "outside external exterior outer outdoor ambient",
    "heater": "heater heating",
    "cooler": "cooler cooling compressor",
    "door": "door lid",
}
_TEMPERATURE_WORDS = {"temp", "temperature", "temperatur", "celsius", "fahrenheit"}
SWITCHES = ("heater", "cooler", "door")
_SECONDS = dict.fromkeys(("s", "sec", "secs", "seconds"), 1) | {
    "ms": 1e-3,
    "d": 86_400,
    "days": 86_400,
}
_SECONDS |= dict.fromkeys(("min", "mins", "minutes"), 60) | dict.fromkeys(
    ("h", "hr", "hours"), 3600
)
_DEGREES = {"c": "c", "degc": "c", "celsius": "c", "f": "f", "degf": "f", "fahrenheit": "f"}
_STATES = dict.fromkeys(("on", "open", "true", "yes"), 1.0)
_STATES |= dict.fromkeys(("off", "closed", "shut", "false", "no"), 0.0)
_NO_READING = ("", "none", "nan", "null", "n a", "na")
_COLDEST_C, _HOTTEST_C = -100, 200


@dataclasses.dataclass(frozen=True)
class LogFormat:
    """What a log's headers do not say. A column is given by its header, or its number from 1."""

    time: str | int | None = None
    inside: str | int | None = None
    outside: str | int | None = None
    heater: str | int | None = None
    cooler: str | int | None = None
    door: str | int | None = None
    outside_c: float | None = None  # if it was steady, and has no column
    unit: str | None = None  # "C" or "F"
    time_format: str | None = None  # "dmy", "mdy", "ymd", as for strptime, or a unit such as "min"
    from_min: float | None = None  # rows before this many minutes into the log are not used
    until_min: float | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None


class Log(NamedTuple):
    time_min: np.ndarray  # from the first row, in order
    # By role, with NaN where a reading is missing. Temperatures are °C, and switches 0 to 1.
    series: dict[str, np.ndarray]
    notes: list[str]


def read_log(path: PathLike, given: LogFormat) -> Log:
    notes: list[str] = []
    require_known("unit", (given.unit or "C").upper(), ("C", "F"))
    require_known("decimal mark", given.decimal or ".", (".", ","))
    grids = open_grids(path, given.sheet, given.encoding, "the encoding", notes)
    grid, header, rows = find_readings(grids, path, notes)
    reader = _Reader(path, given, grid, header, rows)
    time_s = reader.time_s()
    series = {role: reader.values(role) for role in reader.columns if role != "time"}
    raise_faults(str(path), reader.faults)
    if given.outside_c is not None:
        series["outside"] = np.full(len(rows), float(given.outside_c))
    newest_first = time_s[-1] < time_s[0]
    if len(backward := np.flatnonzero(np.diff(time_s) * (-1 if newest_first else 1) < 0)):
        raise InputError(
            f"{path}, row {rows[backward[0] + 1][0]}: the time runs backward; sort the rows, or "
            "export the log in UTC if the clocks changed; join columns of the time as --time 1+2"
        )
    order = np.arange(len(rows))[:: -1 if newest_first else 1]
    time_min = (time_s[order] - time_s.min()) / 60
    last_min = np.inf if given.until_min is None else given.until_min
    is_used = ((given.from_min or 0) <= time_min) & (time_min <= last_min)
    time_min = time_min[is_used]
    series = {role: values[order][is_used] for role, values in series.items()}
    for role, values in series.items():
        readings = len(np.unique(time_min[~np.isnan(values)]))
        if readings < (LEAST_READINGS if role == "inside" else 1):
            raise InputError(
                f"{path}, {reader.place(role)}: {readings} readings at distinct times are too few"
            )
        if missing := int(np.isnan(values).sum()):
            notes.append(f"{reader.place(role)} has no reading in {missing} rows")
    used = "; ".join(f"{role}: {reader.place(role)}" for role in reader.columns)
    notes.insert(0, f"{len(time_min)} rows over {np.ptp(time_min) / 60:.1f} h. {used}")
    return Log(time_min, series, notes)


class _Reader:
    def __init__(
        self, path: PathLike, given: LogFormat, grid: Grid, header: list[str], rows: list[Row]
    ) -> None:
        self.faults: list[str] = []
        self._path, self._given, self._header, self._rows = path, given, header, rows
        self._usual_mark = USUAL_MARK.get(grid.delimiter or ",", ".")
        named = {role: vars(given)[role] for role in _ROLES if vars(given)[role] is not None}
        self.columns = {role: self._indices(role, name) for role, name in named.items()}
        taken = {index for indices in self.columns.values() for index in indices}
        if given.outside_c is not None and "outside" in named:
            raise InputError("give a column for the outside or a steady outside_c, not both")
        for role in _ROLES:
            if role not in named and (role != "outside" or given.outside_c is None):
                self._find(role, taken)
        self.columns = {role: self.columns[role] for role in _ROLES if role in self.columns}
        raise_faults(str(path), self.faults)
        if len({tuple(indices) for indices in self.columns.values()}) < len(self.columns):
            raise InputError(f"{path}: one column cannot have two roles")
        if header and (wide := next((n for n, cells in rows if len(cells) > len(header)), None)):
            raise InputError(
                f"{path}, row {wide}: more cells than the header has; does a comma need quotes?"
            )

    def _indices(self, role: str, name: str | int) -> list[int]:
        """A time may stand in several columns, as in `Date+Time`."""
        is_joined = role == "time" and name not in self._header
        return [self._index(role, part) for part in (str(name).split("+") if is_joined else [name])]

    def _index(self, role: str, name: str | int) -> int:
        known, width = (
            [words(text) for text in self._header],
            max(len(cells) for _, cells in self._rows),
        )
        if known.count(words(name)) == 1:
            return known.index(words(name))
        if str(name).isdecimal() and 1 <= int(name) <= width:
            return int(name) - 1
        choices = [*filter(None, self._header), f"1 to {width}"]
        raise InputError(f"{self._path}: {role} has {unknown('column', name, choices)}")

    def _find(self, role: str, taken: set[int]) -> None:
        signs, free = (
            set(_ROLES[role].split()),
            [i for i in range(len(self._header)) if i not in taken],
        )
        found = [index for index in free if signs & set(words(self._header[index]).split())]
        if role == "inside" and not found:
            others = set(" ".join(_ROLES.values()).split())
            names = {index: set(words(self._header[index]).split()) for index in free}
            found = [i for i in free if names[i] & _TEMPERATURE_WORDS and not names[i] & others]
        if role == "time" and not self._header:
            found = [0]
        date_and_time = role == "time" and [
            words(self._header[i]) for i in found[:3] if self._header
        ] == ["date", "time"]
        if len(found) == 1 or date_and_time:
            self.columns[role] = found
        elif found or role not in SWITCHES:
            first = self._header or [str(cell) for cell in self._rows[0][1]]
            listed = ", ".join(f"{index + 1} ({text})" for index, text in enumerate(first[:20]))
            steady = ", or give a steady --outside-c" if role == "outside" else ""
            self.faults.append(
                f"{'several columns look' if found else 'no column looks'} like the {role}; name "
                f"one with --{role}{steady}. The columns are {listed}"
            )

    def place(self, role: str) -> str:
        index = self.columns[role][0]
        return f"column {index + 1}" + "".join(
            f" ({text})" for text in self._header[index : index + 1]
        )

    def _cells(self, index: int) -> list[Any]:
        cells = (row[index] if index < len(row) else None for _, row in self._rows)
        return [cell.strip() if isinstance(cell, str) else cell for cell in cells]

    def _header_unit(self, role: str, units: dict[str, Any]) -> Any:
        header = "".join(self._header[self.columns[role][0] :][:1])
        return next(
            (units[word] for word in reversed(words(header).split()) if word in units), None
        )

    def time_s(self) -> np.ndarray:
        cells, *clock = map(self._cells, self.columns["time"])
        if clock:
            days = [str(day).removesuffix(" 00:00:00") for day in cells]
            cells = [" ".join(map(str, parts)) for parts in zip(days, *clock, strict=True)]
        if re.search("(?<!h:)mm:ss", self.place("time").lower()):
            cells = [f"0:{cell}" if str(cell).count(":") == 1 else cell for cell in cells]
        time_format = self._given.time_format
        if (
            type(cells[0]) in (int, float, str)
            and is_reading(cells[0])
            and "%" not in (time_format or "")
        ):
            factor = _SECONDS.get(time_format or "") or self._header_unit("time", _SECONDS)
            if factor is None:
                raise InputError(
                    f"{self._path}, {self.place('time')}: the times are numbers with no unit; give "
                    "s, min, h or d as the time format"
                )
            return factor * self.values("time")
        try:
            return timestamps.seconds(cells, time_format)
        except timestamps.CellError as error:
            place = f"row {self._rows[error.index][0]}, {self.place('time')}"
            raise InputError(f"{self._path}, {place}: {error}") from None

    def values(self, role: str) -> np.ndarray:
        cells, marks = (
            self._cells(self.columns[role][0]),
            decimal_marks(self._cells(self.columns[role][0])),
        )
        mark = self._given.decimal or (min(marks) if len(marks) == 1 else None)
        found, unit = np.full(len(cells), np.nan), self._header_unit(role, _DEGREES)
        if unit and self._given.unit and unit != self._given.unit.lower():
            self.faults.append(f"{self.place(role)} is in °{unit.upper()}, not °{self._given.unit}")
        unit = unit or (self._given.unit or "").lower()
        header = set(words(self.place(role)).split())
        says_closed = role == "door" and header & {"closed", "shut"} and "open" not in header
        for index, cell in enumerate(cells):
            try:
                found[index] = self._value(role, cell, mark, unit)
                if says_closed and words(cell) not in ("open", "closed", "shut"):
                    found[index] = 1 - found[index]
            except _NoUnitError:
                self.faults.append(f"{self.place(role)} has no unit; give --unit C or --unit F")
                break
            except ValueError as error:
                self.faults.append(f"row {self._rows[index][0]}, {self.place(role)}: {error}")
        return found

    def _value(self, role: str, cell: Any, mark: str | None, unit: str) -> float:
        text = "" if cell is None else words(cell)
        if text in _NO_READING and role != "time":
            return np.nan
        if role in SWITCHES and text in _STATES:
            return _STATES[text]
        value, written = read_number(cell, mark, self._usual_mark, "the decimal mark")
        if written and (role not in ("inside", "outside") or written not in _DEGREES):
            raise ValueError(f"{cell!r} has an unknown unit")
        if role in SWITCHES and not 0 <= value <= 1:
            raise ValueError(f"{cell!r} must be on or off, or a share from 0 to 1")
        if role in ("inside", "outside"):
            if not (unit := _DEGREES.get(written or unit, "")):
                raise _NoUnitError
            value = (value - 32) / 1.8 if unit == "f" else value
            if not _COLDEST_C <= value <= _HOTTEST_C:
                raise ValueError(
                    f"{cell!r} is no real temperature; if the sensor failed, empty the cell"
                )
        if not np.isfinite(value):
            raise ValueError(f"{cell!r} must be finite")
        return value


class _NoUnitError(Exception):
    pass
