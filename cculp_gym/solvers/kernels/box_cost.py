"""What a box's contents cost in spoilage and penalty. Searches ask here, and read no table.

The box's own price is apart, and the cost is infinite where a SKU is not allowed. In the paper's
model a SKU's cost does not depend on its neighbours, so each answer is a sum of table entries.
"""

import numpy as np

from cculp_gym.problem.task import Task
from cculp_gym.solvers.kernels.jit import inline_kernel
from cculp_gym.solvers.kernels.partial_plan import PartialPlan


@inline_kernel
def box_cost(task: Task, skus: np.ndarray, zone: int, box_type: int) -> float:
    cost = 0.0
    for sku in skus:
        cost += task.sku_cost[sku, zone, box_type]
    return cost


@inline_kernel
def added_cost(task: Task, plan: PartialPlan, sku: int, box: int) -> float:
    """How much more a box of the plan costs with this further SKU."""
    return task.sku_cost[sku, task.slot_zone[plan.box_slot[box]], plan.box_type[box]]


@inline_kernel
def exchange_cost(task: Task, plan: PartialPlan, skus: np.ndarray, one: int, other: int) -> float:
    """How much more two boxes of the plan cost once each of these SKUs has gone to the other."""
    change = 0.0
    for sku in skus:
        outward = added_cost(task, plan, sku, other) - added_cost(task, plan, sku, one)
        change += outward if plan.sku_box[sku] == one else -outward
    return change


@inline_kernel
def lone_cost(task: Task, sku: int, zone: int, box_type: int) -> float:
    """Of a box that holds this SKU alone."""
    return task.sku_cost[sku, zone, box_type]


def lone_costs(task: Task) -> np.ndarray:
    """[N, Z, T] every `lone_cost`."""
    return task.sku_cost
