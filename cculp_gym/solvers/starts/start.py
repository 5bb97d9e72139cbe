"""The `start` and `fixed` of `solve`, read against an instance."""

import bisect
import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.files.documents import as_plan
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan, slot_names, to_plan
from cculp_gym.problem.checker import plan_faults
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.fields import LARGEST_NUMBER
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.solvers import parts
from cculp_gym.thermal.base import CostModel


class Start(NamedTuple):
    """A plan to go on from. It may leave SKUs out, and only its fixed boxes must keep the rules."""

    plan: IndexedPlan
    fixed: IndexedPlan  # the same plan without its loose boxes
    named: Plan | None = None  # as it was given, with any places

    @classmethod
    def empty(cls, skus: int) -> "Start":
        """Give the start of a solve that has none."""
        return cls(parts.empty_plan(skus), parts.empty_plan(skus))

    @property
    def has_boxes(self) -> bool:
        """Whether there is anything to go on from."""
        return len(self.plan.box_type) > 0

    @property
    def has_fixed_boxes(self) -> bool:
        """Whether any box must stay as it is."""
        return len(self.fixed.box_type) > 0

    def of_skus(self, skus: Int[np.ndarray, " chosen"]) -> "Start":
        """Give the start for some of the SKUs, among which must be all that are fixed."""
        return Start(parts.plan_of(self.plan, skus), parts.plan_of(self.fixed, skus), self.named)

    def as_plan(self, instance: Instance) -> Plan:
        """Give it by name. It keeps its places if it is a sound plan of an instance with sizes."""
        if instance.has_sizes and self.named and not plan_faults(instance, self.named):
            return self.named
        return to_plan(instance, self.plan)


class _Box(NamedTuple):
    """A box as a plan lists it, which may name what the instance does not have."""

    vehicle: str
    slot: int
    position: int  # on its pallet
    container: Container


def read_start(model: CostModel, start: Any, fixed: Iterable[str] | bool) -> Start:
    """Check the arguments of `solve`, and give them by index. It raises an `InputError`."""
    instance = model.instance
    if start is None:
        if fixed is True or _named_ids(fixed):
            raise InputError("fixed names boxes of a starting plan, so it needs start")
        return Start.empty(len(instance.skus))
    plan = start_plan(start)
    boxes = _boxes_of(plan)
    listed = {sku_id for box in boxes for sku_id in box.container.skus}
    if listed and listed.isdisjoint(sku.id for sku in instance.skus):
        raise InputError(f"start: none of its SKUs is in instance {instance.name!r}")
    named = listed if fixed is True else _named_ids(fixed)
    strangers = sorted(named - listed)
    raise_faults("fixed", [f"no box of start holds SKU {sku_id!r}" for sku_id in strangers])
    fixed_boxes = [box for box in boxes if not named.isdisjoint(box.container.skus)]
    loose_boxes = [box for box in boxes if named.isdisjoint(box.container.skus)]
    _check_fixed(model, fixed_boxes)
    whole = _indexed(instance, fixed_boxes + loose_boxes)
    return Start(whole, _indexed(instance, fixed_boxes), plan)


def faults_of(model: CostModel, plan: Plan) -> list[str]:
    """List the rules that a plan breaks. Ranges are looked at once it keeps all the others."""
    faults = plan_faults(model.instance, plan)
    return faults or model.range_faults(index_plan(model.instance, plan))


def _named_ids(fixed: object) -> set[str]:
    if fixed is None or fixed is False:
        return set()
    if isinstance(fixed, Iterable) and not isinstance(fixed, str):
        ids = list(fixed)
        if all(isinstance(sku_id, str) for sku_id in ids):
            return set(map(str, ids))
    raise InputError(
        f"fixed must be True, or a list with the id of a SKU in each box to fix, got {fixed!r}"
    )


def start_plan(start: Any) -> Plan:
    """Read the argument `start`, in any form that a plan may have."""
    try:
        return as_plan(start)
    except InputError as error:
        raise InputError(f"start: {error}") from None


