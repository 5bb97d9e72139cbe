"""The refusal of a table that lacks a needed column, with the setup lines that may mend it."""

import json
import re
from collections.abc import Iterator

from cculp_gym.files.atomic import PathLike
from cculp_gym.planning.grids.cells import MOST_ROWS_ABOVE_HEADER, is_blank
from cculp_gym.planning.sheets.tables.columns import Header, our_name
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.vocabulary.meanings import spaced
from cculp_gym.planning.vocabulary.roles import GROSS_WORDS, OF_PACK, ROLES, SIDES, SIZES
from cculp_gym.problem.errors import InputError, quoted

_MOST_HEADERS_SHOWN = 40
_OFTEN_PER_LINE = rf"{GROSS_WORDS}|net|\bn w\b|净重"
# The roles with the clearest hints choose their headers first.
_GUESSED = (*SIZES, *SIDES, "category", "quantity", "sku")


def missing_columns_error(
    path: PathLike, nearest: Table | None, missing: list[str], more: list[str]
) -> InputError:
    """Make the error for a file whose `nearest` table lacks roles. It ends with `more` lines."""
    if nearest is None:
        lines = [f"{path} has no header in its first {MOST_ROWS_ABOVE_HEADER} rows."]
    else:
        lines = [*_what_is_wrong(path, nearest, missing), *_what_to_do(nearest.header, missing)]
    return InputError("\n".join(lines + more))


def _what_is_wrong(path: PathLike, table: Table, missing: list[str]) -> Iterator[str]:
    place = f"{path}, worksheet {table.grid.sheet!r}" if table.grid.sheet else path
    yield f"{place}: row {table.row}: {'; '.join(map(_lack_of, missing))}."
    headers = [quoted(text) for text in table.header.texts if not is_blank(text)]
    if len(headers) > _MOST_HEADERS_SHOWN:
        headers = [*headers[:_MOST_HEADERS_SHOWN], "..."]
    yield f"The headers found are {', '.join(headers)}."
    yield from table.header.faults


def _lack_of(role: str) -> str:
    instead = " (or length, width and height)" if role == "volume_l" else ""
    return f"no column for {role}{instead}"


def _what_to_do(header: Header, missing: list[str]) -> Iterator[str]:
    yield (
        "Rename the columns, or put lines like these in a setup file (see cculp init). Each size "
        "is that of one unit, unless its name starts with total_. If the sheet does not give its "
        "unit, end the name with that, as in weight_kg."
    )
    yield "  [columns]"
    yield from (f"  {line}" for line in _setup_lines(header, missing))
    if "category" in missing:
        yield 'If all goods are of one category, say default_category = "..." under [sheet].'
    if any(size in missing for size in SIZES):
        yield "If the sizes are in a product list, give that with --products FILE."
    if "volume_l" in missing and "quantity" not in header.columns:
        yield "If lines have only a weight, give each category a case_kg and a density_kg_per_l."


def _guesses(header: Header, wanted: list[str]) -> dict[str, str]:
    """Return a likely header for each role, which counts only once it is in the setup file."""
    gross = [header.columns[f"gross_{size}"] for size in SIZES if f"gross_{size}" in header.columns]
    free = [column.header for column in (*gross, *header.ignored)]
    guessed = {}
    for role in _GUESSED:
        if role in wanted and role not in header.columns:
            text = _best_hinted(role, free)
            if text:
                guessed[role] = text
                free.remove(text)
    return guessed


def _best_hinted(role: str, headers: list[str]) -> str | None:
    for hint in ROLES[role].hints.split("|"):
        for header in headers:
            if re.search(hint, spaced(header)):
                return header
    return None


def _setup_lines(header: Header, missing: list[str]) -> Iterator[str]:
    wanted = [*missing, "quantity"]
    if "volume_l" in missing:
        wanted += SIDES
    guessed = _guesses(header, wanted)
    by_sides = "volume_l" not in guessed and any(side in guessed for side in SIDES)
    for role in dict.fromkeys(wanted):
        has_column = role in header.columns or OF_PACK + role in header.columns
        if has_column or (role == "volume_l" and by_sides):
            continue
        is_needed = by_sides if role in SIDES else role in missing
        if is_needed or (role == "quantity" and role in guessed):
            yield from _lines_for(role, guessed.get(role, "..."))


def _lines_for(role: str, text: str) -> Iterator[str]:
    name = our_name(role, text)
    line = f"{name} = {json.dumps(text, ensure_ascii=False)}"
    if role in SIZES and re.search(_OFTEN_PER_LINE, spaced(text)):
        yield f"# {line}  # if it is for one unit"
        yield f"# total_{line}  # if for the line"
    elif role in SIZES:
        yield f"{line}  # or total_{name}, if it is for the line"
    else:
        yield line
