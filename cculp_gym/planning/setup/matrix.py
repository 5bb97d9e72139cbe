"""Reads the travel times of a user's own router, as a square table or with a row for each leg."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import Cell, Grid, Row, cell_at, is_blank, shown
from cculp_gym.planning.grids.numbers import USUAL_MARK, decimal_marks, read_number, sole_mark
from cculp_gym.planning.grids.reading import open_grids
from cculp_gym.planning.wording import listed
from cculp_gym.problem.errors import InputError, number_fault, quoted, raise_faults
from cculp_gym.problem.fields import LARGEST_NUMBER
from cculp_gym.problem.routes.records import DEPOT_NAME, Matrix, Table

_Pairs = dict[tuple[str, str], float]  # by the `words` of the place at each end
# By each header of a list of legs, what it gives and the factor to our unit.
_MEASURES = {
    **dict.fromkeys(("minutes", "min", "time min", "duration min"), ("minutes", 1.0)),
    **dict.fromkeys(("seconds", "s", "time s", "duration s"), ("minutes", 1 / 60)),
    **dict.fromkeys(("km", "distance km"), ("km", 1.0)),
    **dict.fromkeys(("metres", "meters", "m", "distance m"), ("km", 0.001)),
}
_FORMS = (
    "give it the columns from, to, minutes and perhaps km; or make it square, with minutes or "
    "seconds in its first cell, and the names along its first row and column"
)


@dataclasses.dataclass(frozen=True)
class LegsByName:
    """All that a file says of the legs."""

    path: Path
    minutes: _Pairs
    km: _Pairs

    def among(self, stops: Sequence[str]) -> Matrix:
        """Give the matrix of the depot and these stops, or refuse the file if it lacks a leg."""
        names = tuple(dict.fromkeys([DEPOT_NAME, *stops]))
        keys = [words(name) for name in names]
        if alike := [quoted(name) for name in names if keys.count(words(name)) > 1]:
            raise InputError(
                f"{self.path} cannot tell {listed(alike)} apart, since capitals and punctuation "
                "do not count; give each place one name of its own"
            )
        known = {key for pair in self.minutes for key in pair}
        if strangers := [quoted(name) for name in names if words(name) not in known]:
            raise InputError(f"{self.path} has no place named {listed(strangers)}")

        def table(pairs: _Pairs, unit: str) -> Table:
            ends = itertools.permutations(zip(keys, names, strict=True), 2)
            missing = [
                f"{a!r} to {b!r}" for (one, a), (other, b) in ends if _lacks(pairs, one, other)
            ]
            if missing:
                raise InputError(f"{self.path} has no {unit} from {listed(missing, 3)}")
            return tuple(tuple(pairs.get((one, other), 0.0) for other in keys) for one in keys)

        km = table(self.km, "km") if self.km else None
        return Matrix(names=names, minutes=table(self.minutes, "minutes"), km=km)


def _lacks(pairs: _Pairs, one: str, other: str) -> bool:
    return one != other and (one, other) not in pairs


def read_matrix(path: Path) -> LegsByName:
    """Read a CSV or XLSX file of either form."""
    for grid in open_grids(path, None, "the file's encoding to UTF-8", []):
        header = next((row for row in grid.rows() if row.cells), Row(0, []))
        names = [words(shown(cell)) for cell in header.cells]
        if {"from", "to"}.issubset(names):
            return _read(path, grid, header, _of_a_list)
        if DEPOT_NAME in names[1:] and _MEASURES.get(names[0], ("",))[0] == "minutes":
            return _read(path, grid, header, _of_a_square)
    raise InputError(f"{path} is no table of travel times; {_FORMS}")


class _Entry(NamedTuple):
    """One cell of the file, with the leg that it is for."""

    ends: tuple[str, str]
    measure: str  # a key of `_MEASURES`
    column: int


def _of_a_list(names: list[str], row: Row) -> Iterator[_Entry]:
    one, other = (words(shown(cell_at(row.cells, names.index(end)))) for end in ("from", "to"))
    return (_Entry((one, other), name, at) for at, name in enumerate(names) if name in _MEASURES)


def _of_a_square(names: list[str], row: Row) -> Iterator[_Entry]:
    own = words(shown(row.cells[0]))
    return (_Entry((own, names[at]), names[0], at) for at in range(1, len(names)))


def _read(
    path: Path, grid: Grid, header: Row, entries_of: Callable[[list[str], Row], Iterator[_Entry]]
) -> LegsByName:
    names = [words(shown(cell)) for cell in header.cells]
    rows = [row for row in grid.rows() if row.number > header.number and row.cells]
    cells = [(row, entry) for row in rows for entry in entries_of(names, row)]
    mark = sole_mark(decimal_marks(cell_at(row.cells, entry.column) for row, entry in cells))
    found: dict[str, _Pairs] = {"minutes": {}, "km": {}}
    faults = []
    for row, entry in cells:
        cell = cell_at(row.cells, entry.column)
        if is_blank(cell) or entry.ends[0] == entry.ends[1]:
            continue
        unit, factor = _MEASURES[entry.measure]
        try:
            amount = round(factor * _amount(cell, mark, grid), 3)
            if found[unit].setdefault(entry.ends, amount) != amount:
                raise ValueError("this leg has another value above")
        except ValueError as error:
            faults.append(f"row {row.number}, column {entry.column + 1}: {error}")
    raise_faults(str(path), faults)
    if not found["minutes"]:
        raise InputError(f"{path} has no minutes; {_FORMS}")
    return LegsByName(path, **found)


def _amount(cell: Cell, mark: str | None, grid: Grid) -> float:
    usual_mark = USUAL_MARK.get(grid.delimiter or "")
    number, unit = read_number(cell, mark, usual_mark, "fewer or more than three decimals")
    if unit:
        raise ValueError(f"{quoted(cell)} must be a plain number, in the unit of its header")
    if fault := number_fault(number, at_least=0, at_most=LARGEST_NUMBER):
        raise ValueError(fault)
    return number