def _boxes_of(plan: Plan) -> list[_Box]:
    return [
        _Box(load.vehicle, int(pallet.slot), position, container)
        for load in plan.vehicles
        for pallet in load.pallets
        for position, container in enumerate(pallet.containers)
    ]


def _indexed(instance: Instance, boxes: Sequence[_Box]) -> IndexedPlan:
    """Give the boxes without what the instance does not have. A SKU stays in its first box."""
    sku_index = {sku.id: index for index, sku in enumerate(instance.skus)}
    type_index = {kind.name: index for index, kind in enumerate(instance.container_types)}
    slot_index = {name: index for index, name in enumerate(slot_names(instance))}
    sku_box = parts.empty_plan(len(instance.skus)).sku_box
    box_types: list[int] = []
    box_slots = []
    for box in boxes:
        if box.container.type not in type_index or (box.vehicle, box.slot) not in slot_index:
            continue
        for sku_id in box.container.skus:
            if sku_id in sku_index:
                sku_box[sku_index.pop(sku_id)] = len(box_types)
        box_types.append(type_index[box.container.type])
        box_slots.append(slot_index[box.vehicle, box.slot])
    plan = IndexedPlan(sku_box, np.array(box_types, np.int64), np.array(box_slots, np.int64))
    return plan.without_empty_boxes()


def _check_fixed(model: CostModel, boxes: Sequence[_Box]) -> None:
    """Name the first fixed box that breaks a rule, by itself or beside those before it."""
    if model.instance.has_sizes:
        model = dataclasses.replace(model, instance=_before_placing(model.instance))
        own_packing = {kind.name for kind in model.instance.container_types if kind.own_packing}
        boxes = [_off_its_carrier(box, own_packing) for box in boxes]

    def faults_up_to(last: int) -> list[str]:
        return faults_of(model, _plan_with(model.instance, boxes[: last + 1]))

    if not boxes or not faults_up_to(len(boxes) - 1):
        return
    # A further box mends no fault.
    first = bisect.bisect_left(range(len(boxes)), True, key=lambda last: bool(faults_up_to(last)))
    box = boxes[first]
    # The checker has counted only the fixed boxes of the pallet.
    faults = [re.sub(r"(?<=, box )\d+", str(box.position), fault) for fault in faults_up_to(first)]
    place = f"vehicle {box.vehicle!r}, slot {box.slot}, box {box.position}"
    raise_faults(f"the fixed box of SKU {box.container.skus[0]!r} ({place})", faults)


def _before_placing(instance: Instance) -> Instance:
    """Lift the limits on volume that places will take over from."""
    if any(sku.size_mm for sku in instance.skus):
        instance = instance.with_values(fill_limit=1)
    if not instance.carriers:
        return instance
    vehicles = tuple(
        vehicle.with_values(slot_offsets_c=instance.slot_offsets_c(vehicle))
        for vehicle in instance.vehicles
    )
    pallet = instance.pallet.with_values(volume_l=LARGEST_NUMBER)
    return instance.with_values(vehicles=vehicles, pallet=pallet)


def _off_its_carrier(box: _Box, own_packing: set[str]) -> _Box:
    places = () if box.container.type in own_packing else box.container.places
    return box._replace(container=box.container.with_values(place=None, places=places))


def _plan_with(instance: Instance, boxes: Sequence[_Box]) -> Plan:
    """Make a plan of these boxes, which leaves all other SKUs behind."""
    loads: dict[str, dict[int, list[Container]]] = {}
    for box in boxes:
        loads.setdefault(box.vehicle, {}).setdefault(box.slot, []).append(box.container)
    vehicles = []
    for name, slots in loads.items():
        pallets = (PalletLoad(slot=slot, containers=tuple(on_it)) for slot, on_it in slots.items())
        vehicles.append(VehicleLoad(vehicle=name, pallets=tuple(pallets)))
    aboard = {sku_id for box in boxes for sku_id in box.container.skus}
    left_behind = tuple(sku.id for sku in instance.skus if sku.id not in aboard)
    return Plan(vehicles=tuple(vehicles), left_behind=left_behind)
