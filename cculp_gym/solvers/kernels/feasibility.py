"""What fits where, for all compiled code."""

import numpy as np

from cculp_gym.problem.box_rules import WEIGHT
from cculp_gym.problem.task import Task
from cculp_gym.solvers.kernels.jit import inline_kernel
from cculp_gym.solvers.kernels.partial_plan import PartialPlan

# For a search that lets boxes overflow, a SKU in conflict counts as this share of a box.
_OVERFLOW_PER_CONFLICT = 0.2


@inline_kernel
def overflow(
    capacity: np.ndarray, load: np.ndarray, change: np.ndarray, times: int, measured: bool = True
) -> float:
    """By what share of a box `load + times * change` breaks the box rules. Zero if it keeps them.

    Unless the share is to be `measured`, the answer for a full box is just 1, which is quicker.
    """
    share, side = 0.0, len(capacity)
    for index in range(len(capacity)):
        excess = load[index] + times * change[index] - capacity[index]
        if excess > 0 and not measured:
            return 1.0
        share += max(excess, 0) / capacity[index]
    # A `for` with a step would take longer to set up than all the rest.
    while side < len(load):
        one, other = load[side] + times * change[side], load[side + 1] + times * change[side + 1]
        share, side = share + _OVERFLOW_PER_CONFLICT * min(one, other), side + 2
    return share


@inline_kernel
def holds(task: Task, box_type: int, load: np.ndarray, sku: int) -> bool:
    """Whether a box with this load can take the SKU as well."""
    return overflow(task.box_capacity[box_type], load, task.sku_load[sku], 1, False) == 0


@inline_kernel
def overweight_g(task: Task, plan: PartialPlan, slot: int, added_g: int) -> int:
    """By how much this further weight would put the slot's vehicle above its payload."""
    vehicle = task.slot_vehicle[slot]
    return max(0, plan.vehicle_g[vehicle] + added_g - task.payload_g[vehicle])


@inline_kernel
def can_carry(task: Task, plan: PartialPlan, sku: int, slot: int, box_type: int) -> bool:
    light_enough = overweight_g(task, plan, slot, task.sku_load[sku, WEIGHT]) == 0
    return light_enough and task.allowed[sku, task.slot_zone[slot], box_type]


@inline_kernel
def fits(task: Task, plan: PartialPlan, sku: int, box: int) -> bool:
    """Whether the SKU may join this open box."""
    return (
        plan.box_skus[box] > 0
        and holds(task, plan.box_type[box], plan.box_load[box], sku)
        and can_carry(task, plan, sku, plan.box_slot[box], plan.box_type[box])
    )


@inline_kernel
def has_place(task: Task, plan: PartialPlan, slot: int, box_type: int) -> bool:
    """Whether a further box is in stock and goes on the slot's pallet."""
    in_stock = plan.type_boxes[box_type] < task.box_stock[box_type]
    return in_stock and plan.slot_ml[slot] + task.box_outer_ml[box_type] <= task.pallet_ml


@inline_kernel
def can_open(task: Task, plan: PartialPlan, sku: int, slot: int, box_type: int) -> bool:
    return has_place(task, plan, slot, box_type) and can_carry(task, plan, sku, slot, box_type)
