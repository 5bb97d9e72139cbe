"""A CSV or XLSX file as grids of cells: one for each delimiter or worksheet that it might mean."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.text import decode, read_bytes
from cculp_gym.problem.errors import InputError, require_known

MOST_ROWS, MOST_COLUMNS, MOST_ROWS_ABOVE_HEADER = 200_000, 500, 30
_MOST_UNPACKED_BYTES = 256 * 2**20
_DELIMITERS = ",;\t|"

# The row's number as a spreadsheet shows it, and its cells: text, numbers or None.
Row = tuple[int, list[Any]]


class Grid(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


class Padded(NamedTuple):
    """A whole number that the worksheet shows with leading zeros."""

    value: int
    shown: str


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def open_grids(
    path: PathLike,
    sheet: str | None,
    encoding: str | None,
    encoding_option: str,
    notes: list[str],
    expected: Iterable[str] = (),
) -> list[Grid]:
    """A guessed code page gets a note, which names the option. `expected` words help the guess."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls or a protected workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = _workbook_grids(data, path)
        if sheet is not None:
            require_known(f"worksheet of {path}", sheet, [str(grid.sheet) for grid in sheets])
        return [grid for grid in sheets if sheet in (None, grid.sheet)]
    text, guess = decode(data, path, encoding, expected)
    if guess:
        notes.append(
            f"{Path(path).name} is not UTF-8 and was read as {guess}; if names look wrong, set "
            f"{encoding_option}"
        )
        warnings.warn(notes[-1], stacklevel=5)
    # Old DOS programs end a file with Ctrl-Z.
    return _text_grids(text.rstrip("\x1a"), path)


def _text_grids(text: str, source: PathLike) -> list[Grid]:
    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        number = 0
        try:
            for number, cells in enumerate(reader, 1):
                # A stray quote would swallow the rows after it into one cell.
                for cell in cells:
                    if any(
                        line.count(delimiter) >= max(2, len(cells) - 2)
                        for line in cell.splitlines()[1:]
                    ):
                        raise InputError(
                            f'{source}, row {number}: a quote (") is opened and not closed'
                        )
                yield _within_limits((number, list(cells)), source)
        except csv.Error as error:
            raise InputError(
                f"{source}, row {number + 1}: {error}; is a quote not closed?"
            ) from error

    return [Grid(lambda d=d: rows(d), delimiter=d) for d in _DELIMITERS]  # type: ignore[misc]


def _workbook_grids(data: bytes, source: PathLike) -> list[Grid]:
    import openpyxl

    def unreadable(error: Exception) -> InputError:
        return InputError(f"{source} is not a readable XLSX workbook ({error}); save it again")

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= _MOST_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                values, formulas = (
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached)
                    for cached in (True, False)
                )
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise unreadable(error) from error
    if unpacked > _MOST_UNPACKED_BYTES:
        raise InputError(f"{source} unpacks to more than {_MOST_UNPACKED_BYTES // 2**20} MB")

    def rows(name: str) -> Iterator[Row]:
        sheets: list[Any] = [values[name], formulas[name]]
        for sheet in sheets:
            # Some programs record a wrong size, which would hide rows.
            sheet.reset_dimensions()
        try:
            both = zip(sheets[0].iter_rows(), sheets[1].iter_rows(values_only=True), strict=True)
            for number, (cells, written) in enumerate(both, 1):
                row = list(map(_cell_value, cells, written))
                if not all(map(is_blank, row)):
                    yield _within_limits((number, row), source)
        except InputError:
            raise
        except Exception as error:
            raise unreadable(error) from error

    return [Grid(lambda s=s: rows(s.title), sheet=s.title) for s in values.worksheets]  # type: ignore[misc]


def _cell_value(cell: Any, written: Any) -> Any:
    if cell.value is None and cell.data_type != "str":
        # A formula that was never computed must not pass for an empty cell.
        return written
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return Padded(cell.value, str(cell.value).zfill(len(cell.number_format)))
    return cell.value


def _within_limits(row: Row, source: PathLike) -> Row:
    number, cells = row
    while cells and is_blank(cells[-1]):
        cells.pop()
    if cells and (number > MOST_ROWS or len(cells) > MOST_COLUMNS):
        raise InputError(
            f"{source}, row {number}: over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS} cells"
        )
    return row
