"""The solver `greedy`: its one pass, and then both repairs if some SKUs are left over."""

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy.one_pass import construct, continued
from cculp_gym.solvers.greedy.repair import repaired
from cculp_gym.solvers.parts import without
from cculp_gym.solvers.result import SolverResult, WarmUps
from cculp_gym.solvers.search import regrouping
from cculp_gym.solvers.search.ruin_recreate import ruin_and_recreate


def solve(
    task: Task, seed: int, deadline: Deadline, start: IndexedPlan | None = None
) -> SolverResult:
    """Make the one pass for the SKUs that `start` lacks, and repair the plan. No seed is used."""
    plan = continued(task, start, deadline)
    plan = regrouping.regrouped(task, plan, deadline.without_a_plan)
    return repaired(task, plan, deadline.without_a_plan)


def _warm_up_pass(task: Task) -> None:
    construct(task, Deadline(None))


def _warm_up_repair(task: Task) -> None:
    plan = construct(task, Deadline(None))
    ruin_and_recreate(task, plan, 1, np.random.default_rng(0), Deadline(0))


def _warm_up_leftovers(task: Task) -> None:
    regrouping.warm_up(task)
    unfinished = without(construct(task, Deadline(None)), np.zeros(1, np.int64))
    continued(task, unfinished, Deadline(None))


WARM_UPS: WarmUps = {
    "the first plan": _warm_up_pass,
    "ruin and recreate": _warm_up_repair,
    "first fit": _warm_up_leftovers,
}
