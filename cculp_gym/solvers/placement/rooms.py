"""The tasks by volume that stand in for an instance with sizes: an estimate, and a relaxation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.geometry import fitting
from cculp_gym.problem.geometry.floors import most_on_floor
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Carrier, ContainerType, Size, Sku, Vehicle
from cculp_gym.problem.rules import freezing
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.parts import zone_compartments
from cculp_gym.solvers.placement.contents import fits_alone
from cculp_gym.thermal.base import CostModel

# The share of a carrier's room that mixed cases are taken to fill. It is on the high side, since
# too little room is repaired, and a vehicle too many is not.
_FILL_OF_CASES = 0.83
# At best, parcels take this share of the room that is estimated.
_LEAST_SHARE_OF_THE_ESTIMATE = 0.8

_Allowed = Bool[np.ndarray, "skus zones types"]


def estimated(model: CostModel) -> CostModel:
    """Give the model in which boxes and cases take about the room that stacking will need."""
    instance = model.instance
    task = model.task

    def fitting_types(sku: Sku) -> list[bool]:
        return [fits_alone(sku, kind) for kind in instance.container_types]

    task = task._replace(allowed=task.allowed & _by_kind_of_sku(instance, fitting_types)[:, None])
    if instance.carriers:
        task = _with_stacks_estimated(instance, task)
    return dataclasses.replace(model, task=task)


def roomier(task: Task) -> Task:
    """Give an `estimated` task in which stacking is taken to go as well as it ever does."""
    outer_ml = (_LEAST_SHARE_OF_THE_ESTIMATE * task.box_outer_ml).astype(np.int64).clip(1)
    return task._replace(box_outer_ml=outer_ml, slot_taken_ml=np.zeros_like(task.slot_taken_ml))


def with_room_shown(
    task: Task, kept: IndexedPlan, full_compartments: list[int], full_vehicles: list[int]
) -> Task:
    """Leave some compartments only the room that a plan takes, and some vehicles its weight."""
    slots = len(task.slot_zone)
    used_ml = np.bincount(kept.box_slot, task.box_outer_ml[kept.box_type], slots).astype(np.int64)
    is_full = np.isin(task.slot_compartment, full_compartments)
    taken_ml = np.where(is_full, (task.pallet_ml - used_ml).clip(0), task.slot_taken_ml)
    is_aboard = kept.sku_box >= 0
    box_g = np.bincount(kept.sku_box[is_aboard], task.sku_g[is_aboard], len(kept.box_type))
    box_g += task.box_tare_g[kept.box_type]
    load_g = np.bincount(task.slot_vehicle[kept.box_slot], box_g, len(task.payload_g))
    payload_g = task.payload_g.copy()
    payload_g[full_vehicles] = load_g[full_vehicles]
    return task._replace(slot_taken_ml=taken_ml, payload_g=payload_g)


def relaxed(model: CostModel) -> CostModel:
    """Give a model by volume alone, in which every plan of the instance costs no more."""
    instance = model.instance
    task = model.task
    if instance.carriers:
        least_ml = [_least_room_ml(instance, task, box_type) for box_type in range(task.types)]
        least_price = min(instance.pallet.cost, *(carrier.cost for carrier in instance.carriers))
        task = task._replace(box_outer_ml=np.array(least_ml), pallet_price=np.float64(least_price))
    skus = tuple(sku.with_values(size_mm=None, carriers=None) for sku in instance.skus)
    return dataclasses.replace(model, instance=instance.with_values(skus=skus), task=task)


def _least_room_ml(instance: Instance, task: Task, box_type: int) -> int:
    kind = instance.container_types[box_type]
    sizes_mm = [kind.outer_size_mm] if kind.outer_size_mm else _cases_in(instance, task, box_type)
    rooms_ml = [math.prod(size_mm) // 1000 for size_mm in sizes_mm]
    return max(1, int(min([task.box_outer_ml[box_type], *rooms_ml])))


def _cases_in(instance: Instance, task: Task, box_type: int) -> list[Size]:
    skus = (instance.skus[sku] for sku in np.flatnonzero(task.allowed[:, :, box_type].any(1)))
    return [sku.size_mm for sku in skus if sku.size_mm]


def _by_kind_of_sku(
    instance: Instance, flags: Callable[[Sku], list[bool]]
) -> Bool[np.ndarray, "skus types"]:
    """Stack the flags of all SKUs, working them out once for those of equal size and weight."""
    keys = [
        (
            sku.size_mm,
            sku.upright,
            sku.units,
            sku.weight_kg,
            sku.carriers,
            sku.max_top_load_kg,
            sku.unboxed,
        )
        for sku in instance.skus
    ]
    examples = dict(zip(keys, instance.skus, strict=True))
    by_key = {key: flags(sku) for key, sku in examples.items()}
    return np.array([by_key[key] for key in keys])


def _with_stacks_estimated(instance: Instance, task: Task) -> Task:
    """Measure all room in the largest carrier, and bar what can stand on none."""
    largest = max(instance.carriers, key=lambda carrier: math.prod(carrier.inner_size_mm))
    pallet_ml = max(1, math.prod(largest.inner_size_mm) // 1000)
    rooms_ml = [_room_taken_ml(instance, task, box_type, largest) for box_type in range(task.types)]
    outer_ml = np.array(rooms_ml).clip(1, pallet_ml).astype(np.int64)
    # Each parcel bears its share of a carrier's own weight.
    tare_g = task.box_tare_g + thousandths(largest.tare_kg) * outer_ml // pallet_ml
    taken_ml = [_missing_ml(instance, vehicle, pallet_ml) for vehicle in instance.vehicles]
    borne_g = [sum(_borne_g(instance, one) for one in whole) for whole in instance.whole_vehicles]
    return task._replace(
        allowed=_with_frozen_cases_apart(instance, task, task.allowed & _can_stand(instance, task)),
        box_outer_ml=outer_ml,
        box_tare_g=tare_g,
        pallet_ml=np.int64(pallet_ml),
        pallet_price=np.float64(largest.cost),
        slot_taken_ml=np.concatenate(taken_ml),
        payload_g=np.minimum(task.payload_g, borne_g),
    )


def _room_taken_ml(instance: Instance, task: Task, box_type: int, carrier: Carrier) -> float:
    size_mm = instance.container_types[box_type].outer_size_mm
    if size_mm is None:
        cases_mm3 = [math.prod(case) for case in _cases_in(instance, task, box_type)] or [0]
        return float(np.mean(cases_mm3)) / 1000 / _FILL_OF_CASES
    on_a_carrier = fitting.units_in_a_grid(size_mm, True, carrier.inner_size_mm)
    return math.prod(carrier.inner_size_mm) / 1000 / max(1, on_a_carrier)


def _floor_loads(instance: Instance, vehicle: Vehicle) -> Iterator[tuple[int, Carrier, Size]]:
    """Yield each carrier that a vehicle takes, after how many it takes and before their room."""
    slots = instance.slot_count(vehicle)
    for carrier in instance.carriers:
        if room_mm := fitting.load_room_mm(carrier, vehicle):
            count = slots
            if vehicle.inner_size_mm:
                footprint = fitting.empty_size_mm(carrier)[:2]
                count = most_on_floor(vehicle.inner_size_mm[:2], footprint, slots)
            yield count, carrier, room_mm


def _borne_g(instance: Instance, vehicle: Vehicle) -> int:
    """Give the most that a vehicle's carriers weigh when they are full."""
    return max(
        count * thousandths(carrier.max_weight_kg + carrier.tare_kg)
        for count, carrier, _ in _floor_loads(instance, vehicle)
    )


