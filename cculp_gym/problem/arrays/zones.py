"""Pallet slots that are alike to every SKU, and so need to be simulated only once.

Vehicles with the same air and the same SKUs to serve form a *climate*. The slots of a climate that
have the same temperature offset form a *zone*.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.by_field import InstanceArrays, in_thousandths
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Depot

MOST_TABLE_ENTRIES = 30_000_000
# Vehicles that differ only in these have the same air.
_NOT_OF_THE_AIR = (
    *("name", "part_of", "cost", "volume_l", "payload_kg", "emissions_kg", "slot_offsets_c"),
    *("shift_min", "cost_per_km"),
)


class Zones(NamedTuple):
    """How the slots of all vehicles fall into zones, and the zones into climates."""

    climate_vehicle: Int[np.ndarray, " climates"]  # one vehicle of each climate
    zone_climate: Int[np.ndarray, " zones"]
    zone_offset_c: Float[np.ndarray, " zones"]
    slot_zone: Int[np.ndarray, " slots"]
    slot_vehicle: Int[np.ndarray, " slots"]  # among the whole vehicles
    slot_compartment: Int[np.ndarray, " slots"]  # among the instance's `vehicles`


def served(arrays: InstanceArrays) -> Bool[np.ndarray, "skus vehicles"]:
    """Tell whether each vehicle serves each SKU and can carry it."""
    sku_g = arrays.sku_sizes["weight_kg"]
    payload_g = in_thousandths(arrays.vehicles["payload_kg"]).clip(max=np.iinfo(sku_g.dtype).max)
    return (sku_g[:, None] <= payload_g) & arrays.skus.get("vehicles", True)


def find_zones(depot: Depot, arrays: InstanceArrays, merge_vehicles: bool) -> Zones:
    """Group the slots into zones. Without `merge_vehicles`, each vehicle has its own climate."""
    serves = served(arrays)
    climate_numbers: dict[object, int] = {}
    climate_vehicle: list[int] = []
    zone_numbers: dict[tuple[int, float], int] = {}
    slot_zone = []
    slot_compartment = []
    for number, vehicle in enumerate(depot.vehicles):
        air = vehicle.with_values(**dict.fromkeys(_NOT_OF_THE_AIR))
        key = (air, serves[:, number].tobytes()) if merge_vehicles else number
        if key not in climate_numbers:
            climate_numbers[key] = len(climate_vehicle)
            climate_vehicle.append(number)
        for offset_c in depot.slot_offsets_c(vehicle):
            zone = (climate_numbers[key], offset_c)
            slot_zone.append(zone_numbers.setdefault(zone, len(zone_numbers)))
            slot_compartment.append(number)
    _require_room_for_tables(depot, len(serves), len(zone_numbers))
    compartments = [len(whole) for whole in depot.whole_vehicles]
    compartment_vehicle = np.repeat(np.arange(len(compartments)), compartments)
    return Zones(
        climate_vehicle=np.array(climate_vehicle),
        zone_climate=np.array([climate for climate, _ in zone_numbers], np.int32),
        zone_offset_c=np.array([offset_c for _, offset_c in zone_numbers], np.float64),
        slot_zone=np.array(slot_zone, np.int64),
        slot_vehicle=compartment_vehicle[slot_compartment],
        slot_compartment=np.array(slot_compartment, np.int64),
    )


def _require_room_for_tables(depot: Depot, skus: int, zones: int) -> None:
    places = zones * len(depot.container_types)
    for name, count in (("SKUs", skus), ("time steps", depot.steps)):
        if places * count > MOST_TABLE_ENTRIES:
            raise InputError(
                f"instance {depot.name!r}: {count:,} {name} times {places:,} distinct pairs of "
                f"slot and container type is above the limit of {MOST_TABLE_ENTRIES:,}"
            )
