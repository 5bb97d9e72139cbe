"""A temperature-aware rule that fills one box at a time, in one pass and with no search.

A SKU's *worth* is the least that it could cost: its table entry plus its share of a box. The rule
first settles which vehicles to hire. Then the SKU worth most for its size opens the next box, in
the place where filling up saves the most worth.
"""

from typing import NamedTuple

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.solvers.first_fit import first_fit
from cculp_gym.solvers.loading import (
    Loading,
    can_open,
    entry,
    has_place,
    kernel,
    lean_kernel,
    new_box,
    put,
)
from cculp_gym.thermal.table import CostTable


class Weights(NamedTuple):
    """Tuned on the tuning seeds by baselines/tune_greedy.py."""

    size_power: float = 0.93  # 1 fills by saving per size, 0 by saving alone
    balance: float = 0.39  # how much a SKU is preferred for evening out volume and weight
    pallet_share: float = 0.27  # of a new pallet's price, charged to its first box
    vehicle_value: float = 1.2  # what a vehicle saves on paper counts this many times
    scarcity: float = 0.36  # the surcharge on a box type with limited stock
    regret: float = 0.44  # the share of what such a type saves a SKU that is added to its worth


TUNED = Weights()
_ENTRIES_PER_CALL = 2_000_000
_MOST_VEHICLES_TO_CHOOSE_FROM = 40
# Enough to fill one hired vehicle before the next, other things being equal.
_HIRED_SHARE = 1e-3
_NO_PLACE_WORTH = 1e12


def run(table: CostTable, seed: int, deadline: Deadline) -> Outcome:
    return Outcome(construct(table.task, deadline), evaluations=1)


