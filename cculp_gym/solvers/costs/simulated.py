"""The `SolverCosts` of the heat balance: a simulator, and estimates of what is worth simulating."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import HEAT_BALANCE
from cculp_gym.solvers.kernels.box_simulator import BoxSimulator, among_their_like
from cculp_gym.solvers.parts import empty_plan
from cculp_gym.solvers.placement.boxes.packer import Packer
from cculp_gym.thermal.exposure import Exposure
from cculp_gym.thermal.heat.model import HeatModel, heat_model

# An estimate has the SKU in a box that is this full of its like.
USUAL_FILL = 0.6
_SKUS_PER_S = 200
_MOST_TRIPS = 16
_MOST_SKUS_ON_ALL_TRIPS = 12


def for_solvers(model: HeatModel) -> HeatModel:
    """Give the task a simulator of the planned trip, and its estimates."""
    # This compiles the scoring now, before any clock starts.
    model.exposure_in(empty_plan(model.task.skus))
    return _simulating(model, 1, [], np.zeros(0))


def for_ranges(model: HeatModel) -> HeatModel:
    """Give the task a simulator in which no trip has a weight, so that only a breach costs."""
    return _simulating(model, 0, [], np.zeros(0))


def for_trips(
    model: HeatModel, trips: Sequence[HeatTrip], weights: Float[np.ndarray, " trips"]
) -> HeatModel:
    """Give the task a simulator of the weighted mean over the trips, and its estimates."""
    return _simulating(model, 0, trips, weights)


def most_trips(skus: int) -> int | None:
    """Limit the trips of all but a small instance, since each box is simulated on each of them."""
    return None if skus <= _MOST_SKUS_ON_ALL_TRIPS else _MOST_TRIPS


def least_time_limit_s(skus: int) -> float:
    """Give a time that grows with the SKUs."""
    return skus / _SKUS_PER_S


def alone(model: HeatModel, skus: Int[np.ndarray, " chosen"]) -> Exposure:
    """Simulate each of these SKUs in a box of its own."""
    return model.among_its_like(skus, 1)


def for_warming_up(instance: Instance) -> HeatModel:
    """Give the instance heat flows, with any values, and make its model."""
    flows = dict.fromkeys(("ua_w_per_k", "door_ua_w_per_k", "specific_heat_kj_per_kg_k"), 1)
    lists = {
        name: tuple(record.with_values(**flows) for record in getattr(instance, name))
        for name in ("container_types", "vehicles", "skus")
    }
    return for_ranges(heat_model(instance.with_values(physics=HEAT_BALANCE, **lists)))


def _simulating(
    model: HeatModel,
    planned_weight: float,
    trips: Sequence[HeatTrip],
    weights: Float[np.ndarray, " trips"],
) -> HeatModel:
    """Ranges are kept on the planned trip and on the bad days, whatever the weights."""
    task = model.task
    strict = task.sku_stays_in_range if len(task.sku_stays_in_range) else np.zeros(task.skus, bool)
    bad_days = [day.trip for _, day in model.hard_days()]
    all_trips = [model.trip, *bad_days, *trips]
    steps = max(trip.steps for trip in all_trips)
    simulator = BoxSimulator.of(
        [trip.lasting(steps) for trip in all_trips],
        np.concatenate([[planned_weight], np.zeros(len(bad_days)), weights]),
        strict,
        strict_trips=1 + len(bad_days),
        packer=Packer.of(model.instance),
    )
    copies = (USUAL_FILL / task.shares().max(1).clip(1e-3)).clip(1)
    signed = np.empty(task.allowed.shape)
    among_their_like(simulator, 0, copies, signed)
    sku_cost = np.where(task.allowed, np.abs(signed), np.inf)
    breach_cost = _breach_cost(task, sku_cost)
    sku_cost[signed < 0] += breach_cost
    task = task._replace(sku_cost=sku_cost, simulator=simulator._replace(breach_cost=breach_cost))
    return dataclasses.replace(model, task=task)


def _breach_cost(task: Task, sku_cost: Float[np.ndarray, "skus zones types"]) -> float:
    return 10 * float(sku_cost[task.allowed].max() + task.dearest_opening + 1)
