"""How `solve` plans an instance with routing: by quick loads first, which its solver improves."""

import dataclasses
import functools
import time

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, to_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.loading import Solution, finished, plan_loads, require_all_carried
from cculp_gym.solvers.parts import has_places
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.routes.rounds import Rounds
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.models import cost_model

_LEAST_USUAL_S = 20
_USUAL_S_A_DROP = 0.5
_LEAST_S_FOR_A_LOAD = 1.0
_SKUS_LOADED_A_SECOND = 200
_LEAST_S_TO_IMPROVE = 0.2


def route_and_load(
    request: Request, instance: Instance, time_limit: float | None, plan_the_rest: bool
) -> Solution:
    """Plan the routes and the loads."""
    quick = request.as_greedy(instance) if request.can_continue else request
    started_s = time.perf_counter()
    rounds = Rounds(instance, functools.partial(_loaded, quick), Plan(vehicles=()), request.seed)
    deadline = Deadline(time_limit or usual_routing_s(len(rounds.day.drops)))
    rounds.run(deadline)
    not_carried = list(rounds.not_carried().values())
    require_all_carried(instance, not_carried, plan_the_rest and bool(rounds.loads.plans))
    if request.can_continue and (request.name != "greedy" or request.uncertainty):
        _improve(request, rounds, deadline)
    solution = finished(request, instance, rounds.plan(), not_carried, started_s)
    return dataclasses.replace(solution, evaluations=rounds.count)


def usual_routing_s(drops: int) -> float:
    """Give the time that a day with routing has, unless it is told otherwise."""
    return max(_LEAST_USUAL_S, _USUAL_S_A_DROP * drops)


def _loaded(request: Request, instance: Instance) -> Plan:
    """Load one vehicle. If some goods are left behind, the plan only tells which."""
    model = merged_model(cost_model(request.as_seen(instance)))
    if has_places(model.task).all():
        model = request.prepared(model)
    if not has_places(model.task).all():
        homeless = np.flatnonzero(~has_places(model.task))
        return Plan(vehicles=(), left_behind=tuple(instance.skus[sku].id for sku in homeless))
    deadline = Deadline(max(_LEAST_S_FOR_A_LOAD, len(instance.skus) / _SKUS_LOADED_A_SECOND))
    result, _ = request.run(model, deadline, Start.empty(len(instance.skus)))
    if result.named or result.plan.complete:
        return result.as_plan(instance)
    return to_plan(instance, result.plan._replace(sku_box=result.plan.sku_box.clip(LEFT_BEHIND)))


def _improve(request: Request, rounds: Rounds, deadline: Deadline) -> None:
    """Share the time that is left out among the loads, by their SKUs."""
    plans = rounds.loads.plans
    skus_to_come = sum(len(trip.skus) for trip in plans)
    for trip, plan in plans.items():
        seconds = max(_LEAST_S_TO_IMPROVE, deadline.left_s * len(trip.skus) / skus_to_come)
        skus_to_come -= len(trip.skus)
        better = plan_loads(request, rounds.loads.instance_of(trip), seconds, plan).plan
        # The boxes are numbered through all vehicles, in the end.
        boxes = (box.with_values(number=None) for _, _, box in better.containers())
        plans[trip] = better.with_containers(boxes)
