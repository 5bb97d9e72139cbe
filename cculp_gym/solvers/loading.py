"""Run a solver on an instance, check and score its plan, and say honestly how good it is."""

import dataclasses
import math
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cculp_gym.files.documents import FORMAT, to_dict
from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.checking.unchecked import Unchecked
from cculp_gym.problem.consistency import fleet_shortfall
from cculp_gym.problem.errors import InputError, NoPlanError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.planned.instance import as_planned
from cculp_gym.problem.planned.numbers import numbered, with_weights
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.no_plan.wording import listed
from cculp_gym.solvers.orders.deliveries import Orders
from cculp_gym.solvers.parts import empty_plan, has_places, sku_vehicles
from cculp_gym.solvers.registry import usual_time_limit_s
from cculp_gym.solvers.replanning.changes import Change
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.result import SolverResult, at_most, is_credible
from cculp_gym.solvers.starts.start import Start, faults_of, read_start
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.box_excursions import with_excursions
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.scoring import Score, score_as_listed, score_plan

# After this share of its time with no plan, a search makes way for what follows it.
_PATIENCE_BEFORE_SAYING_WHY = 0.7
_PATIENCE_BEFORE_THE_REST = 0.4
_MOST_LINES = 16
_KEEPS_TO_VOLUMES = "keeps to volumes and the fill_limit; greedy, search and milp use the sizes."


