"""How `solve` plans a changed day from an earlier plan."""

import dataclasses
import functools
import time
from collections.abc import Iterable, Iterator
from typing import Any

from cculp_gym.problem.arrays.indexed_plan import index_plan, to_plan
from cculp_gym.problem.errors import InputError, NoPlanError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, Plan
from cculp_gym.problem.planned.instance import as_planned
from cculp_gym.problem.planned.numbers import highest_number, numbered
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.loading import Solution, finished, require_all_carried
from cculp_gym.solvers.no_plan import diagnosis
from cculp_gym.solvers.no_plan.selection import selected_alone
from cculp_gym.solvers.no_plan.wording import named
from cculp_gym.solvers.replanning.changes import changes_between
from cculp_gym.solvers.replanning.matching import Carried, carried_over
from cculp_gym.solvers.replanning.reloading import reloaded
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.starts.start import start_plan

_USUAL_S = 10


def replan(
    request: Request,
    instance: Instance,
    time_limit: float | None,
    start: Any,
    packed: Iterable[int],
    plan_the_rest: bool,
) -> Solution:
    """Keep what can be kept of `start`. All of our own solvers do this in the same way."""
    if not request.can_continue or request.uncertainty is not None:
        raise InputError(
            "an earlier plan is kept only by greedy, search and milp, with no uncertainty"
        )
    carried = carried_over(instance, start_plan(start), packed)
    started_s = time.perf_counter()
    deadline = Deadline(time_limit or _USUAL_S)
    load = functools.partial(reloaded, request, carried.plan, carried.packed)
    if instance.routing is None:
        plan = load(carried.instance)
        not_carried = list(_causes(carried, plan, deadline))
    else:
        # PyVRP is an extra.
        from cculp_gym.solvers.routes.rounds import Rounds

        rounds = Rounds(carried.instance, load, carried.plan, request.seed)
        rounds.run(deadline)
        plan = rounds.plan()
        not_carried = list(_with_packed_boxes(carried, rounds.not_carried()))
    require_all_carried(instance, not_carried, plan_the_rest and bool(plan.vehicles))
    plan = _labelled(instance, carried, plan.with_values(portions=carried.portions))
    solution = finished(request, instance, plan, not_carried, started_s)
    changes = changes_between(carried.instance, carried.earlier, carried.holdings, solution.plan)
    return dataclasses.replace(solution, solver="replan", changes=changes)


def _labelled(instance: Instance, carried: Carried, plan: Plan) -> Plan:
    """Write its goods' labels on each box, and give the new boxes numbers that none has had."""
    planned = as_planned(instance, plan)
    labelled = to_plan(planned, index_plan(planned, plan))
    labels = {frozenset(box.skus): box for _, _, box in labelled.containers()}
    was_in = carried.box_numbers
    taken: set[int | None] = {None}
    boxes = [box for _, _, box in plan.containers()]
    # Goods that are boxed anew keep their number, once the boxes that stay have theirs.
    for position in sorted(range(len(boxes)), key=lambda one: boxes[one].number is None):
        box = boxes[position]
        own = [box.number, *map(was_in.get, box.skus)]
        number = next((one for one in own if one not in taken), None)
        taken.add(number)
        boxes[position] = labels[frozenset(box.skus)].with_values(
            number=number, place=box.place, places=box.places
        )
    _require_packed_boxes_whole(carried, boxes)
    last = highest_number(carried.earlier)
    plan = numbered(planned, plan.with_containers(boxes), after=last)
    return plan.with_values(last_number=last) if highest_number(plan) < last else plan


def _require_packed_boxes_whole(carried: Carried, boxes: list[Container]) -> None:
    """Refuse routes that part the goods of a packed box, which may be for several stops."""
    now_in = {sku_id: box.number for box in boxes for sku_id in box.skus}
    for _, _, box in carried.plan.containers():
        if box.number in carried.packed and len(set(map(now_in.get, box.skus))) > 1:
            raise NoPlanError(
                f"the goods of the packed box {box.number} can no longer go on one route; leave "
                "it out of the packed boxes"
            )


def _with_packed_boxes(carried: Carried, causes: dict[str, str]) -> Iterator[str]:
    was_in = carried.box_numbers
    for sku_id, line in causes.items():
        if was_in.get(sku_id) in carried.packed:
            line += (
                f" Its packed box {was_in[sku_id]} goes only as a whole; it may help to leave that "
                "out of the packed boxes."
            )
        yield line


def _causes(carried: Carried, plan: Plan, deadline: Deadline) -> Iterator[str]:
    """Say why goods are left behind: for a cause of their own, or for the boxes that are kept."""
    instance = carried.instance
    left_ids = set(plan.left_behind)
    left = tuple(sku for sku in instance.skus if sku.id in left_ids)
    if not left:
        return
    model, selection = selected_alone(instance.with_values(skus=left), deadline)
    yield from diagnosis.not_carried(model, selection, deadline)
    was_in = carried.box_numbers
    for sku, box in zip(left, selection.plan.sku_box, strict=True):
        if box >= 0 and was_in.get(sku.id) in carried.packed:
            yield (
                f"{named(sku)}: no place was found for its packed box {was_in[sku.id]}, in any "
                "type of box. Leave that out of the packed boxes, or add a vehicle."
            )
        elif box >= 0:
            lack = "room, or time for its stop," if instance.rules.one_stop_at_a_time else "room"
            yield (
                f"{named(sku)}: no vehicle has {lack} beside the boxes of the earlier plan. Add "
                "a vehicle, or plan the day anew."
            )
