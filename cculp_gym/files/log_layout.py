"""Where the readings of a log begin, below whatever its logger writes first."""

import itertools
import re
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.cells import MOST_ROWS_ABOVE_HEADER, Grid, Row, is_blank
from cculp_gym.problem.errors import InputError

_NUMBER = re.compile(r"(?!\d\d?\.\d\d?\.)[-+\u2212]?\d[\d.,]*(?: ?°?[CF])?")
_UNIT = re.compile(r"[(\[]?(?:°? ?[CF]|s|min|h|-)[)\]]?")
_ROWS_IN_A_RUN = 3


def is_reading(cell: Any) -> bool:
    return type(cell) in (int, float) or bool(_NUMBER.fullmatch(str(cell).strip()))


def find_readings(
    grids: list[Grid], path: PathLike, notes: list[str]
) -> tuple[Grid, list[str], list[Row]]:
    """The delimiter or worksheet that has rows of readings, with any header and those rows."""
    found, errors = [], []
    for grid in grids:
        try:
            rows = [row for row in grid.rows() if row[1]]
        except InputError as error:
            errors.append(error)
            continue
        if (first := _first_data_row(rows)) is not None:
            found.append((grid, _header([cells for _, cells in rows[:first]]), rows[first:]))
    if len(found) > 1 and found[0][0].sheet is not None:
        names = ", ".join(repr(grid.sheet) for grid, _, _ in found)
        raise InputError(f"{path} has readings on several worksheets ({names}); name the sheet")
    if not found:
        raise errors[0] if errors else InputError(f"{path} has no rows of a time and a temperature")
    # A comma is a decimal mark if anything else parts the cells.
    grid, header, rows = min(found, key=lambda one: one[0].delimiter == ",")
    end = len(rows)
    while _starts_with_digit(rows[0]) and not _starts_with_digit(rows[end - 1]):
        end -= 1
    if rows[end:]:
        notes.append(f"from row {rows[end][0]} on there are no times, so that is taken as a footer")
    return grid, header, rows[:end]


def _starts_with_digit(row: Row) -> bool:
    return bool(re.match(r"\s*(?:\w{3,9},? ){0,2}\d", str(row[1][0])))


def _first_data_row(rows: list[Row]) -> int | None:
    is_data = [
        any(map(is_reading, cells)) and sum(bool(re.search(r"\d", str(c))) for c in cells) > 1
        for _, cells in rows[: MOST_ROWS_ABOVE_HEADER + _ROWS_IN_A_RUN]
    ]
    starts = range(len(is_data) - _ROWS_IN_A_RUN + 1)
    first = next((i for i in starts if all(is_data[i : i + _ROWS_IN_A_RUN])), None)
    # Rows just above may have a time and no reading yet.
    while first and (is_data[first - 1] or re.match(r"\s*\d", str(rows[first - 1][1][0]))):
        first -= 1
    return first


def _header(above: list[list[Any]]) -> list[str]:
    """The last row, joined to the one before if it holds units."""
    texts = [["" if is_blank(c) else " ".join(str(c).split()) for c in row] for row in above[-2:]]
    if len(texts) == 2 and len(texts[0]) >= len(texts[1]) and any(map(_UNIT.fullmatch, texts[1])):
        return [" ".join(pair).strip() for pair in itertools.zip_longest(*texts, fillvalue="")]
    return texts[-1] if texts and len(texts[-1]) > 1 else []
