"""Solving a PuLP model with HiGHS, and reading what HiGHS really proved."""

import contextlib
import dataclasses
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pulp

from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact import highs_run

# On larger models HiGHS can go half a minute without looking at its clock.
MOST_VARIABLES_IN_PROCESS = 12_000


@dataclasses.dataclass(frozen=True)
class Verdict:
    has_solution: bool
    finished: bool  # it stopped by itself, not at the deadline
    bound: float


def solve_model(
    model: Any, deadline: Deadline, *, gap: float = 0.0, cutoff: float = math.inf, **options: Any
) -> Verdict:
    """Minimise a model that holds every solution below `cutoff`, and perhaps not the others.

    PuLP's own status says "Optimal" at a time limit, so all is read from HiGHS.
    """
    loader = pulp.HiGHS(msg=False)
    if hasattr(loader, "createAndConfigureSolver"):  # PuLP 3
        loader.createAndConfigureSolver(model)
    loader.buildSolverModel(model)
    highs = model.solverModel
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": float(gap)}
    if highs.getNumCol() <= MOST_VARIABLES_IN_PROCESS or deadline.left_s == math.inf:
        report = highs_run.run_highs(highs, options | {"time_limit": deadline.left_s})
    else:
        report = _run_in_a_child(highs, options, deadline)
    has_solution = report.values is not None and report.objective < cutoff
    if has_solution:
        for variable, value in zip(model.variables(), report.values or [], strict=True):
            variable.varValue = value
    return Verdict(has_solution, report.finished, min(report.bound, cutoff))


def _run_in_a_child(highs: Any, options: dict[str, Any], deadline: Deadline) -> highs_run.Report:
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(Path(folder, "model.mps")))
        limited = json.dumps(options | {"time_limit": deadline.left_s})
        command = [sys.executable, "-P", highs_run.__file__, folder, limited]
        with contextlib.suppress(subprocess.TimeoutExpired):
            subprocess.run(command, timeout=deadline.left_s, stdout=subprocess.DEVNULL, check=True)
        report = Path(folder, "report.json")
        return highs_run.Report(*json.loads(report.read_text()) if report.exists() else ())


def total(terms: Any) -> Any:
    """The sum of (variable, coefficient) pairs, built the fast way of either PuLP."""
    from_pairs = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    return from_pairs(list(terms))