def construct(task: Task, deadline: Deadline, weights: Weights = TUNED) -> Packing:
    """SKUs that are still waiting at the deadline go in by first fit."""
    loading, waiting = Loading.empty(task), np.arange(len(task.sku_ml))
    weights = Weights(*map(float, weights))
    boxes = task.sku_ml.sum() / task.box_ml.max(), task.sku_g.sum() / task.box_g.max()
    if 2 * min(boxes) < max(boxes):
        # Only one of volume and weight binds, so there is nothing to even out.
        weights = weights._replace(balance=0.0)
    hired = _choose_vehicles(task, weights)
    price = _prices(task, weights)
    boxes_per_call = max(1, _ENTRIES_PER_CALL // task.sku_cost.size)
    while len(waiting):
        left = _fill_boxes(task, loading, weights, hired, price, waiting, boxes_per_call)
        waiting = waiting[:left]
        if left and deadline.passed:
            zone, box_type = np.divmod(
                task.sku_cost.reshape(len(task.sku_ml), -1).argmin(1), len(task.box_ml)
            )
            first_fit(task, waiting, box_type, zone, picky=True, loading=loading)
            break
    return loading.packing()


def _choose_vehicles(task: Task, weights: Weights) -> np.ndarray:
    """[V] Starting from all, drop the vehicle that most exceeds what it saves, while any does."""
    vehicles = len(task.payload_g)
    hired = np.ones(vehicles, bool)
    if not 1 < vehicles <= _MOST_VEHICLES_TO_CHOOSE_FROM:
        return hired
    sizes = np.maximum(task.sku_ml[:, None] / task.box_ml, task.sku_g[:, None] / task.box_g)
    by_zone = (task.sku_cost + (_prices(task, weights) * sizes)[:, None]).min(2)
    zones_of = [np.unique(task.slot_zone[task.slot_vehicle == v]) for v in range(vehicles)]
    worth = np.array([by_zone[:, zones].min(1) for zones in zones_of])
    boxes = np.bincount(task.slot_vehicle)[:, None] * (task.pallet_ml // task.box_ml)
    room_ml = (boxes * task.box_ml.astype(float)).max(1)
    room_g = np.minimum((boxes * task.box_g.astype(float)).max(1), task.payload_g)

    def estimate(chosen: np.ndarray) -> float:
        if not chosen.any() or (
            room_ml[chosen].sum() < task.sku_ml.sum() or room_g[chosen].sum() < task.sku_g.sum()
        ):
            return np.inf
        return task.vehicle_price[chosen].sum() + weights.vehicle_value * worth[chosen].min(0).sum()

    while True:
        fewer = [hired & (np.arange(vehicles) != v) for v in np.flatnonzero(hired)[::-1]]
        best = min(fewer, key=estimate)
        if not estimate(best) < estimate(hired):
            return hired
        hired = best


def _prices(task: Task, weights: Weights) -> np.ndarray:
    """[T] The small constant makes free boxes worth filling."""
    return task.box_price * (1 + weights.scarcity * (task.box_stock < len(task.sku_ml))) + 1e-6


@lean_kernel
def _size(task: Task, sku: int, box_type: int) -> float:
    return (task.sku_ml[sku] / task.box_ml[box_type] + task.sku_g[sku] / task.box_g[box_type]) / 2


@lean_kernel
def _best_slot(
    task: Task,
    loading: Loading,
    sku: int,
    zone: int,
    box_type: int,
    weights: Weights,
    hired: np.ndarray,
) -> tuple[int, float]:
    """The zone's cheapest slot for a new box, and what it is charged; (-1, inf) if none."""
    best, least = -1, np.inf
    for slot in range(len(task.slot_zone)):
        if task.slot_zone[slot] == zone and can_open(task, loading, sku, slot, box_type):
            vehicle = task.slot_vehicle[slot]
            charge = weights.pallet_share * task.pallet_price * (loading.slot_ml[slot] == 0)
            if loading.vehicle_boxes[vehicle] == 0:
                charge += task.vehicle_price[vehicle] * (_HIRED_SHARE if hired[vehicle] else 1)
            if charge < least:
                best, least = slot, charge
    return best, least


@lean_kernel
def _pack(
    task: Task,
    loading: Loading,
    slot: int,
    box_type: int,
    waiting: np.ndarray,
    worth: np.ndarray,
    appeal: np.ndarray,
    weights: Weights,
    chosen: np.ndarray,
) -> tuple[int, float]:
    """Fill one box around `chosen[0]`. Returns how many SKUs it takes and the worth saved."""
    vehicle = task.slot_vehicle[slot]
    room_ml = task.box_ml[box_type]
    room_g = min(task.box_g[box_type], task.payload_g[vehicle] - loading.vehicle_g[vehicle])
    for sku in waiting:
        saving = worth[sku] - entry(task, sku, slot, box_type)
        appeal[sku] = saving / (_size(task, sku, box_type) + 1e-9) ** weights.size_power
    count, saved, sku = 0, 0.0, chosen[0]
    while sku >= 0:
        chosen[count], appeal[sku] = sku, -np.inf
        count += 1
        saved += worth[sku] - entry(task, sku, slot, box_type)
        room_ml, room_g = room_ml - task.sku_ml[sku], room_g - task.sku_g[sku]
        sku, best = -1, 0.0
        free_volume, free_weight = room_ml / task.box_ml[box_type], room_g / task.box_g[box_type]
        for other in waiting:
            if (
                appeal[other] > best
                and task.sku_ml[other] <= room_ml
                and task.sku_g[other] <= room_g
            ):
                volume = free_volume - task.sku_ml[other] / task.box_ml[box_type]
                weight = free_weight - task.sku_g[other] / task.box_g[box_type]
                lopsided = abs(volume - weight) / (free_volume + free_weight + 1e-9)
                value = appeal[other] / (1 + weights.balance * lopsided)
                if value > best:
                    sku, best = other, value
    return count, saved


@kernel
def _fill_boxes(
    task: Task,
    loading: Loading,
    weights: Weights,
    hired: np.ndarray,
    price: np.ndarray,
    waiting: np.ndarray,
    boxes: int,
) -> int:
    """Returns how many SKUs are left, at the front of `waiting`."""
    skus, zones, types = task.sku_cost.shape
    worth, appeal = np.empty(skus), np.empty(skus)
    left = len(waiting)
    chosen, best_chosen = np.empty(skus, np.int64), np.empty(skus, np.int64)
    unit_price = np.empty((zones, types))
    while left and boxes:
        boxes -= 1
        unit_price[:] = np.inf
        for slot in range(len(task.slot_zone)):
            for box_type in range(types):
                if hired[task.slot_vehicle[slot]] and has_place(task, loading, slot, box_type):
                    share = 1 / (task.pallet_ml // task.box_ml[box_type])
                    unit_price[task.slot_zone[slot], box_type] = (
                        price[box_type] + share * task.pallet_price
                    )
        first, urgency = waiting[0], -1.0
        for sku in waiting[:left]:
            least, least_unlimited = _NO_PLACE_WORTH, _NO_PLACE_WORTH
            for box_type in range(types):
                size = _size(task, sku, box_type) + 1e-9
                for zone in range(zones):
                    cost = task.sku_cost[sku, zone, box_type] + unit_price[zone, box_type] * size
                    least = min(least, cost)
                    if task.box_stock[box_type] >= skus:
                        least_unlimited = min(least_unlimited, cost)
            worth[sku] = least
            if least_unlimited < _NO_PLACE_WORTH:
                worth[sku] += weights.regret * (least_unlimited - least)
            value = worth[sku] / (_size(task, sku, np.int64(0)) + 1e-9) ** weights.size_power
            if value > urgency:
                first, urgency = sku, value
        best_slot, best_type, best_count, best_gain = -1, -1, 0, -np.inf
        for zone in range(zones):
            for box_type in range(types):
                slot, charge = _best_slot(task, loading, first, zone, box_type, weights, hired)
                if slot >= 0:
                    chosen[0] = first
                    count, saved = _pack(
                        task,
                        loading,
                        slot,
                        box_type,
                        waiting[:left],
                        worth,
                        appeal,
                        weights,
                        chosen,
                    )
                    if saved - price[box_type] - charge > best_gain:
                        best_slot, best_type, best_count = slot, box_type, count
                        best_gain = saved - price[box_type] - charge
                        chosen, best_chosen = best_chosen, chosen
        if best_slot >= 0:
            box = new_box(loading, best_slot, best_type)
            for sku in best_chosen[:best_count]:
                put(task, loading, sku, box)
        still = 0
        for sku in waiting[:left]:
            if loading.sku_box[sku] < 0 and sku != first:
                waiting[still] = sku
                still += 1
        left = still
    return left
