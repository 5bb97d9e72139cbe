"""What would make room for goods that have a box and no place. Each remedy has given a plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task, split
from cculp_gym.problem.consistency import fleet_shortfall
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Rules
from cculp_gym.solvers import parts
from cculp_gym.solvers.conflicts import with_merged_conflicts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy.one_pass import construct
from cculp_gym.solvers.no_plan.selection import Selection, filled
from cculp_gym.solvers.no_plan.wording import counted, listed
from cculp_gym.solvers.starts.remainder import Remainder
from cculp_gym.thermal.base import CostModel

# The rules that keep goods safe are never offered in exchange for room.
_RULES_THAT_TAKE_ROOM = (
    "apart_in_box",
    "apart_in_vehicle",
    "one_customer_per_box",
    "one_stop_per_box",
    "last_in_first_out",
    "one_stop_at_a_time",
)
_MOST_FURTHER_FLEETS = 50


def room_remedies(model: CostModel, selection: Selection, deadline: Deadline) -> list[str]:
    """Give the changes, such as "with 1 more vehicle like 'van'", that load all boxed goods."""
    skus = np.flatnonzero(selection.boxed.sku_box >= 0)
    goods = tuple(model.instance.skus[sku] for sku in skus)
    instance = model.instance.with_values(skus=goods)
    task = parts.task_of(model.task, skus)
    plan = parts.plan_of(selection.plan, skus)
    fixed = parts.plan_of(selection.fixed, skus)
    remedies = list(_more_equipment(instance, task, plan, fixed, deadline.share(0.7)))
    if not fleet_shortfall(instance, goods):
        remedies += _fewer_rules(instance, task, fixed, deadline)
    return remedies


def _more_equipment(
    instance: Instance, task: Task, plan: IndexedPlan, fixed: IndexedPlan, deadline: Deadline
) -> Iterator[str]:
    stocked = task._replace(box_stock=np.full(task.types, UNLIMITED_STOCK))
    is_stock_limited = bool((task.box_stock < task.skus).any())
    if is_stock_limited and not deadline.passed:
        rest = Remainder(stocked, fixed)
        found = rest.widened(filled(rest.task, rest.narrowed(plan), deadline.share(0.3)))
        boxes = _more_boxes(instance, task, found.box_type)
        if found.complete and boxes:
            yield f"with {boxes}"
            return
    for supplied in [task, stocked] if is_stock_limited else [task]:
        further = _in_further_fleets(supplied, plan, deadline)
        if further:
            vehicles = _more_vehicles(instance, task, plan, further)
            box_types = np.concatenate([one.box_type for one in (plan, *further)])
            boxes = _more_boxes(instance, task, box_types)
            yield f"with {vehicles}, and {boxes}" if boxes else f"with {vehicles}"
            return


def _in_further_fleets(task: Task, plan: IndexedPlan, deadline: Deadline) -> list[IndexedPlan]:
    """Load what a plan leaves over into copies of the fleet. Gives no plans unless all goes."""
    plans: list[IndexedPlan] = []
    waiting = parts.left_over(plan)
    while len(waiting):
        if deadline.passed or len(plans) == _MOST_FURTHER_FLEETS:
            return []
        used = np.bincount(plan.box_type, minlength=task.types)
        task = task._replace(box_stock=task.box_stock - used)
        part = parts.task_of(task, waiting)
        plan = filled(part, construct(part, deadline), deadline.share(0.2))
        if not len(plan.box_type):
            return []
        plans.append(plan)
        waiting = waiting[plan.sku_box < 0]
    return plans


def _more_boxes(instance: Instance, task: Task, box_types: Int[np.ndarray, " boxes"]) -> str:
    short = np.bincount(box_types, minlength=task.types) - task.box_stock
    kinds = zip(instance.container_types, short.tolist(), strict=True)
    return " and ".join(
        f"{count} more {kind.name!r} in stock" for kind, count in kinds if count > 0
    )


def _more_vehicles(
    instance: Instance, task: Task, plan: IndexedPlan, further: list[IndexedPlan]
) -> str:
    first_of_kind: dict[object, str] = {}
    counts: Counter[str] = Counter()
    for one in further:
        for index in np.unique(task.slot_vehicle[one.box_slot]):
            whole = instance.whole_vehicles[index]
            kind = tuple(vehicle.with_values(name=None, part_of=None) for vehicle in whole)
            counts[first_of_kind.setdefault(kind, whole[0].whole_name)] += 1
    words = " and ".join(
        f"{counted(count, 'more vehicle')} like {name!r}" for name, count in counts.items()
    )
    if any(instance.skus[sku].vehicles for sku in parts.left_over(plan)):
        return f"{words}, which these goods must list among their vehicles"
    return words


def _fewer_rules(
    instance: Instance, task: Task, fixed: IndexedPlan, deadline: Deadline
) -> Iterator[str]:
    rules = instance.rules
    names = [name for name in _RULES_THAT_TAKE_ROOM if name in rules.in_force]
    for tried, name in enumerate(names):
        if deadline.passed:
            return
        fewer = rules.with_values(**{name: getattr(Rules(), name)})
        packing = with_merged_conflicts(split(instance.with_values(rules=fewer))[1])
        freer = task._replace(
            sku_load=packing.sku_load,
            sku_vehicle_sides=packing.sku_vehicle_sides,
            sku_stop=packing.sku_stop,
        )
        trial = deadline.share(1 / (len(names) - tried))
        rest = Remainder(freer, fixed).task
        if filled(rest, construct(rest, trial), trial).complete:
            value = getattr(rules, name)
            pairs = [" and ".join(pair) for pair in value] if isinstance(value, tuple) else []
            yield f"without rules.{name}" + (f" ({listed(pairs)})" if pairs else "")
