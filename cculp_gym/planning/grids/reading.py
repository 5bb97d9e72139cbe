"""Opens a CSV or XLSX file as grids: one for each delimiter or worksheet that it might mean."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.text import decode, read_bytes
from cculp_gym.planning.grids.cells import Grid
from cculp_gym.planning.grids.delimited import delimited_grids
from cculp_gym.planning.grids.file_kinds import ZIP_START, refuse_other_kinds
from cculp_gym.planning.grids.workbook import workbook_grids
from cculp_gym.problem.errors import InputError, require_known, warn

_MOST_UNPACKED_BYTES = 256 * 2**20
_Found = TypeVar("_Found")


def open_grids(
    path: PathLike,
    encoding: str | None,
    encoding_option: str,
    notes: list[str],
    expected: Iterable[str] = (),
) -> list[Grid]:
    """Open a file, whose content and not its name says what kind it is.

    A guessed code page gets a note, which names the option. `expected` words help the guess.
    """
    data = read_bytes(path)
    refuse_other_kinds(data, path)
    if data.startswith(ZIP_START):
        return workbook_grids(data, path, _MOST_UNPACKED_BYTES)
    text, guess = decode(data, path, encoding, expected)
    if guess:
        note = (
            f"{Path(path).name} is not UTF-8 and was read as {guess}; if names look wrong, set "
            f"{encoding_option}"
        )
        notes.append(note)
        warn(note)
    return delimited_grids(text, path)


def is_workbook(grids: list[Grid]) -> bool:
    """Say whether these grids are worksheets, and not ways to part one text."""
    return grids[0].sheet is not None


def worksheet_named(name: str, grids: list[Grid], path: PathLike) -> Grid:
    """Return the worksheet of this name, or refuse the name."""
    require_known(f"worksheet of {path}", name, [str(grid.sheet) for grid in grids])
    return next(grid for grid in grids if str(grid.sheet) == name)


def search_each(
    grids: list[Grid], search: Callable[[Grid], _Found | None]
) -> tuple[list[_Found], list[InputError]]:
    """Return what a search finds in the grids, and the errors that it raises.

    A wrong delimiter may well give an error, which matters only if no other gives a table.
    """
    found = []
    errors = []
    for grid in grids:
        try:
            result = search(grid)
        except InputError as error:
            errors.append(error)
            continue
        if result is not None:
            found.append(result)
    return found, errors
