"""How an order sheet was read, in lines for a planner to check."""

from collections.abc import Iterator

from cculp_gym.planning.sheets.rows.lines import Line, Lines
from cculp_gym.planning.sheets.tables.columns import Column, Header
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.sheets.tables.worksheets import Chosen
from cculp_gym.planning.vocabulary.roles import MEASURES, OF_PACK, ROLES, TIMES, unit_role
from cculp_gym.planning.vocabulary.units import COUNT, PIECE
from cculp_gym.planning.wording import counted, joined, listed_rows

# A planner's words for a role, where they are not just the role's own.
_NAMES = {
    "sku": "product",
    "weight_kg": "weight",
    "volume_l": "volume",
    "gross_weight_kg": "gross weight",
    "gross_volume_l": "gross volume",
    "units_per_pack": "pieces in a pack",
    "min_c": "lowest allowed",
    "max_c": "highest allowed",
    "start_c": "start",
    "reference_c": "reference",
    "storage": "storage, as a check",
    "tau_min": "tau",
    "shelf_life_min": "shelf life",
    "unload_min": "unloading time",
    "window": "delivery window",
    "service_min": "time at the stop",
    "max_top_load_kg": "top load",
}
# A line counts toward each noun if it has the first key. All the keys tell two of them apart.
_COUNTED_BY = {
    "customer": ("customer",),
    "order": ("order", "customer"),
    "stop": ("unload_min", "stop"),
}


def understood(chosen: Chosen, lines: Lines, skipped: int) -> Iterator[str]:
    """Say what each column was taken for, and what the lines add up to."""
    yield from _table_lines("Orders", chosen.orders)
    if chosen.products:
        yield from _table_lines("Products", chosen.products)
    if chosen.unread:
        yield f"Worksheets not read: {', '.join(chosen.unread)}"
    bad_rows = f"; {counted(skipped, 'bad row')} skipped" if skipped else ""
    yield f"In all: {', '.join(_sums(list(lines.values())))}{bad_rows}"


def _sums(lines: list[Line]) -> Iterator[str]:
    yield counted(len(lines), "line")
    yield counted(sum(line["quantity"] for line in lines), "unit")
    for size, unit in (("weight_kg", "kg"), ("volume_l", "L")):
        amount = sum(line["quantity"] * line[size] for line in lines)
        digits = f"{amount:,.3f}".rstrip("0").rstrip(".")
        yield f"{digits} {unit}"
    for noun, keys in _COUNTED_BY.items():
        distinct = {tuple(map(line.get, keys)) for line in lines if keys[0] in line}
        if distinct:
            yield counted(len(distinct), noun)


def _table_lines(title: str, table: Table) -> Iterator[str]:
    header = table.header
    rows = listed_rows([row.number for row in table.header_rows])
    yield f"{title}: {table.name}, header in {rows}"
    for role, column in sorted(header.all_read(), key=lambda entry: entry[1].index):
        about = [column.place, _its_unit(role, column, header), _what_it_is_for(role, column)]
        yield f"  {_name_of(role)}: {joined(about)}"
    if header.ignored:
        yield f"  not used: {', '.join(column.header for column in header.ignored)}"


def _name_of(role: str) -> str:
    bare = role.removeprefix("total_").removeprefix(OF_PACK)
    return _NAMES.get(bare, bare.replace("_", " "))


def _its_unit(role: str, column: Column, header: Header) -> str:
    kind = ROLES[role].units
    if kind is None or kind is COUNT or role == "storage":
        return ""
    if column.unit in ("c", "f"):
        return f"in °{column.unit.upper()}"
    if column.unit:
        return f"in {column.unit}"
    if role in (*TIMES, "window_start"):
        return "as a time of day or with its unit"
    where = "a column of its own" if unit_role(role) in header.columns else "each cell"
    return f"with the unit in {where}"


def _what_it_is_for(role: str, column: Column) -> str:
    if role.startswith("total_"):
        return "for the whole line"
    if role.startswith(OF_PACK):
        return "for one pack"
    if role in MEASURES:
        return f"for one {PIECE if column.thing else 'unit'}"
    return ""
