"""The departure, the route's length and the vehicles' stops that follow from the order lines."""

import functools
import math
from typing import NamedTuple

from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.lines import Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.problem.records import Stop, Vehicle
from cculp_gym.problem.routes.roads import routing_of, shift_min


class _Visit(NamedTuple):
    at_min: float
    vehicles: tuple[str, ...] | None  # those that may make it, if not all


def has_open_end(setup: Setup) -> bool:
    """Say whether the route lasts until the last delivery, since the setup gives it no length."""
    return setup.physics.is_for_real_goods and "route_min" in setup.assumed


def with_timetable(setup: Setup, lines: Lines, uses_clock: bool, messages: Messages) -> Setup:
    """Complete a setup's timetable from the times of the lines.

    Only a real depot's route follows its orders. The paper's keeps its length and its stops.
    """
    if setup.depot.routing:
        return _for_routing(_with_departure(setup))
    timed = {number: line for number, line in lines.items() if "unload_min" in line}
    visits = {_Visit(line["unload_min"], line.get("vehicles")) for line in timed.values()}
    if uses_clock or setup.stops.uses_clock or setup.stops.has_departure:
        setup = _with_departure(setup)
    if visits and has_open_end(setup):
        setup = _with_route_until(max(visit.at_min for visit in visits), setup)
    if visits and setup.physics.is_for_real_goods and setup.stops.without_stops:
        setup = _with_stops(visits, setup)
    for number, line in timed.items():
        if line["unload_min"] > setup.depot.route_min:
            note = "unload_min is past the route's end, so it stays aboard throughout"
            messages.note(number, note)
    return setup


def _for_routing(setup: Setup) -> Setup:
    """Have no stops yet, in a route that is as long as any shift."""
    depot = setup.depot
    vehicles = tuple(vehicle.with_values(stops=()) for vehicle in depot.vehicles)
    longest_min = max(shift_min(routing_of(depot), vehicle) for vehicle in vehicles)
    route_min = round(math.ceil(longest_min / depot.step_min) * depot.step_min, 6)
    return setup.with_depot(depot.with_values(vehicles=vehicles, route_min=route_min))


def _with_departure(setup: Setup) -> Setup:
    departure = setup.stops.departure
    assumed = {} if setup.stops.has_departure else {"departure": f"a departure at {departure}"}
    return setup.with_depot(setup.depot.with_values(departure=departure)).assuming(assumed)


def _with_route_until(last_min: float, setup: Setup) -> Setup:
    depot = setup.depot
    steps = math.ceil(max(depot.route_min, last_min) / depot.step_min)
    route_min = round(steps * depot.step_min, 6)
    assumed = {"route_min": f"a route of {route_min:g} minutes"}
    return setup.with_depot(depot.with_values(route_min=route_min)).assuming(assumed)


def _with_stops(visits: set[_Visit], setup: Setup) -> Setup:
    """Have each vehicle that was given no stops make those of the lines that it may carry."""
    depot = setup.depot
    door_min = setup.stops.door_min

    # Most vehicles of a large fleet have the same stops.
    @functools.cache
    def stops_at(times_min: frozenset[float]) -> tuple[Stop, ...]:
        on_route = sorted(at_min for at_min in times_min if at_min < depot.route_min)
        return tuple(Stop(at_min=at_min, door_min=door_min) for at_min in on_route)

    def with_own_stops(vehicle: Vehicle) -> Vehicle:
        if vehicle.name not in setup.stops.without_stops:
            return vehicle
        # All the compartments of a vehicle make the stops of any one of them.
        own = {one.name for one in depot.vehicles if one.whole_name == vehicle.whole_name}
        times_min = frozenset(
            at_min for at_min, names in visits if not names or not own.isdisjoint(names)
        )
        return vehicle.with_values(stops=stops_at(times_min))

    vehicles = tuple(map(with_own_stops, depot.vehicles))
    length = "" if setup.stops.has_door_min else f" for {door_min:g} minutes"
    text = f"each vehicle opens its door{length} at every stop whose goods it may carry"
    return setup.with_depot(depot.with_values(vehicles=vehicles)).assuming({"stops": text})
