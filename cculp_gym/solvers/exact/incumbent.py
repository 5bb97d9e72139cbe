"""What the bounding loop and the improving loop share: the best plan, the bound and the clock."""

import numpy as np

from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers import greedy
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact.anneal import anneal
from cculp_gym.solvers.exact.bounds import counting_bound
from cculp_gym.solvers.exact.relaxation import Cuts
from cculp_gym.solvers.kernels.moves import checked_cost
from cculp_gym.solvers.result import SolverResult, at_most, is_credible

_MOVES_PER_SKU = 8_000


class Incumbent:
    """Starts from the greedy plan and the counting bound. Costs are avoidable costs."""

    def __init__(self, task: Task, seed: int, deadline: Deadline, gap: float = 0) -> None:
        self.task, self.deadline, self.gap = task, deadline, gap
        self.rng, self.cuts, self.effort = np.random.default_rng(seed), Cuts(), 1.0
        self.plan = greedy.construct(task, deadline.share(0.5))
        self.cost = checked_cost(task, self.plan)
        self.evaluations, self.history, self._bounds = 1, [(1, self.cost)], [0.0]
        self.offer_bound(counting_bound(task))

    @property
    def bound(self) -> float:
        return max(self._bounds)

    @property
    def is_done(self) -> bool:
        return at_most(self.cost - self.gap, self.bound) or self.deadline.passed

    @property
    def model_gap(self) -> float:
        """Closing a model's last sliver is slow, and of no use while our own gap is wider."""
        gap = 0.1 * min(self.cost - self.bound, float(self.task.box_price.min())) / self.effort
        return gap if gap > 1e-4 else 0

    def offer_bound(self, bound: float) -> None:
        if is_credible(bound, self.cost):
            self._bounds.append(bound)

    def offer_plan(self, plan: IndexedPlan | None, evaluations: int = 1) -> None:
        self.evaluations += evaluations
        if plan is not None and (cost := checked_cost(self.task, plan)) < self.cost - 1e-9:
            self.plan, self.cost = plan.without_empty_boxes(), cost
            self.history.append((self.evaluations, cost))
            self._bounds = [bound for bound in self._bounds if is_credible(bound, cost)]

    def anneal(self, start: IndexedPlan | None, target: float = 0) -> None:
        """Move SKUs among these boxes, until the plan meets the target or the bound."""
        if start is not None and not self.is_done:
            moves = int(self.effort * _MOVES_PER_SKU * self.task.skus)
            target = max(target, self.bound) + 1e-6
            self.offer_plan(*anneal(self.task, start, moves, target, self.rng, self.deadline))

    def result(self) -> SolverResult:
        return SolverResult(self.plan, self.evaluations, self.bound, tuple(self.history))
