"""What to tell someone whose headers are not understood."""

import json
import re

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.cells import MOST_ROWS_ABOVE_HEADER, is_blank
from cculp_gym.files.orders import units
from cculp_gym.files.orders.roles import ROLES, SIDES, SIZES, spaced
from cculp_gym.files.orders.table import Table
from cculp_gym.problem.errors import InputError, quoted

_MOST_HEADERS_SHOWN = 40
_OFTEN_PER_LINE = r"gross|net|brutto|\b[gn] w\b"
# These only lead to a suggestion, which the planner confirms by putting it in the setup file.
# An earlier sign wins.
_HINTS = {
    "weight_kg": r"gross|\bg w\b|brutto|weig|wgt|gewicht|poids|peso|masse|\bkgs?\b|\blbs?\b|重",
    "volume_l": r"vol|cub|liter|litre|体积",
    "length": r"\blen|länge|laenge|longueur|largo|depth|^l\b|长",
    "width": r"\bwid|breite|largeur|ancho|^w\b|宽",
    "height": r"\bhei|höhe|hoehe|hauteur|alto|^h\b|高",
    "category": r"cat[eé]g|kateg|group|grupp|class|famil|type|kind|类",
    "quantity": r"quant|qt|units|count|cases|pcs|pieces|ordered|stück|colis|件数",
    "sku": r"sku|arti|produ|mat|item|code|\bref|ean|gtin|\bid\b|name|品|货",
}


def no_header_error(
    path: PathLike, nearest: Table | None, missing: list[str], more: list[str]
) -> InputError:
    if nearest is None:
        lines = [f"{path} has no header in its first {MOST_ROWS_ABOVE_HEADER} rows."]
        return InputError("\n".join(lines + more))
    header, sheet = nearest.header, nearest.grid.sheet
    found = [quoted(text) for text in header.texts if not is_blank(text)]
    shown = ", ".join(found[:_MOST_HEADERS_SHOWN]) + ", ..." * (len(found) > _MOST_HEADERS_SHOWN)
    lacking = "; ".join(
        f"no column for {role}" + " (or length, width and height)" * (role == "volume_l")
        for role in missing
    )
    lines = [
        f"{path}{f', worksheet {sheet!r}' if sheet else ''}: row {nearest.row}: {lacking}.",
        f"The headers found are {shown}.",
        *header.faults,
        "Rename the columns, or put lines like these in a setup file (see cculp init). Each size "
        "is that of one unit, unless its name starts with total_; end the name with the unit.",
        "  [columns]",
        *(f"  {line}" for line in _setup_lines(nearest, missing)),
    ]
    if "category" in missing:
        lines.append(
            'If all goods are of one category, say default_category = "..." under [sheet].'
        )
    if set(SIZES) & set(missing):
        lines.append("If the sizes are in a product list, give that with --products FILE.")
    return InputError("\n".join(lines + more))


def _setup_lines(table: Table, missing: list[str]) -> list[str]:
    free, guessed = [column.header for column in table.header.ignored], dict[str, str]()
    wanted = [*missing, "quantity", *(SIDES if "volume_l" in missing else ())]
    for role, hint in _HINTS.items():
        found = (text for sign in hint.split("|") for text in free if re.search(sign, spaced(text)))
        text = next(found, None)
        if text and role in wanted and role not in table.header.columns:
            guessed[role] = text
            free.remove(text)
    by_sides = "volume_l" not in guessed and any(side in guessed for side in SIDES)
    lines = []
    for role in dict.fromkeys(wanted):
        is_needed = by_sides if role in SIDES else role in missing
        if role in table.header.columns or (role == "volume_l" and by_sides):
            continue
        if is_needed or (role == "quantity" and role in guessed):
            text, name = guessed.get(role, "..."), role
            if role in (*SIZES, *SIDES):
                stem, _, usual = (role if role in SIZES else f"{role}_cm").partition("_")
                unit = units.unit_within(spaced(text), ROLES[role].units)[1] or usual
                name = f"{stem}_{unit if unit.isascii() else usual}".replace(" ", "_")
            line = f"{name} = {json.dumps(text, ensure_ascii=False)}"
            if role in SIZES and re.search(_OFTEN_PER_LINE, spaced(text)):
                lines += [
                    f"# {line}  # if it is for one unit",
                    f"# total_{line}  # if for the line",
                ]
            else:
                lines.append(line + f"  # or total_{name}, if it is for the line" * (role in SIZES))
    return lines
