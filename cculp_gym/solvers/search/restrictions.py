"""Less equipment than the best plan has. Small moves seldom empty a vehicle or a pallet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers import parts
from cculp_gym.solvers.programs.slot_pools import like_vehicles
from cculp_gym.solvers.search.incumbent import Incumbent


class Restriction(NamedTuple):
    """A task with the same SKUs, and with fewer slots or less stock."""

    task: Task
    slots: Int[np.ndarray, " slots"]  # which slots of the whole task it has

    @classmethod
    def to(cls, task: Task, slots: Int[np.ndarray, " slots"]) -> "Restriction":
        """Keep only these slots, and those whose pallets are paid for in any case."""
        slots = np.union1d(slots, np.flatnonzero(task.slot_taken_ml))
        return cls(parts.in_slots(task, slots), slots)

    @property
    def may_hold_the_goods(self) -> bool:
        """Whether the sums leave any hope of a plan."""
        task = self.task
        on_a_pallet = (task.pallet_ml / task.box_outer_ml)[:, None] * task.box_capacity
        return bool(
            (task.sku_size.sum(0) <= len(self.slots) * on_a_pallet.max(0)).all()
            and task.sku_g.sum() <= task.payload_g[np.unique(task.slot_vehicle)].sum()
            and task.allowed[:, np.unique(task.slot_zone)].any((1, 2)).all()
        )

    def narrowed(self, plan: IndexedPlan) -> IndexedPlan:
        """Give a complete plan of the whole task as one of this task, without its other slots."""
        is_elsewhere = ~np.isin(plan.box_slot, self.slots)
        kept = parts.without(plan, np.flatnonzero(is_elsewhere[plan.sku_box]))
        return kept._replace(box_slot=np.searchsorted(self.slots, kept.box_slot))

    def widened(self, plan: IndexedPlan) -> IndexedPlan:
        """Give a plan of this task as one of the whole task."""
        return plan._replace(box_slot=self.slots[plan.box_slot])


def restrictions(best: Incumbent) -> Iterator[Restriction]:
    """Give the restrictions to try. Each is made from the plan that is then the best."""
    if not best.plan.complete:
        return
    for kind in (_a_vehicle_fewer, _a_pallet_fewer, _a_dear_box_fewer):
        for restriction in kind(best):
            if not best.is_done and restriction.may_hold_the_goods:
                yield restriction


def _a_vehicle_fewer(best: Incumbent) -> Iterator[Restriction]:
    """Take the emptiest of a class of like vehicles, and again for as long as that pays.

    The dearest class comes first. Vehicles of other classes may be hired.
    """
    task = best.task
    for vehicles in sorted(like_vehicles(task), key=lambda like: -task.vehicle_price[like[0]]):
        has_taken_room = task.slot_taken_ml[task.slot_vehicle == vehicles[0]].any()
        if has_taken_room and not task.vehicle_price[vehicles[0]]:
            continue
        for _ in vehicles:
            cost_before = best.cost
            sku_vehicle = parts.sku_vehicles(task, best.plan)
            skus = np.bincount(sku_vehicle, minlength=len(task.payload_g))[vehicles]
            if skus.any():
                emptiest = vehicles[np.where(skus, skus, np.inf).argmin()]
                barred = np.append(np.compress(skus == 0, vehicles), emptiest)
                yield Restriction.to(task, np.flatnonzero(~np.isin(task.slot_vehicle, barred)))
            if best.cost == cost_before:
                break


def _a_pallet_fewer(best: Incumbent) -> Iterator[Restriction]:
    sku_slot = best.plan.box_slot[best.plan.sku_box]
    is_unpaid = best.task.slot_taken_ml[sku_slot] == 0
    slots, skus = np.unique(sku_slot[is_unpaid], return_counts=True)
    if len(slots):
        nearly_emptiest = (skus * best.rng.uniform(1, 1.5, len(skus))).argmin()
        yield Restriction.to(best.task, np.delete(slots, nearly_emptiest))


def _a_dear_box_fewer(best: Incumbent) -> Iterator[Restriction]:
    task = best.task
    used = np.bincount(best.plan.box_type, minlength=task.types)
    saving = np.where(used > 0, task.box_price - task.box_price.min(), 0)
    if saving.any():
        box_type = best.rng.choice(task.types, p=saving / saving.sum())
        stock = task.box_stock.copy()
        stock[box_type] = used[box_type] - 1
        yield Restriction.to(task._replace(box_stock=stock), best.plan.box_slot)
