"""Consignments as a problem for PyVRP, which finds the routes. It counts in whole numbers.

Each space of a vehicle is a dimension of load. So is each bar on a vehicle: the barred goods have
some of it, and the vehicle has room for none. Goods that last longer in some vehicles than in
others are a group of clients, one for each deadline, of which PyVRP visits one.
"""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from jaxtyping import Float, Int
from pyvrp import stop
from pyvrp.exceptions import PenaltyBoundWarning

from cculp_gym.problem.routes import roads
from cculp_gym.solvers.routes.consignments import Consignment, Found, Tours
from cculp_gym.solvers.routes.day import Day
from cculp_gym.solvers.routes.holding import BARRED

_TICKS_A_MINUTE = 10
_UNITS_A_KM = 100
_UNITS_A_KG_OR_LITRE = 4
_BAR_UNITS = 2_000  # as much as half a tonne too heavy
_AMPLE = 10**10
_NEVER_TICKS = 10**6
_DEAREST_UNIT_COST = 10  # of distance, which sets the scale of all costs
# With no cost for distance, a vehicle is taken to be worth so many km.
_KM_FOR_A_VEHICLE = 500
_DEADLINE_STEP_MIN = 5
_WORTH_OF_PLANNED_GOODS = 4
_IDLE_ITERATIONS_A_CLIENT = 60
_LEAST_ITERATIONS = 300
_PENALTIES = pyvrp.PenaltyParams(solutions_between_updates=20, max_penalty=100_000)


class _Client(NamedTuple):
    consignment: int
    latest_min: float


