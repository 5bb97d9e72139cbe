"""The exact solver: a relaxation gives the bound and the boxes, and packing searches fill them.

Each round solves the model, tries to turn its sketch into a plan, and where that fails adds
detail to the model. So the bound only rises, and with time enough it meets the best plan.
"""

import math

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing, fixed_cost
from cculp_gym.solvers import greedy
from cculp_gym.solvers.common import Deadline, Outcome, is_proven
from cculp_gym.solvers.exact.anneal import anneal
from cculp_gym.solvers.exact.bays import Pooling
from cculp_gym.solvers.exact.bounds import entries_below, quick_bound
from cculp_gym.solvers.exact.lots import LotPacker
from cculp_gym.solvers.exact.realise import rough_packing
from cculp_gym.solvers.exact.rebuild import rebuild
from cculp_gym.solvers.exact.relaxation import Detail, OutOfTimeError, Relaxation, Sketch
from cculp_gym.solvers.loading import checked_cost
from cculp_gym.thermal.table import CostTable

# Work in the first round; it grows by _GROWTH with each further one.
_MOVES_PER_SKU = 8_000
_REBUILDS_PER_SKU = 30
_FIRST_REBUILD_EFFORT = 5
_GROWTH, _MOST_EFFORT = 1.6, 200
_MARGINS = (0.006, 0.003, 0.015, 0.05)
# Building, loading and presolving a model cannot be cut short, so it must be small enough.
_VARIABLES_PER_SECOND = 8_000
_MOST_VARIABLES = 400_000
_MOST_ENTRIES_FOR_A_QUICK_WHOLE_MODEL = 1_000


def run(table: CostTable, seed: int, deadline: Deadline, gap: float = 0) -> Outcome:
    return _Search(table.task, seed, deadline, gap).run()


def bound_only(task: Task, deadline: Deadline) -> float:
    """A bound on the avoidable cost from the model alone, with no packing search."""
    search = _Search(task, 0, deadline)
    search.solve_model(time_share=0.9)
    if task.sku_cost.size <= _MOST_ENTRIES_FOR_A_QUICK_WHOLE_MODEL:
        search.detail.whole_skus = True
        search.solve_model(time_share=0.2)
    return min(search.bound, search.cost)


class _Search:
    def __init__(self, task: Task, seed: int, deadline: Deadline, gap: float = 0) -> None:
        self.gap = gap
        self.task, self.rng, self.deadline = task, np.random.default_rng(seed), deadline
        self.best = greedy.construct(task, deadline.share(0.5))
        self.cost, self.bound = checked_cost(task, self.best), quick_bound(task)
        self.evaluations, self.history = 1, [(1, self.cost)]
        self.detail, self.effort = Detail(), 1.0
        # The model ran out of time, so it would again in the little that is left.
        self.model_is_stuck = False
        self.lots = LotPacker(task, self.detail, self.rng)

    @property
    def over(self) -> bool:
        close_enough = is_proven(self.cost - self.gap, self.bound)
        return self.bound == math.inf or close_enough or self.deadline.passed

    def run(self) -> Outcome:
        sketch, rounds = None, 0
        if not self.over and (self.task.sku_cost.shape[1] > 1 or not self.best.complete):
            # With many zones, a good plan first rules out much of the model.
            self._rebuild(_FIRST_REBUILD_EFFORT, 0.15)
        while not self.over:
            sketch = sketch or self.solve_model(0.4 if self.detail.whole_skus else 0.9)
            if sketch is not None and not self._follow(sketch):
                sketch = None
            if rounds or self._gap_is_wide():
                self._search_further(rounds)
            rounds += 1
            self.effort = min(self.effort * _GROWTH, _MOST_EFFORT)
        return Outcome(self.best, self.evaluations, min(self.bound, self.cost), tuple(self.history))

    def _offer(self, packing: Packing | None, evaluations: int = 1) -> None:
        self.evaluations += evaluations
        if packing is not None and (cost := checked_cost(self.task, packing)) < self.cost - 1e-9:
            self.best, self.cost = packing.without_empty_boxes(), cost
            self.history.append((self.evaluations, cost))

    def _gap_is_wide(self) -> bool:
        """Wider than shuffling SKUs among the best plan's boxes is likely to close."""
        return self.cost - self.bound > 0.1 * self.task.box_price.min()

    def solve_model(self, time_share: float, margin: float = 0) -> Sketch | None:
        usable = entries_below(self.task, self.cost)
        detail = Detail(self.detail.pooling) if margin else self.detail
        stuck = self.model_is_stuck and not (margin and self.detail.whole_skus)
        affordable = min(_MOST_VARIABLES, _VARIABLES_PER_SECOND * self.deadline.left_s)
        if self.over or stuck or detail.variables(self.task, usable) > affordable:
            return None
        deadline = self.deadline.share(time_share)
        try:
            model = Relaxation(self.task, detail, usable, deadline, margin)
        except OutOfTimeError:
            return None
        # Closing the model's last sliver is slow, and of no use while our own gap is wider.
        gap = 0.1 * min(self.cost - self.bound, float(self.task.box_price.min())) / self.effort
        verdict, sketch = model.solve(deadline, gap if gap > 1e-4 else 0, cutoff=self.cost + 1e-6)
        if not margin:
            self.bound = max(self.bound, verdict.bound)
            self.model_is_stuck = not verdict.finished
        return sketch

    def _follow(self, sketch: Sketch) -> bool:
        """Make what we can of a sketch. True if the model, solved again, would only repeat it."""
        rough = rough_packing(self.task, sketch)
        if rough is None:
            return not self._unpool()
        self._anneal(rough, sketch.cost)
        if not self.detail.whole_skus:
            self.detail.whole_skus = not self.model_is_stuck
            return self.model_is_stuck
        if self.over or is_proven(self.cost, sketch.cost):
            return False
        packed, tightened = self.lots.pack(sketch, rough, self.effort, self.deadline.share(0.6))
        if packed is None:
            return not tightened
        self._offer(packed)
        if checked_cost(self.task, packed) == math.inf:
            # Every box holds, so the summed payload of like vehicles is at fault.
            self._anneal(packed, sketch.cost)
            if not is_proven(self.cost, sketch.cost):
                self._unpool()
        return False

    def _unpool(self) -> bool:
        if self.detail.pooling == Pooling.NONE:
            return False
        self.detail.pooling = Pooling(self.detail.pooling + 1)
        self.detail.single_boxes.clear()
        return True

    def _anneal(self, start: Packing, good_enough: float) -> None:
        if self.over:
            return
        task = self.task
        moves = int(self.effort * _MOVES_PER_SKU * len(task.sku_ml))
        entries = max(good_enough, self.bound) - fixed_cost(task, start) + 1e-6
        self._offer(*anneal(task, start, moves, entries, self.rng, self.deadline))

    def _rebuild(self, effort: float, time_share: float) -> None:
        count = int(effort * _REBUILDS_PER_SKU * len(self.task.sku_ml))
        deadline = self.deadline.share(time_share)
        self._offer(*rebuild(self.task, self.best, count, self.rng, deadline))

    def _search_further(self, rounds: int) -> None:
        if self._gap_is_wide() and not self.over:
            sketch = self.solve_model(0.25, _MARGINS[rounds % len(_MARGINS)])
            if sketch is not None and (rough := rough_packing(self.task, sketch)) is not None:
                self._anneal(rough, self.bound)
        if self._gap_is_wide() and not self.over:
            self._rebuild(self.effort, 0.3)
        if self.best.complete and not is_proven(self.cost, fixed_cost(self.task, self.best)):
            self._anneal(self.best, self.bound)
