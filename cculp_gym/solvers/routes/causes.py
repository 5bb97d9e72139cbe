"""Why some goods are on no route."""

from cculp_gym.problem.clock import time_text
from cculp_gym.problem.rules.permitted import permitted_vehicles
from cculp_gym.solvers.no_plan.wording import named
from cculp_gym.solvers.routes.day import Day, Skus
from cculp_gym.solvers.routes.holding import BARRED
from cculp_gym.solvers.routes.limits import Limits


def left_out(
    day: Day, limits: Limits, skus: Skus, unloadable: set[int], is_kept: bool
) -> list[str]:
    """Give a line for each of these SKUs. With `is_kept`, the routes are an earlier plan's."""
    lines = []
    for sku in skus.tolist():
        cause = _of_the_road(day, sku) or _of_the_goods(day, limits, sku)
        if cause is None and sku in unloadable:
            cause = "no way was found to load it on its route. Add a vehicle, or give more time."
        lines.append(
            f"{named(day.instance.skus[sku])}: {cause or _of_the_fleet(day, limits, sku, is_kept)}"
        )
    return lines


def _at(day: Day, minute: float) -> str:
    return time_text(minute, day.instance.departure)


def _of_the_road(day: Day, sku: int) -> str | None:
    drop = day.sku_drop[sku]
    far = f"it is {day.legs.km[0, drop + 1]:,.0f} km from the depot"
    if day.earliest_min[drop] > day.closes_min[drop]:
        return (
            f"{far}, so no vehicle is there before {_at(day, day.earliest_min[drop])}, and its "
            f"window ends at {_at(day, day.closes_min[drop])}."
        )
    if day.back_min[sku] > day.shift_min.max():
        return (
            f"{far}, so a trip to it alone takes {day.back_min[sku]:,.0f} min, and the longest "
            f"shift_min is {day.shift_min.max():g}."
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
