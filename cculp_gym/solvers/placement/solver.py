"""How `greedy`, `search` and `milp` plan an instance with sizes.

The solver plans by volume, with each box packed and with an estimate of what a carrier holds. The
carriers are then stacked. A compartment that turns out too small is given the room that it has
shown, and the solver plans what is left over beside all the other boxes, which stay fixed.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.deliveries import order_numbers
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers import parts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.placement.boxes.packing import pack_box
from cculp_gym.solvers.placement.placer import Placed, Placer
from cculp_gym.solvers.placement.rooms import roomier, with_room_shown
from cculp_gym.solvers.placement.stacks.stack import Pile
from cculp_gym.solvers.placement.stacks.stacking import stacked
from cculp_gym.solvers.result import SolverResult
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.base import CostModel

# The shares of the time that are kept for stacking: boxes are quick, and mixed cases are not.
_SHARE_FOR_BOXES = 0.1
_SHARE_FOR_CASES = 0.4
_REPAIR_SHARE = 0.2
# A plan is repaired even late, since it is lost if cut short.
_LEAST_REPAIR_S = 1.0
_MOST_REPAIRS = 12

# It gives the result of a solver, by volume, for a model, a deadline and a start.
ByVolume = Callable[[CostModel, Deadline, Start], SolverResult]


def solve(by_volume: ByVolume, model: CostModel, deadline: Deadline, start: Start) -> SolverResult:
    """Plan an `estimated` model, and give every unit its place. The result has no bound.

    With a time limit, what is left of it goes to stacking on fewer carriers.
    """
    found = by_volume(model, deadline.share(1 - _stacking_share(model.instance)), start)
    if not found.plan.complete and model.instance.carriers:
        # Only stacking can show that there is no room.
        hopeful = dataclasses.replace(model, task=roomier(model.task))
        again = by_volume(hopeful, _for_a_repair(deadline), start)
        if again.plan.complete:
            model = hopeful
            found = again
    if not found.plan.complete:
        return SolverResult(found.plan, found.evaluations)
    placer = _placer(model, start)
    repairs = _Repairs(by_volume, model, start, deadline)
    best = placed = placer.placed(found.plan, deadline)
    for _ in range(_MOST_REPAIRS):
        if not placed.plan.left_behind or not (plan := repairs.repaired(placed)).complete:
            break
        placed = placer.placed(plan, deadline)
        best = _fuller(best, placed)
    if best.plan.left_behind:
        best = _fuller(best, placer.placed(best.by_volume, Deadline(None)))
    evaluations = found.evaluations + repairs.evaluations
    if best.plan.left_behind:
        # To go on from it, its slots must be those for which the room has been worked out.
        left = parts.left_over(index_plan(model.instance, best.plan))
        aboard = parts.without(best.by_volume, left)
        return SolverResult(aboard, evaluations, named=best.plan, room=repairs.model.task)
    if deadline.left_s < np.inf:
        placer.improve(deadline)
        improved = placer.placed(best.by_volume, deadline)
        best = _fuller(improved, best)
    return SolverResult(index_plan(model.instance, best.plan), evaluations, named=best.plan)


def as_far_as_placed(model: CostModel, plan: IndexedPlan, start: Start) -> Plan:
    """Give places to an unfinished plan by volume, and leave behind whatever finds none."""
    return _placer(model, start).placed(plan, Deadline(None)).plan


def _fuller(one: Placed, other: Placed) -> Placed:
    return min(one, other, key=lambda placed: len(placed.plan.left_behind))


def _stacking_share(instance: Instance) -> float:
    if not instance.carriers:
        return 0
    cases = np.mean([sku.unboxed for sku in instance.skus])
    return float(cases * _SHARE_FOR_CASES + (1 - cases) * _SHARE_FOR_BOXES)


def _placer(model: CostModel, start: Start) -> Placer:
    return Placer(model if model.task.simulator else for_solvers(model), start)


def warm_up() -> None:
    """Compile the stacking, or load it, before any clock starts."""
    one_case = np.array([[1, 1, 1, 1, 1]])
    pile = Pile(one_case, np.ones(1, np.int64), np.ones(1), np.zeros(1, np.int64), np.ones(1))
    stacked(pile, (1, 1, 1), 1, False, 1)
    pack_box(one_case, (1, 1, 1), 1)


def _for_a_repair(deadline: Deadline) -> Deadline:
    if deadline.left_s == np.inf:
        return deadline
    return Deadline(max(_LEAST_REPAIR_S, _REPAIR_SHARE * deadline.left_s))


class _Repairs:
    """The solver's further runs, on a model that learns from each placing."""

    def __init__(
        self, by_volume: ByVolume, model: CostModel, start: Start, deadline: Deadline
    ) -> None:
        self.model = model
        self.evaluations = 0
        self._by_volume = by_volume
        self._start = start
        self._deadline = deadline
        self._is_fixed = start.fixed.sku_box >= 0

    def repaired(self, placed: Placed) -> IndexedPlan:
        """Plan what has found no place: beside the other boxes or, failing that, with them.

        The plan is unfinished if neither works.
        """
        plan = placed.by_volume
        task = self.model.task
        sku_slot = plan.box_slot[plan.sku_box]
        leaving = [np.array(placed.unpacked, np.int64)]
        for owners, lost in (
            (task.slot_compartment, placed.unstacked),
            (task.slot_vehicle, placed.overweight),
        ):
            for number, skus in lost.items():
                is_aboard = owners[sku_slot] == number
                leaving.append(self._making_way(sku_slot, is_aboard, np.array(skus)))
        left = np.concatenate(leaving)
        if self._is_fixed[left].any():
            return parts.empty_plan(task.skus)
        kept = parts.without(plan, left)
        task = with_room_shown(task, kept, list(placed.unstacked), list(placed.overweight))
        self.model = dataclasses.replace(self.model, task=task)
        kept = parts.without(kept, self._of_the_same_orders(kept, left))
        for fixed in (kept, self._start.fixed):
            found = self._by_volume(self.model, _for_a_repair(self._deadline), Start(kept, fixed))
            self.evaluations += found.evaluations
            if found.plan.complete:
                break
        return found.plan

    def _making_way(
        self,
        sku_slot: Int[np.ndarray, " skus"],
        is_aboard: Bool[np.ndarray, " skus"],
        left: Int[np.ndarray, " left"],
    ) -> Int[np.ndarray, " leaving"]:
        """Give the SKUs that must leave. For a fixed box, the nearest loose ones do, if any."""
        stuck = left[self._is_fixed[left]]
        loose = np.flatnonzero(is_aboard & ~self._is_fixed)
        if not len(stuck) or not len(loose):
            return left
        distance = abs(sku_slot[loose] - sku_slot[stuck].min())
        return np.union1d(loose[distance == distance.min()], left[~self._is_fixed[left]])

    def _of_the_same_orders(
        self, plan: IndexedPlan, left: Int[np.ndarray, " left"]
    ) -> Int[np.ndarray, " freed"]:
        """Give the SKUs that must move with some that are left, to keep their orders whole."""
        instance = self.model.instance
        if not instance.rules.keep_orders_together:
            return left
        sku_order = order_numbers(instance)
        is_freed = np.isin(sku_order, sku_order[left]) & ~self._is_fixed
        return np.flatnonzero(np.isin(plan.sku_box, plan.sku_box[is_freed]))
