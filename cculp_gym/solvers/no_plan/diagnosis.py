"""What is said of the goods that cannot be carried: in an error, or beside a plan for the rest."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.consistency import fleet_shortfall
from cculp_gym.problem.deliveries import order_numbers
from cculp_gym.problem.instance import Instance
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.no_plan.box_causes import box_causes
from cculp_gym.solvers.no_plan.room import room_remedies
from cculp_gym.solvers.no_plan.selection import Selection
from cculp_gym.solvers.no_plan.wording import MOST_NAMED, counted, listed, named
from cculp_gym.solvers.parts import has_places, left_over
from cculp_gym.thermal.base import CostModel

_OUT_OF_TIME = "the time ran out before a place was found"
_NO_STACK = (
    "there is room by volume, but no way was found to stack it, or the rest of its order. Add a "
    "vehicle, or look at the carriers' limits, the floors, roofs and payloads, and the top loads."
)


def why_no_plan(
    model: CostModel, selection: Selection, solver: str, is_proven: bool, deadline: Deadline
) -> str:
    """Name the goods that are left and their causes, and offer to plan the others."""
    instance = model.instance
    verdict = "no plan loads every SKU" if is_proven else f"{solver} found no plan for every SKU"
    if len(selection.fixed.box_type):
        verdict += " and keeps the fixed boxes" if is_proven else " beside the fixed boxes"
    lines = [f"instance {instance.name!r}: {verdict}."]
    if len(selection.without_a_box):
        own_time = deadline.share(0.6 if len(selection.without_room) else 1)
        lines += _lines_on_boxes(model, selection, own_time)
    if len(selection.without_room):
        ids = listed([repr(instance.skus[sku].id) for sku in selection.without_room])
        if _is_room_shown(model, selection):
            lines.append(
                f"There is no room for SKU {ids}{_room_advice(model, selection, deadline)}"
            )
        else:
            lines.append(f"For SKU {ids}, {_OUT_OF_TIME}.")
    if not is_proven and (len(selection.without_room) or not selection.had_time):
        harder = "" if solver == "milp" else ", with the solver 'milp',"
        lines.append(f"A longer time limit{harder} may yet give a plan.")
    carried = int((selection.plan.sku_box >= 0).sum())
    if carried:
        others = "the other SKU" if carried == 1 else f"the other {carried:,} SKUs"
        if instance.carriers:
            # Stacking may leave some more behind.
            others = "what can go"
        lines.append(f"To plan {others}, use --plan-the-rest, or plan_the_rest=True in Python.")
    return "\n".join(lines)


def not_carried(model: CostModel, selection: Selection, deadline: Deadline) -> list[str]:
    """Give a line for each SKU that is left, with its cause and what would help."""
    lines: list[str] = []
    if len(selection.without_a_box):
        own_time = deadline.share(0.6 if len(selection.without_room) else 1)
        lines += box_causes(model, selection, selection.without_a_box, own_time)
    if len(selection.without_room):
        lines += _lines_on_room(model, selection, deadline)
    return lines


def missed_plan(instance: Instance, solver: str, plan: IndexedPlan) -> str:
    """Say that a solver has left goods over although all can go."""
    ids = listed([repr(instance.skus[sku].id) for sku in left_over(plan)])
    return (
        f"instance {instance.name!r}: {solver} found no place for SKU {ids}, but a plan for every "
        "SKU exists. Use the solver 'milp'."
    )


def missed_goods(instance: Instance, solver: str, skus: Int[np.ndarray, " left"]) -> list[str]:
    """Give a line for each SKU that could go, and that the solver has left all the same."""
    cause = f"{solver} found no place for it, although there is one. Use the solver 'milp'."
    return [f"{named(instance.skus[sku])}: {cause}" for sku in skus]


def no_stack(instance: Instance, solver: str, skus: Int[np.ndarray, " left"]) -> str:
    """Say that some goods have room by volume, but that no way was found to stack them."""
    ids = listed([repr(instance.skus[sku].id) for sku in skus])
    return (
        f"instance {instance.name!r}: {solver} found no plan for every SKU. For SKU {ids}, "
        f"{_NO_STACK}\nTo plan the others, use --plan-the-rest, or plan_the_rest=True in Python."
    )


def unstacked_goods(instance: Instance, skus: Int[np.ndarray, " left"]) -> list[str]:
    """Give a line for each SKU that has room by volume, and no place in a stack."""
    return [f"{named(instance.skus[sku])}: {_NO_STACK}" for sku in skus]


def _lines_on_boxes(model: CostModel, selection: Selection, deadline: Deadline) -> Iterator[str]:
    skus = selection.without_a_box
    categories = list(dict.fromkeys(model.instance.skus[sku].category for sku in skus))
    # One of each category comes first, since its others are likely to have the same cause.
    first = {model.instance.skus[sku].category: sku for sku in skus[::-1]}
    shown = np.array(sorted(skus, key=lambda sku: sku not in first.values())[:MOST_NAMED])
    goods = f"{counted(len(skus), 'SKU')} ({listed(categories)})"
    yield f"No box was found for {goods}, whatever the room:"
    yield from (f"  - {line}" for line in box_causes(model, selection, shown, deadline))
    if len(skus) > len(shown):
        yield f"  - ... and {len(skus) - len(shown):,} more"
    strict = _freed_by_pricing(model, skus)
    if strict:
        yield f"If an excursion may be priced, take {listed(strict)} out of rules.stay_in_range."


def _freed_by_pricing(model: CostModel, skus: Int[np.ndarray, " left"]) -> list[str]:
    """Give the categories of those SKUs that only their range keeps from having a place."""
    is_freed = has_places(split(model.instance)[1])
    return list(dict.fromkeys(model.instance.skus[sku].category for sku in skus[is_freed[skus]]))


def _lines_on_room(model: CostModel, selection: Selection, deadline: Deadline) -> Iterator[str]:
    instance = model.instance
    is_shown = _is_room_shown(model, selection)
    advice = _room_advice(model, selection, deadline) if is_shown else ""
    sku_order = order_numbers(instance)
    orders_aboard = set(sku_order[selection.plan.sku_box >= 0].tolist())
    for index in selection.without_room:
        sku = instance.skus[index]
        goes_whole = instance.rules.keep_orders_together and instance.order_of(sku) is not None
        what = "its whole order" if goes_whole and sku_order[index] not in orders_aboard else "it"
        cause = f"there is no room for {what}{advice}" if is_shown else f"{_OUT_OF_TIME}."
        yield f"{named(sku)}: {cause}"


def _shortfall(model: CostModel, selection: Selection) -> str | None:
    """Say what the sums show to be short, for the goods that have a box."""
    skus = zip(model.instance.skus, selection.boxed.sku_box, strict=True)
    return fleet_shortfall(model.instance, [sku for sku, box in skus if box >= 0])


def _is_room_shown(model: CostModel, selection: Selection) -> bool:
    return selection.had_time or _shortfall(model, selection) is not None


def _room_advice(model: CostModel, selection: Selection, deadline: Deadline) -> str:
    """Give the end of a sentence that says there is no room, and the sentence after it."""
    shortfall = _shortfall(model, selection)
    ending = f", since {shortfall}." if shortfall else "."
    remedies = room_remedies(model, selection, deadline)
    if remedies:
        return f"{ending} There is room {'; or '.join(remedies)}."
    return f"{ending} Look at the vehicles' pallet slots and payload_kg, and at the stock of boxes."
