"""From the rows of an order sheet to SKUs that each fit a box."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from cculp_gym.files.grids import Grid, Padded, Row, is_blank
from cculp_gym.files.numbers import USUAL_MARK, decimal_marks, read_number
from cculp_gym.files.orders import columns
from cculp_gym.files.orders.categories import (
    CATEGORY_KEYS,
    SKU_RULES,
    SPECIFIC_HEAT,
    usual_goods,
    vehicle_names,
)
from cculp_gym.files.orders.columns import ROLES, SIDES, Header
from cculp_gym.files.orders.setup import Setup
from cculp_gym.files.text import words
from cculp_gym.problem import equipment
from cculp_gym.problem.consistency import MOST_SKUS
from cculp_gym.problem.errors import number_fault, unknown
from cculp_gym.problem.records import PAPER, Sku
from cculp_gym.problem.units import thousandths

_DECIMAL_OPTION = 'decimal = "." or "," under [sheet] in the setup file'
_MOST_ROWS_NAMED = 8


def listed_rows(numbers: Sequence[int]) -> str:
    more = len(numbers) - _MOST_ROWS_NAMED
    shown = ", ".join(map(str, numbers[:_MOST_ROWS_NAMED])) + (
        f" and {more} more" if more > 0 else ""
    )
    return f"row{'s' * (len(numbers) > 1)} {shown}"


class LineReader:
    """Reads every row, and gathers all that is wrong in `faults` and all it assumed in `notes`."""

    def __init__(self, grid: Grid, header: Header, rows: list[Row], setup: Setup) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []
        self._header, self._rows, self._setup = header, rows, setup
        self._usual_mark = USUAL_MARK.get(grid.delimiter or ",", ".")
        proven = {
            role: decimal_marks(self._cell(cells, role) for _, cells in rows)
            for role in header.columns
            if not ROLES[role].is_text
        }
        everywhere = set().union(*proven.values())
        self._marks = {
            role: setup.sheet.get("decimal") or (min(marks) if len(marks) == 1 else None)
            for role, own in proven.items()
            for marks in [own or everywhere]
        }
        if len(everywhere) > 1:
            self._usual_mark = ""
        self._repeated: dict[str, list[int]] = {}
        self._repeated_notes: dict[str, list[int]] = {}

    def skus(self) -> list[Sku]:
        lines = [
            (number, line) for number, cells in self._rows if (line := self._line(number, cells))
        ]
        uses = Counter(line["sku"] for _, line in lines)
        sized = [(number, line, self._units_per_part(number, line)) for number, line in lines]
        parts = sum(-(-line["quantity"] // most) for _, line, most in sized if most)
        if parts > MOST_SKUS:
            self.faults.append(
                f"the lines split into {parts:,} SKUs, above the limit of {MOST_SKUS:,}"
            )
        self.faults += [f"{listed_rows(rows)}, {fault}" for fault, rows in self._repeated.items()]
        if self.faults:
            return []
        skus: list[Sku] = []
        for number, line, most in sized:
            name = line["sku"]
            if uses[name] > 1:
                self._note("a sku stands on several rows, so its ids carry the row number", number)
                name = f"{name}@{number}"
            if line["quantity"] > most:
                self._note(
                    "too much for one box, so split by whole units into #1, #2 and so on", number
                )
            skus += _parts(name, line, most, self._setup.depot.step_min)
        self.notes += [
            f"{listed_rows(rows)}: {note}" for note, rows in self._repeated_notes.items()
        ]
        return skus

    def _note(self, note: str, number: int) -> None:
        self._repeated_notes.setdefault(note, []).append(number)

    def _fault(self, role: str, cause: str, number: int) -> None:
        self._repeated.setdefault(f"{self._header.columns[role].place}: {cause}", []).append(number)

    def _cell(self, cells: list[Any], role: str) -> Any:
        column = self._header.columns.get(role)
        return cells[column.index] if column and column.index < len(cells) else None

    def _value(self, role: str, cell: Any) -> Any:
        """Raises ValueError with the cause."""
        value: Any
        if ROLES[role].is_text:
            value = _text(cell)
            if role == "vehicles":
                value = vehicle_names(re.split(r"\s*[,;|]\s*", value), self._setup.vehicle_groups)
        else:
            value, written_unit = read_number(
                cell, self._marks[role], self._usual_mark, _DECIMAL_OPTION
            )
            units, unit = ROLES[role].units, written_unit or self._header.columns[role].unit
            if role == "quantity" and written_unit in ("pc", "pcs", "x", "units"):
                unit = written_unit = None
            if written_unit and written_unit not in (units or ()):
                raise ValueError(f"{cell!r} has an unknown unit")
            if units and not unit:
                raise ValueError(
                    f'no unit; add one to the header, as in "... ({next(iter(units))})"'
                )
            # Twelve digits drop the noise of a conversion, so that 1500 g equals 1.5 kg.
            value = float(f"{columns.converted(role, value, unit):.12g}") if unit else value
        if role == "quantity":
            fault = number_fault(value, at_least=0, at_most=1e9, whole=True)
        else:
            fault = SKU_RULES["id" if role == "sku" else "volume_l" if role in SIDES else role](
                value
            )
        if fault:
            raise ValueError(fault if role not in SIDES else f"{cell!r} must be 0 or more")
        return value

    def _line(self, number: int, cells: list[Any]) -> dict[str, Any] | None:
        if len(cells) > self._header.width:
            cause = "more cells than the header has; does a comma need quotes?"
            self._repeated.setdefault(f"column {len(cells)}: {cause}", []).append(number)
            return None
        present = [role for role in self._header.columns if not is_blank(self._cell(cells, role))]
        by_sides = "volume_l" not in present and all(side in self._header.columns for side in SIDES)
        needed = ["sku", "category", "weight_kg", *(SIDES if by_sides else ["volume_l"])]
        line: dict[str, Any] = {}
        wrong = {role: "is empty" for role in needed if role not in present}
        for role in present:
            try:
                if by_sides or role not in SIDES:
                    line[role] = self._value(role, self._cell(cells, role))
            except ValueError as error:
                wrong[role] = str(error)
        if line.get("quantity") == 0:
            self._note("quantity 0, so nothing is loaded", number)
            return None
        category = self._setup.categories.get(words(line.get("category", "")))
        if category is None and "category" in line:
            if all(key in present for key in ("min_c", "max_c", "value_per_kg")):
                category = {"name": line["category"], **usual_goods(self._setup.depot.physics)}
            else:
                wrong["category"] = _unknown_category(line["category"], self._setup)
        for role, cause in wrong.items():
            self._fault(role, cause, number)
        if wrong or category is None:
            return None
        line = category | line | {"category": category["name"]}
        if line["min_c"] > line["max_c"]:
            cause = f"min_c {line['min_c']:g} is above max_c {line['max_c']:g}"
            self._fault("min_c" if "min_c" in present else "max_c", cause, number)
            return None
        if self._setup.depot.physics != PAPER and SPECIFIC_HEAT not in line:
            is_frozen = line["max_c"] < 0
            usual = equipment.FROZEN_KJ_PER_KG_K if is_frozen else equipment.CHILLED_KJ_PER_KG_K
            self._note(f"no {SPECIFIC_HEAT} for {line['category']}, so {usual} is taken", number)
            line[SPECIFIC_HEAT] = usual
        if by_sides:
            line["volume_l"] = float(f"{math.prod(line[side] for side in SIDES):.12g}")
        if "quantity" not in line:
            self._note("no quantity, so 1 is taken", number)
        line["quantity"] = int(line.get("quantity", 1))
        if not line["min_c"] <= line.get("start_c", line["min_c"]) <= line["max_c"]:
            self._note("start_c is outside the allowed range", number)
        if line.get("unload_min", 0) > self._setup.depot.route_min:
            self._note("unload_min is past the route's end, so it stays aboard throughout", number)
        return line

    def _units_per_part(self, number: int, line: dict[str, Any]) -> int:
        """As many as every box type holds that holds any, so that no type is ruled out."""
        depot, counts = self._setup.depot, []
        for kind in depot.container_types:
            if kind.stock != 0 and kind.pallet_room_l <= depot.pallet.volume_l:
                limits = (
                    (kind.volume_l, line["volume_l"]),
                    (kind.max_weight_kg, line["weight_kg"]),
                )
                fit = [(thousandths(room) + 0.49) / (1000 * size) for room, size in limits if size]
                counts.append(int(min([line["quantity"], *fit])))
        if not any(counts):
            self.faults.append(
                f"row {number}: one unit of {line['sku']!r} ({line['volume_l']:g} L, "
                f"{line['weight_kg']:g} kg) fits no container type; check the units in the header"
            )
        return min(filter(None, counts), default=0)


def _text(cell: Any) -> str:
    if isinstance(cell, Padded):
        return cell.shown
    if type(cell) not in (str, int, float):
        raise ValueError(
            f"{str(cell)!r} was stored as a {type(cell).__name__}; format the column as text"
        )
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = " ".join(str(cell).replace("\u200b", "").split())
    if re.fullmatch(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)", text):
        raise ValueError(f"{text} is a spreadsheet's error, not a name")
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    return guarded[1] if (guarded := re.fullmatch('="(.*)"', text)) else text


def _unknown_category(name: str, setup: Setup) -> str:
    return (
        f"{unknown('category', name, setup.categories).rstrip('?')}. To define it, give the setup "
        f'file (cculp init writes one) a table [categories."{name}"] with min_c, max_c and '
        "value_per_kg, or add it to another category's matches"
    )


def _parts(name: str, line: dict[str, Any], most: int, step_min: float) -> list[Sku]:
    middle_c = (line["min_c"] + line["max_c"]) / 2
    fields = {"start_c": middle_c, "reference_c": middle_c}
    fields |= {key: line[key] for key in (*CATEGORY_KEYS, "customer") if key in line}
    full, rest = divmod(line["quantity"], most)
    counts = [most] * full + [rest] * bool(rest)

    def time_constant(units: int) -> dict[str, Any]:
        if "tau_min" in fields:
            return {}
        size = units * line["volume_l"], units * line["weight_kg"], line[SPECIFIC_HEAT]
        return {"tau_min": max(step_min, round(equipment.sku_tau_min(*size), 3))}

    return [
        Sku(
            id=name if len(counts) == 1 else f"{name}#{part}",
            category=line["category"],
            volume_l=round(units * line["volume_l"], 6),
            weight_kg=round(units * line["weight_kg"], 6),
            product=line["sku"],
            units=units,
            **fields,
            **time_constant(units),
        )
        for part, units in enumerate(counts, 1)
    ]
