"""Why some goods are on no route."""

from cculp_gym.problem.clock import time_text
from cculp_gym.problem.planned.timetable import timetabled
from cculp_gym.problem.routes.roads import SWAPPED, seems_swapped
from cculp_gym.problem.rules.permitted import permitted_vehicles
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.no_plan.box_causes import box_causes
from cculp_gym.solvers.no_plan.selection import selected_alone
from cculp_gym.solvers.no_plan.wording import named
from cculp_gym.solvers.routes.day import Day, Skus
from cculp_gym.solvers.routes.holding import BARRED
from cculp_gym.solvers.routes.limits import Limits

_MOST_S_FOR_CAUSES = 5


def left_out(
    day: Day, limits: Limits, skus: Skus, unloadable: set[int], is_kept: bool
) -> dict[str, str]:
    """Give a line for each SKU, by its id. With `is_kept`, the routes are an earlier plan's."""
    in_reach = [sku for sku in skus.tolist() if not _of_the_road(day, sku)]
    suspects = [sku for sku in in_reach if limits.must_hold[sku] or _of_the_goods(day, limits, sku)]
    unboxable = _without_a_box(day, suspects)
    lines = {}
    for sku, goods in zip(skus.tolist(), day.goods(skus), strict=True):
        cause = _of_the_road(day, sku) or _of_the_goods(day, limits, sku)
        if cause is None and sku in unloadable:
            cause = "no way was found to load it on its route. Add a vehicle, or give more time."
        line = f"{named(goods)}: {cause or _of_the_fleet(day, limits, sku, is_kept)}"
        lines[goods.id] = unboxable.get(goods.id, line)
    return lines


def _without_a_box(day: Day, skus: list[int]) -> dict[str, str]:
    """Say, by their ids, why some of these SKUs would have no box even on a trip of their own."""
    if not skus:
        return {}
    due_min = day.earliest_min[day.sku_drop[skus]].clip(1).tolist()
    goods = [
        sku.with_values(unload_min=at) for sku, at in zip(day.goods(skus), due_min, strict=True)
    ]
    direct = timetabled(day.instance, [], {})
    direct = direct.with_values(skus=tuple(goods), route_min=day.instance.route_min)
    deadline = Deadline(_MOST_S_FOR_CAUSES)
    model, selection = selected_alone(direct, deadline)
    left = selection.without_a_box
    lines = box_causes(model, selection, left, deadline) if len(left) else ()
    return {
        goods[sku].id: f"{line} That is on a trip straight to it, at {_at(day, due_min[sku])}."
        for sku, line in zip(left, lines, strict=True)
    }


def _at(day: Day, minute: float) -> str:
    return time_text(minute, day.instance.departure)


def _of_the_road(day: Day, sku: int) -> str | None:
    drop = day.sku_drop[sku]
    far = f"it is {day.legs.km[0, drop + 1]:,.0f} km from the depot"
    if seems_swapped(day.routing.depot, day.drops[drop].location):
        far += f" ({SWAPPED})"
    if day.back_min[sku] > day.shift_min.max():
        return (
            f"{far}, so a trip to it alone takes {day.back_min[sku]:,.0f} min, and the longest "
            f"shift_min is {day.shift_min.max():g}."
        )
    if day.earliest_min[drop] > day.closes_min[drop]:
        return (
            f"{far}, so no vehicle is there before {_at(day, day.earliest_min[drop])}, and its "
            f"window ends at {_at(day, day.closes_min[drop])}."
        )
    return None


def _of_the_goods(day: Day, limits: Limits, sku: int) -> str | None:
    instance = day.instance
    if not permitted_vehicles(instance, [instance.skus[sku]]).any():
        return "every vehicle that serves it is a freezer, which rules.keep_from_freezing bars."
    held_min = limits.held_min[sku]
    earliest_min = day.earliest_min[day.sku_drop[sku]]
    if limits.latest_min()[sku].max() == BARRED:
        return (
            "no vehicle could be loaded with it. Look at its vehicles, box_types and carriers, at "
            "the stock of boxes, and at rules.apart_in_vehicle."
        )
    if limits.must_hold[sku] and held_min.max() < earliest_min:
        return (
            f"{_holds(day, limits, sku)}, and it cannot be delivered before "
            f"{_at(day, earliest_min)}. It needs a better box, or a vehicle held in its range."
        )
    return None


def _holds(day: Day, limits: Limits, sku: int) -> str:
    held_min = limits.held_min[sku]
    name = day.vehicles[held_min.argmax()][0].whole_name
    until = f"until {_at(day, held_min.max())}" if held_min.max() > 0 else "for no time"
    return f"at best it stays in range {until}, in {name!r}"


def _of_the_fleet(day: Day, limits: Limits, sku: int, is_kept: bool) -> str:
    latest_min = limits.latest_min()[sku]
    drop = day.sku_drop[sku]
    cause = "no vehicle that can take it has the room and the time"
    if latest_min.max() < min(day.closes_min[drop], day.shift_min.max()):
        cause += f", since {_holds(day, limits, sku)}"
    if is_kept:
        cause += " on the routes of the earlier plan"
    name = day.vehicles[latest_min.argmax()][0].whole_name
    return f"{cause}. Add a vehicle like {name!r}, or lengthen the shifts or its window."