def _missing_ml(instance: Instance, vehicle: Vehicle, pallet_ml: int) -> Int[np.ndarray, " slots"]:
    """Give the room that each slot lacks, for the floor, the roof and the vehicle's carriers."""
    slots = instance.slot_count(vehicle)
    rooms_ml = [
        count * math.prod(room) / 1000 for count, _, room in _floor_loads(instance, vehicle)
    ]
    # Whole slots are shut, and evenly, since a slot that is partly taken counts as paid for.
    open_slots = np.linspace(0, slots - 1, max(1, round(max(rooms_ml) / pallet_ml)))
    missing_ml = np.full(slots, pallet_ml)
    missing_ml[open_slots.round().astype(int)] = 0
    return missing_ml


def _vehicles_of_zones(instance: Instance, task: Task) -> list[Vehicle]:
    return [instance.vehicles[index] for index in zone_compartments(task)]


def _with_frozen_cases_apart(instance: Instance, task: Task, allowed: _Allowed) -> _Allowed:
    """Box frozen cases wherever chilled ones could be stacked against them, if they fit a box."""
    if not instance.rules.keep_from_freezing:
        return allowed
    is_frozen = np.array([freezing.is_frozen(sku) for sku in instance.skus])
    setpoints_c = [vehicle.setpoint_c for vehicle in _vehicles_of_zones(instance, task)]
    is_chilled = np.array([one is None or one > freezing.CHILLED_ABOVE_C for one in setpoints_c])
    has_a_box = allowed[:, :, ~task.box_is_own_packing].any(2)
    needs_a_box = is_frozen[:, None] & is_chilled & has_a_box
    return allowed & ~(needs_a_box[:, :, None] & task.box_is_own_packing)


def _can_stand(instance: Instance, task: Task) -> _Allowed:
    """Flag where each SKU, alone in each type of box, can stand on some carrier."""
    vehicles = _vehicles_of_zones(instance, task)
    examples = {(one.inner_size_mm, one.carriers): one for one in vehicles}

    def flags_in(vehicle: Vehicle) -> Bool[np.ndarray, "skus types"]:
        def flags(sku: Sku) -> list[bool]:
            return [_stands(instance, vehicle, sku, kind) for kind in instance.container_types]

        return _by_kind_of_sku(instance, flags)

    by_room = {key: flags_in(vehicle) for key, vehicle in examples.items()}
    return np.stack([by_room[one.inner_size_mm, one.carriers] for one in vehicles], axis=1)


def _stands(instance: Instance, vehicle: Vehicle, sku: Sku, kind: ContainerType) -> bool:
    size_mm = sku.size_mm if kind.own_packing else kind.outer_size_mm
    if size_mm is None or (kind.own_packing and not sku.unboxed):
        return False
    carriers = fitting.permitted_carriers(instance, sku.carriers)
    is_upright = sku.upright or not kind.own_packing
    weight_kg = sku.weight_kg + kind.tare_kg
    return bool(fitting.carriers_for(carriers, vehicle, size_mm, is_upright, weight_kg))
