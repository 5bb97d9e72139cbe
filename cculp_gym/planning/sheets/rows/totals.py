"""Rows below the header that are not order lines: totals, subtotals and the header again."""

import bisect
import math
import re
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import Cell, Row, Shared, is_blank, shown
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.sheets.rows.values import RowReader
from cculp_gym.planning.sheets.tables.columns import Header
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.vocabulary.meanings import PLAIN
from cculp_gym.planning.vocabulary.roles import SIZES, SUMMED

_SURELY = "sub ?totals?|grand total|zwischensumme|gesamtsumme|sous total|小计|合计|总计"
_WORD = f"(?:{_SURELY}|totals?|sum|summe|gesamt)"
_LABEL = re.compile(f"{_WORD}(?: (?:for |of )?(.*))?|(.*) {_WORD}")
_ADDED = (*SUMMED, *SIZES)
_GROUPS = ("category", "customer", "order", "stop")
_MOST_GROUPS_IN_A_TOTAL = 50
_MOST_LABEL_LETTERS = 100
_LARGEST_SUMMED = 1e15


class _Label(NamedTuple):
    """A text such as "Total" or "Subtotal for dairy"."""

    is_unmistakable: bool  # no product would be named so
    of_what: str | None


class _Suspect(NamedTuple):
    """A row that may be a total, since it names no product or has the label of one."""

    label: _Label | None
    is_named: bool  # whether it has a cell of its own in the column of products


def order_rows(
    reader: RowReader, rows: list[Row], products: Container[str], messages: Messages
) -> list[Row]:
    """Return the rows without totals and repeated headers. No name in `products` is a total."""
    table = reader.table
    rows = _without_headers(table, rows, messages)
    suspects = {}
    for index, row in enumerate(rows):
        if suspect := _as_suspect(table, row.cells, products):
            suspects[index] = suspect
    if not suspects:
        return rows
    sums = _Sums(reader, rows, list(suspects))
    groups = {words(shown(table.cell(cells, role))) for _, cells in rows for role in _GROUPS} - {""}
    dropped = set()
    summed_in: dict[str, int] = {}  # a row that adds up each size as that of whole lines
    for index, suspect in suspects.items():
        number, cells = rows[index]
        summed = sums.summed_as_lines(index)
        if summed is not None or _is_surely_a_total(suspect, table.cell(cells, "category"), groups):
            summed_in.update(dict.fromkeys(summed or (), number))
            messages.note(number, "a total of other rows, so not read as an order")
            dropped.add(index)
        elif suspect.label and suspect.label.of_what:
            messages.note(number, "named like a total, but read as a product: it is no sum")
        elif suspect.label:
            messages.fault(number, "looks like a total, but is not the sum of the rows beside it")
            dropped.add(index)
    messages.sheet_faults += _sizes_in_doubt(table.header, summed_in)
    return [row for index, row in enumerate(rows) if index not in dropped]


def _without_headers(table: Table, rows: list[Row], messages: Messages) -> list[Row]:
    headers = [row.cells for row in table.header_rows]
    others = []
    for row in rows:
        if row.cells in headers:
            messages.note(row.number, "the header again, so not read as an order")
        else:
            others.append(row)
    return others


def _as_suspect(table: Table, cells: list[Cell], products: Container[str]) -> _Suspect | None:
    cell = table.cell(cells, "sku" if "sku" in table.header.columns else "category")
    name = "" if isinstance(cell, Shared) and cell.is_across else shown(cell)
    if name and not isinstance(cell, Shared):
        label = _label_in(name)
        return _Suspect(label, is_named=True) if label and name not in products else None
    # Where a row names no product, its label may stand in any column.
    texts = (shown(one) for one in cells if not isinstance(one, Shared))
    label = next(filter(None, map(_label_in, texts)), None)
    return _Suspect(label, is_named=False) if label or not name else None


def _label_in(text: str) -> _Label | None:
    match = _LABEL.fullmatch(words(text)) if len(text) <= _MOST_LABEL_LETTERS else None
    if match is None:
        return None
    return _Label(bool(re.search(_SURELY, match.string)), match[1] or match[2])


def _is_surely_a_total(suspect: _Suspect, category: Cell, groups: set[str]) -> bool:
    """Say whether a row's label makes it a total, whatever its numbers are."""
    label = suspect.label
    if label is None:
        return False
    if label.is_unmistakable or not suspect.is_named:
        return True
    return label.of_what in groups if label.of_what else is_blank(category)


def _sizes_in_doubt(header: Header, summed_in: dict[str, int]) -> Iterator[str]:
    for size, number in summed_in.items():
        column = header.columns[size]
        # Our own names are documented as those of one unit.
        if column.rank >= PLAIN and column.header != size:
            yield (
                f"row {number} adds up {column.place} with no regard to the quantity, so that "
                f"may be for one unit or for the whole line; {column.how_to_settle(size)}"
            )


class _Sums:
    """Keeps running sums over the rows that are no suspects, to tell whether one is their total.

    Each column is added up in two ways: as it stands, and times the quantity.
    """

    def __init__(self, reader: RowReader, rows: list[Row], suspects: list[int]) -> None:
        self._roles = [role for role in _ADDED if role in reader.table.header.columns]
        written = [[reader.number(row.cells, role) for role in self._roles] for row in rows]
        numbers = np.array(written, float)
        self._numbers = np.where(abs(numbers) < _LARGEST_SUMMED, numbers, math.nan)
        plain = np.nan_to_num(self._numbers)
        plain[suspects] = 0
        weighted = plain.copy()
        if "quantity" in self._roles:
            weighted[:, 1:] *= plain[:, :1]  # the quantity is the first column
        from_zero = np.pad([plain, weighted], ((0, 0), (1, 0), (0, 0)))
        self._sums_above: Float[np.ndarray, "ways rows+1 roles"] = from_zero.cumsum(axis=1)
        self._group_ends = [0, *suspects, len(rows)]

    def summed_as_lines(self, index: int) -> list[str] | None:
        """Return the sizes that a total adds up as those of whole lines, or None for no total.

        A total is the sum of some groups of rows just above it, or just below.
        """
        own = self._numbers[index]
        place = bisect.bisect(self._group_ends, index)
        near_ends = self._group_ends[max(0, place - _MOST_GROUPS_IN_A_TOTAL) : place + 1]
        sums = abs(self._sums_above[:, [0, *near_ends, -1]] - self._sums_above[:, [index]])
        fits_plain, fits_weighted = np.isclose(sums, own, rtol=0.005) | np.isnan(own)
        is_its_span = (fits_plain | fits_weighted).all(axis=1) & (np.nansum(own) > 0)
        if not is_its_span.any():
            return None
        is_per_unit = fits_weighted[is_its_span].any(axis=0)
        return [
            role
            for role, fits in zip(self._roles, is_per_unit, strict=True)
            if role in SIZES and not fits
        ]
