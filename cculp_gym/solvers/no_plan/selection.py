"""The most goods that can be carried, and whether the others lack a box or lack room."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task, leave_behind_cost
from cculp_gym.problem.deliveries import order_numbers
from cculp_gym.problem.instance import Instance
from cculp_gym.solvers import parts
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy.one_pass import continued
from cculp_gym.solvers.kernels.box_cost import breach_cost, has_cost_table
from cculp_gym.solvers.search.regrouping import ROUNDS, regrouped
from cculp_gym.solvers.search.ruin_recreate import ruin_and_recreate
from cculp_gym.solvers.search.topping_up import topped_up
from cculp_gym.solvers.search.whole_boxes import fuller, with_boxes_of
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.solvers.starts.remainder import Remainder
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model

_ROUNDS_PER_SKU = 30
_LEAST_ROUNDS = 1_000
_ROUNDS_FOR_AN_ORDER = 200


class Selection(NamedTuple):
    """The goods that go, and what is known of the others."""

    plan: IndexedPlan  # of the goods that go
    boxed: IndexedPlan  # in ample room, of all the goods for which some box was found
    fixed: IndexedPlan  # the boxes that both of those keep
    had_time: bool  # else what is left over has not been tried beside other goods

    @property
    def without_a_box(self) -> Int[np.ndarray, " left"]:
        """The SKUs that would be left behind however much room there were."""
        return parts.left_over(self.boxed)

    @property
    def without_room(self) -> Int[np.ndarray, " left"]:
        """The other SKUs that are left behind."""
        return np.setdiff1d(parts.left_over(self.plan), self.without_a_box)


def select(
    model: CostModel, start: Start, unfinished: IndexedPlan | None, deadline: Deadline
) -> Selection:
    """Go on from a solver's unfinished plan, or else from the start, to carry as much as can go."""
    if not model.task.allowed.any():
        return Selection(start.fixed, start.fixed, start.fixed, had_time=True)
    rest = Remainder(model.task, start.fixed)
    task = rest.task
    if unfinished is None:
        plan = _on_part(
            task,
            parts.has_places(task),
            rest.narrowed(start.plan),
            lambda part, loose: continued(part, loose, deadline.share(0.6)),
        )
    else:
        plan = rest.narrowed(unfinished)
    boxed, had_time = _boxed(task, plan, deadline)
    has_a_box = boxed.sku_box >= 0
    values = model.trip.goods.value[rest.skus][has_a_box]
    sku_order = order_numbers(model.instance)[rest.skus][has_a_box]

    def loaded(part: Task, plan: IndexedPlan) -> IndexedPlan:
        plan = topped_up(part, plan)
        plan = fuller(plan, with_boxes_of(part, plan, parts.plan_of(boxed, has_a_box)))
        plan = filled(part, plan, deadline.share(0.6), values)
        if model.instance.rules.keep_orders_together and not plan.complete:
            return _of_whole_orders(part, plan, sku_order, values, deadline)
        return plan

    plan = rest.widened(_on_part(task, has_a_box, plan, loaded))
    fixed_in_ample_room = parts.in_ample_room(task, start.fixed)
    boxed = parts.together(fixed_in_ample_room, parts.among_all(boxed, rest.skus, model.task.skus))
    return Selection(plan, boxed, start.fixed, had_time)


def selected_alone(instance: Instance, deadline: Deadline) -> tuple[CostModel, Selection]:
    """Select among a few goods that have the fleet to themselves, in half of the time."""
    model = merged_model(cost_model(instance))
    if model.task.allowed.any():
        model = for_solvers(model)
    return model, select(model, Start.empty(len(instance.skus)), None, deadline.share(0.5))


def _boxed(task: Task, plan: IndexedPlan, deadline: Deadline) -> tuple[IndexedPlan, bool]:
    """Box what a plan leaves over in ample room, and tell whether each SKU had its first try."""
    ample = parts.with_ample_room(task)
    boxed = topped_up(ample, parts.in_ample_room(task, plan))
    boxed = regrouped(ample, boxed, deadline, ROUNDS[:1])
    had_time = not deadline.passed
    return regrouped(ample, boxed, deadline.share(0.5), ROUNDS[1:]), had_time


