"""How many trucks to give an order sheet whose setup lists no vehicles."""

import math
from typing import TypeVar

from cculp_gym.problem.consistency import MOST_VEHICLES
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import ContainerType

AnyDepot = TypeVar("AnyDepot", bound=Depot)


def with_enough_trucks(depot: AnyDepot, skus: int, volume_l: float, weight_kg: float) -> AnyDepot:
    """Like its first vehicle, for any sensible packing of this much."""
    truck = depot.vehicles[0]

    def trucks_for(kind: ContainerType) -> float:
        # Any two boxes together are more than full, unless a rule keeps their goods apart.
        boxes = 2 * (volume_l / kind.volume_l + weight_kg / kind.max_weight_kg) + len(kinds)
        boxes = max(boxes, skus) if depot.rules.in_force else boxes
        pallets = boxes / (depot.pallet.volume_l // kind.pallet_room_l)
        load_kg = weight_kg + boxes * kind.tare_kg
        return max(pallets / depot.slot_count(truck), 1.1 * load_kg / truck.payload_kg)

    kinds, slack = _boxes(depot)
    count = math.ceil(slack * max(map(trucks_for, kinds))) + len(depot.rules.apart_in_vehicle)
    names = tuple(f"truck-{n + 1}" for n in range(min(count, MOST_VEHICLES)))
    trucks = tuple(truck.with_values(name=name) for name in names)
    return depot.with_values(vehicles=trucks, counted_trucks=names)


def sized_by_count_alone(instance: Instance) -> Instance:
    """Trucks that were counted from the sizes of the SKUs would tell of those to come."""
    if instance.counted_trucks != tuple(vehicle.name for vehicle in instance.vehicles):
        return instance
    count, kinds = len(instance.skus), _boxes(instance)[0]
    weight_kg = count * max(kind.max_weight_kg for kind in kinds)
    return with_enough_trucks(instance, count, 0, weight_kg)


def _boxes(depot: Depot) -> tuple[list[ContainerType], int]:
    """The types to count with, and a factor for the trucks."""
    kinds = [k for k in depot.container_types if k.pallet_room_l <= depot.pallet.volume_l]
    # Goods in their own packing may be so large that half of each truck stays empty.
    slack = 2 if any(kind.own_packing for kind in kinds) else 1
    return [kind for kind in kinds if not kind.own_packing] or kinds, slack
