"""The solver `milp`. docs/solvers.md writes out its model, and why the bound and the cuts hold.

A small instance is settled by enumeration. A larger one goes to the `Loops` if it has a cost table,
and otherwise to set partitioning over all its fillings.
"""

import math

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact import branching, enumeration
from cculp_gym.solvers.exact.loops import Loops
from cculp_gym.solvers.exact.patterns import PatternLp
from cculp_gym.solvers.kernels.box_cost import has_cost_table
from cculp_gym.solvers.result import SolverResult, WarmUps
from cculp_gym.solvers.search import solver as search
from cculp_gym.solvers.search.incumbent import Incumbent

_FIRST_EFFORT = 5
_SKUS_OF_A_LIKELY_PROOF = 30
_MOST_ENTRIES_FOR_A_QUICK_WHOLE_MODEL = 1_000


def solve(
    task: Task, seed: int, deadline: Deadline, start: IndexedPlan | None = None, gap: float = 0
) -> SolverResult:
    """Go on from the plan that `greedy` makes of `start`, until it is within `gap` of the bound."""
    best = Incumbent(task, seed, deadline, gap, start)
    if has_cost_table(task):
        _prove_on_the_table(best)
    else:
        _prove_by_simulation(best)
    return best.result()


def bound_only(task: Task, deadline: Deadline) -> float:
    """Give a bound on the avoidable cost from the relaxation alone, with no search for plans."""
    best = Incumbent(task, 0, deadline)
    loops = Loops(best)
    loops.raise_bound(0.9)
    if task.allowed.size <= _MOST_ENTRIES_FOR_A_QUICK_WHOLE_MODEL:
        loops.cuts.whole_skus = True
        loops.raise_bound(0.2)
    return min(best.bound, best.cost)


def _warm_up_proofs(task: Task) -> None:
    never = Deadline(None)
    enumeration.solve(task, math.inf, never)
    if has_cost_table(task):
        PatternLp(task.sku_load, task.box_capacity[0], np.arange(task.skus)).refutation(1, never)


WARM_UPS: WarmUps = {"proofs": _warm_up_proofs} | search.WARM_UPS


def _prove_on_the_table(best: Incumbent) -> None:
    task = best.task
    loops = Loops(best)
    best.repair(0.05)
    is_small = task.skus <= enumeration.MOST_SKUS
    if is_small or task.allowed.shape[1] > 1 or not best.plan.complete:
        # A good plan rules out much of the enumeration, and of a model with many zones.
        loops.ruin_and_recreate(_FIRST_EFFORT, 0.15)
    _enumerate_if_small(best, 0.9)
    loops.take_turns(may_search_first=not is_small)


def _prove_by_simulation(best: Incumbent) -> None:
    """Where the fillings are too many for the time, this is `search`, and gives no bound."""
    task = best.task
    epochs = search.Search(best).epochs()
    # A good plan rules out most of the fillings.
    next(epochs, None)
    _enumerate_if_small(best, 0.5)
    fillings = None if best.is_done else branching.few_fillings(task, best.deadline)
    if fillings is not None:
        # A larger instance may well go unproven, and must not be left with a poor plan.
        searching = best.deadline.share(0.25 if task.skus > _SKUS_OF_A_LIKELY_PROOF else 0)
        while not searching.passed and next(epochs, False):
            pass
        branching.partition_among(best, fillings, best.deadline)
    for _ in epochs:
        pass


def _enumerate_if_small(best: Incumbent, time_share: float) -> None:
    if best.task.skus <= enumeration.MOST_SKUS and not best.is_done:
        plan, bound = enumeration.solve(best.task, best.cost, best.deadline.share(time_share))
        best.offer_plan(plan)
        best.offer_bound(bound)
