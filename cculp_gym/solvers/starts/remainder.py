"""What is left to plan beside some fixed boxes, as a task of its own.

Its plans, with the fixed boxes added, are just the plans of the whole task that keep those boxes.
Their costs differ by a constant. So whatever a solver finds or proves for it holds for those plans.
"""

import functools

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.runtime.numba_jit import lean_kernel
from cculp_gym.solvers import parts
from cculp_gym.solvers.kernels.moves import resume
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.kernels.vehicle_rules import may_stand


class Remainder:
    """The SKUs that `fixed` has not placed, and the equipment that its boxes leave to them.

    The fixed boxes must keep the rules. If there are none, the remainder is the whole task.
    """

    def __init__(self, whole: Task, fixed: IndexedPlan) -> None:
        self.fixed = fixed
        self.skus = parts.left_over(fixed)
        # That of the fixed boxes, with their goods, their pallets and their vehicles.
        self.fixed_cost = 0.0
        # The equipment that is left, in a task that still numbers all the SKUs.
        self.room = whole
        if len(fixed.box_type):
            # Those that have been stacked may take more room than the task estimates.
            totals = resume(whole, fixed, checked=False)
            self.fixed_cost = float(totals.cost[0])
            self.room = _room_beside(whole, totals)

    @functools.cached_property
    def task(self) -> Task:
        """The task for the solvers. Its zones, slots and vehicles are those of the whole one."""
        return parts.task_of(self.room, self.skus) if len(self.fixed.box_type) else self.room

    def narrowed(self, plan: IndexedPlan) -> IndexedPlan:
        """Give a plan of the whole task, which has the fixed boxes, as one of the remainder."""
        return parts.plan_of(plan, self.skus)

    def widened(self, plan: IndexedPlan) -> IndexedPlan:
        """Give a plan of the remainder as one of the whole task, with the fixed boxes first."""
        return parts.together(self.fixed, parts.among_all(plan, self.skus, self.room.skus))

    def shuts_out_a_sku(self) -> bool:
        """Tell whether the fixed boxes leave some SKU no place, even if it were the only one."""
        if not len(self.fixed.box_type):
            return False
        task = self.task
        has_place = np.zeros(task.skus, bool)
        for slot, room_ml in enumerate(parts.slot_room_ml(task)):
            can_open = (task.box_stock > 0) & (task.box_outer_ml <= room_ml)
            spare_g = task.payload_g[task.slot_vehicle[slot]] - task.box_tare_g
            fits = task.allowed[:, task.slot_zone[slot]] & (task.sku_g[:, None] <= spare_g)
            has_place |= (fits & can_open).any(1) & parts.is_admitted(task, slot)
        return not has_place.all()


def _room_beside(task: Task, fixed: PartialPlan) -> Task:
    """Take what the fixed boxes use from the stock, the pallets and the vehicles."""
    is_barred = np.zeros((task.skus if task.has_vehicle_rules else 0, len(task.slot_zone)), bool)
    _flag_barred(
        task.sku_vehicle_sides,
        task.sku_stop,
        task.slot_vehicle,
        task.slot_compartment,
        fixed.vehicle_sides,
        fixed.slot_span,
        is_barred,
    )
    if len(task.sku_barred_slots):
        is_barred |= task.sku_barred_slots
    return task._replace(
        box_stock=task.box_stock - fixed.type_boxes,
        payload_g=(task.payload_g - fixed.vehicle_g).clip(0),
        vehicle_price=np.where(fixed.vehicle_boxes > 0, 0.0, task.vehicle_price),
        slot_taken_ml=fixed.slot_ml.clip(max=task.pallet_ml),
        sku_barred_slots=is_barred,
    )


@lean_kernel
def _flag_barred(
    sku_sides: Int[np.ndarray, "skus sides"],
    sku_stop: Int[np.ndarray, " skus"],
    slot_vehicle: Int[np.ndarray, " slots"],
    slot_compartment: Int[np.ndarray, " slots"],
    vehicle_sides: Int[np.ndarray, "vehicles sides"],
    slot_span: Int[np.ndarray, "slots 2"],
    is_barred: Bool[np.ndarray, "skus slots"],
) -> None:
    for sku in range(len(is_barred)):
        for slot in range(len(slot_vehicle)):
            is_barred[sku, slot] = not may_stand(
                sku_sides,
                sku_stop,
                slot_vehicle,
                slot_compartment,
                vehicle_sides,
                slot_span,
                sku,
                slot,
            )
