"""Simulated annealing of SKUs among a fixed set of boxes.

Boxes and vehicles may overflow on the way, at a penalty that rises for as long as they do. That
lets the search pass between plans which are too tight to reach one another by feasible moves.
"""

import math
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.box_rules import WEIGHT
from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.box_cost import exchange_cost
from cculp_gym.solvers.kernels.feasibility import overflow, overweight_g
from cculp_gym.solvers.kernels.jit import inline_kernel, lean_kernel
from cculp_gym.solvers.kernels.moves import add_load, link, resume, unlink
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.kernels.random_state import below, new_random_state, uniform

# In units of a typical box's price, which is also the least penalty for a whole box of overflow.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.02, 0.0003
_PENALTY_RISE, _PENALTY_FALL = 1.02, 0.995
_MOVES_PER_PENALTY_UPDATE_PER_SKU = 10
_MOST_MOVES_PER_CALL, _LEAST_CALLS = 300_000, 20
_NEAR_RANKS = 16


class _Search(NamedTuple):
    by_size: np.ndarray  # [N] SKUs by rising size
    rank: np.ndarray  # [N] its inverse
    box_penalty: np.ndarray  # [B]
    vehicle_penalty: np.ndarray  # [V]
    least_penalty: float
    target: float
    random: np.ndarray
    best: np.ndarray  # [N] each SKU's box
    best_cost: np.ndarray  # [1]
    space: tuple  # working arrays


