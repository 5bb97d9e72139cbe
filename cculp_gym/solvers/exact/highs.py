"""Solving a PuLP model with HiGHS, and reading what HiGHS really proved."""

import dataclasses
import math
from typing import Any

import highspy
import pulp

from cculp_gym.solvers.common import Deadline


@dataclasses.dataclass(frozen=True)
class Verdict:
    has_solution: bool
    finished: bool  # it stopped by itself, not at the deadline
    bound: float


class _Highs(pulp.HiGHS):
    def __init__(self, deadline: Deadline, **options: Any) -> None:
        super().__init__(msg=False, **options)
        self._deadline = deadline

    def callSolver(self, lp: Any, **arguments: Any) -> None:
        # Set last, so that the time to hand over the model counts.
        lp.solverModel.setOptionValue("time_limit", self._deadline.left_s)
        super().callSolver(lp, **arguments)


def solve_model(
    model: Any, deadline: Deadline, *, gap: float = 0.0, cutoff: float = math.inf, **options: Any
) -> Verdict:
    """Minimise, ignoring solutions above `cutoff`. PuLP's own status is not to be trusted."""
    if cutoff < math.inf:
        options["objective_bound"] = cutoff
    model.solve(_Highs(deadline, gapRel=0.0, gapAbs=gap, **options))
    highs, statuses = model.solverModel, highspy.HighsModelStatus
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (statuses.kInfeasible, statuses.kObjectiveBound):
        return Verdict(has_solution=False, finished=True, bound=cutoff)
    finished = status == statuses.kOptimal
    trusted = finished or (status == statuses.kTimeLimit and math.isfinite(info.mip_dual_bound))
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return Verdict(
        has_solution=feasible and info.objective_function_value < cutoff,
        finished=finished,
        bound=min(info.mip_dual_bound, cutoff) if trusted else -math.inf,
    )


def total(terms: Any) -> Any:
    """The sum of (variable, coefficient) pairs, built the fast way of either PuLP."""
    from_pairs = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    return from_pairs(list(terms))
