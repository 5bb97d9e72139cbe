"""Bays: pallet slots that the model treats as one pool, and the way back to single slots."""

import dataclasses
import enum

import numpy as np

from cculp_gym.problem.arrays import Task


class Pooling(enum.IntEnum):
    """Each level is a tighter relaxation than the one before, and the last is exact."""

    LIKE_VEHICLES = 0
    LIKE_SLOTS = 1
    NONE = 2


@dataclasses.dataclass(frozen=True)
class Bay:
    group: int  # of interchangeable vehicles
    zone: int
    slots: np.ndarray  # [vehicles of the group, slots in each]


def make_bays(task: Task, pooling: Pooling) -> tuple[list[list[int]], list[Bay]]:
    """The vehicles of each group, and the bays."""
    slots_of = [np.flatnonzero(task.slot_vehicle == v) for v in range(len(task.payload_g))]
    alike: dict[object, list[int]] = {}
    for v, slots in enumerate(slots_of):
        key = (task.vehicle_price[v], task.payload_g[v], task.slot_zone[slots].tobytes())
        alike.setdefault(key if pooling == Pooling.LIKE_VEHICLES else v, []).append(v)
    groups, bays = list(alike.values()), []
    for group, vehicles in enumerate(groups):
        slots = np.array([slots_of[v] for v in vehicles])
        zones = task.slot_zone[slots[0]]
        pools = np.arange(len(zones)) if pooling == Pooling.NONE else zones
        for pool in np.unique(pools):
            bays.append(Bay(group, int(zones[pools == pool][0]), slots[:, pools == pool]))
    return groups, bays


def stack_boxes(
    task: Task, bay: Bay, vehicles: int, pallets: int, box_types: np.ndarray
) -> np.ndarray | None:
    """A slot for each of a bay's boxes, or None if they do not go on this many pallets.

    Boxes are dealt to the vehicles in turn, so that the payload is shared evenly.
    """
    slots = bay.slots[:vehicles].T.ravel()[:pallets]
    owner = np.arange(len(slots)) % vehicles
    for evenly in (True, False):
        room_ml, loaded = np.full(len(slots), task.pallet_ml), np.zeros(vehicles)
        box_slot = np.empty(len(box_types), np.int64)
        for box in np.argsort(-task.box_ml[box_types], kind="stable"):
            box_ml = task.box_ml[box_types[box]]
            roomy = np.flatnonzero(room_ml >= box_ml)
            if not len(roomy):
                break
            pallet = roomy[loaded[owner[roomy]].argmin()] if evenly else roomy[0]
            room_ml[pallet] -= box_ml
            loaded[owner[pallet]] += 1
            box_slot[box] = slots[pallet]
        else:
            return box_slot
    return None
