"""The checker's rules on where a vehicle can be, and when."""

from collections import Counter
from collections.abc import Iterator

from cculp_gym.problem.clock import time_text
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.records import DepotFields, Sku, Vehicle
from cculp_gym.problem.routes import roads
from cculp_gym.problem.routes.records import SAME_PLACE_KM, USUAL_TOP_SPEED_KMH, Route
from cculp_gym.problem.routes.roads import Drop, Legs

_ROUNDING_MIN = 1e-6


def goods_by_vehicle(instance: Instance, plan: Plan) -> dict[str, list[Sku]]:
    """List the SKUs in each whole vehicle, without any that the instance does not have."""
    skus = {sku.id: sku for sku in instance.skus}
    wholes = {vehicle.name: vehicle.whole_name for vehicle in instance.vehicles}
    goods: dict[str, list[Sku]] = {}
    for name, _, box in plan.containers():
        if name in wholes:
            goods.setdefault(wholes[name], []).extend(skus[one] for one in box.skus if one in skus)
    return goods


def clash_faults(instance: Instance, vehicle: str, goods: list[Sku]) -> Iterator[str]:
    """Name each stop of a vehicle that it cannot reach from an earlier one in time."""
    timed = {
        (sku.unload_min, sku.stop or sku.customer, sku.location): sku
        for sku in goods
        if sku.unload_min is not None and sku.window_min is None
    }
    stops = sorted(timed.values(), key=instance.leaves_min)
    for number, later in enumerate(stops):
        causes = (clash_cause(instance, earlier, later) for earlier in reversed(stops[:number]))
        if cause := next(filter(None, causes), None):
            yield f"vehicle {vehicle!r} {cause}, against rules.one_stop_at_a_time"


def clash_cause(instance: DepotFields, one: Sku, other: Sku) -> str | None:
    """Say why no vehicle can deliver two SKUs at their exact times, if none can."""
    earlier, later = sorted((one, other), key=lambda sku: sku.unload_min or 0)
    first_min, last_min = (sku.unload_min or 0 for sku in (earlier, later))
    first, last = (sku.stop or sku.customer for sku in (earlier, later))
    when = time_text(last_min, instance.departure)
    if not (earlier.location and later.location):
        is_clash = first and last and first != last and first_min == last_min
        return f"would be at both {first!r} and {last!r} at {when}" if is_clash else None
    km = roads.straight_km([earlier.location, later.location])[0, 1]
    speed_kmh = instance.rules.top_speed_kmh or USUAL_TOP_SPEED_KMH
    if km <= SAME_PLACE_KM + speed_kmh / 60 * (last_min - first_min):
        return None
    return (
        f"would have {last_min - first_min:g} min for the {km:.1f} km in a straight line from "
        f"{Drop.of(earlier).name!r} to {Drop.of(later).name!r}, which is due at {when}"
    )


def route_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Check that a plan's routes can be driven, and lead to all the goods that are aboard."""
    vehicles = {vehicle.whole_name: vehicle for vehicle in instance.vehicles}
    goods = goods_by_vehicle(instance, plan)
    counts = Counter(route.vehicle for route in plan.routes)
    for name in dict.fromkeys([*goods, *counts]):
        if name not in vehicles:
            yield f"routes: {unknown('vehicle', name, vehicles)}"
        elif counts[name] != 1:
            yield f"vehicle {name!r} has {counts[name]} routes, and must have one"
    for route in plan.routes:
        if route.vehicle in vehicles:
            found = _faults_of(
                instance, vehicles[route.vehicle], route, goods.get(route.vehicle, [])
            )
            yield from (f"the route of {route.vehicle!r} {fault}" for fault in found)


def _faults_of(
    instance: Instance, vehicle: Vehicle, route: Route, goods: list[Sku]
) -> Iterator[str]:
    drops = [Drop.of(visit) for visit in route.visits]
    due: dict[Drop, list[Sku]] = {}
    for sku in goods:
        due.setdefault(Drop.of(sku), []).append(sku)
    mismatches = [f"does not visit {drop.name!r}" for drop in due if drop not in drops]
    mismatches += [f"has no goods for {drop.name!r}" for drop in drops if drop not in due]
    mismatches += [f"visits {one.name!r} twice" for one, n in Counter(drops).items() if n > 1]
    if mismatches:
        yield from (f"{one}; a stop is known by its name, place and window" for one in mismatches)
        return

    def at(minute: float) -> str:
        return time_text(minute, instance.departure)

    routing = roads.routing_of(instance)
    *legs_min, home_min = Legs.between(routing, drops).in_turn().minutes.tolist()
    free_min = 0.0
    for visit, drop, leg_min in zip(route.visits, drops, legs_min, strict=True):
        is_at = f"is at {drop.name!r} at {at(visit.at_min)}"
        if visit.at_min < free_min + leg_min - _ROUNDING_MIN:
            yield f"{is_at}, but cannot be there before {at(free_min + leg_min)}"
        if drop.window_min and not drop.window_min[0] <= visit.at_min <= drop.window_min[1]:
            yield f"{is_at}, outside its window of {' to '.join(map(at, drop.window_min))}"
        free_min = visit.at_min + roads.service_min(routing, due[drop])
    shift_min = roads.shift_min(routing, vehicle)
    if free_min + home_min > shift_min + _ROUNDING_MIN:
        yield f"ends at {at(free_min + home_min)}, after its shift, which ends at {at(shift_min)}"
