"""What an episode with heat balance starts from, filled up to the sizes of its layout."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.padding import Count, OwnSizes, padded_task
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.sizes import filled_up, repeated_up, round_size
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Goods, HeatTrip, with_stops

# The goods of an empty place in a box neither warm nor cost.
EMPTY_PLACE = Goods._make(
    {"tau_min": 1, "q10": 1, "shelf_life_min": np.inf}.get(name, 0) for name in Goods._fields
)
_LEAST_STOPS = 16


class CoolantInputs(NamedTuple):
    """A padded trip and a padded task, which has no costs."""

    trip: HeatTrip
    task: Task
    own: OwnSizes
    route_steps: Count
    order: Int[AnyArray, " skus"] | None = None  # in place of the env's own order of play

    @classmethod
    def of(cls, trip: HeatTrip, task: Task, layout: Layout) -> "CoolantInputs":
        """Pad the arrays of an instance, which may be traced."""
        goods = zip(trip.goods, EMPTY_PLACE, strict=True)
        padded_trip = dataclasses.replace(
            trip,
            goods=Goods(*(filled_up(values, (layout.skus,), empty) for values, empty in goods)),
            sku_ua_w_per_k=filled_up(trip.sku_ua_w_per_k, (layout.skus,)),
            zone_climate=filled_up(trip.zone_climate, (layout.zones,)),
            zone_offset_c=filled_up(trip.zone_offset_c, (layout.zones,)),
            box_ua_w_per_k=repeated_up(trip.box_ua_w_per_k, layout.types),
            coolants=jax.tree.map(lambda values: repeated_up(values, layout.types), trip.coolants),
            unloads_early=True,
        )
        route_steps = np.array(trip.steps, np.int32)
        return cls(padded_trip, padded_task(task, layout), OwnSizes.of(task), route_steps)

    def with_round_route(self) -> "CoolantInputs":
        """Also pad what a layout leaves open, and what differs from one real day to the next."""
        trip = self.trip.lasting(round_size(self.trip.steps))
        stops = trip.climates.door_min.shape[1]
        trip = with_stops(trip, round_size(max(_LEAST_STOPS, stops)))
        # No instance has more climates than zones.
        zones = len(trip.zone_climate)
        climates = jax.tree.map(lambda values: repeated_up(values, zones), trip.climates)
        return self._replace(trip=dataclasses.replace(trip, climates=climates))
