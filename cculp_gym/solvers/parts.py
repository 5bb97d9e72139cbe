"""Tasks and plans for some of the SKUs or slots, or with room to spare."""

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK
from cculp_gym.problem.arrays.indexed_plan import NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.arrays.task import Task

_AMPLE = 2**50

_Chosen = Int[np.ndarray, " chosen"]


def task_of(task: Task, skus: _Chosen) -> Task:
    """Give the same equipment for these SKUs, with a simulator of its own if it needs one."""
    zones = np.arange(task.allowed.shape[1])
    simulator = task.simulator and task.simulator.of_part(skus, zones)
    return task.of_skus(skus)._replace(simulator=simulator)


def in_slots(task: Task, slots: _Chosen) -> Task:
    """Give a task that has only these slots. Its zones and vehicles keep their numbers."""
    return task._replace(
        slot_zone=task.slot_zone[slots],
        slot_vehicle=task.slot_vehicle[slots],
        slot_compartment=task.slot_compartment[slots],
        slot_taken_ml=task.slot_taken_ml[slots],
        sku_barred_slots=task.sku_barred_slots.take(slots, 1),
    )


def with_ample_pallets(task: Task) -> Task:
    """Give a task with the same vehicles and rules, in which no pallet or payload is ever full."""
    return task._replace(
        pallet_ml=np.int64(_AMPLE),
        payload_g=np.full_like(task.payload_g, _AMPLE),
        slot_taken_ml=np.zeros_like(task.slot_taken_ml),
    )


def with_ample_room(task: Task) -> Task:
    """Give a task in which only the boxes matter: slot `z` stands for all of zone `z`."""
    zones = np.arange(task.allowed.shape[1])
    return task._replace(
        sku_vehicle_sides=np.zeros((task.skus, 0), np.int64),
        sku_stop=np.zeros(0, np.int64),
        box_stock=np.full(task.types, UNLIMITED_STOCK),
        pallet_ml=np.int64(_AMPLE),
        pallet_price=np.float64(0),
        slot_zone=zones,
        slot_vehicle=np.zeros_like(zones),
        slot_compartment=np.zeros_like(zones),
        vehicle_price=np.zeros(1),
        payload_g=np.full(1, _AMPLE),
        slot_taken_ml=np.zeros_like(zones),
        sku_barred_slots=np.zeros((0, len(zones)), bool),
    )


def zone_compartments(task: Task) -> Int[np.ndarray, " zones"]:
    """Give a compartment of each zone, as an index of the instance's `vehicles`."""
    _, first_slots = np.unique(task.slot_zone, return_index=True)
    return task.slot_compartment[first_slots]


def has_places(task: Task) -> Bool[np.ndarray, " skus"]:
    """Flag the SKUs that are allowed in some zone and box type."""
    return np.count_nonzero(task.allowed, axis=(1, 2)) > 0


def slot_room_ml(task: Task) -> Int[np.ndarray, " slots"]:
    """Give the room that fixed boxes leave on each slot's pallet."""
    return task.pallet_ml - task.slot_taken_ml


def pallet_prices(task: Task) -> Float[np.ndarray, " slots"]:
    """Give what it costs to use each slot's pallet, which is nothing under a fixed box."""
    return np.where(task.slot_taken_ml > 0, 0.0, task.pallet_price)


def is_admitted(task: Task, slot: int) -> Bool[np.ndarray, " skus"]:
    """Flag the SKUs that the goods in fixed boxes let stand in a slot."""
    if not len(task.sku_barred_slots):
        return np.ones(task.skus, bool)
    return ~task.sku_barred_slots[:, slot]


def in_ample_room(task: Task, plan: IndexedPlan) -> IndexedPlan:
    """Give a plan for this task as one for `with_ample_room(task)`."""
    return plan._replace(box_slot=task.slot_zone[plan.box_slot])


def empty_plan(skus: int) -> IndexedPlan:
    """Give the plan that has placed none of so many SKUs."""
    no_boxes = np.zeros(0, np.int64)
    return IndexedPlan(np.full(skus, NOT_YET_PLACED), no_boxes, no_boxes)


def plan_of(plan: IndexedPlan, skus: _Chosen | Bool[np.ndarray, " skus"]) -> IndexedPlan:
    """Give the part of a plan that concerns these SKUs."""
    return plan._replace(sku_box=plan.sku_box[skus]).without_empty_boxes()


def among_all(part: IndexedPlan, skus: _Chosen, count: int) -> IndexedPlan:
    """Give a plan for some `skus` as one for all `count`, which leaves the others out."""
    sku_box = np.full(count, NOT_YET_PLACED)
    sku_box[skus] = part.sku_box
    return part._replace(sku_box=sku_box)


def together(first: IndexedPlan, second: IndexedPlan) -> IndexedPlan:
    """Give the boxes of two plans that have placed different SKUs, with those of `first` first."""
    is_in_second = second.sku_box >= 0
    return IndexedPlan(
        sku_box=np.where(is_in_second, len(first.box_type) + second.sku_box, first.sku_box),
        box_type=np.append(first.box_type, second.box_type),
        box_slot=np.append(first.box_slot, second.box_slot),
    )


def without(plan: IndexedPlan, skus: _Chosen) -> IndexedPlan:
    """Give the plan with these SKUs taken out of their boxes."""
    sku_box = plan.sku_box.copy()
    sku_box[skus] = NOT_YET_PLACED
    return plan._replace(sku_box=sku_box).without_empty_boxes()


def left_over(plan: IndexedPlan) -> _Chosen:
    """Give the SKUs that have no box."""
    return np.flatnonzero(plan.sku_box < 0)


def sku_vehicles(task: Task, plan: IndexedPlan) -> Int[np.ndarray, " skus"]:
    """Give each SKU's vehicle in a complete plan."""
    return task.slot_vehicle[plan.box_slot[plan.sku_box]]


def dealt_evenly(sizes: Float[np.ndarray, " skus"], boxes: int) -> Int[np.ndarray, " skus"]:
    """Give each SKU, from the largest down, the emptiest of so many boxes. They may overflow."""
    fills = np.zeros(boxes)
    sku_box = np.empty(len(sizes), np.int64)
    for sku in np.argsort(-sizes, kind="stable"):
        sku_box[sku] = fills.argmin()
        fills[sku_box[sku]] += sizes[sku]
    return sku_box