class Router:
    """One routing problem."""

    def __init__(
        self,
        day: Day,
        consignments: Sequence[Consignment],
        offered: Float[np.ndarray, "vehicles spaces"],
    ) -> None:
        self._day = day
        self._consignments = consignments
        self._latest_min = np.array([self._deadlines(one) for one in consignments])
        self._clients = [
            _Client(number, latest_min)
            for number, own in enumerate(self._latest_min)
            for latest_min in np.unique(own[own > BARRED]).tolist()
        ]
        demands, capacities = self._loads(offered)
        fixed_costs, unit_costs = self._costs()
        kinds: dict[tuple[object, ...], list[int]] = {}
        for vehicle, capacity in enumerate(capacities.tolist()):
            terms = (fixed_costs[vehicle], unit_costs[vehicle], day.shift_min[vehicle], *capacity)
            kinds.setdefault(terms, []).append(vehicle)
        self._vehicles_of_types = list(kinds.values())
        types = [
            pyvrp.VehicleType(
                num_available=len(vehicles),
                capacity=capacities[vehicles[0]].tolist(),
                fixed_cost=fixed_costs[vehicles[0]],
                unit_distance_cost=unit_costs[vehicles[0]],
                tw_late=math.floor(_TICKS_A_MINUTE * day.shift_min[vehicles[0]]),
                start_late=0,
            )
            for vehicles in self._vehicles_of_types
        ]
        places = [0, *(one.drop + 1 for one in consignments)]
        distances = np.rint(_UNITS_A_KM * day.legs.km[np.ix_(places, places)]).astype(np.int64)
        np.fill_diagonal(distances, 0)
        trip_cost = max(fixed_costs) + max(unit_costs) * int((distances[0] + distances[:, 0]).max())
        clients, groups = self._clients_and_groups(demands, prize=2 * trip_cost + 1)
        spots = [day.routing.depot, *(day.drops[one.drop].location for one in consignments)]
        self._data = pyvrp.ProblemData(
            locations=[pyvrp.Location(longitude, latitude) for latitude, longitude in spots],
            clients=clients,
            depots=[pyvrp.Depot(0)],
            vehicle_types=types,
            distance_matrices=[distances],
            duration_matrices=[self._durations(places)],
            groups=groups,
        )

    def search(self, seed: int, seconds: float, start: Tours) -> Found:
        """Search from some tours. Consignments that find no place are left out."""
        first = self._solution(start)
        idle = max(_LEAST_ITERATIONS, _IDLE_ITERATIONS_A_CLIENT * len(self._consignments))
        limit = stop.MaxRuntime(seconds)
        patience = stop.NoImprovement(idle)
        iterations = itertools.count()

        def is_done(best_cost: int) -> bool:
            is_over = limit(best_cost) | patience(best_cost)
            return next(iterations) >= _LEAST_ITERATIONS and is_over

        params = pyvrp.SolveParams(penalty=_PENALTIES)
        with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
            found = pyvrp.solve(self._data, is_done, seed % 2**32, False, False, params, first)
        best = found.best if found.is_feasible() else first
        cost = best.distance_cost() + best.fixed_vehicle_cost() + best.uncollected_prizes()
        return Found(self._tours_of(best, start), cost)

    def _deadlines(self, consignment: Consignment) -> Float[np.ndarray, " vehicles"]:
        """Round those that the goods set, so that a consignment has few."""
        day = self._day
        latest_min = consignment.latest_min
        if consignment.is_tied:
            return latest_min
        coarse_min = _DEADLINE_STEP_MIN * np.floor(latest_min / _DEADLINE_STEP_MIN)
        coarse_min = coarse_min.clip(day.earliest_min[consignment.drop])
        closes_min = day.closes_min[consignment.drop]
        is_no_limit = latest_min >= np.minimum(closes_min, day.shift_min)
        return np.select([latest_min == BARRED, is_no_limit], [BARRED, closes_min], coarse_min)

    def _loads(
        self, offered: Float[np.ndarray, "vehicles spaces"]
    ) -> tuple[Int[np.ndarray, "clients dimensions"], Int[np.ndarray, "vehicles dimensions"]]:
        """Give the demands and the capacities. Vehicles share the dimensions that are alike."""
        owners = [client.consignment for client in self._clients]
        taken = _UNITS_A_KG_OR_LITRE * np.array([self._consignments[one].taken for one in owners])
        due_min = np.array([client.latest_min for client in self._clients])
        is_barred = self._latest_min[owners] < due_min[:, None]
        demands = np.dstack([np.floor(taken), _BAR_UNITS * is_barred]).astype(np.int64)
        room = np.pad(np.floor(_UNITS_A_KG_OR_LITRE * offered + 1e-3), ((0, 0), (0, 1)))
        columns: dict[bytes, dict[int, int]] = {}
        for vehicle, space in np.ndindex(room.shape):
            column = demands[:, vehicle, space]
            if column.sum() > room[vehicle, space]:
                columns.setdefault(column.tobytes(), {})[vehicle] = int(room[vehicle, space])
        capacities = [
            [own.get(one, _AMPLE) for own in columns.values()] for one in range(len(room))
        ]
        by_client = [np.frombuffer(column, np.int64) for column in columns]
        return np.reshape(by_client, (len(columns), len(owners))).T, np.array(capacities, np.int64)

    def _costs(self) -> tuple[list[int], list[int]]:
        """Give each vehicle's fixed cost, and that of a unit of distance."""
        day = self._day
        carbon_price = day.instance.costs.carbon_price_per_kg
        firsts = [whole[0] for whole in day.vehicles]
        fixed = np.array([one.cost + carbon_price * one.emissions_kg for one in firsts])
        per_km = np.array([roads.cost_per_km(day.routing, one) for one in firsts], float)
        per_km = per_km.clip(max(fixed.max(), 1e-9) / _KM_FOR_A_VEHICLE)
        scale = _DEAREST_UNIT_COST * _UNITS_A_KM / per_km.max()
        unit_costs = np.rint(scale * per_km / _UNITS_A_KM).clip(1)
        return np.rint(scale * fixed).astype(int).tolist(), unit_costs.astype(int).tolist()

    def _durations(self, places: list[int]) -> np.ndarray[Any, Any]:
        """Give the ticks of each leg. None may lead back among the turns of an earlier route."""
        ticks = (_TICKS_A_MINUTE * self._day.legs.minutes[np.ix_(places, places)]).astype(np.int64)
        earlier_min = np.array([np.nan, *(one.earlier_min for one in self._consignments)])
        ticks[earlier_min[:, None] > earlier_min] = _NEVER_TICKS
        np.fill_diagonal(ticks, 0)
        return ticks

    def _clients_and_groups(
        self, demands: Int[np.ndarray, "clients dimensions"], prize: int
    ) -> tuple[list[pyvrp.Client], list[pyvrp.ClientGroup]]:
        """Make each client worth more than a trip of its own, and dearer goods worth more still."""
        day = self._day
        values = [
            sum(sku.value_per_kg * sku.weight_kg for sku in day.goods(one.skus))
            for one in self._consignments
        ]
        members: dict[int, list[int]] = {}
        for number, (owner, _) in enumerate(self._clients):
            members.setdefault(owner, []).append(number)
        grouped = {owner: own for owner, own in members.items() if len(own) > 1}
        group_numbers = {owner: number for number, owner in enumerate(grouped)}
        clients = []
        for (owner, latest_min), demand in zip(self._clients, demands.tolist(), strict=True):
            consignment = self._consignments[owner]
            worth = 1 + values[owner] / max(*values, 1e-9)
            worth += _WORTH_OF_PLANNED_GOODS * (consignment.was_planned + consignment.is_tied)
            first_tick = math.ceil(_TICKS_A_MINUTE * day.opens_min[consignment.drop])
            client = pyvrp.Client(
                location=owner + 1,
                delivery=demand,
                service_duration=math.ceil(_TICKS_A_MINUTE * day.service_min(consignment.skus)),
                tw_early=min(first_tick, math.floor(_TICKS_A_MINUTE * latest_min)),
                tw_late=math.floor(_TICKS_A_MINUTE * latest_min),
                prize=round(worth * prize),
                required=False,
                group=group_numbers.get(owner),
            )
            clients.append(client)
        return clients, [pyvrp.ClientGroup(own, required=False) for own in grouped.values()]

    def _solution(self, tours: Tours) -> pyvrp.Solution:
        """Keep of some tours as much as these consignments and their limits allow."""
        owners = {sku: number for number, one in enumerate(self._consignments) for sku in one.skus}
        clients = {client: number for number, client in enumerate(self._clients)}
        types = {one: kind for kind, own in enumerate(self._vehicles_of_types) for one in own}
        served = set()
        routes = []
        for vehicle, tour in tours.items():
            visits: list[int] = []
            for owner in (owners.get(one.skus[0]) for one in tour):
                if owner is None or owner in served or self._latest_min[owner, vehicle] == BARRED:
                    continue
                client = clients[_Client(owner, self._latest_min[owner, vehicle])]
                if pyvrp.Route(self._data, [*visits, client], types[vehicle]).is_feasible():
                    visits.append(client)
                    served.add(owner)
            if visits:
                routes.append(pyvrp.Route(self._data, visits, types[vehicle]))
        return pyvrp.Solution(self._data, routes)

    def _tours_of(self, solution: pyvrp.Solution, start: Tours) -> Tours:
        """Give each route the free vehicle of its type that had most of its goods."""
        had = {vehicle: {one.skus for one in tour} for vehicle, tour in start.items()}
        free = [list(vehicles) for vehicles in self._vehicles_of_types]
        tours = {}
        for route in solution.routes():
            visited = (self._clients[one.idx] for one in route if one.is_client())
            tour = [self._consignments[client.consignment] for client in visited]
            goods = {one.skus for one in tour}
            choices = free[route.vehicle_type()]
            vehicle = max(
                choices, key=lambda one: (len(goods & had.get(one, set())), one not in had)
            )
            choices.remove(vehicle)
            tours[vehicle] = tour
        return dict(sorted(tours.items()))
