"""Dealing the parcels of one compartment out to carriers, from the front wall to the door.

The plan by volume has chosen the compartment. Its slots are only a hint, since a real stack holds
more or less than was estimated. Several *ways* of following that hint are tried.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.geometry.fitting import empty_size_mm, load_room_mm
from cculp_gym.problem.geometry.floors import Footprint, Layout, Spot, floor_layout, most_on_floor
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import Carrier, Size, Vehicle
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.parcels import Parcels
from cculp_gym.solvers.placement.spaces import END, Z
from cculp_gym.solvers.placement.stacks.stacking import Stacked, stacked

# A stack is chosen from parcels of about this many times its room, and at most so many.
_ROOMS_TO_CHOOSE_FROM = 1.3
_MOST_PARCELS_TO_CHOOSE_FROM = 300
# A parcel that no later slot takes counts this many times its volume.
_WORTH_OF_A_LAST_CHANCE = 20
# No further way is tried once the slots cost no more than this share of a carrier above the hint.
_SHARE_NOT_WORTH_A_TRY = 0.1

_Waiting = Int[np.ndarray, " waiting"]
_Flags = Bool[np.ndarray, " parcels"]


class Stand(NamedTuple):
    """A carrier in its slot, with its stack."""

    slot: int
    carrier: Carrier
    stack: Stacked  # of the compartment's parcels
    place: Place | None = None


class Loading(NamedTuple):
    """The carriers of one compartment, and the parcels for which they have no room."""

    stands: list[Stand]
    left: _Waiting
    left_mm3: float
    cost: float  # of the carriers, and of the goods in their slots

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts the better loading first."""
        return self.left_mm3, self.cost


class _Way(NamedTuple):
    """How closely a loading follows the hint, and how it chooses among carriers."""

    takes: Bool[np.ndarray, "parcels slots"]
    skips_slots: bool  # those before which the hint has nothing that still waits
    saves_floor: bool  # it prefers the carrier that holds most for its floor, not for its price
    mixes_customers: bool = False  # of one stop, which packs closer and unloads worse


