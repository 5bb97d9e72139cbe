"""Trying each remedy on the goods that have no box, among those that may share one with them."""

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task, split
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.solvers import parts
from cculp_gym.solvers.conflicts import with_merged_conflicts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.box_cost import has_cost_table
from cculp_gym.solvers.no_plan.box_remedies import Place, Remedy, box_remedies
from cculp_gym.solvers.no_plan.selection import Selection
from cculp_gym.solvers.search.regrouping import ROUNDS, group_of, regrouped
from cculp_gym.solvers.search.topping_up import topped_up
from cculp_gym.solvers.simulating import solver_costs
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model

# By kind of remedy, its words and the place that showed it to work.
Cures = dict[str, tuple[str, Place]]
_MOST_SKUS_TRIED = 1_000


def cures(
    model: CostModel,
    selection: Selection,
    homeless: Int[np.ndarray, " homeless"],
    deadline: Deadline,
) -> dict[int, Cures]:
    """Give the remedies that box each `homeless` SKU in ample room, and unbox no other."""
    found: dict[int, Cures] = {sku: {} for sku in homeless.tolist()}
    groups = _groups(model.task, selection, homeless, deadline.share(0.2))
    if not groups:
        return found
    skus = np.unique(np.concatenate(list(groups.values())))
    instance = model.instance.with_values(skus=tuple(model.instance.skus[sku] for sku in skus))
    start = parts.plan_of(selection.boxed, skus)
    start = start._replace(box_slot=_first_slots(model.task)[start.box_slot])
    for remedy in box_remedies(instance, [model.instance.skus[sku] for sku in groups]):
        if deadline.passed:
            break
        if all(remedy.kind in found[sku] for sku in groups):
            continue
        plan, box_vehicle = _tried(remedy.changed, start, deadline.share(0.25))
        is_unboxed = (start.sku_box >= 0) & (plan.sku_box < 0)
        for sku, group in groups.items():
            own = int(np.searchsorted(skus, sku))
            if plan.sku_box[own] >= 0 and not is_unboxed[np.searchsorted(skus, group)].any():
                place = _place(instance, remedy, plan, box_vehicle, own)
                words = remedy.words(place)
                if words:
                    found[sku].setdefault(remedy.kind, (words, place))
    return found


def _groups(
    task: Task, selection: Selection, homeless: Int[np.ndarray, " homeless"], deadline: Deadline
) -> dict[int, Int[np.ndarray, " mates"]]:
    """Give each SKU with its possible box mates, for as many as can be tried."""
    rng = np.random.default_rng(0)
    groups = {}
    covered: set[int] = set()
    for sku in homeless.tolist():
        if deadline.passed or len(covered) > _MOST_SKUS_TRIED:
            break
        group = (
            np.array([sku]) if has_cost_table(task) else group_of(task, selection.boxed, sku, rng)
        )
        groups[sku] = group[selection.fixed.sku_box[group] < 0]
        covered.update(groups[sku].tolist())
    return groups


def _first_slots(task: Task) -> Int[np.ndarray, " zones"]:
    """Give a slot of each zone. A change may renumber the zones, but not the slots."""
    return np.unique(task.slot_zone, return_index=True)[1]


def _tried(
    instance: Instance, start: IndexedPlan, deadline: Deadline
) -> tuple[IndexedPlan, Int[np.ndarray, " boxes"]]:
    """Box what `start` leaves over, in ample room. Give the plan, and a vehicle for each box."""
    if not split(instance)[1].allowed.any():
        return start, np.zeros(len(start.box_type), int)
    model = solver_costs(physics_of(instance)).for_ranges(cost_model(instance))
    task = with_merged_conflicts(model.task)
    ample = parts.with_ample_room(task)
    plan = topped_up(ample, parts.in_ample_room(task, start))
    plan = regrouped(ample, plan, deadline, ROUNDS[:1])
    return plan, parts.zone_compartments(task)[plan.box_slot]


def _place(
    instance: Instance,
    remedy: Remedy,
    plan: IndexedPlan,
    box_vehicle: Int[np.ndarray, " boxes"],
    sku: int,
) -> Place:
    box = plan.sku_box[sku]
    vehicles = instance.vehicles + remedy.changed.vehicles[len(instance.vehicles) :]
    return Place(
        sku=instance.skus[sku],
        contents=[instance.skus[mate] for mate in np.flatnonzero(plan.sku_box == box)],
        box=instance.container_types[plan.box_type[box]],
        vehicle=vehicles[box_vehicle[box]],
    )