def anneal(
    task: Task,
    start: IndexedPlan,
    moves: int,
    target: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> tuple[IndexedPlan | None, int]:
    """The best feasible plan met, if any, and the moves tried. `start` may overflow.

    It stops early at a plan that costs no more than `target`.
    """
    plan = resume(task, start, checked=False)
    by_size = np.argsort(task.shares().sum(1), kind="stable")
    unit = float(task.box_price[start.box_type].mean()) or 1.0
    penalties = np.full(len(start.box_type), unit), np.full(len(task.payload_g), unit)
    best = start.sku_box.copy(), np.full(1, math.inf)
    random, boxes = new_random_state(rng), len(start.box_type)
    space = np.zeros(boxes), *(np.zeros(n, np.int64) for n in (boxes, task.sku_load.shape[1], 4))
    search = _Search(
        by_size, np.argsort(by_size), *penalties, unit, float(target), random, *best, space
    )
    calls, tried = max(_LEAST_CALLS, moves // _MOST_MOVES_PER_CALL), 0
    for temperature in unit * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, calls):
        tried += _run_moves(task, plan, search, temperature, moves // calls)
        if search.best_cost[0] <= target or deadline.passed:
            break
    found = start._replace(sku_box=search.best).without_empty_boxes()
    return found if search.best_cost[0] < math.inf else None, tried


@inline_kernel
def _box_mate(plan: PartialPlan, sku: int, random: np.ndarray) -> int:
    for _ in range(1 + below(random, np.int64(5))):
        sku = plan.sku_ring[0, sku]
    return sku


@inline_kernel
def _overflow(task: Task, plan: PartialPlan, box: int, change: np.ndarray, times: int) -> float:
    return overflow(task.box_capacity[plan.box_type[box]], plan.box_load[box], change, times)


@inline_kernel
def _faults(task: Task, plan: PartialPlan, over: np.ndarray, one: int, other: int) -> int:
    """How many of two boxes, and of their vehicles, overflow."""
    count = 0
    for box in (one, other):
        count += (over[box] > 0) + (overweight_g(task, plan, plan.box_slot[box], 0) > 0)
    return count


@inline_kernel
def _adjusted(search: _Search, penalty: float, is_over: bool) -> float:
    penalty *= _PENALTY_RISE if is_over else _PENALTY_FALL
    return min(max(penalty, search.least_penalty), 1e6 * search.least_penalty)


@lean_kernel
def _run_moves(
    task: Task, plan: PartialPlan, search: _Search, temperature: float, moves: int
) -> int:
    skus, boxes, random = len(plan.sku_box), len(search.box_penalty), search.random
    over, overflowing, shift, moved = search.space
    overflows, until_update, faults = 0, 0, 0
    for box in range(boxes):
        over[box] = _overflow(task, plan, box, shift, 0)
        faults += over[box] > 0
    for vehicle, carried_g in enumerate(plan.vehicle_g):
        faults += carried_g > task.payload_g[vehicle]
    for move in range(moves + 1):
        if faults == 0 and plan.cost[0] < search.best_cost[0] - 1e-9:
            search.best_cost[0] = plan.cost[0]
            for sku in range(skus):
                search.best[sku] = plan.sku_box[sku]
            if plan.cost[0] <= search.target:
                return move
        until_update -= 1
        if until_update < 0:
            until_update, overflows = _MOVES_PER_PENALTY_UPDATE_PER_SKU * skus, 0
            for box, penalty in enumerate(search.box_penalty):
                search.box_penalty[box] = _adjusted(search, penalty, over[box] > 0)
                overflowing[overflows] = box
                overflows += over[box] > 0
            for v, penalty in enumerate(search.vehicle_penalty):
                is_over = plan.vehicle_g[v] > task.payload_g[v]
                search.vehicle_penalty[v] = _adjusted(search, penalty, is_over)

        # One or two SKUs leave `one` for `other`, and up to two come back.
        first = below(random, skus)
        if overflows and uniform(random) < 0.3:
            box = overflowing[below(random, overflows)]
            first = _box_mate(plan, plan.box_member[box], random) if plan.box_skus[box] else first
        one, kind, second = plan.sku_box[first], uniform(random), below(random, skus)
        if kind > 0.7:
            near = search.rank[first] + below(random, np.int64(2 * _NEAR_RANKS + 1)) - _NEAR_RANKS
            second = search.by_size[min(max(near, 0), skus - 1)]
        other = below(random, boxes) if kind < 0.1 else plan.sku_box[second]
        if one == other:
            continue
        moved[0], out = first, 1
        if 0.1 <= kind < 0.4:
            moved[1] = _box_mate(plan, first, random)
            out += moved[1] != first
        moved[out], total = second, out + (kind >= 0.1)
        if 0.25 <= kind < 0.55:
            moved[total] = _box_mate(plan, second, random)
            total += moved[total] != second
        for index in range(len(shift)):
            amount = task.sku_load[first, index] + (out == 2) * task.sku_load[moved[1], index]
            amount -= (total > out) * task.sku_load[second, index]
            shift[index] = amount - (total == out + 2) * task.sku_load[moved[total - 1], index]
        over_one = _overflow(task, plan, one, shift, -1)
        over_other = _overflow(task, plan, other, shift, 1)
        change = exchange_cost(task, plan, moved[:total], one, other)
        worse = change + search.box_penalty[one] * (over_one - over[one])
        worse += search.box_penalty[other] * (over_other - over[other])
        source, target = plan.box_slot[one], plan.box_slot[other]
        if task.slot_vehicle[source] != task.slot_vehicle[target]:
            for slot, gain_g in ((source, -shift[WEIGHT]), (target, shift[WEIGHT])):
                more_g = overweight_g(task, plan, slot, gain_g) - overweight_g(task, plan, slot, 0)
                penalty = search.vehicle_penalty[task.slot_vehicle[slot]]
                worse += penalty * more_g / task.box_capacity[plan.box_type[one], WEIGHT]
        worse /= temperature
        if worse > 15 or (worse > 0 and uniform(random) > math.exp(-worse)):
            continue
        faults -= _faults(task, plan, over, one, other)
        for place in range(total):
            unlink(task, plan, moved[place])
            link(task, plan, moved[place], other if place < out else one)
        add_load(task, plan, one, shift, -1)
        add_load(task, plan, other, shift, 1)
        plan.cost[0] += change
        over[one], over[other] = over_one, over_other
        faults += _faults(task, plan, over, one, other)
    return moves
