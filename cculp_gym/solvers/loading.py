"""A load under construction, for the compiled heuristics."""

from typing import NamedTuple

import numba
import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import NOT_YET_PLACED, Packing

kernel = numba.njit(cache=True, nogil=True)
# For code that allocates nothing. Counting references to a Task's arrays at each call would
# take longer than the work.
lean_kernel = numba.njit(cache=True, nogil=True, _nrt=False)


class Loading(NamedTuple):
    """A box with no SKUs does not exist, and its number is free for the next."""

    sku_box: np.ndarray  # [N]
    box_type: np.ndarray  # [N]
    box_slot: np.ndarray  # [N]
    box_skus: np.ndarray  # [N] how many
    box_ml: np.ndarray  # [N] filled
    box_g: np.ndarray  # [N]
    slot_ml: np.ndarray  # [P] taken by boxes
    vehicle_g: np.ndarray  # [V]
    vehicle_boxes: np.ndarray  # [V]
    type_boxes: np.ndarray  # [T]
    box_end: np.ndarray  # [1] no box has this number or a higher one
    cost: np.ndarray  # [1] avoidable

    @classmethod
    def empty(cls, task: Task) -> "Loading":
        skus, vehicles = len(task.sku_ml), len(task.payload_g)
        sizes = [skus] * 5 + [len(task.slot_zone), vehicles, vehicles, len(task.box_ml), 1]
        counts = [np.zeros(size, np.int64) for size in sizes]
        return cls._make([np.full(skus, NOT_YET_PLACED, np.int64), *counts, np.zeros(1)])

    @classmethod
    def of(cls, task: Task, packing: Packing) -> "Loading":
        """SKUs that do not fit where the packing has them stay unplaced; earlier ones go first."""
        loading = cls.empty(task)
        fill(task, loading, packing)
        return loading

    def packing(self) -> Packing:
        return Packing(self.sku_box, self.box_type, self.box_slot).without_empty_boxes()


def checked_cost(task: Task, packing: Packing) -> float:
    """The avoidable cost, or infinity for a packing that is unfinished or breaks a capacity."""
    loading = Loading.empty(task)
    feasible = packing.complete and fill(task, loading, packing.without_empty_boxes())
    return float(loading.cost[0]) if feasible else np.inf


def sku_sizes(task: Task) -> np.ndarray:
    """[N] the share of the largest box that each SKU takes, by volume or weight."""
    return np.maximum(task.sku_ml / task.box_ml.max(), task.sku_g / task.box_g.max())


@lean_kernel
def entry(task: Task, sku: int, slot: int, box_type: int) -> float:
    return task.sku_cost[sku, task.slot_zone[slot], box_type]


@lean_kernel
def can_carry(task: Task, loading: Loading, slot: int, weight_g: int) -> bool:
    vehicle = task.slot_vehicle[slot]
    return loading.vehicle_g[vehicle] + weight_g <= task.payload_g[vehicle]


@lean_kernel
def fits(task: Task, loading: Loading, sku: int, box: int) -> bool:
    box_type, slot = loading.box_type[box], loading.box_slot[box]
    return (
        loading.box_skus[box] > 0
        and loading.box_ml[box] + task.sku_ml[sku] <= task.box_ml[box_type]
        and loading.box_g[box] + task.sku_g[sku] <= task.box_g[box_type]
        and can_carry(task, loading, slot, task.sku_g[sku])
        and entry(task, sku, slot, box_type) < np.inf
    )


@lean_kernel
def has_place(task: Task, loading: Loading, slot: int, box_type: int) -> bool:
    return (
        loading.slot_ml[slot] + task.box_ml[box_type] <= task.pallet_ml
        and loading.type_boxes[box_type] < task.box_stock[box_type]
    )


@lean_kernel
def can_open(task: Task, loading: Loading, sku: int, slot: int, box_type: int) -> bool:
    return (
        has_place(task, loading, slot, box_type)
        and can_carry(task, loading, slot, task.sku_g[sku])
        and entry(task, sku, slot, box_type) < np.inf
    )


@lean_kernel
def carriage_cost(task: Task, loading: Loading, slot: int) -> float:
    """What a first box in this slot adds for its pallet and its vehicle."""
    vehicle = task.slot_vehicle[slot]
    pallet = task.pallet_price if loading.slot_ml[slot] == 0 else 0.0
    return pallet + (task.vehicle_price[vehicle] if loading.vehicle_boxes[vehicle] == 0 else 0.0)


@lean_kernel
def new_box(loading: Loading, slot: int, box_type: int) -> int:
    """A free number for a box, which comes into being with its first SKU."""
    box = 0
    while box < loading.box_end[0] and loading.box_skus[box] > 0:
        box += 1
    loading.box_slot[box], loading.box_type[box] = slot, box_type
    return box


@lean_kernel
def _count_sku(task: Task, loading: Loading, sku: int, box: int, sign: int) -> None:
    slot = loading.box_slot[box]
    loading.box_skus[box] += sign
    loading.box_ml[box] += sign * task.sku_ml[sku]
    loading.box_g[box] += sign * task.sku_g[sku]
    loading.vehicle_g[task.slot_vehicle[slot]] += sign * task.sku_g[sku]
    loading.cost[0] += sign * entry(task, sku, slot, loading.box_type[box])


@lean_kernel
def _count_box(task: Task, loading: Loading, box: int, sign: int) -> None:
    slot, box_type = loading.box_slot[box], loading.box_type[box]
    before = carriage_cost(task, loading, slot)
    loading.slot_ml[slot] += sign * task.box_ml[box_type]
    loading.vehicle_boxes[task.slot_vehicle[slot]] += sign
    loading.type_boxes[box_type] += sign
    loading.cost[0] += sign * task.box_price[box_type] + before - carriage_cost(task, loading, slot)


@lean_kernel
def put(task: Task, loading: Loading, sku: int, box: int) -> None:
    if loading.box_skus[box] == 0:
        _count_box(task, loading, box, np.int64(1))
        loading.box_end[0] = max(loading.box_end[0], box + 1)
    _count_sku(task, loading, sku, box, np.int64(1))
    loading.sku_box[sku] = box


@lean_kernel
def take(task: Task, loading: Loading, sku: int) -> None:
    box = loading.sku_box[sku]
    _count_sku(task, loading, sku, box, np.int64(-1))
    loading.sku_box[sku] = NOT_YET_PLACED
    if loading.box_skus[box] == 0:
        _count_box(task, loading, box, np.int64(-1))


@lean_kernel
def fill(task: Task, loading: Loading, packing: Packing) -> bool:
    """Put a packing into an empty loading, but for SKUs that do not fit. True if all do."""
    whole = True
    for sku, box in enumerate(packing.sku_box):
        if box < 0:
            continue
        slot, box_type = packing.box_slot[box], packing.box_type[box]
        loading.box_slot[box], loading.box_type[box] = slot, box_type
        is_new = loading.box_skus[box] == 0
        if (
            can_open(task, loading, sku, slot, box_type)
            if is_new
            else fits(task, loading, sku, box)
        ):
            put(task, loading, sku, box)
        else:
            whole = False
    return whole
