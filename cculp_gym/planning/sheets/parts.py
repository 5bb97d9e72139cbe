"""From order lines to SKUs that each fit a box, or ship in their own packing."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cculp_gym.planning.setup.categories import CATEGORY_KEYS, SETUP_ONLY_KEYS, SPECIFIC_HEAT
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.lines import Line, Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.vocabulary.roles import LABELS
from cculp_gym.planning.wording import size_text
from cculp_gym.problem import equipment
from cculp_gym.problem.errors import quoted
from cculp_gym.problem.geometry import fitting
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.records import ContainerType, Size, Sku, Vehicle
from cculp_gym.problem.units import thousandths

# Outside these, from about that of air to that of the densest metal, a unit must be wrong.
_LEAST_KG_PER_L = 0.002
_MOST_KG_PER_L = 23
# Of a millilitre or a gram, which the loading rules round away.
_ROUNDING = 0.49
_CHECK_UNITS = "check the units in the header"
_SETTLED_KEYS = ("size_mm", "location", "window_min", "service_min")
_SKU_KEYS = frozenset((*CATEGORY_KEYS, *SETUP_ONLY_KEYS, *LABELS, *_SETTLED_KEYS))


class Split(NamedTuple):
    """A line, and how it is split by whole units into the parts that become SKUs."""

    line: Line
    units_per_part: int
    is_oversize: bool  # one unit fits no box

    @property
    def part_count(self) -> int:
        """The number of parts."""
        return math.ceil(self.line["quantity"] / self.units_per_part)

    @property
    def part_units(self) -> list[int]:
        """The number of units in each part."""
        full_parts, rest = divmod(self.line["quantity"], self.units_per_part)
        part_units = [self.units_per_part] * full_parts
        return [*part_units, rest] if rest else part_units


Splits = dict[int, Split]  # by the number of the row


def split_lines(lines: Lines, setup: Setup, messages: Messages) -> Splits:
    """Split the lines so that a part fits every box that takes one unit, and none is ruled out.

    A unit that may go unboxed is a part by itself, since it then has a place of its own.
    """
    depot = setup.depot
    boxes = [
        kind
        for kind in depot.container_types
        if kind.stock != 0 and kind.pallet_room_l <= depot.most_pallet_l and not kind.own_packing
    ]
    splits = {}
    for number, line in lines.items():
        allowed = [box for box in boxes if box.name in line.get("box_types", [box.name])]
        barred = setup.barred_box_types(line["category"])
        allowed = [box for box in allowed if box.name not in barred]
        counts = [units for box in allowed if (units := _units_that_fit(line, box, depot))]
        units_per_part = 1 if line.get("unboxed") else min(counts, default=1)
        splits[number] = Split(line, units_per_part, is_oversize=not counts)
        if cause := None if counts else _oversize_fault(line, depot):
            messages.fault(
                number,
                f"one unit of {quoted(line['sku'])} ({_size_text(line)}, {line['weight_kg']:g} "
                f"kg) fits no container type, and {cause}",
            )
    return splits


def _size_text(line: Line) -> str:
    return size_text(line["size_mm"]) if "size_mm" in line else f"{line['volume_l']:g} L"


def _units_that_fit(line: Line, box: ContainerType, depot: Depot) -> int:
    """Count the units of a line that surely go into a box."""
    room_mm = fitting.goods_room_mm(box)
    most = line["quantity"]
    room_ml = fitting.filled_ml(depot, box)
    if room_mm and "size_mm" in line:
        most = min(most, fitting.units_in_a_grid(line["size_mm"], line["upright"], room_mm))
        room_ml = thousandths(box.volume_l)
        if "max_top_load_kg" in line:
            most = min(most, _units_that_crush_none(line, room_mm))
    by_volume = (room_ml + _ROUNDING) / (1000 * line["volume_l"])
    by_weight = (thousandths(box.max_weight_kg) + _ROUNDING) / (1000 * line["weight_kg"])
    return int(min(most, by_volume, by_weight))


def _units_that_crush_none(line: Line, room_mm: Size) -> int:
    """Count the units that are light enough to lie in any way, or else those of one layer."""
    length, width, height = line["size_mm"]
    if not line["upright"]:
        length, width, height = sorted(line["size_mm"], reverse=True)
    one_layer_mm = (*room_mm[:2], min(height, room_mm[2]))
    in_one_layer = fitting.units_in_a_grid((length, width, height), True, one_layer_mm)
    return max(in_one_layer, 1 + int(line["max_top_load_kg"] / (line["weight_kg"] + 0.001)))


def _oversize_fault(line: Line, depot: Depot) -> str | None:
    """Say why a unit that fits no box cannot ship in its own packing either, and what to do."""
    vehicles = [one for one in depot.vehicles if one.name in line.get("vehicles", [one.name])]
    if cause := _impossible_amount(line, depot, vehicles):
        return f"{cause}; {_CHECK_UNITS}"
    if not depot.carriers:
        return None
    if "size_mm" not in line:
        return (
            "has no sides by which to stack it; give its length, width and height, or take "
            "[[carriers]] out of the setup file to fill all pallets by volume"
        )
    carriers = fitting.permitted_carriers(depot, line.get("carriers"))
    unit = (line["size_mm"], line["upright"], line["weight_kg"])
    if any(fitting.carriers_for(carriers, vehicle, *unit) for vehicle in vehicles):
        return None
    anywhere = vehicles[0].with_values(inner_size_mm=None, carriers=None)
    if fitting.carriers_for(carriers, anywhere, *unit):
        return "on its carrier it fits under the roof of no vehicle that may take both"
    return f"is too large or too heavy for any carrier that it may use; {_CHECK_UNITS}"


def _impossible_amount(line: Line, depot: Depot, vehicles: list[Vehicle]) -> str | None:
    if "box_types" in line:
        return f"may go only in the box_types of its category {quoted(line['category'])}"
    if line["volume_l"] > depot.most_pallet_l:
        return "is larger than a pallet"
    if line["weight_kg"] > max(vehicle.payload_kg for vehicle in vehicles):
        return "is heavier than any payload"
    is_real = _LEAST_KG_PER_L < line["weight_kg"] / line["volume_l"] < _MOST_KG_PER_L
    return None if is_real else "no goods have such a density"


def to_skus(splits: Splits, setup: Setup, messages: Messages) -> Iterator[Sku]:
    """Yield a SKU for each part, with an id that no other has."""
    uses = Counter(split.line["sku"] for split in splits.values())
    taken = set(uses)

    def claim(name: str) -> str:
        # A product may itself be called ham#1.
        while name in taken:
            name += "+"
        taken.add(name)
        return name

    for number, split in splits.items():
        name = split.line["sku"]
        if uses[name] > 1:
            messages.note(number, "a sku stands on several rows, so its ids carry the row number")
            name = claim(f"{name}@{number}")
        part_units = split.part_units
        if len(part_units) == 1:
            yield _sku(name, split, part_units[0], setup)
            continue
        if not split.is_oversize and not split.line.get("unboxed"):
            note = "too much for one box, so split by whole units into #1, #2 and so on"
            messages.note(number, note)
        for part, units in enumerate(part_units, 1):
            yield _sku(claim(f"{name}#{part}"), split, units, setup)


def _sku(name: str, split: Split, units: int, setup: Setup) -> Sku:
    line = split.line
    volume_l = units * line["volume_l"]
    weight_kg = units * line["weight_kg"]
    fields = {key: value for key, value in line.items() if key in _SKU_KEYS}
    if split.is_oversize and setup.packing.uses_sizes:
        fields["unboxed"] = True
    if barred := setup.barred_box_types(line["category"]):
        others = (kind.name for kind in setup.depot.container_types if kind.name not in barred)
        fields.setdefault("box_types", tuple(others))
    middle_c = (line["min_c"] + line["max_c"]) / 2
    fields.setdefault("start_c", middle_c)
    fields.setdefault("reference_c", middle_c)
    if "tau_min" not in fields:
        # A case with no box may stand with all its sides in the air.
        size_mm = line.get("size_mm") if fields.get("unboxed") else None
        tau_min = equipment.sku_tau_min(volume_l, weight_kg, line[SPECIFIC_HEAT], size_mm)
        fields["tau_min"] = max(setup.depot.step_min, round(tau_min, 3))
    return Sku(
        id=name,
        category=line["category"],
        volume_l=round(volume_l, 6),
        weight_kg=round(weight_kg, 6),
        product=line["sku"],
        units=units,
        **fields,
    )
