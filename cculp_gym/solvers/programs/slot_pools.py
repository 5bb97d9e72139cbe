"""Pallet slots that the relaxation treats as one pool, and the way back to single slots."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers.parts import slot_room_ml


class Pooling(enum.IntEnum):
    """What is pooled. Each level is a tighter relaxation than the one before."""

    LIKE_VEHICLES = 0
    LIKE_SLOTS = 1
    NONE = 2


class SlotPool(NamedTuple):
    """Slots of one kind, in vehicles of one class."""

    vehicle_class: int
    kind: int
    slots: Int[np.ndarray, "vehicles slots_in_each"]

    @property
    def example(self) -> int:
        """One of the slots, which has the zone and the room of all."""
        return int(self.slots[0, 0])


def slot_kinds(task: Task) -> Int[np.ndarray, " slots"]:
    """Number the slots, so that those agree which have the same zone and leave the same to load."""
    if not task.slot_taken_ml.any() and not task.sku_barred_slots.any():
        return task.slot_zone
    traits = np.column_stack([task.slot_zone, task.slot_taken_ml, task.sku_barred_slots.T])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def like_vehicles(task: Task) -> list[list[int]]:
    """Give the classes of vehicles that can stand in for one another."""
    kinds = slot_kinds(task)
    classes: dict[object, list[int]] = {}
    for vehicle, price in enumerate(task.vehicle_price):
        classes.setdefault((price, vehicle_traits(task, kinds, vehicle)), []).append(vehicle)
    return list(classes.values())


def vehicle_traits(task: Task, kinds: Int[np.ndarray, " slots"], vehicle: int) -> object:
    """Give all that decides how a vehicle can be loaded, given the `slot_kinds`."""
    is_own = task.slot_vehicle == vehicle
    bulkheads = np.diff(task.slot_compartment[is_own])
    return task.payload_g[vehicle], kinds[is_own].tobytes(), bulkheads.tobytes()


def make_pools(task: Task, pooling: Pooling) -> tuple[list[list[int]], list[SlotPool]]:
    """Give the vehicles of each class, and the pools."""
    if pooling == Pooling.LIKE_VEHICLES:
        classes = like_vehicles(task)
    else:
        classes = [[vehicle] for vehicle in range(len(task.payload_g))]
    kinds = slot_kinds(task)
    pools = []
    for index, vehicles in enumerate(classes):
        slots = np.array([np.flatnonzero(task.slot_vehicle == vehicle) for vehicle in vehicles])
        keys = slots[0] if pooling == Pooling.NONE else kinds[slots[0]]
        for key in np.unique(keys):
            pooled = slots[:, keys == key]
            pools.append(SlotPool(index, int(kinds[pooled[0, 0]]), pooled))
    return classes, pools


def stack_boxes(
    task: Task, pool: SlotPool, vehicles: int, pallets: int, box_types: Int[np.ndarray, " boxes"]
) -> Int[np.ndarray, " boxes"] | None:
    """Give a slot for each of a pool's boxes, or None if they do not go on this many pallets.

    Boxes are dealt to the vehicles in turn, so that the payload is shared evenly. Where that fails,
    each takes the first pallet with room.
    """
    slots = pool.slots[:vehicles].T.ravel()[:pallets]
    slot_owner = np.arange(len(slots)) % vehicles
    outer_ml = task.box_outer_ml[box_types]

    def stacked(evenly: bool) -> Int[np.ndarray, " boxes"] | None:
        room_ml = slot_room_ml(task)[slots]
        boxes_aboard = np.zeros(vehicles)
        box_slot = np.empty(len(box_types), np.int64)
        for box in np.argsort(-outer_ml, kind="stable"):
            roomy = np.flatnonzero(room_ml >= outer_ml[box])
            if not len(roomy):
                return None
            pallet = roomy[boxes_aboard[slot_owner[roomy]].argmin()] if evenly else roomy[0]
            room_ml[pallet] -= outer_ml[box]
            boxes_aboard[slot_owner[pallet]] += 1
            box_slot[box] = slots[pallet]
        return box_slot

    even = stacked(evenly=True)
    return stacked(evenly=False) if even is None else even
