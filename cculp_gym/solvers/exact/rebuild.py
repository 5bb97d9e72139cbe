"""Ruin and recreate: a search that also opens, closes and moves boxes, and never overflows."""

import math

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.luck import below, chance, new_luck
from cculp_gym.solvers.loading import (
    Loading,
    can_carry,
    can_open,
    carriage_cost,
    entry,
    fits,
    has_place,
    kernel,
    lean_kernel,
    new_box,
    put,
    sku_sizes,
    take,
)

# In units of a typical box's price.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.4, 0.005
_SKU_VISITS_PER_CALL = 100_000
_LEAST_CALLS = 10
_SKIP_RATE = 0.03
_MOST_SKUS_RUINED = 60


def rebuild(
    task: Task,
    start: Packing,
    rounds: int,
    rng: np.random.Generator,
    deadline: Deadline,
    settled: int = 0,
) -> tuple[Packing, int]:
    """The best packing met, and the rounds made. `start` may be unfinished.

    The first `settled` SKUs stay where they are, and so do their boxes.
    """
    loading, sizes, luck = Loading.of(task, start), sku_sizes(task), new_luck(rng)
    best = Packing(*(array.copy() for array in loading[:3]))
    finite = task.sku_cost[np.isfinite(task.sku_cost)]
    missing_cost = 10 * (finite.max() + task.vehicle_price.max() + task.box_price.max() + 1)
    unit = float(task.box_price.mean() + finite.mean() / 50) or 1.0
    calls = max(_LEAST_CALLS, rounds * len(sizes) // _SKU_VISITS_PER_CALL)
    best_cost, made = math.inf, 0
    for temperature in unit * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, calls):
        share = max(1, rounds // calls)
        best_cost = _search(
            task,
            loading,
            sizes,
            settled,
            float(missing_cost),
            temperature,
            share,
            best,
            best_cost,
            luck,
        )
        made += share
        if deadline.passed:
            break
    return best.without_empty_boxes(), made


@lean_kernel
def _choose_ruin(
    task: Task, loading: Loading, settled: int, ruined: np.ndarray, luck: np.ndarray
) -> int:
    """Some boxes, a pallet or a vehicle, a few SKUs from anywhere, and all that are unplaced."""
    free = len(loading.sku_box) - settled
    one = loading.sku_box[settled + below(luck, free)]
    two = loading.sku_box[settled + below(luck, free)] if chance(luck) < 0.6 else one
    three = loading.sku_box[settled + below(luck, free)] if chance(luck) < 0.2 else one
    kind, stray_rate = chance(luck), 6 * chance(luck) / free
    slot, count = loading.box_slot[max(one, 0)], 0
    for sku in range(settled, settled + free):
        box = loading.sku_box[sku]
        hit = box < 0 or (kind < 0.85 and box in (one, two, three)) or chance(luck) < stray_rate
        if not hit and kind < 0.06:
            here = loading.box_slot[box]
            hit = here == slot or (
                kind < 0.01 and task.slot_vehicle[here] == task.slot_vehicle[slot]
            )
        if hit and count < len(ruined):
            ruined[count] = sku
            count += 1
    return count


@lean_kernel
def _insert(task: Task, loading: Loading, sku: int, share: float, luck: np.ndarray) -> None:
    """Put a SKU in its cheapest place, charging it `share` of what a new box would cost."""
    best, least, best_slot, best_type = -1, np.inf, -1, -1
    for box in range(loading.box_end[0]):
        if fits(task, loading, sku, box) and chance(luck) > _SKIP_RATE:
            box_type = loading.box_type[box]
            filled = (
                loading.box_ml[box] / task.box_ml[box_type]
                + loading.box_g[box] / task.box_g[box_type]
            )
            cost = entry(task, sku, loading.box_slot[box], box_type)
            cost -= 0.01 * filled * (task.box_price[box_type] + 1e-3)
            if cost < least:
                best, least = box, cost
    for slot in range(len(task.slot_zone)):
        carriage = carriage_cost(task, loading, slot)
        for box_type in range(len(task.box_ml)):
            cost = entry(task, sku, slot, box_type) + share * (task.box_price[box_type] + carriage)
            if cost < least and can_open(task, loading, sku, slot, box_type) and chance(luck) > 0.1:
                best_slot, best_type, least = slot, box_type, cost
    if best_slot >= 0:
        best = new_box(loading, best_slot, best_type)
    if best >= 0:
        put(task, loading, sku, best)


@lean_kernel
def _resite(task: Task, loading: Loading, box: int, skus: np.ndarray, inside: np.ndarray) -> None:
    """Give a box its cheapest slot and type, if it holds none but these SKUs."""
    count = 0
    for sku in skus:
        if loading.sku_box[sku] == box:
            inside[count] = sku
            count += 1
    if count == 0 or count < loading.box_skus[box]:
        return
    filled_ml, filled_g, least = loading.box_ml[box], loading.box_g[box], np.inf
    for sku in inside[:count]:
        take(task, loading, sku)
    for slot in range(len(task.slot_zone)):
        for box_type in range(len(task.box_ml)):
            cost = task.box_price[box_type] + carriage_cost(task, loading, slot)
            if (
                cost < least
                and filled_ml <= task.box_ml[box_type]
                and filled_g <= task.box_g[box_type]
                and has_place(task, loading, slot, box_type)
                and can_carry(task, loading, slot, filled_g)
            ):
                for sku in inside[:count]:
                    cost += entry(task, sku, slot, box_type)
                if cost < least:
                    loading.box_slot[box], loading.box_type[box], least = slot, box_type, cost
    for sku in inside[:count]:
        put(task, loading, sku, box)


@kernel
def _search(
    task: Task,
    loading: Loading,
    sizes: np.ndarray,
    settled: int,
    missing_cost: float,
    temperature: float,
    rounds: int,
    best: Packing,
    best_cost: float,
    luck: np.ndarray,
) -> float:
    ruined, inside = np.empty(_MOST_SKUS_RUINED, np.int64), np.empty(_MOST_SKUS_RUINED, np.int64)
    # Each ruined SKU with the box, slot and type that it had.
    undo, keys = np.empty((_MOST_SKUS_RUINED, 4), np.int64), np.empty(_MOST_SKUS_RUINED)
    cost = loading.cost[0]
    for box in loading.sku_box:
        cost += missing_cost * (box < 0)
    for round_ in range(rounds + 1):
        if cost < best_cost - 1e-9:
            best_cost = cost
            for index in range(len(sizes)):
                best.sku_box[index] = loading.sku_box[index]
                best.box_type[index] = loading.box_type[index]
                best.box_slot[index] = loading.box_slot[index]
        if round_ == rounds:
            break
        count = _choose_ruin(task, loading, settled, ruined, luck)
        change, noise = -loading.cost[0], 2 * chance(luck) ** 2
        for index in range(count):
            sku = ruined[index]
            box = loading.sku_box[sku]
            undo[index, 0], undo[index, 1] = sku, box
            if box >= 0:
                undo[index, 2], undo[index, 3] = loading.box_slot[box], loading.box_type[box]
                take(task, loading, sku)
            else:
                change -= missing_cost
            # An insertion sort, roughly by falling size.
            key, place = sizes[sku] + noise * chance(luck), index
            while place and keys[place - 1] < key:
                keys[place], ruined[place] = keys[place - 1], ruined[place - 1]
                place -= 1
            keys[place], ruined[place] = key, sku
        share = min(1.0, 1.3 * chance(luck))
        for sku in ruined[:count]:
            _insert(task, loading, sku, max(share, sizes[sku]), luck)
            change += missing_cost * (loading.sku_box[sku] < 0)
        for index in range(count):
            box, seen = loading.sku_box[ruined[index]], False
            for sku in ruined[:index]:
                seen |= loading.sku_box[sku] == box
            if box >= 0 and not seen:
                _resite(task, loading, box, ruined[:count], inside)
        change += loading.cost[0]
        if change < -temperature * math.log(chance(luck)):
            cost += change
            continue
        for sku in ruined[:count]:
            if loading.sku_box[sku] >= 0:
                take(task, loading, sku)
        for index in range(count):
            box = undo[index, 1]
            if box >= 0:
                loading.box_slot[box], loading.box_type[box] = undo[index, 2], undo[index, 3]
                put(task, loading, undo[index, 0], box)
    return best_cost
