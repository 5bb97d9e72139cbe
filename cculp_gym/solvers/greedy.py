"""A temperature-aware rule that fills one box at a time, in one pass.

A SKU's *worth* is the least that it could cost, with its share of a box. The rule first settles
which vehicles to hire. Then the SKU worth most for its size opens the next box, in the place where
filling that box saves the most worth. Only if SKUs are left over does a search repair the plan.
"""

from typing import NamedTuple

import numpy as np

from cculp_gym.problem.box_rules import VOLUME, WEIGHT
from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.first_fit import Preferences, first_fit
from cculp_gym.solvers.kernels.box_cost import box_cost, lone_cost, lone_costs
from cculp_gym.solvers.kernels.feasibility import can_open, has_place, holds, overweight_g
from cculp_gym.solvers.kernels.jit import kernel, lean_kernel
from cculp_gym.solvers.kernels.moves import new_box, put
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.result import SolverResult
from cculp_gym.solvers.ruin_recreate import ruin_and_recreate
from cculp_gym.thermal.table import CostTable


class GreedyParameters(NamedTuple):
    """Tuned on the tuning seeds by baselines/tools/tune_greedy.py."""

    size_power: float = 0.93  # 1 fills by saving per size, 0 by saving alone
    balance: float = 0.39  # how much a SKU is preferred for evening out volume and weight
    pallet_share: float = 0.27  # of a new pallet's price, charged to its first box
    vehicle_value: float = 1.2  # what a vehicle saves on paper counts this many times
    scarcity: float = 0.36  # the surcharge on a box type with limited stock
    regret: float = 0.44  # the share of what such a type saves a SKU that is added to its worth


class _Pass(NamedTuple):
    parameters: GreedyParameters
    size: np.ndarray  # [T, N] the mean share of the box's capacities
    box_price: np.ndarray  # [T] with the surcharge for scarcity
    hired: np.ndarray  # [V]
    worth: np.ndarray  # [N]
    # Working space.
    priority: np.ndarray  # [N]
    load: np.ndarray  # [L]


TUNED = GreedyParameters()
_ENTRIES_PER_CALL = 2_000_000
_MOST_VEHICLES_TO_CHOOSE_FROM = 40
# Enough to fill one hired vehicle before the next, other things being equal.
_HIRED_SHARE = 1e-3
_NO_PLACE_WORTH = 1e12
_REPAIR_SKU_ATTEMPTS, _REPAIR_ROUNDS = 12_000, 100


def run(table: CostTable, seed: int, deadline: Deadline) -> SolverResult:
    return repaired(table.task, construct(table.task, deadline), deadline)


