"""The tables [packing] and [[carriers]] of a setup file, which say how goods are packed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cculp_gym.files.documents import FORMAT, SAFETY_FORMAT
from cculp_gym.planning.setup.document import Entry, physics_with_heat_flows
from cculp_gym.problem import fields
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.geometry import fitting
from cculp_gym.problem.geometry.floors import most_on_floor
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.records import Carrier, Vehicle

USUAL_FILL_LIMIT = 0.75
_MOST_SLOTS_ON_A_FLOOR = 100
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


def with_carriers_counted(depot: Depot, document: Entry) -> Depot:
    """Give each vehicle the slots of its floor, and the depot a pallet for plans by volume."""
    if not depot.carriers:
        return depot
    vehicles = tuple(
        vehicle.with_values(slot_offsets_c=(0,) * carriers_on_floor(depot, vehicle))
        if vehicle.slot_offsets_c is None
        else vehicle
        for vehicle in depot.vehicles
    )
    # The slots are counted for the smallest.
    smallest = min(depot.carriers, key=lambda carrier: math.prod(carrier.inner_size_mm[:2]))
    usual = {"cost": smallest.cost, "volume_l": round(depot.fill_limit * _room_l(smallest), 3)}
    pallet = depot.pallet.with_values(**usual | document.get("pallet", {}))
    return depot.with_values(vehicles=vehicles, pallet=pallet)


def carriers_on_floor(depot: Depot, vehicle: Vehicle) -> int:
    """Count the most carriers of one kind that a vehicle takes, by its floor or its volume."""
    return max(1, *_counts_on_floor(depot, vehicle))


def _counts_on_floor(depot: Depot, vehicle: Vehicle) -> Iterator[int]:
    for carrier in depot.carriers:
        if fitting.load_room_mm(carrier, vehicle) is None:
            yield 0
        elif vehicle.inner_size_mm is None:
            yield int(vehicle.volume_l // _room_l(carrier))
        else:
            footprint = fitting.empty_size_mm(carrier)[:2]
            yield most_on_floor(vehicle.inner_size_mm[:2], footprint, _MOST_SLOTS_ON_A_FLOOR)


def _room_l(carrier: Carrier) -> float:
    return math.prod(carrier.inner_size_mm) / 1e6
