"""Temperatures over time, for one plan."""

import dataclasses

import jax
import numpy as np

from cculp_gym.files.documents import as_plan
from cculp_gym.files.instances import as_instance
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal import simulator
from cculp_gym.thermal.table import CostTable, cost_table, in_float64

_trajectories = jax.jit(simulator.trajectories)


@dataclasses.dataclass(frozen=True)
class Traces:
    """Rows follow the instance's vehicles and SKUs. NaN marks a SKU that is not aboard."""

    time_min: np.ndarray  # [steps + 1]
    air_c: np.ndarray  # [V, steps + 1]
    box_c: np.ndarray  # [N, steps + 1] the box that holds each SKU
    sku_c: np.ndarray  # [N, steps + 1]


def simulate(instance: Instance, plan: Plan) -> Traces:
    """Check a `plan` for an `instance`, as `score` does, and follow its temperatures in float64."""
    instance, plan = as_instance(instance), as_plan(plan)
    check_plan(instance, plan)
    return trace_plan(cost_table(instance), index_plan(instance, plan))


def trace_plan(table: CostTable, indexed: IndexedPlan) -> Traces:
    physics, task = table.physics, table.task
    # A SKU that is not aboard is simulated in a further box, and then left out.
    box = np.maximum(indexed.sku_box, -1)
    sku_zone = np.append(task.slot_zone[indexed.box_slot], 0)[box]
    sku_type = np.append(indexed.box_type, 0)[box]
    air_c, boxes_c, skus_c = in_float64(_trajectories, physics, sku_zone, sku_type)
    steps = np.arange(physics.steps + 1)
    aboard = (indexed.sku_box >= 0)[:, None] & (steps <= physics.goods.last_step[:, None])
    first_slots = np.unique(task.slot_vehicle, return_index=True)[1]
    return Traces(
        time_min=steps * physics.step_min,
        air_c=air_c[physics.zone_climate[task.slot_zone[first_slots]]],
        box_c=np.where(aboard, boxes_c[sku_zone, sku_type], np.nan),
        sku_c=np.where(aboard, skus_c, np.nan),
    )
