"""`solve`: run a solver, check and score its plan, and say honestly how good it is."""

import dataclasses
import functools
import math
import time
from typing import Any

import numpy as np

from cculp_gym.files.documents import FORMAT, to_dict
from cculp_gym.files.instances import as_instance
from cculp_gym.problem.errors import InputError, NoPlanError, require_number, require_seed
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.packing import to_plan
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.common import Deadline, Outcome, is_proven
from cculp_gym.solvers.registry import SOLVERS, load_solver
from cculp_gym.solvers.robust import run_robust
from cculp_gym.thermal.scoring import Score, score_plan
from cculp_gym.thermal.table import cost_table
from cculp_gym.thermal.uncertainty import Uncertainties, sample_trips


@dataclasses.dataclass(frozen=True)
class Solution:
    solver: str
    plan: Plan = dataclasses.field(repr=False)
    score: Score = dataclasses.field(repr=False)  # on the instance's own timetable
    objective: float  # the total cost; for a robust plan, its mean or CVaR on the samples
    bound: float | None  # no complete plan has a lower objective
    status: str  # "optimal" only when the bound proves it, else "feasible"
    seconds: float
    evaluations: int
    # Evaluations and total cost at each improvement; empty for one-pass and robust solves.
    history: tuple[tuple[int, float], ...] = dataclasses.field(repr=False)

    @property
    def cost(self) -> dict[str, float]:
        return self.score.cost

    def to_dict(self) -> dict[str, Any]:
        names = ("solver", "status", "objective", "bound", "seconds", "evaluations", "cost")
        values = {name: getattr(self, name) for name in names}
        return {
            "format": FORMAT,
            **values,
            "metrics": self.score.metrics,
            "plan": to_dict(self.plan),
        }


def require_time_limit(time_limit: float | None) -> None:
    if time_limit is not None:
        require_number("time_limit", time_limit, above=0)


def solve(
    instance: Instance,
    solver: str = "milp",
    seed: int = 0,
    time_limit: float | None = None,
    *,
    gap: float = 0.0,
    uncertainty: Uncertainties | None = None,
    cvar: float = 0.0,
    samples: int = 200,
) -> Solution:
    """Plan an instance. `time_limit` is in seconds and leaves out one-off compilation.

    `milp` stops early once its plan is within `gap`, in money, of its bound.
    With `uncertainty`, minimise the mean cost over `samples` sampled trips, or with `cvar=0.9`
    the mean of their dearest tenth.
    """
    instance, seed = as_instance(instance), require_seed(seed)
    require_time_limit(time_limit)
    require_number("cvar", cvar, at_least=0, at_most=0.999)
    require_number("gap", gap, at_least=0)
    if gap and solver != "milp":
        raise InputError(f"gap is an option of milp, not of {solver}")
    if cvar and uncertainty is None:
        raise InputError("cvar needs an uncertainty to sample trips from")
    run, table = load_solver(solver), cost_table(instance)
    if gap:
        run = functools.partial(run, gap=gap)  # type: ignore[call-arg]
    started = time.perf_counter()
    deadline = Deadline(time_limit or SOLVERS[solver].default_time_limit_s)
    if uncertainty is None:
        outcome, risk, offset = run(table, seed, deadline), None, table.floor
    else:
        # A stream of its own, so that `stress_test` with any plain seed draws fresh trips.
        own_seed = int(np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1, np.uint64)[0])
        trips = sample_trips(table.physics, uncertainty, samples, own_seed)
        (outcome, risk), offset = run_robust(run, table, trips, cvar, seed, deadline), 0.0
    if not outcome.packing.complete:
        raise NoPlanError(_why_no_plan(instance, solver, outcome))
    plan = to_plan(instance, outcome.packing)
    score = score_plan(table, plan)
    objective = score.total if risk is None else risk
    bound = None if outcome.bound is None else min(objective, float(outcome.bound + offset))
    return Solution(
        solver=solver,
        plan=plan,
        score=score,
        objective=objective,
        bound=bound,
        status="optimal" if bound is not None and is_proven(objective, bound) else "feasible",
        seconds=time.perf_counter() - started,
        evaluations=outcome.evaluations,
        history=tuple((n, cost + offset) for n, cost in outcome.history if cost < math.inf),
    )


def _why_no_plan(instance: Instance, solver: str, outcome: Outcome) -> str:
    left = [instance.skus[sku].id for sku in np.flatnonzero(outcome.packing.sku_box < 0)]
    named = ", ".join(map(repr, left[:5])) + (f" and {len(left) - 5} more" if left[5:] else "")
    if outcome.bound == math.inf:
        return (
            f"instance {instance.name!r}: the fleet is too small; no plan loads every SKU (no room "
            f"for {named}). Add vehicles, pallet slots, payload_kg or container stock"
        )
    advice = "give it more time" if solver == "milp" else "the solver 'milp' searches harder"
    return (
        f"instance {instance.name!r}: {solver} found no room for SKU {named}. The fleet may be too "
        f"small (vehicles, payload_kg, container stock); {advice}"
    )