@dataclasses.dataclass(frozen=True)
class Solution:
    """A checked plan, with its score and what is known of how good it is."""

    solver: str
    plan: Plan = dataclasses.field(repr=False)
    score: Score = dataclasses.field(repr=False)  # on the instance's own timetable
    objective: float  # the total cost; for a robust plan, its mean or CVaR on the samples
    bound: float | None  # no complete plan that keeps the fixed boxes has a lower objective
    status: str  # "optimal" only when the bound proves it, else "feasible"
    seconds: float
    evaluations: int
    # Evaluations and total cost at each improvement; empty for one-pass and robust solves.
    history: tuple[tuple[int, float], ...] = dataclasses.field(repr=False)
    # With `plan_the_rest`, a line for each SKU that is left behind, with its cause.
    not_carried: tuple[str, ...] = ()
    # With `packed`, what must be done to turn the start into this plan. Otherwise it is None.
    changes: tuple[Change, ...] | None = None

    @property
    def cost(self) -> dict[str, float]:
        """The five parts of the cost, and their total."""
        return self.score.cost

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON form, as `cculp solve --json` prints it."""
        names = ("solver", "status", "objective", "bound", "seconds", "evaluations", "cost")
        values = {name: getattr(self, name) for name in names}
        if self.changes is not None:
            values["changes"] = [change._asdict() for change in self.changes]
        return {
            "format": FORMAT,
            **values,
            "metrics": self.score.metrics,
            "plan": to_dict(self.plan),
        }


def plan_loads(
    request: Request,
    instance: Instance,
    time_limit: float | None,
    start: Any = None,
    fixed: Iterable[str] | bool = (),
    plan_the_rest: bool = False,
) -> Solution:
    """Do as `solve` does for an instance that has its timetable."""
    model = merged_model(cost_model(request.as_seen(instance)))
    begun = read_start(model, start, fixed)
    if begun.has_fixed_boxes:
        request.require_option("fixed")
    is_hopeless = _is_hopeless(model)
    prepared = model if is_hopeless else request.prepared(model)

    started_s = time.perf_counter()
    patience = _PATIENCE_BEFORE_THE_REST if plan_the_rest else _PATIENCE_BEFORE_SAYING_WHY
    deadline = Deadline(time_limit or usual_time_limit_s(request.name, instance), patience)
    if is_hopeless:
        result = SolverResult(empty_plan(len(instance.skus)), evaluations=0, bound=math.inf)
        risk = None
    else:
        result, risk = request.run(prepared, deadline, begun)
    not_carried: list[str] = []
    if _is_start_better(request, model, begun, result):
        named = begun.as_plan(instance)
        result = dataclasses.replace(result, plan=begun.plan, history=(), named=named)
        risk = request.risk(model, named)
    elif not result.plan.complete:
        _require_fixed_aboard(instance, begun, result)
        # Numba is slow to import, and the environments need none of it.
        from cculp_gym.solvers.no_plan.the_rest import recover

        left_s = deadline.left_s
        try:
            result, not_carried = recover(request, prepared, begun, result, left_s, plan_the_rest)
        except NoPlanError as error:
            if model.instance is instance:
                raise
            raise NoPlanError(f"{error}\n{request.name} {_KEEPS_TO_VOLUMES}") from None
        _require_fixed_aboard(instance, begun, result)
        risk = request.risk(model, result.as_plan(instance))
    if model.instance is not instance:
        # A plan with places may cost less than any that keeps to the fill limit.
        result = dataclasses.replace(result, bound=None)
        model = cost_model(instance)
    return solution_of(request.name, model, result, risk, not_carried, started_s)


def _require_fixed_aboard(instance: Instance, start: Start, result: SolverResult) -> None:
    """Raise an `InputError` if a plan with places has found none for a fixed box."""
    stuck = np.flatnonzero((start.fixed.sku_box >= 0) & (result.plan.sku_box < 0))
    if result.named and len(stuck):
        raise InputError(
            f"the fixed box of SKU {instance.skus[stuck[0]].id!r}: no way was found to pack it "
            "and to stack it beside the other fixed boxes of its vehicle; move one of them, or "
            "fix fewer"
        )


def _is_hopeless(model: CostModel) -> bool:
    """Tell whether it is plain without a search that no plan loads every SKU."""
    instance = model.instance
    return not has_places(model.task).all() or bool(fleet_shortfall(instance, instance.skus))


def _is_start_better(request: Request, model: CostModel, start: Start, found: SolverResult) -> bool:
    """Tell whether a complete start keeps the rules and beats the plan that a solver has found.

    That can be, since a solver may have dealt orders out anew, or have seen only some of the trips.
    """
    instance = model.instance
    if not start.plan.complete:
        return False
    given = start.as_plan(instance)
    if faults_of(model, given) or (instance.has_sizes and _lacks_places(instance, given)):
        return False
    if not found.plan.complete:
        return True
    orders = Orders.beside(model, empty_plan(model.task.skus))

    def splits_and_objective(plan: Plan) -> tuple[int, float]:
        splits = 0
        if instance.rules.keep_orders_together:
            splits = orders.further_deliveries(sku_vehicles(model.task, index_plan(instance, plan)))
        risk = request.risk(model, plan)
        return splits, score_as_listed(model, plan).total if risk is None else risk

    return splits_and_objective(given) < splits_and_objective(found.as_plan(instance))


def _lacks_places(instance: Instance, plan: Plan) -> bool:
    """Tell whether a plan has no place for something that could have one."""
    sized = {sku.id for sku in instance.skus if sku.size_mm}
    with_room = {kind.name for kind in instance.container_types if kind.inner_size_mm}
    for _, _, box in plan.containers():
        if box.type in with_room and sized.intersection(box.skus) - {one.sku for one in box.places}:
            return True
    return bool(instance.carriers and Unchecked.of(instance, plan).pallets)


def solution_of(
    solver: str,
    model: CostModel,
    result: SolverResult,
    risk: float | None,
    not_carried: list[str],
    started_s: float,
) -> Solution:
    """Check and score a result's plan, and keep its bound only if the plan bears that out."""
    plan = result.as_plan(model.instance)
    score = score_plan(model, plan)
    if any(sku.product for sku in model.instance.skus):
        # The boxes of an order sheet are packed by people, who write these numbers on them.
        plan = with_weights(model.instance, numbered(model.instance, plan))
        plan = with_excursions(model, plan)
    objective = score.total if risk is None else risk
    bound = None
    if result.bound is not None and is_credible(result.bound, objective):
        # What is left above the plan is rounding, within the tolerance.
        bound = min(objective, float(result.bound))
    return Solution(
        solver=solver,
        plan=plan,
        score=score,
        objective=objective,
        bound=bound,
        status="optimal" if bound is not None and at_most(objective, bound) else "feasible",
        seconds=time.perf_counter() - started_s,
        evaluations=result.evaluations,
        history=tuple((count, cost) for count, cost in result.history if cost < math.inf),
        not_carried=tuple(not_carried),
    )


def finished(
    request: Request, instance: Instance, plan: Plan, not_carried: list[str], started_s: float
) -> Solution:
    """Check and score a plan that was put together from parts, and may have routes or portions."""
    model = cost_model(as_planned(instance, plan))
    result = SolverResult(index_plan(model.instance, plan), named=plan)
    return solution_of(
        request.name, model, result, request.risk(model, plan), not_carried, started_s
    )


def require_all_carried(instance: Instance, not_carried: list[str], plan_the_rest: bool) -> None:
    """Raise a `NoPlanError` with these causes, unless the goods may be left behind."""
    if not_carried and not plan_the_rest:
        lines = [f"instance {instance.name!r}: no plan was found for every SKU."]
        lines += _once_for_each_cause(not_carried)
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more"]
        way_out = "To plan the others, use --plan-the-rest, or plan_the_rest=True in Python."
        raise NoPlanError("\n  - ".join(lines) + f"\n{way_out}")


def _once_for_each_cause(lines: list[str]) -> Iterator[str]:
    """Name the goods of the lines that end alike in one line."""
    by_cause: dict[str, list[str]] = {}
    for line in lines:
        goods, _, cause = line.partition(": ")
        by_cause.setdefault(cause, []).append(goods)
    return (f"{listed(goods)}: {cause}" for cause, goods in by_cause.items())
