"""Each order on one vehicle where it fits, for the rule `keep_orders_together`.

A solver first plans without the rule, which gives the bound and the room that each order takes.
Orders are then dealt out to vehicles, and each vehicle is loaded as a problem of its own.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.deliveries import order_numbers
from cculp_gym.problem.indexed_plan import NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers import greedy
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.incumbent import Incumbent
from cculp_gym.solvers.kernels.moves import checked_cost, resume
from cculp_gym.solvers.order_assignment import NOWHERE, Assignment
from cculp_gym.solvers.registry import Run
from cculp_gym.solvers.result import SolverResult, at_most
from cculp_gym.solvers.search import Search
from cculp_gym.thermal.base import CostModel

_FIRST_PLAN_SHARE, _REPAIR_SHARE, _MOST_ROUNDS = 0.4, 0.2, 30
# Among more SKUs than this, a search of the whole fleet with heat balance is time lost.
_MOST_SKUS_SEARCHED_WHOLE = 150


class _Load(NamedTuple):
    skus: np.ndarray  # of the whole task
    plan: IndexedPlan  # for those SKUs, in the slots of one vehicle


def run(solver: Run, searches: bool, model: CostModel, seed: int, until: Deadline) -> SolverResult:
    task, sku_order = model.task, order_numbers(model.instance)
    if len(task.payload_g) == 1 or sku_order.max() + 1 == task.skus:
        return solver(model, seed, until)
    first = None
    if task.simulator is not None and task.skus > _MOST_SKUS_SEARCHED_WHOLE:
        first = greedy.run(model, seed, until.share(_FIRST_PLAN_SHARE))
    if first is None or not first.plan.complete:
        first = solver(model, seed, until.share(_FIRST_PLAN_SHARE))
    if not first.plan.complete:
        return first if first.bound == np.inf or not searches else solver(model, seed, until)
    loads = _loads_of(task, first.plan)
    if parts := _further_parts(sku_order, loads):
        whole = _loaded_anew(task, sku_order, first.plan, until)
        loads = whole if whole and _further_parts(sku_order, whole) < parts else loads
    elif first.bound is not None and at_most(checked_cost(task, first.plan), first.bound):
        return first
    evaluations, waiting = first.evaluations, task.skus
    for vehicle, (skus, plan) in loads.items() if searches else ():
        others = [load.plan.box_type for other, load in loads.items() if other != vehicle]
        part = _one_vehicle(task, vehicle, skus, others)
        best = Incumbent(part, seed, until.share(len(skus) / waiting), start=plan)
        for _ in Search(best).epochs():
            pass
        loads[vehicle] = _Load(skus, best.plan)
        evaluations, waiting = evaluations + best.evaluations, waiting - len(skus)
    return dataclasses.replace(
        first, plan=_joined(task, loads), evaluations=evaluations, history=()
    )


def _loaded_anew(
    task: Task, sku_order: np.ndarray, earlier: IndexedPlan, deadline: Deadline
) -> dict[int, _Load] | None:
    """An order that a vehicle turns out not to hold goes to another. None if some find no place."""
    assignment, loads = Assignment(task, earlier), dict[int, _Load]()
    sku_vehicle, earlier_vehicle = assignment.first(sku_order), np.full(task.skus, NOWHERE)
    for _ in range(_MOST_ROUNDS):
        if (sku_vehicle == NOWHERE).any():
            return None
        changed = np.unique(sku_vehicle[sku_vehicle != earlier_vehicle]).tolist()
        for done, vehicle in enumerate(changed):
            skus = np.flatnonzero(sku_vehicle == vehicle)
            loads.pop(vehicle, None)
            boxes = [load.plan.box_type for load in loads.values()]
            # Boxes are kept in stock for the goods that are still to be loaded.
            later = np.isin(sku_vehicle, changed[done + 1 :]) & (earlier_vehicle == NOWHERE)
            share = np.bincount(earlier.sku_box, later) / np.bincount(earlier.sku_box)
            boxes.append(earlier.box_type[share > 0.5])
            part = _one_vehicle(task, vehicle, skus, boxes)
            # The one pass is not cut short, since first fit would need far more room.
            plan = greedy.construct(part, Deadline(None))
            plan = greedy.repaired(part, plan, deadline.share(_REPAIR_SHARE / len(changed))).plan
            if not plan.complete:
                plan = _without_broken_orders(part, plan, sku_order[skus])
                sku_vehicle[skus[plan.sku_box < 0]] = NOWHERE
                assignment.bar(skus[plan.sku_box < 0], vehicle)
                skus, plan = skus[plan.sku_box >= 0], _of_skus(plan, plan.sku_box >= 0)
                if len(skus):
                    assignment.shrink(vehicle, skus)
            if len(skus):
                loads[vehicle] = _Load(skus, plan)
        if (sku_vehicle != NOWHERE).all():
            return loads
        earlier_vehicle = sku_vehicle
        sku_vehicle = assignment.completed(sku_order, sku_vehicle, np.zeros(0, int))
    return None


def _without_broken_orders(task: Task, plan: IndexedPlan, sku_order: np.ndarray) -> IndexedPlan:
    """Goods that stayed in range only beside those that go must go too."""
    while (going := np.isin(sku_order, sku_order[plan.sku_box < 0]) & (plan.sku_box >= 0)).any():
        fewer = plan._replace(sku_box=np.where(going, NOT_YET_PLACED, plan.sku_box))
        plan = resume(task, fewer).indexed()
    return plan


def _one_vehicle(task: Task, vehicle: int, skus: np.ndarray, taken: list[np.ndarray]) -> Task:
    """`taken` has the types of the boxes that are used elsewhere."""
    zones, slot_zone = np.unique(task.slot_zone[task.slot_vehicle == vehicle], return_inverse=True)
    used = np.bincount(np.concatenate([np.zeros(0, int), *taken]), minlength=task.types)
    part = task.of_skus(skus)
    return part._replace(
        allowed=part.allowed.take(zones, 1),
        sku_cost=part.sku_cost.take(zones, 1),
        box_stock=(task.box_stock - used).clip(0),
        slot_zone=slot_zone,
        slot_vehicle=np.zeros_like(slot_zone),
        vehicle_price=task.vehicle_price[[vehicle]],
        payload_g=task.payload_g[[vehicle]],
        simulator=task.simulator and task.simulator.of_part(skus, zones),
    )


def _of_skus(plan: IndexedPlan, skus: np.ndarray) -> IndexedPlan:
    return plan._replace(sku_box=plan.sku_box[skus]).without_empty_boxes()


def _loads_of(task: Task, plan: IndexedPlan) -> dict[int, _Load]:
    sku_vehicle, loads = task.slot_vehicle[plan.box_slot[plan.sku_box]], {}
    for vehicle in np.unique(sku_vehicle).tolist():
        own = _of_skus(plan, skus := np.flatnonzero(sku_vehicle == vehicle))
        first_slot = np.searchsorted(task.slot_vehicle, vehicle)
        loads[vehicle] = _Load(skus, own._replace(box_slot=own.box_slot - first_slot))
    return loads


def _joined(task: Task, loads: dict[int, _Load]) -> IndexedPlan:
    sku_box, box_type, box_slot = np.empty(task.skus, np.int64), list[int](), list[int]()
    for vehicle, (skus, plan) in loads.items():
        sku_box[skus] = plan.sku_box + len(box_type)
        box_type += plan.box_type.tolist()
        box_slot += (plan.box_slot + np.searchsorted(task.slot_vehicle, vehicle)).tolist()
    return IndexedPlan(sku_box, np.array(box_type), np.array(box_slot))


def _further_parts(sku_order: np.ndarray, loads: dict[int, _Load]) -> int:
    """How many more deliveries there are than orders."""
    parts = sum(len(np.unique(sku_order[load.skus])) for load in loads.values())
    return int(parts - sku_order.max() - 1)
