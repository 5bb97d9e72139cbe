"""A day as PyVRP alone would route it: by payloads, windows and shifts, with no boxes or cold."""

from typing import NamedTuple

import numpy as np
import pyvrp
from pyvrp import stop

from cculp_gym import Instance
from cculp_gym.problem.routes import roads
from cculp_gym.solvers.routes.day import Day

_UNITS_A_KM = 100
_UNITS_A_KG = 10
_UNITS_OF_MONEY = 1000
_IDLE_ITERATIONS = 20_000


class Routed(NamedTuple):
    """The size of a day's routes."""

    vehicles: int
    km: float


def routed_alone(instance: Instance, seconds: float, seed: int = 0) -> Routed:
    """Minimise the cost of the vehicles and their distance, as `solve` does."""
    day = Day(instance)
    spots = [day.routing.depot, *(drop.location for drop in day.drops)]
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(longitude, latitude) for latitude, longitude in spots],
        clients=[client for drop in range(len(day.drops)) for client in _clients(day, drop)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[
            _vehicle_type(day, vehicle)
            for vehicle in range(len(day.vehicles))
            if day.alike(vehicle)[0] == vehicle
        ],
        distance_matrices=[np.rint(_UNITS_A_KM * day.legs.km).astype(np.int64)],
        duration_matrices=[np.rint(day.legs.minutes).astype(np.int64)],
    )
    limits = stop.MultipleCriteria([stop.MaxRuntime(seconds), stop.NoImprovement(_IDLE_ITERATIONS)])
    found = pyvrp.solve(data, limits, seed, collect_stats=False)
    if not found.is_feasible():
        raise SystemExit(f"PyVRP alone found no routes for {instance.name}")
    return Routed(found.best.num_routes(), found.best.distance() / _UNITS_A_KM)


def _clients(day: Day, drop: int) -> list[pyvrp.Client]:
    """Give one client, or several if no vehicle takes all its goods."""
    skus = np.flatnonzero(day.sku_drop == drop)
    weight = round(_UNITS_A_KG * sum(sku.weight_kg for sku in day.goods(skus)))
    most = round(_UNITS_A_KG * max(whole[0].payload_kg for whole in day.vehicles))
    full_loads, rest = divmod(weight, most)
    return [
        pyvrp.Client(
            location=drop + 1,
            delivery=[load],
            service_duration=round(day.service_min(skus)),
            tw_early=round(day.opens_min[drop]),
            tw_late=round(day.closes_min[drop]),
        )
        for load in [most] * full_loads + [rest]
    ]


def _vehicle_type(day: Day, vehicle: int) -> pyvrp.VehicleType:
    first = day.vehicles[vehicle][0]
    per_km = roads.cost_per_km(day.routing, first)
    return pyvrp.VehicleType(
        num_available=len(day.alike(vehicle)),
        capacity=[round(_UNITS_A_KG * first.payload_kg)],
        fixed_cost=round(_UNITS_OF_MONEY * first.cost),
        unit_distance_cost=round(_UNITS_OF_MONEY * per_km / _UNITS_A_KM),
        tw_late=round(day.shift_min[vehicle]),
        start_late=0,
    )
