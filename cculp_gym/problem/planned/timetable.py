"""An instance with routing, once its routes are known, as one with a timetable."""

import math
from collections.abc import Mapping, Sequence

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku, Stop, Vehicle
from cculp_gym.problem.routes import roads
from cculp_gym.problem.routes.records import Route
from cculp_gym.problem.routes.roads import Drop, Legs


def timetabled(
    instance: Instance, routes: Sequence[Route], goods: Mapping[str, Sequence[Sku]]
) -> Instance:
    """Give each vehicle the doors and the cost of its route, and its `goods` their times."""
    by_vehicle = {route.vehicle: route for route in routes}
    vehicles = []
    timed: dict[str, Sku] = {}
    for whole in instance.whole_vehicles:
        route = by_vehicle.get(whole[0].whole_name)
        if route is None:
            vehicles += [one.with_values(stops=()) for one in whole]
            continue
        aboard = goods.get(route.vehicle, ())
        vehicles += _on_route(instance, whole, route, aboard)
        timed |= {sku.id: sku for sku in _with_times(whole, route, aboard)}
    last_min = max((visit.at_min for route in routes for visit in route.visits), default=0)
    steps = max(1, math.ceil(round(last_min / instance.step_min, 6)))
    return instance.with_values(
        routing=None,
        route_min=round(steps * instance.step_min, 6),
        vehicles=tuple(vehicles),
        skus=tuple(timed.get(sku.id, sku) for sku in instance.skus),
        rules=instance.rules.with_values(one_stop_at_a_time=False),
    )


def route_legs(instance: Instance, route: Route) -> Legs:
    """Give the legs of a route, of which the last leads back to the depot."""
    drops = [Drop.of(visit) for visit in route.visits]
    return Legs.between(roads.routing_of(instance), drops).in_turn()


def stays_min(instance: Instance, route: Route, aboard: Sequence[Sku]) -> list[float]:
    """Give how long each visit of a route takes."""
    due: dict[Drop, list[Sku]] = {}
    for sku in aboard:
        due.setdefault(Drop.of(sku), []).append(sku)
    routing = roads.routing_of(instance)
    return [roads.service_min(routing, due.get(Drop.of(visit), ())) for visit in route.visits]


def _on_route(
    instance: Instance, whole: list[Vehicle], route: Route, aboard: Sequence[Sku]
) -> list[Vehicle]:
    routing = roads.routing_of(instance)
    stops = tuple(
        Stop(at_min=visit.at_min, door_min=min(routing.door_min, stay_min))
        for visit, stay_min in zip(route.visits, stays_min(instance, route, aboard), strict=True)
    )
    km = float(route_legs(instance, route).km.sum())
    cost = whole[0].cost + km * roads.cost_per_km(routing, whole[0])
    return [one.with_values(stops=stops, cost=cost) for one in whole]


def _with_times(whole: list[Vehicle], route: Route, aboard: Sequence[Sku]) -> list[Sku]:
    at_min = {Drop.of(visit): visit.at_min for visit in route.visits}
    names = [one.name for one in whole]

    def permitted(sku: Sku) -> tuple[str, ...] | None:
        # A SKU in a vehicle that may not carry it keeps its list, by which the checker will tell.
        return tuple(name for name in names if name in (sku.vehicles or names)) or sku.vehicles

    return [
        sku.with_values(unload_min=at_min[Drop.of(sku)], vehicles=permitted(sku)) for sku in aboard
    ]
