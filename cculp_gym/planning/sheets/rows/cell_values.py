"""The cells of one column as values in our units."""

import datetime as dt
import functools
import re
from collections.abc import Callable
from typing import NamedTuple

from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import (
    Cell,
    Elapsed,
    Formatted,
    Formula,
    Row,
    Shared,
    cell_at,
    is_blank,
    printable,
    shown,
    unmerged,
)
from cculp_gym.planning.grids.numbers import read_number
from cculp_gym.planning.setup.categories import SKU_RULES
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.setup.sheet_settings import setting
from cculp_gym.planning.setup.vehicles import vehicle_names
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.vocabulary import units
from cculp_gym.planning.vocabulary.clock_cells import Clock, read_clock, read_window
from cculp_gym.planning.vocabulary.coordinates import read_degrees
from cculp_gym.planning.vocabulary.roles import (
    COORDINATES,
    MEASURES,
    ROLES,
    SIDES,
    SUMMED,
    TICKS,
    TIMES,
    unit_role,
)
from cculp_gym.planning.vocabulary.ticks import read_tick
from cculp_gym.problem.errors import number_fault, quoted, unknown
from cculp_gym.problem.fields import Rule

_DECIMAL_OPTION = (
    f"the decimal mark: if it is a point, {setting('decimal', '.')}; if a comma, "
    f"{setting('decimal', ',')}"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")
_MOST_LETTERS = 200
_MOST_WINDOW_LETTERS = 100
_MOST_UNITS = 1e9


class Ordered(NamedTuple):
    """What the cell of a quantity says, as in "3" or "3 cases"."""

    quantity: int
    unit: str | None


class ColumnReader:
    """Reads the cells of the column that has one role. Its methods raise ValueError for a fault."""

    def __init__(
        self,
        table: Table,
        role: str,
        rows: list[Row],
        setup: Setup,
        mark: str | None,
        usual_mark: str | None,
    ) -> None:
        self._role = role
        self._setup = setup
        self._mark = mark
        self._usual_mark = usual_mark
        self._units = ROLES[role].units
        self._column = table.header.columns[role]
        self._unit_column = table.header.columns.get(unit_role(role) or "")
        # A time such as 9:30 is a duration too, where the same column has one such as 26:00.
        self._has_durations = (
            role in TIMES
            and self._column.unit is not None
            and any(_is_over_a_day(table.cell(row.cells, role)) for row in rows)
        )
        # A long sheet has the same few cells again and again.
        self._value = functools.lru_cache(2**12, typed=True)(self._way_to_read())

    def value(self, cells: list[Cell]) -> object:
        """Return what a row's cell in this column says."""
        cell = cells[self._column.index]
        if isinstance(cell, Shared):
            if cell.is_across or self._role in (*SUMMED, "packs"):
                what = "another column" if cell.is_across else "the row above"
                raise ValueError(f"is merged with {what}, so its own value is not known")
            cell = cell.value
        if self._unit_column is None:
            return self._value(cell, None)
        return self._value(cell, _unit_in(cell_at(cells, self._unit_column.index)))

    def number_or_none(self, cell: Cell) -> float | None:
        """Return a cell's number as it is written, if it holds one."""
        try:
            return self._number(cell)[0]
        except ValueError:
            return None

    def _way_to_read(self) -> Callable[[Cell, str | None], object]:
        """Choose the function of a cell, and of the unit that stands beside it in its row."""
        role = self._role
        if self._setup.is_label(role):
            return lambda cell, _: _label(cell)
        if role in (*TIMES, "window_start"):
            return lambda cell, _: self._time(cell)
        if role in COORDINATES:
            return lambda cell, _: self._degrees(cell)
        if role in TICKS:
            return lambda cell, _: _tick(cell)
        if role == "order" or role.endswith("_unit"):
            return lambda cell, _: _code(cell)
        by_role: dict[str, Callable[[Cell], object]] = {
            "quantity": self._quantity,
            "stop": _stop,
            "vehicles": self._vehicles,
            "carriers": self._carriers,
            # Whether these two are needed shows only when the line is counted.
            "packs": self._packs,
            "units_per_pack": lambda cell: units.pieces_stated(shown(cell)),
        }
        if role in by_role or ROLES[role].is_text:
            read = by_role.get(role, _name)
            return lambda cell, _: read(cell)
        return self._sides if role.endswith("dimensions") else self._amount

    def _number(self, cell: Cell) -> tuple[float, str | None]:
        return read_number(cell, self._mark, self._usual_mark, _DECIMAL_OPTION)

    def _quantity(self, cell: Cell) -> Ordered:
        quantity, unit = self._number(cell)
        if unit and not units.thing_named(unit) and unit not in units.BULK:
            raise ValueError(f"{quoted(cell)} has an unknown unit")
        if fault := number_fault(quantity, at_least=0, at_most=_MOST_UNITS, whole=True):
            raise ValueError(fault)
        return Ordered(int(quantity), unit)

    def _packs(self, cell: Cell) -> float | None:
        packs = self.number_or_none(cell)
        return None if number_fault(packs, above=0, at_most=_MOST_UNITS) else packs

    def _vehicles(self, cell: Cell) -> tuple[str, ...]:
        return vehicle_names(re.split("[,;|]", _name(cell)), self._setup.vehicle_groups)

    def _degrees(self, cell: Cell) -> float | None:
        try:
            return read_degrees(self._role, cell)
        except ValueError:
            # Without routing they serve only for a check, so they are no reason to refuse a row.
            if self._setup.depot.routing:
                raise
            return None

    def _carriers(self, cell: Cell) -> tuple[str, ...]:
        known = {words(carrier.name): carrier.name for carrier in self._setup.depot.carriers}
        names = re.split("[,;|]", _name(cell))
        for name in names:
            if words(name) not in known:
                cause = unknown("carrier", name, known.values())
                raise ValueError(f"{cause} (names come from the setup file)")
        return tuple(dict.fromkeys(known[words(name)] for name in names))

    def _time(self, cell: Cell) -> Clock | float:
        """Return a time of day, or minutes from the departure."""
        if isinstance(cell, dt.timedelta) and (self._has_durations or isinstance(cell, Elapsed)):
            return self._amount(cell, None)
        text = shown(cell)
        clock = read_clock(cell)
        # Under a header with a unit, 10-20 is no range of hours.
        if clock is None and (":" in text or not self._column.unit):
            clock = read_window(text[:_MOST_WINDOW_LETTERS])
        try:
            return clock or self._converted(*self._number(cell), None)
        except ValueError as error:
            raise ValueError(
                f"{error}; for a time of day, write one such as 09:30 or 11:00-13:00"
            ) from None

    def _sides(self, cell: Cell, beside: str | None) -> tuple[float, ...]:
        texts = side_texts(cell)
        if len(texts) != len(SIDES):
            raise ValueError(f"{quoted(cell)} is not three sides, as in 60x40x30")
        sides = [self._number(text) for text in texts]
        _, last_unit = sides[-1]
        return tuple(self._converted(side, unit or last_unit, beside) for side, unit in sides)

    def _amount(self, cell: Cell, beside: str | None) -> float:
        if isinstance(cell, dt.timedelta) and self._units is units.TIME:
            return self._converted(cell.total_seconds() / 60, "min", beside)
        number, written = self._number(cell)
        if self._units is None and isinstance(cell, Formatted):
            written = None  # such as a currency
        return self._converted(number, written, beside)

    def _converted(self, number: float, written: str | None, beside: str | None) -> float:
        """Convert a number from the unit in its cell, beside it or in the header, and check it."""
        kind = self._units
        unit = written or beside or self._column.unit
        if unit and unit not in (kind or ()):
            raise ValueError(f"has the unknown unit {quoted(unit)}")
        if kind:
            if not unit:
                usual = next(name for name in kind if " " not in name)
                raise ValueError(f'no unit; add one to the header, as in "... ({usual})"')
            stated = written or self._column.unit
            if beside and stated and kind.get(beside) != kind[stated]:
                raise ValueError(f"is in {stated}, but its unit is given as {beside}")
            number = units.converted(number, unit, kind)
        if fault := _rule_of(self._role)(number):
            raise ValueError(fault)
        return number


def side_texts(cell: Cell) -> list[str]:
    """Part a cell such as 60x40x30 into its sides."""
    return re.split("[xX\u00d7*]", str(cell)[:_MOST_LETTERS])


@functools.cache
def _rule_of(role: str) -> Rule:
    """Return the rule of the SKU's field that a number in this role must keep."""
    if role.endswith(MEASURES):
        return SKU_RULES["volume_l"]
    return SKU_RULES["unload_min" if role in (*TIMES, "window_start") else role]


def _unit_in(cell: Cell) -> str | None:
    if is_blank(cell):
        return None
    return words(cell.value if isinstance(cell, Shared | Formatted) else cell)


def _is_over_a_day(cell: Cell) -> bool:
    cell = unmerged(cell)
    return isinstance(cell, dt.timedelta) and cell.days > 0


def _label(cell: Cell) -> str | None:
    """Read text that decides nothing, and so is never a reason to refuse a row."""
    return printable(shown(cell)[:_MOST_LETTERS]).strip() or None


def _name(cell: Cell) -> str:
    if isinstance(cell, Formula):
        raise ValueError(cell.fault)
    if type(cell) not in (str, int, float, Formatted):
        raise ValueError(
            f"{quoted(cell)} was stored as a {type(cell).__name__}; format the column as text, "
            "and type it again"
        )
    text = shown(cell)
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError(f"{text} is a spreadsheet's error, not a name")
    if fault := SKU_RULES["id"](text):
        raise ValueError(fault[:_MOST_LETTERS])
    return text


def _tick(cell: Cell) -> bool:
    answer = read_tick(shown(cell))
    if answer is None:
        raise ValueError(f"{quoted(cell)} is neither yes nor no")
    return answer


def _code(cell: Cell) -> str:
    """Read a name that may be a date or a truth value too."""
    return _name(str(cell) if isinstance(cell, dt.date | bool) else cell)


def _stop(cell: Cell) -> Clock | str:
    text = shown(cell)[:_MOST_WINDOW_LETTERS]
    # A stop may well be named 1-3, so only a window with a colon counts.
    clock = read_clock(cell) or (read_window(text) if ":" in text else None)
    return clock or _name(cell)
