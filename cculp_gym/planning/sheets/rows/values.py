"""The cells of one row as values, by the roles of their columns."""

import functools
import math
from typing import Any

from cculp_gym.planning.grids.cells import Cell, Formula, Row, cell_at, is_blank, shown, unmerged
from cculp_gym.planning.grids.numbers import USUAL_MARK, decimal_marks, sole_mark
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.cell_values import ColumnReader, side_texts
from cculp_gym.planning.sheets.tables.columns import Column
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.vocabulary import units
from cculp_gym.planning.vocabulary.roles import (
    OF_ONE,
    OF_PACK,
    ROLES,
    SIDES,
    SIZES,
    measures_of,
    sources,
)
from cculp_gym.planning.vocabulary.storage import stated_storage

# By role. Each role has a type of its own: text, a number, a time of day, three sides and so on.
Values = dict[str, Any]
_IS_ZERO = "is 0, which exports write for unknown; give the true size"


class RowReader:
    """Reads the rows of one table, whose columns settle the decimal mark together."""

    def __init__(self, table: Table, rows: list[Row], setup: Setup) -> None:
        self.table = table
        self._columns = table.header.columns
        self._roles = tuple(self._columns)
        self._uses_sizes = setup.packing.uses_sizes
        self._storage_columns = table.header.every("storage")
        proven = {role: _proven_marks(table, role, rows) for role in self._columns}
        anywhere = set().union(*proven.values())
        usual_mark = USUAL_MARK.get(table.grid.delimiter or "") if len(anywhere) < 2 else None
        self._readers = {}
        for role, own in proven.items():
            mark = setup.sheet.get("decimal") or sole_mark(own or anywhere)
            self._readers[role] = ColumnReader(table, role, rows, setup, mark, usual_mark)

    def read(self, cells: list[Cell]) -> tuple[Values, list[str]]:
        """Return what the row says, and what is wrong with it.

        Beside the roles, the values may hold the `written_unit` of the quantity, and the
        `sides_dm` of a single thing or a pack. `storage` lists each column with its text.
        """
        if len(cells) > len(self.table.header.texts):
            cause = "more cells than the header has; does a comma need quotes?"
            return {}, [f"column {len(cells)}: {cause}"]
        values, wrong = self._read_cells(cells)
        if not wrong and values.get("quantity") != 0:
            wrong = _complete_sizes(values)
        faults = [f"{self._columns[role].place}: {cause}" for role, cause in wrong.items()]
        if stated := self._storage(cells, faults):
            values["storage"] = stated
        return values, faults

    def has(self, cells: list[Cell], role: str) -> bool:
        """Say whether any cell is filled from which this role's value may come."""
        return not all(is_blank(self.table.cell(cells, source)) for source in sources(role))

    def number(self, cells: list[Cell], role: str) -> float | None:
        """Return a cell's number as it is written, if it holds one."""
        return self._readers[role].number_or_none(self.table.cell(cells, role))

    def _read_cells(self, cells: list[Cell]) -> tuple[Values, dict[str, str]]:
        """Return the value of each role that has one, and the fault of each that is wrong."""
        filled = [
            role
            for role, column in self._columns.items()
            if not is_blank(cell_at(cells, column.index))
        ]
        roles = _worth_reading(tuple(filled), self._roles, self._uses_sizes)
        values: Values = {}
        wrong = {}
        for role in roles:
            try:
                values[role] = self._readers[role].value(cells)
            except ValueError as error:
                wrong[role] = str(error)
        for side in _empty_sides(roles, self._roles):
            wrong[side] = "is empty"
        if "quantity" in values:
            values["quantity"], unit = values["quantity"]
            if unit:
                values["written_unit"] = unit
        return values, wrong

    def _storage(self, cells: list[Cell], faults: list[str]) -> list[tuple[Column, str]]:
        stated = []
        for column in self._storage_columns:
            cell = cell_at(cells, column.index)
            if isinstance(cell, Formula):
                faults.append(f"{column.place}: {cell.fault}")
            elif text := stated_storage(column.header, shown(cell)):
                stated.append((column, text))
        return stated


def _proven_marks(table: Table, role: str, rows: list[Row]) -> set[str]:
    if ROLES[role].is_text:
        return set()
    cells = {unmerged(table.cell(row.cells, role)) for row in rows}
    if role.endswith("dimensions"):
        return decimal_marks(text for cell in cells for text in side_texts(cell))
    return decimal_marks(cells)


@functools.lru_cache(256)
def _worth_reading(
    filled: tuple[str, ...], roles: tuple[str, ...], uses_sizes: bool
) -> tuple[str, ...]:
    """Return the filled roles without those that another replaces, as a volume may the sides."""
    unread = {role for role in filled if ROLES[role].is_repeatable}
    if "unload_min" in filled or "delivery_time" in filled:
        unread.add("window")
    for prefix in (OF_ONE, OF_PACK):
        volume, dimensions, *sides = measures_of("volume_l", prefix)
        if dimensions in filled or not set(sides).issubset(roles):
            unread.update(sides)
        if not uses_sizes and (volume in filled or "total_volume_l" in filled):
            unread.update([dimensions, *sides])
    return tuple(role for role in filled if role not in unread)


@functools.lru_cache(256)
def _empty_sides(read: tuple[str, ...], roles: tuple[str, ...]) -> list[str]:
    """Return the sides that a row leaves empty, though it gives others of the same thing."""
    empty = []
    for prefix in (OF_ONE, OF_PACK):
        sides = [prefix + side for side in SIDES if prefix + side in roles]
        if any(side in read for side in sides):
            empty += [side for side in sides if side not in read]
    return empty


def _complete_sizes(values: Values) -> dict[str, str]:
    """Turn sides into a volume, and drop a 0 that is not needed. Return what is wrong, by role."""
    as_read = dict(values)
    for prefix in (OF_ONE, OF_PACK):
        _add_volume(values, prefix)
    return _settle_zeros(values, as_read) if 0 in values.values() else {}


def _add_volume(values: Values, prefix: str) -> None:
    volume, dimensions, length, width, height = measures_of("volume_l", prefix)
    if dimensions in values:
        sides_dm = values[dimensions]
    elif length in values:
        sides_dm = (values[length], values[width], values[height])
    else:
        return
    values[f"{prefix}sides_dm"] = tuple(sides_dm)
    # A volume that is stated goes first, and so does a total in place of sides that are 0.
    if math.prod(sides_dm) or "total_volume_l" not in values:
        values.setdefault(volume, units.rounded(math.prod(sides_dm)))


def _settle_zeros(values: Values, as_read: Values) -> dict[str, str]:
    """Refuse a size of 0 that would be used, and drop any other."""
    wrong = {}
    for size in SIZES:
        given = [role for role in (size, OF_PACK + size, f"total_{size}") if role in values]
        if given and values[given[0]] == 0:
            read = [role for role in sources(size) if role in as_read]
            # Where the size comes from dimensions, no cell is itself 0.
            blamed = next((role for role in read if as_read[role] == 0), read[0])
            wrong[blamed] = _IS_ZERO
        for role in (*given[1:], f"gross_{size}"):
            if values.get(role) == 0:
                del values[role]
    return wrong