def filled(
    task: Task,
    plan: IndexedPlan,
    deadline: Deadline,
    values: Float[np.ndarray, " skus"] | None = None,
    rounds: int | None = None,
) -> IndexedPlan:
    """Squeeze in what a plan leaves over. With their `values`, dearer goods displace others."""
    plan = regrouped(task, topped_up(task, plan), deadline.share(0.5))
    if plan.complete or deadline.passed:
        return plan
    values = np.zeros(task.skus) if values is None else values
    task, leaving_costs = _priced_for_leaving(task, values)
    rounds = rounds or max(_LEAST_ROUNDS, _ROUNDS_PER_SKU * task.skus)
    rng = np.random.default_rng(0)
    plan, _ = ruin_and_recreate(task, plan, rounds, rng, deadline, leaving_costs=leaving_costs)
    return topped_up(task, plan)


def _priced_for_leaving(
    task: Task, values: Float[np.ndarray, " skus"]
) -> tuple[Task, Float[np.ndarray, " skus"]]:
    """Give the cost of leaving each SKU, and a task in which breaking a range costs more."""
    if has_cost_table(task):
        return task, leave_behind_cost(task, values)
    is_held = task.allowed & (task.sku_cost < breach_cost(task))
    leaving_costs = leave_behind_cost(task._replace(allowed=is_held), values)
    leaving_costs += (leaving_costs - values).max()
    # The cache has the old cost of a breach in it.
    fresh = parts.task_of(task, np.arange(task.skus))
    simulator = fresh.simulator._replace(breach_cost=2 * float(leaving_costs.max()))
    return fresh._replace(simulator=simulator), leaving_costs


def _on_part(
    task: Task,
    is_chosen: Bool[np.ndarray, " skus"],
    plan: IndexedPlan,
    work: Callable[[Task, IndexedPlan], IndexedPlan],
) -> IndexedPlan:
    """Give the plan that some work makes for the chosen SKUs. It leaves all others out."""
    skus = np.flatnonzero(is_chosen)
    if not len(skus):
        return parts.empty_plan(task.skus)
    found = work(parts.task_of(task, skus), parts.plan_of(plan, skus))
    return parts.among_all(found, skus, task.skus)


def _of_whole_orders(
    task: Task,
    plan: IndexedPlan,
    sku_order: Int[np.ndarray, " skus"],
    values: Float[np.ndarray, " skus"],
    deadline: Deadline,
) -> IndexedPlan:
    """Leave whole orders behind, unless an order is too much even for the empty fleet."""

    def squeezed(is_wanted: Bool[np.ndarray, " skus"], start: IndexedPlan) -> IndexedPlan:
        def work(part: Task, plan: IndexedPlan) -> IndexedPlan:
            return filled(part, plan, deadline, values[is_wanted], _ROUNDS_FOR_AN_ORDER)

        return _on_part(task, is_wanted, start, work)

    is_divisible = np.bincount(sku_order)[sku_order] == 1
    for order in np.unique(sku_order[(plan.sku_box < 0) & ~is_divisible]):
        is_own = sku_order == order
        alone = squeezed(is_own, parts.empty_plan(task.skus))
        is_divisible[is_own] = (alone.sku_box[is_own] < 0).any()
    is_wanted = np.ones(task.skus, bool)
    while True:
        is_missing = is_wanted & ~is_divisible & (plan.sku_box < 0)
        if not is_missing.any():
            break
        is_wanted &= ~np.isin(sku_order, _most_broken(task, sku_order, is_missing, deadline))
        plan = squeezed(is_wanted, plan)
    dropped = np.unique(sku_order[~is_wanted])
    for order in dropped[np.argsort(-np.bincount(sku_order, values)[dropped], kind="stable")]:
        if deadline.passed:
            break
        with_it = is_wanted | (sku_order == order)
        found = squeezed(with_it, plan)
        if (found.sku_box[with_it & ~is_divisible] >= 0).all():
            plan = found
            is_wanted = with_it
    return plan


def _most_broken(
    task: Task,
    sku_order: Int[np.ndarray, " skus"],
    is_missing: Bool[np.ndarray, " skus"],
    deadline: Deadline,
) -> Int[np.ndarray, " orders"]:
    """Give enough of the orders with goods missing to make room for the rest of them."""
    size = task.shares().max(1) + 1e-9
    whole = np.bincount(sku_order, size)
    missing = np.bincount(sku_order, size * is_missing)
    broken = np.flatnonzero(missing)
    if deadline.passed:
        return broken
    broken = broken[np.argsort(-missing[broken] / whole[broken], kind="stable")]
    return broken[: 1 + np.searchsorted(whole[broken].cumsum(), missing.sum() - 1e-9)]
