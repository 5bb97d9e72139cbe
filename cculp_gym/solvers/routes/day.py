"""The drops and the whole vehicles of an instance with routing, by index."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.planned.timetable import timetabled
from cculp_gym.problem.records import Sku, Vehicle
from cculp_gym.problem.routes import roads
from cculp_gym.problem.routes.records import LONGEST_SHIFT_MIN, Route
from cculp_gym.problem.routes.roads import Drop, Legs

Skus = Int[np.ndarray, " chosen"]


class Trip(NamedTuple):
    """What one vehicle delivers, and when."""

    vehicle: int
    drops: tuple[int, ...]
    at_min: tuple[float, ...]
    skus: tuple[int, ...]


class Day:
    """An instance with routing. A *vehicle* is a whole one, with all its compartments."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.routing = roads.routing_of(instance)
        self.vehicles = instance.whole_vehicles
        numbers: dict[Drop, int] = {}
        drops = (numbers.setdefault(Drop.of(sku), len(numbers)) for sku in instance.skus)
        self.sku_drop = np.fromiter(drops, int)
        self.drops = list(numbers)
        self.legs = Legs.between(self.routing, self.drops)  # the place of drop `d` is `d + 1`
        windows = [drop.window_min or (0, LONGEST_SHIFT_MIN) for drop in self.drops]
        self.opens_min, self.closes_min = np.array(windows, float).T
        self.shift_min = np.array([roads.shift_min(self.routing, one[0]) for one in self.vehicles])

    @functools.cached_property
    def earliest_min(self) -> Float[np.ndarray, " drops"]:
        """When each drop could be made if it were the only one."""
        return np.maximum(self.legs.minutes[0, 1:], self.opens_min)

    @functools.cached_property
    def back_min(self) -> Float[np.ndarray, " skus"]:
        """When a vehicle would be back if it delivered only this SKU."""
        stays_min = [roads.service_min(self.routing, [sku]) for sku in self.instance.skus]
        return (self.earliest_min + self.legs.minutes[1:, 0])[self.sku_drop] + stays_min

    def alike(self, vehicle: int) -> list[int]:
        """List the vehicles that differ from this one in their names alone, and itself."""
        kinds = self._kinds
        return [other for other, kind in enumerate(kinds) if kind == kinds[vehicle]]

    def goods(self, skus: Sequence[int] | Skus) -> list[Sku]:
        """Look these SKUs up."""
        return [self.instance.skus[sku] for sku in skus]

    def service_min(self, skus: Sequence[int] | Skus) -> float:
        """Give how long it takes to deliver these SKUs of one drop."""
        return roads.service_min(self.routing, self.goods(skus))

    def due_min(self, trip: Trip, skus: Skus) -> Float[np.ndarray, " chosen"]:
        """Give the minute at which a trip delivers each of these SKUs."""
        at_min = np.zeros(len(self.drops))
        at_min[list(trip.drops)] = trip.at_min
        return at_min[self.sku_drop[skus]]

    def route(self, trip: Trip) -> Route:
        """Give a trip as a plan has it."""
        visits = (
            self.drops[drop].visit(at) for drop, at in zip(trip.drops, trip.at_min, strict=True)
        )
        return Route(vehicle=self.vehicles[trip.vehicle][0].whole_name, visits=tuple(visits))

    def of_trip(self, trip: Trip) -> Instance:
        """Give the instance of one vehicle with its goods, on its own timetable."""
        goods = tuple(self.goods(trip.skus))
        alone = self.instance.with_values(vehicles=tuple(self.vehicles[trip.vehicle]), skus=goods)
        route = self.route(trip)
        # With the day's own length, all trips share their compiled code.
        route_min = max(self.instance.route_min, timetabled(alone, [route], {}).route_min)
        return timetabled(alone, [route], {route.vehicle: goods}).with_values(route_min=route_min)

    def scheduled(
        self, vehicle: int, drops: Sequence[int], skus: Skus, wished_min: Mapping[int, float]
    ) -> Trip:
        """Time some drops as early as they can be, or as near as they can to a `wished_min`."""
        places = [0, *(drop + 1 for drop in drops), 0]
        legs_min = self.legs.minutes[places[:-1], places[1:]].tolist()
        stays_min = [self.service_min(skus[self.sku_drop[skus] == drop]) for drop in drops]
        latest_min = [float(self.shift_min[vehicle])]
        for stop in reversed(range(len(drops))):
            before_next = latest_min[0] - legs_min[stop + 1] - stays_min[stop]
            latest_min.insert(0, min(self.closes_min[drops[stop]], before_next))
        at_min = []
        free_min = 0.0
        for stop, drop in enumerate(drops):
            earliest_min = max(free_min + legs_min[stop], self.opens_min[drop])
            at_min.append(float(max(earliest_min, min(wished_min.get(drop, 0), latest_min[stop]))))
            free_min = at_min[-1] + stays_min[stop]
        return Trip(vehicle, tuple(drops), tuple(at_min), tuple(np.sort(skus).tolist()))

    @functools.cached_property
    def _kinds(self) -> list[list[Vehicle]]:
        return [
            [one.with_values(name="", part_of=None) for one in whole] for whole in self.vehicles
        ]
