"""A header row as a whole: which column has which role, and what is in doubt."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from cculp_gym.files.cells import is_blank
from cculp_gym.files.orders import roles, units
from cculp_gym.files.orders.categories import CATEGORY_KEYS
from cculp_gym.files.orders.roles import (
    LABELS,
    MOST_HEADER_LETTERS,
    ROLES,
    SIDES,
    SIZES,
    SUMMED,
    Meaning,
)
from cculp_gym.files.orders.setup import Setup
from cculp_gym.files.text import words

HOW_TO_SKIP = "if it means something else, list it in ignore under [sheet]"
HOW_TO_MAP = "rename it, or map it under [columns] in the setup file"
UNIT_OR_LINE = (
    "may be for one unit or for the whole line; put 'unit' or 'total' in its header, or map it "
    "under [columns] as {0} or total_{0}"
)
# Headers that must not pass as unrelated while the sheet has no column for this role.
_SIGNS = {
    "quantity": r"\b(qty|quantity|units|count|cases|pcs|pieces|amount)\b",
    "min c": r"(?=.*\btemp).*\b(min|minimum|lowest)\b",
    "max c": r"(?=.*\btemp).*\b(max|maximum|highest)\b",
}
# To overlook one of these would change the load without a word.
_WATCHED = ("quantity", *CATEGORY_KEYS)
_OF_A_LINE = (*SUMMED, "unload_min", "delivery_time", "customer", "order", "stop")


class Column(NamedTuple):
    rank: int
    index: int  # type: ignore[assignment]
    header: str
    unit: str | None

    @property
    def place(self) -> str:
        letters, number = "", self.index + 1
        while number:
            number, rest = divmod(number - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return f"column {letters} ({self.header})"


class Header(NamedTuple):
    columns: dict[str, Column]  # by role
    ignored: list[Column]
    faults: list[str]
    texts: Sequence[Any]

    def gives(self, role: str) -> bool:
        """Whether it has the role, or columns from which that follows."""
        has = self.columns.keys()
        by_sides = role == "volume_l" and ("dimensions" in has or has >= {*SIDES})
        return role in has or f"total_{role}" in has or by_sides


def read_header(texts: Sequence[Any], setup: Setup, of_products: bool) -> Header:
    skipped, idle = set(map(words, setup.sheet.get("ignore", ()))), _idle(setup, of_products)
    found: dict[str, list[Column]] = {}
    ignored, faults, before = list[Column](), list[str](), None
    for index, cell in enumerate(texts):
        header = " ".join(str(cell)[: MOST_HEADER_LETTERS + 1].split())
        if is_blank(cell) or words(header) in skipped:
            continue
        known = roles.meaning(cell)
        if ours := setup.mapped.get(words(header)):
            known = _mapped(ours, Column(0, index, header, None), faults)
        elif known and known.role == "quantity_unit" and before and not before.unit:
            # A bare "Unit" belongs to the measure on its left.
            known = known._replace(role=roles.unit_role(before.role) or known.role)
        elif known and known.role in SIZES and known.rank >= roles.GROSS and not of_products:
            known = None
        if known and (known.role not in idle or (ours and known.role == "delivery_time")):
            found.setdefault(known.role, []).append(Column(known.rank, index, header, known.unit))
        else:
            ignored.append(Column(0, index, header, None))
        before = known
    for rivals in found.values():
        rivals.sort()
    if not of_products:
        faults += _unclear_sizes(found)
    _share_out_names(found)
    for role, (first, *others) in found.items():
        ignored += others
        is_label = role == "description" or (role in LABELS and not setup.delivers)
        if others and first.rank == others[0].rank and not is_label:
            faults.append(f"{first.place} and {others[0].place} both give {role}; keep one")
    columns = {role: rivals[0] for role, rivals in found.items()}
    return Header(columns, sorted(ignored, key=lambda column: column.index), faults, texts)


def _idle(setup: Setup, of_products: bool) -> Collection[str]:
    return [*setup.idle_roles, *(_OF_A_LINE if of_products else ())]


def _mapped(ours: str, column: Column, faults: list[str]) -> Meaning:
    role, _, unit = roles.meaning(ours) or Meaning(ours, 0, None)
    kind, names = ROLES[role].units, (words(column.header), roles.spaced(column.header))
    at_end = units.split_unit(names[0], kind)[1]
    within = next(filter(None, (units.unit_within(name, kind)[1] for name in names)), None)
    if kind and unit and within and not at_end and kind[within] != kind[unit]:
        faults.append(
            f"{column.place} seems to be in {within}, but the setup file maps it as {ours}; end "
            f"that name with the true unit, as in {units.split_unit(words(ours), kind)[0]}_{within}"
        )
    if role in SIZES and roles.is_per_line(names[1]):
        role = f"total_{role}"
    return Meaning(role, roles.MAPPED, at_end or unit)


def _share_out_names(found: dict[str, list[Column]]) -> None:
    """A product's name serves as its code where there is none, and as its description otherwise."""
    if "sku" not in found and "description" in found:
        found["sku"] = [found.pop("description")[0]]
    for column in found.get("sku", [])[1:]:
        if words(column.header) in ("product", "article", "item") and "description" not in found:
            found["sku"].remove(column)
            found["description"] = [column]


def _unclear_sizes(found: dict[str, list[Column]]) -> Iterator[str]:
    """Where one size is given for whole lines, a plain header of the other may be as well."""
    for one, other in (tuple(SIZES), tuple(SIZES)[::-1]):
        ranks = [column.rank for column in found.get(one, ())]
        is_per_line = 0 <= ranks[0] < roles.PLAIN <= ranks[-1] if ranks else f"total_{one}" in found
        if is_per_line and "quantity" in found and f"total_{other}" not in found:
            for column in found.get(other, [])[:1]:
                if column.rank >= roles.PLAIN:
                    yield f"{column.place} {UNIT_OR_LINE.format(other)}"
    counts = found.get("quantity", [])
    cartons = [column for column in counts if words(column.header) in units.PACKS]
    is_plain = any(found[size][0].rank not in range(roles.PLAIN) for size in SIZES if size in found)
    if cartons and counts[0] not in cartons and counts[0].rank != roles.MAPPED and is_plain:
        yield (
            f"the sizes may be those of {counts[0].place} or of {cartons[0].place}; map the one "
            "that they belong to as quantity under [columns]"
        )


def near_misses(header: Header, setup: Setup, of_products: bool) -> Iterator[str]:
    watched = [*_WATCHED, *(["customer"] * setup.depot.rules.one_customer_per_box)]
    idle = _idle(setup, of_products)
    unused = {words(role): role for role in watched if role not in (*header.columns, *idle)}
    unused |= {
        ROLES[role].spellings.split(",")[0]: role for role in unused.values() if len(role) > 7
    }
    for column in header.ignored:
        name = words(column.header)
        near = difflib.get_close_matches(name, unused, n=1, cutoff=0.82)
        near = near or [stem for stem in unused if name.startswith(f"{stem} ")]
        near = near or [
            stem for stem, signs in _SIGNS.items() if stem in unused and re.search(signs, name)
        ]
        if near and not roles.meaning(column.header) and not name.startswith(roles.TOO_PLAIN_ALONE):
            yield (
                f"column {column.header!r} is not understood, but is much like "
                f"{unused[near[0]]!r}; {HOW_TO_MAP}; {HOW_TO_SKIP}"
            )
