"""The paper's Temperature-Aware Heuristic Algorithm (Algorithm 1 and Table 3)."""

from collections.abc import Iterator

import numpy as np

from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.solvers.first_fit import ANY, first_fit
from cculp_gym.solvers.loading import checked_cost
from cculp_gym.thermal.scoring import sku_entries
from cculp_gym.thermal.table import CostTable

MOST_ITERATIONS = 500
MOST_IDLE_ITERATIONS = 100
# Goods with a limit up to the first open the best box (meat), up to the second the middle one.
_GRADE_LIMITS_C = (4, 8)
# An operator draws moves until one is feasible, which samples the feasible ones uniformly.
_MOST_DRAWS = 200


def run(table: CostTable, seed: int, deadline: Deadline) -> Outcome:
    rng = np.random.default_rng(seed)
    best = start(table)
    best_cost = checked_cost(table.task, best)
    evaluations, idle, history = 1, 0, [(1, best_cost)]
    for _ in range(MOST_ITERATIONS):
        if idle >= MOST_IDLE_ITERATIONS or deadline.passed or not best.complete:
            break
        idle += 1
        for candidate in OPERATORS[rng.integers(len(OPERATORS))](table, best, rng):
            cost = checked_cost(table.task, candidate)
            if cost == np.inf:
                continue
            evaluations += 1
            if cost < best_cost - 1e-9:
                best, best_cost, idle = candidate, cost, 0
                history.append((evaluations, cost))
            break
    return Outcome(best, evaluations, history=tuple(history))


def start(table: CostTable) -> Packing:
    """First fit, most sensitive first. A new box takes its grade from the SKU that opens it."""
    task, max_c = table.task, table.physics.goods.max_c
    by_insulation = np.lexsort((task.box_price, table.physics.box_tau_min))
    grades = by_insulation[[-1, len(by_insulation) // 2, 0]]
    wished_type = grades[np.searchsorted(_GRADE_LIMITS_C, max_c)]
    order = np.lexsort((-task.sku_ml, max_c))
    return first_fit(task, order, wished_type, np.full_like(order, ANY), picky=False).packing()


def swaps(table: CostTable, packing: Packing, rng: np.random.Generator) -> Iterator[Packing]:
    """Two SKUs trade boxes."""
    task = table.task
    first, second = rng.integers(len(packing.sku_box), size=(2, _MOST_DRAWS))
    one, other = packing.sku_box[first], packing.sku_box[second]
    possible = one != other
    for sizes, capacities in ((task.sku_ml, task.box_ml), (task.sku_g, task.box_g)):
        room = capacities[packing.box_type] - np.bincount(packing.sku_box, sizes)
        gain = sizes[second] - sizes[first]
        possible &= (gain <= room[one]) & (-gain <= room[other])
    for draw in np.flatnonzero(possible):
        sku_box = packing.sku_box.copy()
        sku_box[[first[draw], second[draw]]] = other[draw], one[draw]
        yield packing._replace(sku_box=sku_box)


def upgrades(table: CostTable, packing: Packing, rng: np.random.Generator) -> Iterator[Packing]:
    """A box in which a SKU gets too warm becomes the best insulated type that is to be had."""
    tau_min = table.physics.box_tau_min
    too_warm = table.exposure.warm_steps[sku_entries(table, packing)] > 0
    for box in rng.permutation(np.unique(packing.sku_box[too_warm]))[:_MOST_DRAWS]:
        for better in np.argsort(-tau_min, kind="stable"):
            if tau_min[better] > tau_min[packing.box_type[box]]:
                box_type = packing.box_type.copy()
                box_type[box] = better
                yield packing._replace(box_type=box_type)


def regroupings(table: CostTable, packing: Packing, rng: np.random.Generator) -> Iterator[Packing]:
    """A box goes to another slot; if it does not fit there, it trades places with a box that is."""
    boxes = rng.integers(len(packing.box_slot), size=_MOST_DRAWS)
    slots = rng.integers(len(table.task.slot_zone), size=_MOST_DRAWS)
    for box, slot in zip(boxes, slots, strict=True):
        if slot == packing.box_slot[box]:
            continue
        box_slot = packing.box_slot.copy()
        box_slot[box] = slot
        yield packing._replace(box_slot=box_slot.copy())
        if len(there := np.flatnonzero(packing.box_slot == slot)):
            box_slot[rng.choice(there)] = packing.box_slot[box]
            yield packing._replace(box_slot=box_slot)


OPERATORS = (swaps, upgrades, regroupings)