def repaired(task: Task, plan: IndexedPlan, deadline: Deadline) -> SolverResult:
    """Ruin and recreate until every SKU has a place. A complete plan is left as it is."""
    rng, evaluations, priced = np.random.default_rng(0), 1, task
    unit = 1000 * (lone_costs(task)[task.allowed].max() + 1) if not plan.complete else 0
    for _ in range(max(20, _REPAIR_SKU_ATTEMPTS // task.skus)):
        if plan.complete or deadline.passed:
            break
        plan, rounds = ruin_and_recreate(priced, plan, _REPAIR_ROUNDS, rng, deadline)
        evaluations += rounds
        # The true prices lead to the same dead end again and again, so others take their place.
        boxes, vehicles = (unit * rng.random(len(p)) for p in (task.box_price, task.payload_g))
        priced = task._replace(box_price=boxes, vehicle_price=vehicles)
    if plan.complete and evaluations > 1:
        plan, rounds = ruin_and_recreate(task, plan, 10 * _REPAIR_ROUNDS, rng, deadline)
        evaluations += rounds
    return SolverResult(plan, evaluations)


def warm_up(table: CostTable) -> None:
    """Compile what only a deadline or a leftover SKU would reach."""
    plan = _first_fit_rest(table.task, PartialPlan.empty(table.task), np.arange(table.task.skus))
    ruin_and_recreate(table.task, plan, 1, np.random.default_rng(0), Deadline(0))


def construct(task: Task, deadline: Deadline, parameters: GreedyParameters = TUNED) -> IndexedPlan:
    """The one pass. SKUs that are still waiting at the deadline go in by first fit."""
    plan, waiting = PartialPlan.empty(task), np.arange(task.skus)
    parameters = GreedyParameters(*map(float, parameters))
    boxes = task.shares().sum(0)
    if 2 * min(boxes[VOLUME], boxes[WEIGHT]) < max(boxes[VOLUME], boxes[WEIGHT]):
        # Only one of volume and weight binds, so there is nothing to even out.
        parameters = parameters._replace(balance=0.0)
    # The small constant makes free boxes worth filling.
    price = task.box_price * (1 + parameters.scarcity * (task.box_stock < task.skus)) + 1e-6
    shares = task.sku_size / task.box_capacity[:, None]
    hired = _choose_vehicles(task, price * shares.max(2).T, parameters.vehicle_value)
    space = np.empty(task.skus), np.empty(task.skus), np.empty_like(task.sku_load[0])
    state = _Pass(parameters, shares.mean(2), price, hired, *space)
    boxes_per_call = max(1, _ENTRIES_PER_CALL // task.allowed.size)
    while len(waiting := waiting[: _fill_boxes(task, plan, state, waiting, boxes_per_call)]):
        if deadline.passed:
            return _first_fit_rest(task, plan, waiting)
    return plan.indexed()


def _first_fit_rest(task: Task, plan: PartialPlan, waiting: np.ndarray) -> IndexedPlan:
    zone, box_type = np.divmod(lone_costs(task).reshape(1, task.skus, -1).argmin(2), task.types)
    return first_fit(task, Preferences(waiting, zone, box_type, True), plan)[0].indexed()


def _choose_vehicles(task: Task, room_price: np.ndarray, vehicle_value: float) -> np.ndarray:
    """[V] Starting from all, drop the vehicle that most exceeds what it saves, while any does."""
    vehicles = len(task.payload_g)
    hired = np.ones(vehicles, bool)
    if not 1 < vehicles <= _MOST_VEHICLES_TO_CHOOSE_FROM:
        return hired
    by_zone = (lone_costs(task) + room_price[:, None]).min(2)
    zones_of = [np.unique(task.slot_zone[task.slot_vehicle == v]) for v in range(vehicles)]
    worth = np.array([by_zone[:, zones].min(1) for zones in zones_of])
    boxes = np.bincount(task.slot_vehicle)[:, None] * (task.pallet_ml // task.box_outer_ml)
    room = (boxes[..., None] * task.box_capacity.astype(float)).max(1)
    room[:, WEIGHT] = np.minimum(room[:, WEIGHT], task.payload_g)
    needed = task.sku_size.sum(0)

    def estimate(chosen: np.ndarray) -> float:
        if not chosen.any() or (room[chosen].sum(0) < needed).any():
            return np.inf
        return task.vehicle_price[chosen].sum() + vehicle_value * worth[chosen].min(0).sum()

    while True:
        fewer = [hired & (np.arange(vehicles) != v) for v in np.flatnonzero(hired)[::-1]]
        best = min(fewer, key=estimate)
        if not estimate(best) < estimate(hired):
            return hired
        hired = best


@kernel
def _most_urgent(task: Task, plan: PartialPlan, state: _Pass, waiting: np.ndarray) -> int:
    """Bring each waiting SKU's worth up to date. Returns the one worth most for its size."""
    skus, zones, types = task.allowed.shape
    unit_price = np.full((zones, types), np.inf)
    for slot, zone in enumerate(task.slot_zone):
        for box_type in range(types):
            if state.hired[task.slot_vehicle[slot]] and has_place(task, plan, slot, box_type):
                share = 1 / (task.pallet_ml // task.box_outer_ml[box_type])
                unit_price[zone, box_type] = state.box_price[box_type] + share * task.pallet_price
    first, urgency = waiting[0], -1.0
    for sku in waiting:
        least, least_unlimited = _NO_PLACE_WORTH, _NO_PLACE_WORTH
        for box_type in range(types):
            size = state.size[box_type, sku] + 1e-9
            for zone in range(zones):
                cost = lone_cost(task, sku, zone, box_type) + unit_price[zone, box_type] * size
                least = min(least, cost)
                if task.box_stock[box_type] >= skus:
                    least_unlimited = min(least_unlimited, cost)
        state.worth[sku] = least
        if least_unlimited < _NO_PLACE_WORTH:
            state.worth[sku] += state.parameters.regret * (least_unlimited - least)
        value = state.worth[sku] / (state.size[0, sku] + 1e-9) ** state.parameters.size_power
        if value > urgency:
            first, urgency = sku, value
    return first


@lean_kernel
def _cheapest_slot(
    task: Task, plan: PartialPlan, state: _Pass, sku: int, zone: int, box_type: int
) -> tuple[int, float]:
    """The zone's cheapest slot for a new box, and what it is charged; (-1, inf) if none."""
    best, least = -1, np.inf
    for slot, vehicle in enumerate(task.slot_vehicle):
        if task.slot_zone[slot] == zone and can_open(task, plan, sku, slot, box_type):
            charge = state.parameters.pallet_share * task.pallet_price * (plan.slot_ml[slot] == 0)
            if plan.vehicle_boxes[vehicle] == 0:
                share = _HIRED_SHARE if state.hired[vehicle] else 1
                charge += task.vehicle_price[vehicle] * share
            if charge < least:
                best, least = slot, charge
    return best, least


@lean_kernel
def _fill_box(
    task: Task, plan: PartialPlan, state: _Pass, place: tuple, waiting: np.ndarray, skus: np.ndarray
) -> tuple[int, float]:
    """Fill a box in a slot and type around `skus[0]`. Returns how many it takes, and the saving."""
    (slot, box_type), load, priority = place, state.load, state.priority
    zone, capacity = task.slot_zone[slot], task.box_capacity[box_type]
    for sku in waiting:
        saving = state.worth[sku] - lone_cost(task, sku, zone, box_type)
        priority[sku] = saving / (state.size[box_type, sku] + 1e-9) ** state.parameters.size_power
    count, worth, sku, load[:] = 0, 0.0, skus[0], 0
    vehicle = task.slot_vehicle[slot]
    most_g = min(capacity[WEIGHT], task.payload_g[vehicle] - plan.vehicle_g[vehicle])
    while sku >= 0:
        skus[count], priority[sku] = sku, -np.inf
        count, worth = count + 1, worth + state.worth[sku]
        for index in range(len(load)):
            load[index] += task.sku_load[sku, index]
        free_volume = (capacity[VOLUME] - load[VOLUME]) / capacity[VOLUME]
        sku, best, free_weight = -1, 0.0, (most_g - load[WEIGHT]) / capacity[WEIGHT]
        for other in waiting:
            if (
                priority[other] > best
                and holds(task, box_type, load, other)
                and overweight_g(task, plan, slot, load[WEIGHT] + task.sku_load[other, WEIGHT]) == 0
            ):
                volume = free_volume - task.sku_load[other, VOLUME] / capacity[VOLUME]
                weight = free_weight - task.sku_load[other, WEIGHT] / capacity[WEIGHT]
                imbalance = abs(volume - weight) / (free_volume + free_weight + 1e-9)
                value = priority[other] / (1 + state.parameters.balance * imbalance)
                if value > best:
                    sku, best = other, value
    return count, worth - box_cost(task, skus[:count], zone, box_type)


@kernel
def _fill_boxes(
    task: Task, plan: PartialPlan, state: _Pass, waiting: np.ndarray, boxes: int
) -> int:
    """Fill up to this many boxes. Returns how many SKUs are left, at the front of `waiting`."""
    skus, best_skus = np.empty(len(waiting), np.int64), np.empty(len(waiting), np.int64)
    while len(waiting) and boxes:
        first = _most_urgent(task, plan, state, waiting)
        best_place, best_count, best_gain = (-1, -1), 0, -np.inf
        for zone in range(task.allowed.shape[1]):
            for box_type, price in enumerate(state.box_price):
                slot, charge = _cheapest_slot(task, plan, state, first, zone, box_type)
                if slot >= 0:
                    skus[0] = first
                    count, saving = _fill_box(task, plan, state, (slot, box_type), waiting, skus)
                    gain = saving - price - charge
                    if gain > best_gain:
                        best_place, best_count, best_gain = (slot, box_type), count, gain
                        skus, best_skus = best_skus, skus
        if best_count:
            box = new_box(plan, *best_place)
            for sku in best_skus[:best_count]:
                put(task, plan, sku, box)
        left = 0
        for sku in waiting:
            waiting[left] = sku
            left += plan.sku_box[sku] < 0 and sku != first
        waiting, boxes = waiting[:left], boxes - 1
    return len(waiting)
