"""What `solve` does when its solver has no plan for every SKU: say why, or plan the rest."""

import dataclasses
import math

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, index_plan
from cculp_gym.problem.deliveries import order_numbers
from cculp_gym.problem.errors import NoPlanError
from cculp_gym.problem.instance import Instance
from cculp_gym.solvers import parts
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.no_plan import diagnosis
from cculp_gym.solvers.no_plan.selection import select
from cculp_gym.solvers.placement.loads import plan_of
from cculp_gym.solvers.placement.solver import as_far_as_placed
from cculp_gym.solvers.registry import load_solver, usual_time_limit_s
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.result import SolverResult
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model


def recover(
    request: Request,
    model: CostModel,
    start: Start,
    failed: SolverResult,
    left_s: float,
    plan_the_rest: bool,
) -> tuple[SolverResult, list[str]]:
    """Give a plan, and a line for each SKU that it leaves behind, or raise `NoPlanError`."""
    instance = model.instance
    is_proven = failed.bound == math.inf
    if request.name == "milp-paper" and not is_proven:
        raise NoPlanError(
            f"instance {instance.name!r}: milp-paper found no plan within its time limit; give it "
            "more time, or use 'milp'"
        )
    load_solver("greedy", instance.physics)
    if failed.room is not None:
        model = dataclasses.replace(model, task=failed.room)
    if model.task.sku_cost is None and model.task.allowed.any():
        model = for_solvers(model)
    deadline = Deadline(left_s if left_s < math.inf else usual_time_limit_s("milp", instance))
    unfinished = failed.plan if request.can_continue and len(failed.plan.box_type) else None
    selection = select(model, start, unfinished, deadline.share(0.5))
    if selection.plan.complete and not (request.can_continue or plan_the_rest):
        raise NoPlanError(diagnosis.missed_plan(instance, request.name, failed.plan))
    if not selection.plan.complete and not (plan_the_rest and len(selection.plan.box_type)):
        raise NoPlanError(
            diagnosis.why_no_plan(model, selection, request.name, is_proven, deadline)
        )
    lines = diagnosis.not_carried(model, selection, deadline.share(0.4))
    if request.can_continue:
        start = start._replace(plan=selection.plan)
    own_deadline = deadline if left_s < math.inf else Deadline(None)
    going = np.flatnonzero(selection.plan.sku_box >= 0)
    result = _planned(request, model, going, start, own_deadline)
    if request.places(instance) and plan_the_rest:
        whole = _without_broken_orders(instance, going, result, start)
        if len(whole) < (result.plan.sku_box >= 0).sum():
            result = _planned(request, model, whole, start, own_deadline)
    missed = np.setdiff1d(parts.left_over(result.plan), parts.left_over(selection.plan))
    if not request.places(instance):
        lines += diagnosis.missed_goods(instance, request.name, missed)
    elif len(missed) and not plan_the_rest:
        raise NoPlanError(diagnosis.no_stack(instance, request.name, missed))
    else:
        lines += diagnosis.unstacked_goods(instance, missed)
    evaluations = failed.evaluations + result.evaluations
    return dataclasses.replace(result, evaluations=evaluations), lines


def _without_broken_orders(
    instance: Instance, going: Int[np.ndarray, " going"], result: SolverResult, start: Start
) -> Int[np.ndarray, " whole"]:
    """Drop the orders that stacking has left in part, unless they are most of the goods."""
    if not instance.rules.keep_orders_together:
        return going
    sku_order = order_numbers(instance)[going]
    is_broken = np.isin(sku_order, sku_order[result.plan.sku_box[going] < 0])
    is_broken &= ~np.isin(sku_order, sku_order[start.fixed.sku_box[going] >= 0])
    return going if is_broken.mean() > 0.5 else going[~is_broken]


def _planned(
    request: Request,
    model: CostModel,
    skus: Int[np.ndarray, " going"],
    start: Start,
    deadline: Deadline,
) -> SolverResult:
    """Run the solver on the goods that can go, and give its result as one for all the goods."""
    instance = model.instance
    going = instance.with_values(skus=tuple(instance.skus[sku] for sku in skus))
    left_s = deadline.left_s
    prepared = request.prepared(merged_model(cost_model(going)))
    start = start.of_skus(skus)
    result, _ = request.run(prepared, Deadline(left_s), start)
    plan = parts.among_all(result.plan, skus, model.task.skus)
    if plan.complete:
        return result
    # Another choice of goods may cost less, so no bound on these holds.
    if result.named is None and not request.places(instance):
        plan = plan._replace(sku_box=plan.sku_box.clip(LEFT_BEHIND))
        return SolverResult(plan, result.evaluations)
    named = result.named or as_far_as_placed(prepared, result.plan, start)
    named = plan_of(instance, named.vehicles)
    return SolverResult(index_plan(instance, named), result.evaluations, named=named)
