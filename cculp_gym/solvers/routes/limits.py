"""What the router is told of the goods and the vehicles, and how each round tightens that."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.problem.records import Stop
from cculp_gym.problem.rules.permitted import permitted_vehicles
from cculp_gym.solvers.routes.day import Day, Skus, Trip
from cculp_gym.solvers.routes.holding import BARRED, Needs, needs_of
from cculp_gym.solvers.routes.sides import Sides
from cculp_gym.solvers.routes.trips import Failure

# A load that fails with less than these shares of its payload and its room is not too full.
_LEAST_PAYLOAD_SHARE = 0.9
_LEAST_ROOM_SHARE = 0.6
_SURE_SHARE_OF_HOLDING_TIME = 0.75
_LEAST_KEPT_SHARE = 0.8
_MOST_KEPT_SHARE = 0.97
# Goods that spoil lack only the room for their boxes, which is about this share of their own.
_BOXES_SHARE = 0.25


class Limits:
    """For each SKU in each vehicle, until when it holds and what it takes of each *space*.

    A vehicle's first space is its payload, in kg, and the others are its compartments, in litres.
    """

    def __init__(self, day: Day) -> None:
        self._day = day
        instance = day.instance
        everything = np.arange(len(instance.skus))
        shape = (len(everything), len(day.vehicles))
        spaces = 1 + max(map(len, day.vehicles))
        self.must_hold = np.array(
            [s.category in instance.rules.stay_in_range for s in instance.skus]
        )
        self.held_min = np.full(shape, np.inf)
        self.taken = np.zeros((*shape, spaces))
        self.offered = np.zeros((len(day.vehicles), spaces))
        # The SKUs whose excursion is priced, and for which no vehicle that holds them is free.
        self.may_leave_range = np.zeros(len(everything), bool)
        self._sides = [Sides(day, pair) for pair in instance.rules.apart_in_vehicle]
        self._permitted = permitted_vehicles(instance, instance.skus)
        for vehicles in self._sorts(range(len(day.vehicles))):
            needs = needs_of(day, everything, vehicles[0])
            self._take(needs, everything, vehicles)
            self.offered[vehicles, : 1 + len(needs.offered_l)] = [
                needs.offered_kg,
                *needs.offered_l,
            ]

    def latest_min(self) -> Float[np.ndarray, "skus vehicles"]:
        """Give the last minute at which each SKU may leave each vehicle."""
        held_min = self._held_in_reach_min()
        held_min[self.is_priced()[:, None] & (held_min > BARRED)] = np.inf
        return np.minimum(held_min, self._day.closes_min[self._day.sku_drop, None])

    def tighten_times(self, trips: Sequence[Trip], is_exempt: Bool[np.ndarray, " skus"]) -> bool:
        """Shorten the times of goods that would not hold on these trips, and tell if any were."""
        day = self._day
        categories = np.array([sku.category for sku in day.instance.skus])
        for trip in trips:
            skus = np.array(trip.skus)
            if self._is_overdue(trip, is_exempt):
                continue  # another trip has shown that already
            stops = _stops_all_day(day, trip)
            is_late = (
                self._day.due_min(trip, skus) > needs_of(day, skus, trip.vehicle, stops).held_min
            )
            is_late &= ~is_exempt[skus] & ~self.is_priced()[skus]
            if is_late.any():
                # Goods like these would fare no better behind such a door.
                like = np.flatnonzero(np.isin(categories, categories[skus[is_late]]))
                for vehicles in self._sorts(day.alike(trip.vehicle)):
                    self._take(needs_of(day, like, vehicles[0], stops), like, vehicles)
        return any(self._is_overdue(trip, is_exempt) for trip in trips)

    def part_goods(self, trips: Sequence[Trip]) -> bool:
        """Share the fleet out anew among goods that must travel apart, and tell if it had to."""
        suits = self._is_in_reach() & (self.held_min > BARRED)
        return any(sides.part(trips) or sides.hand_over(trips, suits) for sides in self._sides)

    def tighten_for(self, failure: Failure) -> None:
        """Rule out a trip that has failed, by the limit that it seems to have broken."""
        day = self._day
        trip = failure.trip
        left = failure.left
        stops = _stops_all_day(day, trip)
        # By themselves, they may hold for less time than with the rest of their lots.
        held_min = needs_of(day, left, trip.vehicle, stops, failure.used_up).held_min
        held_min[self.is_priced()[left]] = np.inf
        earliest_min = day.earliest_min[day.sku_drop[left]]
        sure_min = (_SURE_SHARE_OF_HOLDING_TIME * held_min).clip(earliest_min).clip(max=held_min)
        if (
            self._shorten(trip, left, np.where(self.must_hold[left], sure_min, held_min))
            or self._shrink(failure)
            or self._shorten(trip, left, sure_min)
        ):
            return
        if failure.is_loaded:
            self.may_leave_range[left] = True
        elif not self._shorten(trip, left, np.where(self.must_hold[left], earliest_min, np.inf)):
            # Even to be the first stop has not helped.
            self.held_min[left[:, None], day.alike(trip.vehicle)] = BARRED

    def is_priced(self) -> Bool[np.ndarray, " skus"]:
        """Flag the SKUs that are routed with no regard to their range."""
        earliest_min = self._day.earliest_min[self._day.sku_drop]
        holds_nowhere = self._held_in_reach_min().max(1) < earliest_min
        return ~self.must_hold & (self.may_leave_range | holds_nowhere)

    def _shorten(self, trip: Trip, skus: Skus, held_min: Float[np.ndarray, " chosen"]) -> bool:
        """Take these times for the SKUs that are due later on a trip, and tell if any are."""
        is_late = self._day.due_min(trip, skus) > held_min
        late = (skus[is_late, None], self._day.alike(trip.vehicle))
        self.held_min[late] = np.minimum(self.held_min[late], held_min[is_late, None])
        return bool(is_late.any())

    def _shrink(self, failure: Failure) -> bool:
        """Offer less of the fullest space that these goods need, and tell if any was full."""
        trip = failure.trip
        taken = self.taken[list(trip.skus), trip.vehicle].sum(0)
        lost = self.taken[failure.left, trip.vehicle].sum(0)
        lost *= _BOXES_SHARE if failure.is_loaded else 1
        fullness = taken / self.offered[trip.vehicle].clip(1e-9)
        fullness[0] = taken[0] / self._day.vehicles[trip.vehicle][0].payload_kg
        least = [_LEAST_PAYLOAD_SHARE] + [_LEAST_ROOM_SHARE] * (len(taken) - 1)
        is_full = (lost > 0) & (fullness >= least)
        if not is_full.any():
            return False
        space = int((is_full * fullness).argmax())
        kept = np.clip(1 - lost[space] / taken[space], _LEAST_KEPT_SHARE, _MOST_KEPT_SHARE)
        alike = self._day.alike(trip.vehicle)
        self.offered[alike, space] = np.minimum(self.offered[alike, space], kept * taken[space])
        return True

    def _held_in_reach_min(self) -> Float[np.ndarray, "skus vehicles"]:
        is_open = self._is_in_reach()
        for sides in self._sides:
            is_open &= ~sides.barred()
        return np.where(is_open, self.held_min, BARRED)

    def _is_in_reach(self) -> Bool[np.ndarray, "skus vehicles"]:
        return self._day.back_min[:, None] <= self._day.shift_min

    def _take(self, needs: Needs, skus: Skus, vehicles: list[int]) -> None:
        own = (skus[:, None], vehicles)
        self.held_min[own] = np.minimum(self.held_min[own], needs.held_min[:, None])
        taken = np.zeros((len(skus), self.taken.shape[2]))
        taken[:, 0] = needs.weight_kg
        taken[np.arange(len(skus)), 1 + needs.compartment] = needs.room_l
        self.taken[own] = taken[:, None]

    def _sorts(self, vehicles: Sequence[int]) -> list[list[int]]:
        """Group the vehicles that are alike, and may carry the same goods."""
        day = self._day
        first = np.cumsum([0, *map(len, day.vehicles)])
        sorts: dict[object, list[int]] = {}
        for vehicle in vehicles:
            permitted = self._permitted[:, first[vehicle] : first[vehicle + 1]]
            sorts.setdefault((day.alike(vehicle)[0], permitted.tobytes()), []).append(vehicle)
        return list(sorts.values())

    def _is_overdue(self, trip: Trip, is_exempt: Bool[np.ndarray, " skus"]) -> bool:
        skus = np.array(trip.skus)
        is_late = self._day.due_min(trip, skus) > self.latest_min()[skus, trip.vehicle]
        return bool((is_late & ~is_exempt[skus]).any())


def _stops_all_day(day: Day, trip: Trip) -> list[Stop]:
    """Give a trip's stops, and go on at the same pace until the day ends."""
    stops = list(day.of_trip(trip).vehicles[0].stops)
    last = stops[-1]
    pace_min = max(1, last.door_min, last.at_min / len(stops))
    further = math.floor((day.instance.route_min - last.at_min) / pace_min)
    return stops + [
        last.with_values(at_min=last.at_min + pace_min * n) for n in range(1, further + 1)
    ]