class Compartment:
    """One compartment with its parcels, which can be loaded with more or less effort."""

    def __init__(self, instance: Instance, vehicle: Vehicle, parcels: Parcels) -> None:
        self.parcels = parcels
        self._slots = instance.slot_count(vehicle)
        self._is_last_in_first_out = instance.rules.last_in_first_out
        self._floor = vehicle.inner_size_mm and vehicle.inner_size_mm[:2]
        self._carriers = instance.carriers
        rooms_mm = enumerate(load_room_mm(carrier, vehicle) for carrier in instance.carriers)
        self._rooms_mm = {number: room_mm for number, room_mm in rooms_mm if room_mm}
        usable = [instance.carriers[number] for number in self._rooms_mm]
        self._least_price = min(carrier.cost for carrier in usable)
        self._empty_slot = min(map(footprint_of, usable), key=math.prod)

    def may_save_a_carrier(self, loading: Loading) -> bool:
        """Tell whether more effort could give a loading that leaves less, or has fewer carriers."""
        most_mm3 = max(map(math.prod, self._rooms_mm.values()))
        needed = self.parcels.pile.worth.sum() / most_mm3
        return bool(len(loading.left) or needed < len(loading.stands) - 1)

    def loaded(self, rounds: int) -> Loading:
        """Give the best loading of the ways that are worth trying, with so many rounds a stack."""
        cost = self.parcels.cost
        planned = cost[np.arange(len(cost)), self.parcels.planned_slot]
        good_enough = planned.sum() + _SHARE_NOT_WORTH_A_TRY * self._least_price
        best = None
        ways = self._ways()
        for way in ways:
            found = self._loaded_in(way, rounds)
            best = found if best is None or found.rank < best.rank else best
            carriers_cost = sum(stand.carrier.cost for stand in best.stands)
            has_tried_all_kinds = len(self._rooms_mm) == 1 or way is not ways[0]
            is_good = not len(best.left) and best.cost - carriers_cost <= good_enough
            if is_good and has_tried_all_kinds:
                break
        assert best is not None
        if len(best.left) and self.parcels.has_customers_at_one_stop:
            mixed = self._loaded_in(ways[0]._replace(mixes_customers=True), rounds)
            return min(best, mixed, key=lambda loading: loading.rank)
        return best

    def _ways(self) -> list[_Way]:
        """List the ways, from that which takes any legal slot to that which keeps to the hint."""
        parcels = self.parcels
        is_legal = parcels.cost < np.inf
        is_due = np.arange(self._slots) >= parcels.planned_slot[:, None]
        planned = np.take_along_axis(parcels.cost, parcels.planned_slot[:, None], 1)
        share = parcels.pile.worth / max(map(math.prod, self._rooms_mm.values()))
        is_no_loss = parcels.cost <= planned + self._least_price * share[:, None]
        is_wanted = is_legal & (is_due | is_no_loss)
        ways = [_Way(is_legal, False, False)]
        if len(self._rooms_mm) > 1:
            ways.append(_Way(is_legal, False, True))
        if (is_wanted != is_legal).any():
            ways += [_Way(is_wanted, True, False), _Way(is_wanted, False, False)]
        if not is_legal.all():
            ways.append(_Way(is_legal & is_due, True, False))
        return ways

    def _loaded_in(self, way: _Way, rounds: int) -> Loading:
        parcels = self.parcels
        waiting = np.arange(len(parcels.first_sku))
        stands: list[Stand] = []
        footprints: tuple[Footprint, ...] = ()  # of the carriers and the empty slots so far
        rows = []  # each carrier's place among those
        empty_slots = 0
        position = 0.0
        while len(waiting) and (slot := int(position + 0.5)) < self._slots:
            ahead = (*footprints, *[self._empty_slot] * empty_slots)
            is_skipped = way.skips_slots and (parcels.planned_slot[waiting] > slot).all()
            stand = None if is_skipped else self._best_stand(way, waiting, slot, ahead, rounds)
            if stand is None:
                empty_slots += 1
                position += 1
                continue
            stands.append(stand)
            rows.append(len(ahead))
            footprints = (*ahead, footprint_of(stand.carrier))
            empty_slots = 0
            waiting = np.setdiff1d(waiting, stand.stack.parcels)
            fixed_slots = parcels.planned_slot[waiting][parcels.is_fixed[waiting]]
            position += self._slots_taken_by(stand.carrier)
            position = fixed_slots[fixed_slots > slot].astype(float).min(initial=position)
        if self._floor and stands:
            layout = floor_layout(self._floor, footprints)
            assert layout is not None
            stands = list(map(_on_the_floor, stands, itertools.repeat(layout), rows))
        cost = sum(
            one.carrier.cost + parcels.cost[one.stack.parcels, one.slot].sum() for one in stands
        )
        return Loading(stands, waiting, float(parcels.pile.worth[waiting].sum()), float(cost))

    def _slots_taken_by(self, carrier: Carrier) -> float:
        """Give more than one for a carrier of which the floor holds fewer than it has slots."""
        if not self._floor:
            return 1
        return self._slots / most_on_floor(self._floor, footprint_of(carrier), self._slots)

    def _has_floor_for(self, footprints: tuple[Footprint, ...]) -> bool:
        return not self._floor or floor_layout(self._floor, footprints) is not None

    def _best_stand(
        self, way: _Way, waiting: _Waiting, slot: int, ahead: tuple[Footprint, ...], rounds: int
    ) -> Stand | None:
        """Stack each kind of carrier that the floor has room for, and give the best, if any."""
        stands = []
        for number in self._rooms_mm:
            carrier = self._carriers[number]
            with_it = (*ahead, footprint_of(carrier))
            if not self._has_floor_for(with_it):
                continue
            is_taken = way.takes[:, slot] & self.parcels.may_use[:, number]
            can_wait = np.count_nonzero(way.takes[:, slot + 1 :], axis=1) > 0
            can_wait &= self._has_floor_for((*with_it, self._empty_slot))
            stack = self._stack(way, number, waiting, is_taken, can_wait, rounds)
            if len(stack.parcels):
                stands.append(Stand(slot, carrier, stack))

        def outlay_for_a_volume(stand: Stand) -> tuple[float, float]:
            volume_mm3 = self.parcels.pile.worth[stand.stack.parcels].sum()
            price = stand.carrier.cost / volume_mm3
            floor = self._slots_taken_by(stand.carrier) / volume_mm3
            return (floor, price) if way.saves_floor else (price, floor)

        return min(stands, key=outlay_for_a_volume, default=None)

    def _stack(
        self,
        way: _Way,
        carrier: int,
        waiting: _Waiting,
        is_taken: _Flags,
        can_wait: _Flags,
        rounds: int,
    ) -> Stacked:
        """Stack one carrier from those of the waiting parcels that it takes."""
        room_mm = self._rooms_mm[carrier]
        most_g = thousandths(self._carriers[carrier].max_weight_kg)
        offered = self._offered(waiting, is_taken, can_wait, room_mm)
        while len(offered):
            pile = self.parcels.pile.of(offered)
            if not way.mixes_customers:
                pile = pile._replace(stop=self.parcels.drop[offered])
            weights = np.where(can_wait[offered], 1, _WORTH_OF_A_LAST_CHANCE)
            pile = pile._replace(worth=pile.worth * weights / weights.min() / math.prod(room_mm))
            stack = stacked(pile, room_mm, most_g, self._is_last_in_first_out, rounds)
            chosen = offered[stack.parcels]
            passed_on = np.setdiff1d(waiting[can_wait[waiting]], chosen)
            is_blocked = self._would_be_blocked(chosen, passed_on)
            if not is_blocked.any():
                return Stacked(chosen, stack.cuboids)
            offered = np.sort(chosen[~is_blocked])
        return Stacked(offered, np.zeros((0, 2 * END), np.int64))

    def _offered(
        self, waiting: _Waiting, is_taken: _Flags, can_wait: _Flags, room_mm: Size
    ) -> _Waiting:
        """Give the first of the parcels that a carrier takes, a little more than it holds."""
        offered = waiting[is_taken[waiting]]
        passed_on = waiting[(can_wait & ~is_taken)[waiting]]
        offered = offered[~self._would_be_blocked(offered, passed_on)]
        if not self._is_last_in_first_out:
            offered = offered[np.argsort(can_wait[offered], kind="stable")]
        volumes_mm3 = self.parcels.pile.worth[offered].cumsum()
        count = 1 + np.searchsorted(volumes_mm3, _ROOMS_TO_CHOOSE_FROM * math.prod(room_mm))
        return np.sort(offered[: min(count, _MOST_PARCELS_TO_CHOOSE_FROM)])

    def _would_be_blocked(self, chosen: _Waiting, later: _Waiting) -> Bool[np.ndarray, " waiting"]:
        """Flag the parcels with goods that leave before some which would stand nearer the door."""
        if not self._is_last_in_first_out:
            return np.zeros(len(chosen), bool)
        return self.parcels.first_min[chosen] < self.parcels.last_min[later].max(initial=-np.inf)


def footprint_of(carrier: Carrier) -> Footprint:
    """Give the floor that a carrier takes."""
    length_mm, width_mm, _ = empty_size_mm(carrier)
    return length_mm, width_mm


def _on_the_floor(stand: Stand, layout: Layout, row: int) -> Stand:
    load_mm = int(stand.stack.cuboids[:, END + Z].max())
    return stand._replace(place=floor_place(stand.carrier, layout[row], load_mm))


def floor_place(carrier: Carrier, spot: Spot, load_mm: int) -> Place:
    """Give the place of a carrier that stands on a spot with a load of this height."""
    height_mm = max(carrier.deck_mm + load_mm, empty_size_mm(carrier)[Z])
    size_mm = (spot.length_mm, spot.width_mm, height_mm)
    return Place(at_mm=(spot.front_mm, spot.left_mm, 0), size_mm=size_mm)
