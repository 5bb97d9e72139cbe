"""A plan by index, where `Plan` has it by name, and the way from one to the other."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.deliveries import stop_names
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.problem.records import ContainerType, Sku

LEFT_BEHIND = -1
NOT_YET_PLACED = -2


class IndexedPlan(NamedTuple):
    """The box of each SKU, and the type and the slot of each box."""

    sku_box: Int[np.ndarray, " skus"]  # a box, LEFT_BEHIND or NOT_YET_PLACED
    box_type: Int[np.ndarray, " boxes"]
    box_slot: Int[np.ndarray, " boxes"]  # counted through all vehicles

    @property
    def complete(self) -> bool:
        """Tell whether every SKU has a box."""
        return bool((self.sku_box >= 0).all())

    def without_empty_boxes(self) -> "IndexedPlan":
        """Drop the boxes that hold nothing, and number the others in their old order."""
        placed = self.sku_box >= 0
        used, renumbered = np.unique(self.sku_box[placed], return_inverse=True)
        sku_box = self.sku_box.copy()
        sku_box[placed] = renumbered
        return IndexedPlan(sku_box, self.box_type[used], self.box_slot[used])


def slot_names(depot: Depot) -> list[tuple[str, int]]:
    """List the vehicle's name and the slot's number in it, for each slot of the fleet."""
    return [
        (vehicle.name, slot)
        for vehicle in depot.vehicles
        for slot in range(depot.slot_count(vehicle))
    ]


def whole_vehicles_of_skus(instance: Instance, indexed: IndexedPlan) -> list[int]:
    """Give the number of each SKU's vehicle, whatever its compartment, or -1 if it has none."""
    slots = [sum(map(instance.slot_count, whole)) for whole in instance.whole_vehicles]
    box_vehicle = np.repeat(np.arange(len(slots)), slots)[indexed.box_slot]
    return np.append(box_vehicle, -1)[indexed.sku_box.clip(-1)].tolist()


def to_plan(instance: Instance, indexed: IndexedPlan) -> Plan:
    """Name the vehicles, box types and SKUs of an indexed plan."""

    def pallet_load(pallet: dict[str, Any]) -> PalletLoad:
        containers = tuple(Container(**box) for box in pallet["containers"])
        return PalletLoad(slot=pallet["slot"], containers=containers)

    fields = plan_fields(instance, indexed)
    vehicles = tuple(
        VehicleLoad(vehicle=load["vehicle"], pallets=tuple(map(pallet_load, load["pallets"])))
        for load in fields.pop("vehicles")
    )
    return Plan(vehicles=vehicles, **fields)


def plan_fields(instance: Instance, indexed: IndexedPlan) -> dict[str, Any]:
    """Write the plan as plain dicts and lists, without the keys that are empty."""
    contents: list[list[Sku]] = [[] for _ in range(len(indexed.box_type))]
    left_behind = []
    for sku, box in zip(instance.skus, indexed.sku_box.tolist(), strict=True):
        if box >= 0:
            contents[box].append(sku)
        elif box == LEFT_BEHIND:
            left_behind.append(sku.id)

    fields: dict[str, Any] = {"vehicles": _vehicle_loads(instance, indexed, contents)}
    if left_behind:
        fields["left_behind"] = left_behind
    if instance.skipped:
        fields["skipped"] = list(instance.skipped)
    return fields


def _vehicle_loads(
    instance: Instance, indexed: IndexedPlan, contents: list[list[Sku]]
) -> list[dict[str, Any]]:
    names = slot_names(instance)
    stops = {}
    if any(sku.customer or sku.order or sku.stop for sku in instance.skus):
        stops = stop_names(instance, whole_vehicles_of_skus(instance, indexed))
    has_units = any(sku.units for sku in instance.skus)
    boxes = zip(indexed.box_slot.tolist(), indexed.box_type.tolist(), contents, strict=True)
    pallets_by_vehicle: dict[str, dict[int, list[dict[str, Any]]]] = {}
    for box_slot, box_type, skus in sorted(boxes, key=lambda box: box[0]):
        vehicle, slot = names[box_slot]
        container = _container(instance.container_types[box_type], skus, has_units, stops)
        pallets_by_vehicle.setdefault(vehicle, {}).setdefault(slot, []).append(container)
    return [
        {
            "vehicle": vehicle,
            "pallets": [{"slot": slot, "containers": boxes} for slot, boxes in pallets.items()],
        }
        for vehicle, pallets in pallets_by_vehicle.items()
    ]


def _container(
    kind: ContainerType, skus: list[Sku], has_units: bool, stops: dict[str, str | None]
) -> dict[str, Any]:
    container: dict[str, Any] = {"type": kind.name, "skus": [sku.id for sku in skus]}
    if has_units and any(sku.units for sku in skus):
        container["units"] = [sku.units or 1 for sku in skus]
    if stops:
        labels = {
            "customers": [sku.customer for sku in skus],
            "orders": [sku.order for sku in skus],
            "stops": [stops[sku.id] for sku in skus],
        }
        container |= {name: values for name, values in labels.items() if any(values)}
    return container


def index_plan(instance: Instance, plan: Plan) -> IndexedPlan:
    """Number the parts of a plan whose names are all known. Boxes keep the plan's order."""
    sku_index = {sku.id: index for index, sku in enumerate(instance.skus)}
    type_index = {kind.name: index for index, kind in enumerate(instance.container_types)}
    slot_index = {name: index for index, name in enumerate(slot_names(instance))}
    sku_box = np.full(len(instance.skus), NOT_YET_PLACED, np.int64)
    sku_box[[sku_index[sku_id] for sku_id in plan.left_behind]] = LEFT_BEHIND
    box_type = []
    box_slot = []
    for box, (vehicle, slot, container) in enumerate(plan.containers()):
        sku_box[[sku_index[sku_id] for sku_id in container.skus]] = box
        box_type.append(type_index[container.type])
        box_slot.append(slot_index[vehicle, slot])
    return IndexedPlan(sku_box, np.array(box_type, np.int64), np.array(box_slot, np.int64))
