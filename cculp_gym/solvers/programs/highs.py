"""Building a model with PuLP, and solving it with HiGHS within a deadline."""

import contextlib
import json
import math
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

import pulp

from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.programs import highs_run
from cculp_gym.solvers.programs.checked_highs import CheckedHighs, warn_of_failure
from cculp_gym.solvers.programs.highs_run import Highs, HighsFailure, Options, Report

# On larger models HiGHS can go half a minute without looking at its clock.
MOST_VARIABLES_IN_PROCESS = 12_000
# Strong branching and sub-MIP heuristics cost our models more than they save.
QUICK_SEARCH: dict[str, Any] = {
    "parallel": "off",
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}

Variable = Any  # a `pulp.LpVariable`
Terms = Iterable[tuple[Variable, float]]  # variables with their coefficients

# The fast way to make a sum, in either PuLP.
_sum_of = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)


class Model:
    """A problem to minimise, over variables from zero up."""

    def __init__(self) -> None:
        self.lp = pulp.LpProblem("loading", pulp.LpMinimize)
        self._prices: list[tuple[Variable, float]] = []
        self._constraint_count = 0

    def variable(self, price: float = 0, most: float | None = 1, whole: bool = True) -> Variable:
        """Add a variable that costs `price` a unit. Unless told otherwise, it is 0 or 1."""
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        variable = self.lp.add_variable(f"v{len(self._prices)}", 0, most, kind)
        self._prices.append((variable, float(price)))
        return variable

    def at_most(self, terms: Terms, limit: float = 0) -> None:
        """Require that the sum of the terms is no more than the limit."""
        self.lp += _sum_of(list(terms)) <= limit
        self._constraint_count += 1

    def exactly(self, terms: Terms, amount: float) -> None:
        """Require that the sum of the terms is this amount."""
        self.lp += _sum_of(list(terms)) == amount
        self._constraint_count += 1

    def finished(self) -> Any:
        """Give PuLP's problem, with the prices of all the variables as its objective."""
        self.lp.setObjective(_sum_of(self._prices))
        return self.lp

    def loaded(self) -> Highs:
        """Give the model in HiGHS. Its columns are in the order of `lp.variables()`."""
        lp = self.finished()
        loader = pulp.HiGHS(msg=False)
        if hasattr(loader, "createAndConfigureSolver"):  # PuLP 3
            loader.createAndConfigureSolver(lp)
        # PuLP 4 stops at what HiGHS refuses, and PuLP 3 leaves it out. The counts tell of both.
        with contextlib.suppress(pulp.PulpSolverError):
            loader.buildSolverModel(lp)
        highs = CheckedHighs()
        highs.passModel(lp.solverModel.getLp())
        if highs.getNumCol() < len(lp.variables()):
            highs.note_refusal("a variable of the model")
        if highs.getNumRow() < self._constraint_count:
            highs.note_refusal("a constraint of the model")
        return highs

    def solve(self, deadline: Deadline, gap: float = 0.0, **options: Any) -> Report:
        """Solve the model as `solve_mip` does, and give each variable its `varValue`.

        PuLP's own status says "Optimal" at a time limit, so all is read from HiGHS.
        """
        report = solve_mip(self.loaded(), deadline, gap, **options)
        if report.values is not None:
            for variable, value in zip(self.lp.variables(), report.values, strict=False):
                variable.varValue = value
        return report


def solve_mip(highs: Highs, deadline: Deadline, gap: float, **options: Any) -> Report:
    """Solve until the objective is within `gap` of the bound, with these options of HiGHS.

    If HiGHS fails, that gets a warning, and the report claims only what was known before.
    """
    if isinstance(highs, CheckedHighs) and highs.has_refused:
        return Report()
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": float(gap)}
    try:
        if highs.getNumCol() <= MOST_VARIABLES_IN_PROCESS or deadline.left_s == math.inf:
            return highs_run.run_highs(highs, options | {"time_limit": deadline.left_s})
        return _run_in_a_child(highs, options, deadline)
    except HighsFailure as failure:
        warn_of_failure(f"HiGHS failed ({failure})")
        return Report()


def _run_in_a_child(highs: Highs, options: Options, deadline: Deadline) -> Report:
    """Run HiGHS in a process that can be killed at the deadline, and keep its last report."""
    model = highs_run.packed_model(highs)
    limited_options = json.dumps({**options, "time_limit": deadline.left_s})
    command = [sys.executable, "-P", highs_run.__file__, limited_options]
    try:
        child = subprocess.run(command, input=model, capture_output=True, timeout=deadline.left_s)
    except subprocess.TimeoutExpired as killed:
        return highs_run.latest_report(killed.stdout or b"")
    except OSError as error:
        warn_of_failure(f"the process that ran HiGHS failed ({error.strerror})")
        return Report()
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").splitlines()[-1:]
        cause = ": ".join([f"exit status {child.returncode}", *last_words])
        warn_of_failure(f"the process that ran HiGHS failed ({cause})")
    return highs_run.latest_report(child.stdout)
