"""Temperatures over time, for one plan."""

import dataclasses

import numpy as np
from jaxtyping import Float

from cculp_gym.files.instances import planned
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model


@dataclasses.dataclass(frozen=True)
class Traces:
    """Temperatures at the start and after each step. NaN marks a SKU that is not aboard."""

    time_min: Float[np.ndarray, " times"]  # since the departure, so it is negative on the dock
    air_c: Float[np.ndarray, "vehicles times"]
    box_c: Float[np.ndarray, "skus times"]  # the box that holds each SKU
    sku_c: Float[np.ndarray, "skus times"]
    # With heat balance, the share of the coolant in that box that is still solid.
    coolant_left: Float[np.ndarray, "skus times"] | None = None


def simulate(instance: Instance, plan: Plan) -> Traces:
    """Check a `plan` for an `instance`, as `score` does, and follow its temperatures in float64."""
    instance, plan = planned(instance, plan)
    model = cost_model(instance)
    return trace_plan(model, model.checked(plan))


def trace_plan(model: CostModel, indexed: IndexedPlan) -> Traces:
    """Follow the temperatures of a plan that is known to be loadable, and may be unfinished."""
    trip = model.trip
    task = model.task
    curves = model.curves(indexed)
    steps = np.arange(trip.steps + 1)
    aboard = (indexed.sku_box >= 0)[:, None] & (steps <= trip.goods.last_step[:, None])
    _, first_slots = np.unique(task.slot_compartment, return_index=True)
    vehicle_climate = trip.zone_climate[task.slot_zone[first_slots]]

    def while_aboard(values: np.ndarray) -> np.ndarray:
        return np.where(aboard, values, np.nan)

    return Traces(
        time_min=steps * trip.step_min - trip.departure_min,
        air_c=curves.air_c[vehicle_climate],
        box_c=while_aboard(curves.box_c),
        sku_c=while_aboard(curves.sku_c),
        coolant_left=None if curves.coolant_left is None else while_aboard(curves.coolant_left),
    )
