"""Which vehicles carry which of two categories that must travel apart. PyVRP has no such rule."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.solvers.routes.day import Day, Trip

_EITHER = -1


class Sides:
    """One pair of categories. Once a trip has mixed them, each vehicle is kept for one *side*."""

    def __init__(self, day: Day, pair: Sequence[str]) -> None:
        self._day = day
        skus = day.instance.skus
        self._members = np.array([[sku.category == name for sku in skus] for name in pair])
        self._kg = self._members * (np.array([sku.weight_kg for sku in skus]) + 1e-9)
        self._side = np.full(len(day.vehicles), _EITHER)
        self._was_handed_over = np.zeros(len(day.vehicles), bool)

    def barred(self) -> Bool[np.ndarray, "skus vehicles"]:
        """Flag where a SKU may not go."""
        return self._members[1 - self._side.clip(0)].T & (self._side != _EITHER)

    def part(self, trips: Sequence[Trip]) -> bool:
        """Share the fleet out by the weights if any trip has both sides, and tell if one has."""
        aboard_kg = self._aboard_kg(trips)
        mixed = np.flatnonzero(aboard_kg.all(1))
        if not len(mixed):
            return False
        self._side = np.where(aboard_kg.any(1), aboard_kg.argmax(1), _EITHER)
        shares = aboard_kg[mixed, 0] / aboard_kg[mixed].sum(1)
        for_first = round(len(mixed) * aboard_kg[mixed, 0].sum() / aboard_kg[mixed].sum())
        self._side[mixed[np.argsort(-shares)]] = np.arange(len(mixed)) >= for_first
        lighter = aboard_kg[mixed].sum(0).argmin()
        for vehicle in np.flatnonzero(self._side == _EITHER).tolist():
            alike = self._side[self._day.alike(vehicle)]
            has_more = (alike == lighter).sum() > (alike == 1 - lighter).sum()
            self._side[vehicle] = 1 - lighter if has_more else lighter
        return True

    def hand_over(self, trips: Sequence[Trip], suits: Bool[np.ndarray, "skus vehicles"]) -> bool:
        """Give a side with goods left over one more vehicle that `suits`, and tell if it did."""
        is_left = np.ones(len(suits), bool)
        is_left[[sku for trip in trips for sku in trip.skus]] = False
        has_none = ~(suits & ~self.barred()).any(1)
        for side, members in enumerate(self._members):
            others_kg = self._aboard_kg(trips)[:, 1 - side]
            is_spare = suits[members & is_left].any(0) & (others_kg == 0)
            is_needed = suits[members & has_none].any(0)
            may_change = (self._side == 1 - side) & ~self._was_handed_over
            choices = np.flatnonzero((is_spare | is_needed) & may_change)
            if len(choices):
                vehicle = choices[others_kg[choices].argmin()]
                self._side[vehicle] = side
                self._was_handed_over[vehicle] = True
                return True
        return False

    def _aboard_kg(self, trips: Sequence[Trip]) -> Float[np.ndarray, "vehicles 2"]:
        aboard_kg = np.zeros((len(self._side), 2))
        for trip in trips:
            aboard_kg[trip.vehicle] = self._kg[:, trip.skus].sum(1)
        return aboard_kg
