"""Ruin and recreate: a search that opens, closes and moves boxes, and never breaks a rule."""

import math
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.box_rules import WEIGHT
from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.box_cost import added_cost, box_cost, lone_cost, lone_costs
from cculp_gym.solvers.kernels.feasibility import can_open, fits, has_place, overflow, overweight_g
from cculp_gym.solvers.kernels.jit import kernel, lean_kernel
from cculp_gym.solvers.kernels.moves import new_box, put, resume, take, transport_cost
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.kernels.random_state import below, new_random_state, uniform

# In units of a typical box's price.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.4, 0.005
_SKU_VISITS_PER_CALL = 100_000
_LEAST_CALLS = 10
_SKIP_RATE = 0.03
_MOST_SKUS_RUINED = 60


class _Search(NamedTuple):
    size: np.ndarray  # [N] as a share of the largest box
    fixed_skus: int
    unplaced_cost: float  # for each SKU that has no box
    random: np.ndarray
    best: IndexedPlan
    best_cost: np.ndarray  # [1]


def ruin_and_recreate(
    task: Task,
    start: IndexedPlan,
    rounds: int,
    rng: np.random.Generator,
    deadline: Deadline,
    fixed_skus: int = 0,
) -> tuple[IndexedPlan, int]:
    """The best plan met, and the rounds made. `start` may be unfinished.

    The first `fixed_skus` SKUs stay where they are, and so do their boxes.
    """
    plan, lone = resume(task, start), lone_costs(task)[task.allowed]
    unplaced_cost = 10.0 * (lone.max() + task.vehicle_price.max() + task.box_price.max() + 1)
    best = IndexedPlan(*(array.copy() for array in plan[:3]))
    size, random = task.shares().max(1), new_random_state(rng)
    search = _Search(size, fixed_skus, unplaced_cost, random, best, np.full(1, math.inf))
    unit = float(task.box_price.mean() + lone.mean() / 50) or 1.0
    calls, made = max(_LEAST_CALLS, rounds * task.skus // _SKU_VISITS_PER_CALL), 0
    for temperature in unit * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, calls):
        made += _run_rounds(task, plan, search, temperature, max(1, rounds // calls))
        if deadline.passed:
            break
    return best.without_empty_boxes(), made


@lean_kernel
def _choose_ruin(task: Task, plan: PartialPlan, search: _Search, ruined: np.ndarray) -> int:
    """Some boxes, a pallet or a vehicle, a few SKUs from anywhere, and all that are unplaced."""
    random, first, free = search.random, search.fixed_skus, len(search.size) - search.fixed_skus
    one = plan.sku_box[first + below(random, free)]
    two = plan.sku_box[first + below(random, free)] if uniform(random) < 0.6 else one
    three = plan.sku_box[first + below(random, free)] if uniform(random) < 0.2 else one
    kind, stray_rate = uniform(random), 6 * uniform(random) / free
    slot, count = plan.box_slot[max(one, 0)], 0
    for sku in range(first, first + free):
        box = plan.sku_box[sku]
        hit = box < 0 or (kind < 0.85 and box in (one, two, three)) or uniform(random) < stray_rate
        if not hit and kind < 0.06:
            same_vehicle = task.slot_vehicle[plan.box_slot[box]] == task.slot_vehicle[slot]
            hit = plan.box_slot[box] == slot or (kind < 0.01 and same_vehicle)
        if hit and count < len(ruined):
            ruined[count] = sku
            count += 1
    return count


@lean_kernel
def _insert(task: Task, plan: PartialPlan, sku: int, share: float, random: np.ndarray) -> None:
    """Put a SKU in its cheapest place, charging it `share` of the price of a new box."""
    best, least, best_slot, best_type = -1, np.inf, -1, -1
    for box in range(plan.box_end[0]):
        if fits(task, plan, sku, box) and uniform(random) > _SKIP_RATE:
            box_type, filled = plan.box_type[box], 0.0
            for index, capacity in enumerate(task.box_capacity[box_type]):
                filled += plan.box_load[box, index] / capacity
            # Of boxes that cost about the same, the fuller is better.
            cost = added_cost(task, plan, sku, box)
            cost -= 0.01 * filled * (task.box_price[box_type] + 1e-3)
            if cost < least:
                best, least = box, cost
    for slot, zone in enumerate(task.slot_zone):
        transport = transport_cost(task, plan, slot)
        for box_type, price in enumerate(task.box_price):
            cost = lone_cost(task, sku, zone, box_type) + share * (price + transport)
            if cost < least and can_open(task, plan, sku, slot, box_type) and uniform(random) > 0.1:
                best_slot, best_type, least = slot, box_type, cost
    if best_slot >= 0:
        best = new_box(plan, best_slot, best_type)
    if best >= 0:
        put(task, plan, sku, best)


@lean_kernel
def _relocate(task: Task, plan: PartialPlan, box: int, skus: np.ndarray, load: np.ndarray) -> None:
    """Give a box that holds these SKUs its cheapest slot and type. `load` is working space."""
    for index in range(len(load)):
        load[index] = plan.box_load[box, index]
    for sku in skus:
        take(task, plan, sku)
    least = np.inf
    for slot, zone in enumerate(task.slot_zone):
        for box_type, price in enumerate(task.box_price):
            cost = price + transport_cost(task, plan, slot)
            if (
                cost < least
                and has_place(task, plan, slot, box_type)
                and overweight_g(task, plan, slot, load[WEIGHT]) == 0
                and overflow(task.box_capacity[box_type], load, load, 0) == 0
            ):
                cost += box_cost(task, skus, zone, box_type)
                if cost < least:
                    plan.box_slot[box], plan.box_type[box], least = slot, box_type, cost
    for sku in skus:
        put(task, plan, sku, box)


@kernel
def _run_rounds(
    task: Task, plan: PartialPlan, search: _Search, temperature: float, rounds: int
) -> int:
    ruined, inside = np.empty(_MOST_SKUS_RUINED, np.int64), np.empty(_MOST_SKUS_RUINED, np.int64)
    # Each ruined SKU with the box, slot and type that it had.
    undo, keys = np.empty((_MOST_SKUS_RUINED, 4), np.int64), np.empty(_MOST_SKUS_RUINED)
    load, random, cost = np.empty(task.sku_load.shape[1], np.int64), search.random, plan.cost[0]
    for box in plan.sku_box:
        cost += search.unplaced_cost * (box < 0)
    for round_ in range(rounds + 1):
        if cost < search.best_cost[0] - 1e-9:
            search.best_cost[0] = cost
            for kept, array in zip(search.best, plan[:3]):  # noqa: B905
                for index in range(len(kept)):
                    kept[index] = array[index]
        if round_ == rounds:
            break
        count = _choose_ruin(task, plan, search, ruined)
        change, noise = -plan.cost[0], 2 * uniform(random) ** 2
        for index in range(count):
            sku = ruined[index]
            box = plan.sku_box[sku]
            undo[index, 0], undo[index, 1] = sku, box
            if box >= 0:
                undo[index, 2], undo[index, 3] = plan.box_slot[box], plan.box_type[box]
                take(task, plan, sku)
            else:
                change -= search.unplaced_cost
            # An insertion sort, roughly by falling size.
            key, place = search.size[sku] + noise * uniform(random), index
            while place and keys[place - 1] < key:
                keys[place], ruined[place] = keys[place - 1], ruined[place - 1]
                place -= 1
            keys[place], ruined[place] = key, sku
        share = min(1.0, 1.3 * uniform(random))
        for sku in ruined[:count]:
            _insert(task, plan, sku, max(share, search.size[sku]), random)
            change += search.unplaced_cost * (plan.sku_box[sku] < 0)
        # A box that holds none but ruined SKUs may move, once: at the first of them.
        for index in range(count):
            box, members = plan.sku_box[ruined[index]], 0
            for sku in ruined[index:count]:
                inside[members] = sku
                members += plan.sku_box[sku] == box
            if box >= 0 and members == plan.box_skus[box]:
                _relocate(task, plan, box, inside[:members], load)
        change += plan.cost[0]
        if change < -temperature * math.log(uniform(random)):
            cost += change
            continue
        for sku in ruined[:count]:
            if plan.sku_box[sku] >= 0:
                take(task, plan, sku)
        for index in range(count):
            box = undo[index, 1]
            if box >= 0:
                plan.box_slot[box], plan.box_type[box] = undo[index, 2], undo[index, 3]
                put(task, plan, undo[index, 0], box)
    return rounds
