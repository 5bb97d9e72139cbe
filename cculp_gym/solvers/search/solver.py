"""The solver `search`: ruin and recreate, with set partitioning over the boxes that it has met.

It works in epochs whose lengths do not depend on the clock. So a seed gives one sequence of plans,
and the time limit only says where that ends.
"""

import math
from collections.abc import Iterator

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy import solver as greedy
from cculp_gym.solvers.kernels.box_cost import estimates, has_cost_table
from cculp_gym.solvers.kernels.moves import checked_cost, resume
from cculp_gym.solvers.partitioning import columns
from cculp_gym.solvers.partitioning.fillings import all_fillings
from cculp_gym.solvers.parts import left_over
from cculp_gym.solvers.result import SolverResult, WarmUps
from cculp_gym.solvers.search.anneal import anneal
from cculp_gym.solvers.search.incumbent import Incumbent
from cculp_gym.solvers.search.repartition import repartition
from cculp_gym.solvers.search.restrictions import Restriction, restrictions
from cculp_gym.solvers.search.ruin_recreate import ruin_and_recreate

# The work of an epoch for each SKU, which is multiplied by an *effort* that grows from 1.
_ROUNDS = 30
_RESTRICTED_ROUNDS = 20
_MOVES = 6_000
_PARTITIONS = 0.03
_MOST_SKUS_FOR_PARTITIONS = 300
_EFFORT_GROWTH = 1.3
_MOST_EFFORT = 20
# It gives up after this much effort for each SKU has brought nothing.
_IDLE_EFFORT = 1.5

# These are in units of a typical box's price.
_FIRST_TEMPERATURE = 0.1
_LAST_TEMPERATURE = 0.01
_UNPLACED_COST = 5
_PROMISING = 0.5  # a plan that is no more than this above the best one is worth improving


def solve(
    task: Task, seed: int, deadline: Deadline, start: IndexedPlan | None = None
) -> SolverResult:
    """Search from the plan that `greedy` makes of `start`, until the time or the gains run out."""
    best = Incumbent(task, seed, deadline, start=start)
    for _ in Search(best).epochs():
        pass
    return best.result()


def _warm_up_annealing(task: Task) -> None:
    # This plan takes no other kernel to make.
    in_one_box = IndexedPlan(*(np.zeros(size, np.int64) for size in (task.skus, 1, 1)))
    anneal(task, in_one_box, 1, 0, np.random.default_rng(0), Deadline(0))


def _warm_up_partitioning(task: Task) -> None:
    if has_cost_table(task):
        fillings = all_fillings(task, 2**task.skus)
        assert fillings is not None
        columns.priced(task, fillings, np.unique(task.slot_zone), Deadline(None))


WARM_UPS: WarmUps = greedy.WARM_UPS | {
    "set partitioning": _warm_up_partitioning,
    "annealing": _warm_up_annealing,
}


class Search:
    """It improves the plan of an incumbent, to which other methods may offer plans meanwhile."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._task = best.task
        self._effort = 1.0
        self._box_price = float(best.task.box_price.mean()) or 1.0

    def epochs(self) -> Iterator[bool]:
        """Run one epoch for each value that is taken, which is always True."""
        best = self._best
        best.repair(0.2)
        idle_effort = 0.0
        while not best.is_done and idle_effort < _IDLE_EFFORT * self._task.skus:
            cost_before = best.cost
            self._run_epoch()
            idle_effort = idle_effort + self._effort if best.cost == cost_before else 0
            self._effort = min(self._effort * _EFFORT_GROWTH, _MOST_EFFORT)
            yield True

    def _run_epoch(self) -> None:
        best = self._best
        plan = self._recreated(self._task, best.plan, _ROUNDS)
        best.offer_plan(plan, 0)
        if self._effort > 1 or not plan.complete:
            best.offer_plan(self._annealed(plan), 0)
        for restriction in restrictions(best):
            self._try_within(restriction)
        skus = min(self._task.skus, _MOST_SKUS_FOR_PARTITIONS)
        for _ in range(math.ceil(_PARTITIONS * self._effort * skus)):
            repartition(best)

    def _try_within(self, restriction: Restriction) -> None:
        """Go on from the best plan with less equipment, and squeeze in what is then left over."""
        best = self._best
        start = restriction.narrowed(best.plan)
        unplaced_cost = _UNPLACED_COST * self._box_price
        found = self._recreated(restriction.task, start, _RESTRICTED_ROUNDS, unplaced_cost)
        saving = (best.cost - resume(restriction.task, found).cost[0]) / self._box_price
        plan: IndexedPlan | None = restriction.widened(found)
        if not found.complete:
            # The more there is to gain, the longer it tries.
            length = 1 + min(3, saving / 2)
            plan = self._annealed(restriction.widened(found), length) if saving > 0 else None
        if plan is None:
            return
        best.offer_plan(plan, 0)
        if checked_cost(self._task, plan) < best.cost + _PROMISING * self._box_price:
            best.offer_plan(self._recreated(self._task, plan, _ROUNDS / 2), 0)

    def _recreated(
        self,
        task: Task,
        plan: IndexedPlan,
        rounds_per_sku: float,
        unplaced_cost: float | None = None,
    ) -> IndexedPlan:
        best = self._best
        found, rounds = ruin_and_recreate(
            task,
            plan,
            int(self._effort * rounds_per_sku * task.skus),
            best.rng,
            best.deadline,
            temperatures=(
                self._box_price * _FIRST_TEMPERATURE,
                self._box_price * _LAST_TEMPERATURE,
            ),
            unplaced_cost=unplaced_cost,
        )
        best.evaluations += rounds
        return found

    def _annealed(self, plan: IndexedPlan, length: float = 1) -> IndexedPlan | None:
        best = self._best
        if best.is_done or not len(plan.box_type):
            return None
        start = self._overfilled(plan)
        if start is None:
            return None
        moves = int(length * self._effort * _MOVES * self._task.skus)
        return anneal(self._task, start, moves, 0, best.rng, best.deadline)[0]

    def _overfilled(self, plan: IndexedPlan) -> IndexedPlan | None:
        """Put each SKU that is left over in a box that suits it, even a full one, if any does."""
        task = self._task
        sku_box = plan.sku_box.copy()
        size = task.shares().max(1)
        for sku in left_over(plan):
            costs = estimates(task)[sku, task.slot_zone[plan.box_slot], plan.box_type]
            if costs.min() == math.inf:
                return None
            is_placed = sku_box >= 0
            fill = np.bincount(sku_box[is_placed], size[is_placed])
            sku_box[sku] = (costs + self._box_price * fill).argmin()
        return plan._replace(sku_box=sku_box)
