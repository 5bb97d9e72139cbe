"""The tables [packing] and [[carriers]] of a setup file, which say how goods are packed."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

from cculp_gym.files.documents import FORMAT, SAFETY_FORMAT
from cculp_gym.planning.setup.document import Entry, physics_with_heat_flows
from cculp_gym.problem import fields
from cculp_gym.problem.errors import number_fault, unknown
from cculp_gym.problem.geometry import fitting
from cculp_gym.problem.geometry.floors import most_on_floor
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.records import Carrier, Vehicle

USUAL_FILL_LIMIT = 0.75
_MOST_SLOTS_ON_A_FLOOR = 100
_ROUNDINGS: dict[str, Callable[[float], int]] = {
    "inner_size_mm": math.floor,
    "outer_size_mm": math.ceil,
    "deck_mm": math.ceil,
}
_RULES = {
    "fill_limit": fields.number(above=0, at_most=1).metadata["rule"],
    "upright": fields.flag().metadata["rule"],
    "unboxed": fields.flag().metadata["rule"],
    "least_unboxed_l": fields.amount().metadata["rule"],
}


class Packing(NamedTuple):
    """How goods are packed, unless their category or their line says otherwise."""

    uses_sizes: bool = False  # else the sides of goods, boxes and vehicles only give volumes
    fill_limit: float = 1
    upright: bool = True
    unboxed: bool = True  # where there are carriers
    least_unboxed_l: float = 5
    given: frozenset[str] = frozenset()  # the keys that the file has


def read_packing(document: Entry, physics: Physics, faults: list[str]) -> Packing:
    """Read the table [packing]. Sizes count from format 3 on, and only with heat flows."""
    is_new = document.get("format", FORMAT) >= SAFETY_FORMAT
    table = document.get("packing", {})
    for key in ("packing", "carriers"):
        if key in document and not is_new:
            faults.append(f"{key} needs the line format = {SAFETY_FORMAT} at the top")
    if "carriers" in document and not physics.has_heat_flows:
        line = f'physics = "{physics_with_heat_flows().name}"'
        faults.append(f"carriers needs the line {line} at the top")
    values = {}
    for key, value in table.items():
        if key not in _RULES:
            faults.append(f"packing: {unknown('key', key, _RULES)}")
        elif fault := _RULES[key](value):
            faults.append(f"packing.{key} {fault}")
        else:
            values[key] = value
    uses_sizes = is_new and physics.has_heat_flows
    values.setdefault("fill_limit", USUAL_FILL_LIMIT if uses_sizes else 1)
    return Packing(uses_sizes, given=frozenset(table), **values)


def read_carriers(document: Entry) -> list[Entry]:
    """Return the carriers in an instance's form, with rooms rounded down and all else up."""
    return [
        {key: _in_whole_mm(value, _ROUNDINGS.get(key)) for key, value in entry.items()}
        for entry in document.get("carriers", [])
    ]


def _in_whole_mm(value: object, rounding: Callable[[float], int] | None) -> object:
    if isinstance(value, list):
        return [_in_whole_mm(side, rounding) for side in value]
    # What is under a centimetre is likely in metres, and is left for the depot's check to name.
    is_a_side = isinstance(value, float) and not number_fault(value, at_least=10)
    return rounding(cast(float, value)) if rounding and is_a_side else value


def with_carriers_counted(depot: Depot, document: Entry) -> Depot:
    """Give each vehicle the slots of its floor, and the depot a pallet for plans by volume."""
    if not depot.carriers:
        return depot
    vehicles = tuple(
        vehicle.with_values(slot_offsets_c=(0,) * max(carriers_on_floor(depot, vehicle).values()))
        if vehicle.slot_offsets_c is None
        else vehicle
        for vehicle in depot.vehicles
    )
    # The slots are counted for the smallest.
    smallest = min(depot.carriers, key=lambda carrier: math.prod(carrier.inner_size_mm[:2]))
    usual = {"cost": smallest.cost, "volume_l": round(depot.fill_limit * _room_l(smallest), 3)}
    pallet = depot.pallet.with_values(**usual | document.get("pallet", {}))
    return depot.with_values(vehicles=vehicles, pallet=pallet)


def carriers_on_floor(depot: Depot, vehicle: Vehicle) -> dict[str, int]:
    """Count how many of each carrier alone a vehicle takes, by its floor or its volume."""
    counts = {}
    for carrier in depot.carriers:
        if fitting.load_room_mm(carrier, vehicle) is None:
            continue
        counts[carrier.name] = max(1, int(vehicle.volume_l // _room_l(carrier)))
        if vehicle.inner_size_mm:
            floor = vehicle.inner_size_mm[:2]
            footprint = fitting.empty_size_mm(carrier)[:2]
            counts[carrier.name] = most_on_floor(floor, footprint, _MOST_SLOTS_ON_A_FLOOR)
    return counts


def _room_l(carrier: Carrier) -> float:
    return math.prod(carrier.inner_size_mm) / 1e6
