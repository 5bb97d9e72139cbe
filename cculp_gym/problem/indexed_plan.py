"""A plan by index, where `Plan` has it by name, and the way from one to the other."""

from typing import NamedTuple

import numpy as np

from cculp_gym.problem.deliveries import stop_names
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.problem.records import Sku

LEFT_BEHIND = -1
NOT_YET_PLACED = -2


class IndexedPlan(NamedTuple):
    sku_box: np.ndarray  # [N] a box, LEFT_BEHIND or NOT_YET_PLACED
    box_type: np.ndarray  # [B]
    box_slot: np.ndarray  # [B] counted through all vehicles

    @property
    def complete(self) -> bool:
        return bool((self.sku_box >= 0).all())

    def without_empty_boxes(self) -> "IndexedPlan":
        placed = self.sku_box >= 0
        used, renumbered = np.unique(self.sku_box[placed], return_inverse=True)
        sku_box = self.sku_box.copy()
        sku_box[placed] = renumbered
        return IndexedPlan(sku_box, self.box_type[used], self.box_slot[used])


def slot_names(depot: Depot) -> list[tuple[str, int]]:
    """The vehicle's name and the slot's number in it, for each slot of the fleet."""
    return [(v.name, slot) for v in depot.vehicles for slot in range(depot.slot_count(v))]


def to_plan(instance: Instance, indexed: IndexedPlan) -> Plan:
    contents: list[list[Sku]] = [[] for _ in indexed.box_type]
    left_behind = []
    for sku, box in zip(instance.skus, indexed.sku_box.tolist(), strict=True):
        if box >= 0:
            contents[box].append(sku)
        elif box == LEFT_BEHIND:
            left_behind.append(sku.id)
    names, stops = slot_names(instance), stop_names(instance)
    loads: dict[str, dict[int, list[Container]]] = {}
    for box in np.argsort(indexed.box_slot, kind="stable").tolist():
        vehicle, slot = names[indexed.box_slot[box]]
        kind = instance.container_types[indexed.box_type[box]]
        skus = contents[box]
        units = tuple(sku.units or 1 for sku in skus) if any(sku.units for sku in skus) else None
        container = Container(type=kind.name, skus=tuple(sku.id for sku in skus), units=units)
        if stops:
            labels = zip(*((sku.customer, sku.order, stops[sku.id]) for sku in skus), strict=True)
            by_name = zip(("customers", "orders", "stops"), labels, strict=False)
            container = container.with_values(**{n: each for n, each in by_name if any(each)})
        loads.setdefault(vehicle, {}).setdefault(slot, []).append(container)
    vehicles = tuple(
        VehicleLoad(
            vehicle=vehicle,
            pallets=tuple(
                PalletLoad(slot=slot, containers=tuple(boxes)) for slot, boxes in pallets.items()
            ),
        )
        for vehicle, pallets in loads.items()
    )
    return Plan(vehicles=vehicles, left_behind=tuple(left_behind), skipped=instance.skipped)


def index_plan(instance: Instance, plan: Plan) -> IndexedPlan:
    sku_index = {sku.id: i for i, sku in enumerate(instance.skus)}
    type_index = {kind.name: t for t, kind in enumerate(instance.container_types)}
    slot_index = {name: p for p, name in enumerate(slot_names(instance))}
    sku_box = np.full(len(instance.skus), NOT_YET_PLACED, np.int64)
    sku_box[[sku_index[sku_id] for sku_id in plan.left_behind]] = LEFT_BEHIND
    box_type, box_slot = [], []
    for box, (vehicle, slot, container) in enumerate(plan.containers()):
        sku_box[[sku_index[sku_id] for sku_id in container.skus]] = box
        box_type.append(type_index[container.type])
        box_slot.append(slot_index[vehicle, slot])
    return IndexedPlan(sku_box, np.array(box_type, np.int64), np.array(box_slot, np.int64))
