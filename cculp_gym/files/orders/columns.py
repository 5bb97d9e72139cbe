"""What each header of an order sheet means, and in which unit."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from cculp_gym.files.grids import is_blank
from cculp_gym.files.text import words


def _spelt(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in groups for name in names.split(",")}


# Factors to kilograms, litres, decimetres and minutes.
_MASS = _spelt(
    ("kg,kgs,kilogram,kilograms,千克,公斤", 1),
    ("g,gram,grams,克", 1e-3),
    ("t,tonne,tonnes", 1e3),
    ("lb,lbs,pound,pounds", 0.45359237),
    ("oz,ounce,ounces", 0.45359237 / 16),
)
_VOLUME = _spelt(
    ("l,ltr,litre,litres,liter,liters,dm3,升", 1),
    ("ml,cm3,cc,毫升", 1e-3),
    ("cl", 1e-2),
    ("m3,cbm", 1e3),
    ("ft3,cu ft", 3.048**3),
    ("in3,cu in", 0.254**3),
)
_LENGTH = _spelt(
    ("mm,毫米", 0.01),
    ("cm,厘米", 0.1),
    ("dm", 1),
    ("m,米", 10),
    ("in,inch,inches", 0.254),
    ("ft,feet", 3.048),
)
_TIME = _spelt(("min,mins,minutes", 1), ("h,hr,hrs,hour,hours", 60), ("d,day,days", 1440))
_TEMPERATURE = _spelt(("c,deg c,celsius,f,deg f,fahrenheit", 1))
_FAHRENHEIT = ("f", "deg f", "fahrenheit")


class Role(NamedTuple):
    spellings: str  # with commas; an earlier one wins over a later
    units: dict[str, float] | None = None
    is_text: bool = False


ROLES = {
    "sku": Role("sku,sku id,sku code,id,item id", is_text=True),
    "category": Role("category,product category,product group", is_text=True),
    "quantity": Role("quantity,qty,order qty,order quantity,quantity pcs,quantity units,qty pcs"),
    "weight_kg": Role("weight,unit weight,weight per unit,mass", _MASS),
    "volume_l": Role("volume,unit volume,volume per unit", _VOLUME),
    "length": Role("length", _LENGTH),
    "width": Role("width", _LENGTH),
    "height": Role("height", _LENGTH),
    "min_c": Role("min,min temp,min temperature,minimum temp,temp min", _TEMPERATURE),
    "max_c": Role("max,max temp,max temperature,maximum temp,temp max", _TEMPERATURE),
    "start_c": Role("start,start temp,start temperature", _TEMPERATURE),
    "reference_c": Role("reference,reference temp", _TEMPERATURE),
    "value_per_kg": Role("value per kg,value kg"),
    "q10": Role("q10"),
    "shelf_life_min": Role("shelf life", _TIME),
    "tau_min": Role("tau", _TIME),
    "unload_min": Role("unload", _TIME),
    "vehicles": Role("vehicles", is_text=True),
    "customer": Role("customer,customer name,customer id", is_text=True),
    "specific_heat_kj_per_kg_k": Role("specific heat kj per kg k,specific heat kj kg k"),
}
# Headers that must not pass as unrelated while the sheet has no column for this role.
_SIGNS = {
    "quantity": r"\b(qty|quantity|units|count|cases|pcs|pieces|amount)\b",
    "min c": r"(?=.*\btemp).*\b(min|minimum|lowest)\b",
    "max c": r"(?=.*\btemp).*\b(max|maximum|highest)\b",
}
# Without a unit, these head other things in most exports.
_TOO_PLAIN_ALONE = ("reference", "start")
HOW_TO_SKIP = "if it means something else, list it in ignore under [sheet]"
SIDES = ("length", "width", "height")
_BY_SPELLING = {
    spelling: (role, rank)
    for role, about in ROLES.items()
    for rank, spelling in enumerate(about.spellings.split(","))
}


class Column(NamedTuple):
    index: int  # type: ignore[assignment]
    header: str
    unit: str | None

    @property
    def place(self) -> str:
        from openpyxl.utils import get_column_letter

        return f"column {get_column_letter(self.index + 1)} ({self.header})"


class Header(NamedTuple):
    columns: dict[str, Column]  # by role
    ignored: list[str]
    faults: list[str]
    width: int

    @property
    def missing(self) -> list[str]:
        absent = [role for role in ("sku", "category", "weight_kg") if role not in self.columns]
        sized = "volume_l" in self.columns or all(side in self.columns for side in SIDES)
        return absent + ([] if sized else ["volume_l (or length, width and height)"])


def converted(role: str, value: float, unit: str) -> float:
    if unit in _FAHRENHEIT:
        return (value - 32) / 1.8
    return value * (ROLES[role].units or {})[unit]


def split_unit(name: str, units: dict[str, float] | None) -> tuple[str, str | None]:
    """`name` is in the form that `words` gives."""
    for unit in sorted(units or (), key=len, reverse=True):
        if name.endswith(f" {unit}"):
            return name.removesuffix(f" {unit}").removesuffix(" in"), unit
    return name, None


def meaning(header: Any) -> tuple[str, int, str | None] | None:
    """Role, rank of the spelling, and unit."""
    # "WeightKg" has two words; "weight_kG" must not have three.
    for name in (words(header), words(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(header)))):
        for units in (None, _MASS, _VOLUME, _LENGTH, _TIME, _TEMPERATURE):
            stem, unit = split_unit(name, units)
            role, rank = _BY_SPELLING.get(stem, (None, 0))
            if unit is None and stem in _TOO_PLAIN_ALONE:
                continue
            if role is not None and (unit is None or ROLES[role].units is units):
                return role, rank, unit
    return None


def read_header(
    cells: Sequence[Any], renamed: dict[str, str], skip: Sequence[str], idle: Sequence[str]
) -> Header:
    """`renamed` gives, for some of our column names, the sheet's own.

    The headers in `skip` and the roles in `idle` are not read.
    """
    skipped = set(map(words, skip))
    ours = {words(theirs): name for name, theirs in renamed.items()}
    found: dict[str, list[tuple[int, Column]]] = {}
    ignored, faults = [], []
    for index, cell in enumerate(cells):
        if is_blank(cell) or words(cell) in skipped:
            continue
        header, named = " ".join(str(cell).split()), ours.get(words(cell))
        if (known := meaning(named or cell)) is None or known[0] in idle:
            ignored.append(header)
            continue
        role, rank, unit = known
        if named:
            rank, unit = -1, split_unit(words(cell), ROLES[role].units)[1] or unit
        found.setdefault(role, []).append((rank, Column(index, header, unit)))
    for role, rivals in found.items():
        rivals.sort()
        ignored += [column.header for _, column in rivals[1:]]
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            faults.append(
                f"{rivals[0][1].place} and {rivals[1][1].place} both give {role}; keep one"
            )
    present = {words(cell) for cell in cells}
    for name, theirs in renamed.items():
        if words(theirs) not in present:
            faults.append(f"there is no column {theirs!r}, which the setup file names for {name}")
    unused = {words(role): role for role in ROLES if role not in (*found, *idle)}
    unused |= {
        ROLES[role].spellings.split(",")[0]: role for role in unused.values() if len(role) > 7
    }
    if "volume_l" in found:
        unused = {name: role for name, role in unused.items() if role not in SIDES}
    for header in ignored:
        # To ignore a misspelt "quantity" would load one of everything.
        name = words(header)
        near = difflib.get_close_matches(name, unused, n=1, cutoff=0.82)
        near = near or [stem for stem in unused if name.startswith(f"{stem} ") and stem != "sku"]
        near = near or [
            stem for stem, signs in _SIGNS.items() if stem in unused and re.search(signs, name)
        ]
        if near and meaning(header) is None and not name.startswith(_TOO_PLAIN_ALONE):
            faults.append(
                f"column {header!r} is not understood, but is much like {unused[near[0]]!r}; "
                f"rename it, or map it under [columns] in the setup file; {HOW_TO_SKIP}"
            )
    columns = {role: rivals[0][1] for role, rivals in found.items()}
    return Header(columns, ignored, faults, len(cells))
