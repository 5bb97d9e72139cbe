"""What fits where, for all compiled code. `holds` decides what may share a box."""

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.rules.boxes import WEIGHT
from cculp_gym.runtime.numba_jit import inline_kernel
from cculp_gym.solvers.kernels.box_simulator import BoxSimulator
from cculp_gym.solvers.kernels.contents import NOTHING, Contents, contents_of
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.kernels.vehicle_rules import may_stand
from cculp_gym.solvers.placement.boxes.packer import packs

# For a search that lets boxes overflow, a SKU in conflict counts as this share of a box.
_OVERFLOW_PER_CONFLICT = 0.2


@inline_kernel
def overflow(
    capacity: Int[np.ndarray, " capacities"],
    load: Int[np.ndarray, " loads"],
    change: Int[np.ndarray, " loads"],
    times: int,
    measured: bool = True,
) -> float:
    """Measure by what share of a box `load + times * change` breaks its capacities and conflicts.

    Unless the share is to be `measured`, the answer for a full box is just 1, which is quicker.
    """
    share = 0.0
    for index in range(len(capacity)):
        excess = load[index] + times * change[index] - capacity[index]
        if excess > 0 and not measured:
            return 1.0
        share += max(excess, 0) / capacity[index]
    # A `for` with a step would take longer to set up than all the rest.
    side = len(capacity)
    while side < len(load):
        one = load[side] + times * change[side]
        other = load[side + 1] + times * change[side + 1]
        share += _OVERFLOW_PER_CONFLICT * min(one, other)
        side += 2
    return share


@inline_kernel
def holds(task: Task, box_type: int, contents: Contents, sku: int) -> bool:
    """Tell whether a box of this type may hold these contents and a SKU, which may be NOTHING.

    Every box of every solver's plan has passed this test, so a new rule on which SKUs may share a
    box belongs here. Such a rule must allow every part of what it allows. What a SKU may not do
    even by itself belongs in `task.allowed`.
    """
    times = np.int64(sku != NOTHING)
    sku_load = task.sku_load[max(sku, 0)]
    if overflow(task.box_capacity[box_type], contents.load, sku_load, times, False):
        return False
    return _can_be_packed(task.simulator, box_type, contents, sku)


@inline_kernel
def _can_be_packed(
    simulator: BoxSimulator | None, box_type: int, contents: Contents, sku: int
) -> bool:
    """Ask the packer, where goods have sizes. It is the one rule that may miss a way to fit."""
    if simulator is None:
        return True
    packer = simulator.packer
    if not len(packer.skus):
        return True
    member = contents.member
    for index in range(contents.skus):
        packer.members[index] = member
        member = contents.next_sku[member]
    if sku != NOTHING:
        packer.members[contents.skus] = sku
    return packs(packer, contents.skus + (sku != NOTHING), box_type)


@inline_kernel
def overweight_g(task: Task, plan: PartialPlan, slot: int, added_g: int) -> int:
    """Give the grams by which a further weight would put the slot's vehicle above its payload."""
    vehicle = task.slot_vehicle[slot]
    return max(0, plan.vehicle_g[vehicle] + added_g - task.payload_g[vehicle])


@inline_kernel
def is_barred(task: Task, sku: int, slot: int) -> bool:
    """Tell whether the goods in fixed boxes keep a SKU out of a slot."""
    return len(task.sku_barred_slots) > 0 and task.sku_barred_slots[sku, slot]


@inline_kernel
def may_ride(task: Task, plan: PartialPlan, sku: int, slot: int) -> bool:
    """Tell whether the other goods in the vehicle let the SKU stand in this slot."""
    if not task.sku_vehicle_sides.shape[1] and not len(task.sku_stop):
        return True
    return not is_barred(task, sku, slot) and may_stand(
        task.sku_vehicle_sides,
        task.sku_stop,
        task.slot_vehicle,
        task.slot_compartment,
        plan.vehicle_sides,
        plan.slot_span,
        sku,
        slot,
    )


@inline_kernel
def _can_carry(
    task: Task, plan: PartialPlan, sku: int, slot: int, box_type: int, tare_g: int
) -> bool:
    return (
        overweight_g(task, plan, slot, task.sku_load[sku, WEIGHT] + tare_g) == 0
        and task.allowed[sku, task.slot_zone[slot], box_type]
        and may_ride(task, plan, sku, slot)
    )


@inline_kernel
def fits(task: Task, plan: PartialPlan, sku: int, box: int) -> bool:
    """Tell whether the SKU may join this box of the plan, where it stands."""
    return (
        plan.box_skus[box] > 0
        and holds(task, plan.box_type[box], contents_of(plan, box), sku)
        and _can_carry(task, plan, sku, plan.box_slot[box], plan.box_type[box], np.int64(0))
    )


@inline_kernel
def has_place(task: Task, plan: PartialPlan, slot: int, box_type: int) -> bool:
    """Tell whether a further box is in stock and goes on the slot's pallet."""
    in_stock = plan.type_boxes[box_type] < task.box_stock[box_type]
    return in_stock and plan.slot_ml[slot] + task.box_outer_ml[box_type] <= task.pallet_ml


@inline_kernel
def can_open(task: Task, plan: PartialPlan, sku: int, slot: int, box_type: int) -> bool:
    """Tell whether the SKU may go in a new box of this type in this slot."""
    if not has_place(task, plan, slot, box_type):
        return False
    return _can_carry(task, plan, sku, slot, box_type, task.box_tare_g[box_type])


@inline_kernel
def can_stand(task: Task, plan: PartialPlan, contents: Contents, slot: int, box_type: int) -> bool:
    """Tell whether goods that the plan's totals leave out may go in a box of this type and slot."""
    if (
        not has_place(task, plan, slot, box_type)
        or overweight_g(task, plan, slot, contents.load[WEIGHT] + task.box_tare_g[box_type])
        or not holds(task, box_type, contents, NOTHING)
    ):
        return False
    sku = contents.member
    for _ in range(contents.skus):
        if not may_ride(task, plan, sku, slot):
            return False
        sku = contents.next_sku[sku]
    return True


@inline_kernel
def can_change_type(task: Task, plan: PartialPlan, box: int, box_type: int, added_g: int) -> bool:
    """Tell whether stock, pallet and payload let a box become this type and gain this weight."""
    slot = plan.box_slot[box]
    old_type = plan.box_type[box]
    others_of_type = plan.type_boxes[box_type] - (box_type == old_type)
    added_g += task.box_tare_g[box_type] - task.box_tare_g[old_type]
    added_ml = task.box_outer_ml[box_type] - task.box_outer_ml[old_type]
    return (
        others_of_type < task.box_stock[box_type]
        and plan.slot_ml[slot] + added_ml <= task.pallet_ml
        and overweight_g(task, plan, slot, added_g) == 0
    )
