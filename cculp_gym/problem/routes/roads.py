"""The drops of a day, and the length and the time of the legs between them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.records import DepotFields, Sku, Vehicle
from cculp_gym.problem.routes.records import DEPOT_NAME, Location, Routing, Visit, Window

_EARTH_RADIUS_KM = 6371.0088
_LEAST_KM_IF_SWAPPED = 300
SWAPPED = "its latitude and longitude may be swapped, or those of the depot"


class Drop(NamedTuple):
    """What the SKUs have in common that one visit can deliver."""

    customer: str | None
    stop: str | None
    location: Location
    window_min: Window | None

    @classmethod
    def of(cls, one: Sku | Visit) -> "Drop":
        """Give the drop of a SKU that has a location, or of a visit."""
        assert one.location is not None
        return cls(one.customer, one.stop, one.location, one.window_min)

    @property
    def name(self) -> str:
        """How messages speak of it, and how a matrix knows it."""
        return self.stop or self.customer or "{:g}, {:g}".format(*self.location)

    def visit(self, at_min: float) -> Visit:
        """Give its visit at this minute."""
        return Visit(at_min=at_min, **self._asdict())


def straight_km(locations: Sequence[Location]) -> Float[np.ndarray, "places places"]:
    """Give the distance between each two places along the surface of the earth."""
    latitude, longitude = np.radians(np.reshape(locations, (-1, 2))).T
    north = np.sin((latitude[:, None] - latitude) / 2) ** 2
    east = np.sin((longitude[:, None] - longitude) / 2) ** 2
    haversine = north + np.cos(latitude[:, None]) * np.cos(latitude) * east
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def seems_swapped(depot: Location, location: Location) -> bool:
    """Tell whether a far place would be ten times nearer with its two coordinates exchanged."""
    km, swapped_km = straight_km([depot, location, location[::-1]])[0, 1:]
    return bool(km > max(_LEAST_KM_IF_SWAPPED, 10 * swapped_km))


class Legs(NamedTuple):
    """The legs between the depot, which is place 0, and some drops."""

    km: Float[np.ndarray, "places places"]
    minutes: Float[np.ndarray, "places places"]  # whole ones, rounded up

    @classmethod
    def between(cls, routing: Routing, drops: Sequence[Drop]) -> "Legs":
        """Take them from the matrix, or else from the straight lines."""
        km = routing.detour * straight_km([routing.depot, *(drop.location for drop in drops)])
        matrix = routing.matrix
        if matrix is None:
            assert routing.speed_kmh is not None
            return cls(km, np.ceil(np.round(60 * km / routing.speed_kmh, 6)))
        numbers = {name: number for number, name in enumerate(matrix.names)}
        places = [numbers[name] for name in (DEPOT_NAME, *(drop.name for drop in drops))]

        def among(table: Sequence[Sequence[float]]) -> Float[np.ndarray, "places places"]:
            return np.array([table[place] for place in places], float)[:, places]

        return cls(among(matrix.km) if matrix.km else km, np.ceil(among(matrix.minutes)))

    def in_turn(self) -> "Legs":
        """Give each leg of the route that visits the drops in their order, and then the depot."""
        places = np.arange(len(self.km))
        following = np.roll(places, -1)
        return Legs(self.km[places, following], self.minutes[places, following])


def service_min(routing: Routing, skus: Iterable[Sku]) -> float:
    """Give how long a vehicle stays to deliver these SKUs of one drop."""
    given = [sku.service_min for sku in skus if sku.service_min is not None]
    return max(given, default=routing.service_min)


def shift_min(routing: Routing, vehicle: Vehicle) -> float:
    """Give the minute by which a vehicle must be back at the depot."""
    return vehicle.shift_min or routing.shift_min


def cost_per_km(routing: Routing, vehicle: Vehicle) -> float:
    """Give what a kilometre of a vehicle costs."""
    return routing.cost_per_km if vehicle.cost_per_km is None else vehicle.cost_per_km


def routing_of(depot: DepotFields) -> Routing:
    """Give the routing of a depot that is known to have one."""
    assert depot.routing is not None
    return depot.routing
