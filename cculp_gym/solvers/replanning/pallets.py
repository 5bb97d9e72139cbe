"""One pallet or carrier with other boxes on it, in which as many as can keep their places."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.checking.stacks import carrier_faults, floor_faults
from cculp_gym.problem.geometry.fitting import load_room_mm
from cculp_gym.problem.geometry.floors import Spot, floor_layout
from cculp_gym.problem.plan import Container, PalletLoad, Place, VehicleLoad
from cculp_gym.problem.records import Carrier, Vehicle
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.compartments import Stand, floor_place, footprint_of
from cculp_gym.solvers.placement.loads import pallet_of
from cculp_gym.solvers.placement.parcels import may_use, pile_of
from cculp_gym.solvers.placement.spaces import AXES, Z
from cculp_gym.solvers.placement.stacks.stacking import Stacked, stacked
from cculp_gym.solvers.replanning.boxes import Boxes

USUAL_ROUNDS = 300
# Each parcel that is left over must be moved, so it counts this share of a carrier beside its size.
_WORTH_OF_A_PARCEL = 0.02


class Restacked(NamedTuple):
    """A pallet, and the boxes for which it has no room."""

    pallet: PalletLoad
    left: list[Container]


class Pallets:
    """It stacks carriers or, in an instance that has none, fills pallets by volume."""

    def __init__(self, boxes: Boxes) -> None:
        self.rounds = USUAL_ROUNDS  # of the search for one stack
        self._boxes = boxes
        self._instance = boxes.instance
        self._carriers = {carrier.name: carrier for carrier in self._instance.carriers}
        self._skus = {sku.id: sku for sku in self._instance.skus}
        self._own_packing = {name for name, kind in boxes.kinds.items() if kind.own_packing}

    def empty_ones(self, vehicle: Vehicle, slot: int) -> list[PalletLoad]:
        """List the empty pallets that could stand in a slot, the cheapest first."""
        usable = [one for one in self._carriers.values() if load_room_mm(one, vehicle)]
        plain = PalletLoad(slot=slot, containers=())
        by_cost = sorted(usable, key=lambda one: one.cost)
        return [plain.with_values(carrier=one.name) for one in by_cost] or [plain]

    def restacked(
        self, vehicle: Vehicle, pallet: PalletLoad, added: Sequence[Container] = ()
    ) -> Restacked:
        """Make a pallet sound with these boxes added. Those of the first stops are left over."""
        boxes = [*pallet.containers, *map(self.lifted, added)]
        boxes.sort(key=lambda box: -self._boxes.span_min(box)[1])
        if not self._carriers:
            return self._by_volume(pallet, boxes)
        if not added and self._is_sound(vehicle, pallet):
            return Restacked(pallet, [])
        carrier = self._carriers.get(pallet.carrier or "")
        if carrier and load_room_mm(carrier, vehicle):
            return self._stacked(vehicle, pallet, carrier, boxes)
        lifted = list(map(self.lifted, boxes))
        tries = [
            self.restacked(vehicle, one, lifted) for one in self.empty_ones(vehicle, pallet.slot)
        ]
        return min(tries, key=lambda one: len(one.left))

    def on_the_floor(self, vehicle: Vehicle, pallets: list[PalletLoad]) -> list[PalletLoad] | None:
        """Give each carrier a place, its own if all can keep theirs, or None for lack of floor."""
        if not self._carriers or vehicle.inner_size_mm is None:
            return [pallet.with_values(place=None) for pallet in pallets]
        carriers = [self._carriers[pallet.carrier or ""] for pallet in pallets]

        def placed(spots: Sequence[Spot]) -> list[PalletLoad]:
            return [
                pallet.with_values(place=floor_place(carrier, spot, _height_mm(pallet)))
                for pallet, carrier, spot in zip(pallets, carriers, spots, strict=True)
            ]

        spots = [Spot(*one.place.at_mm[:2], *one.place.size_mm[:2]) for one in pallets if one.place]
        footprints = tuple(map(footprint_of, carriers))
        if [sorted(spot[2:]) for spot in spots] == list(map(sorted, footprints)):
            load = VehicleLoad(vehicle=vehicle.name, pallets=tuple(placed(spots)))
            if not any(floor_faults("", vehicle, load)):
                return list(load.pallets)
        layout = floor_layout(vehicle.inner_size_mm[:2], footprints)
        return None if layout is None else placed(layout)

    def lifted(self, box: Container) -> Container:
        """Give a box without its place on a carrier."""
        return box.with_values(
            place=None, places=() if box.type in self._own_packing else box.places
        )

    def _by_volume(self, pallet: PalletLoad, boxes: list[Container]) -> Restacked:
        """Leave over the smallest box of the first stop that is enough, or else its largest."""

        def room_ml(box: Container) -> int:
            return thousandths(self._boxes.kinds[box.type].pallet_room_l)

        kept = list(map(self.lifted, boxes))
        left: list[Container] = []
        while (
            over_ml := sum(map(room_ml, kept)) - thousandths(self._instance.pallet.volume_l)
        ) > 0:
            first_min = min(self._boxes.span_min(box)[0] for box in kept)
            first = [box for box in kept if self._boxes.span_min(box)[0] == first_min]
            enough = [box for box in first if room_ml(box) >= over_ml]
            left.insert(0, min(enough, key=room_ml, default=max(first, key=room_ml)))
            kept.remove(left[0])
        return Restacked(PalletLoad(slot=pallet.slot, containers=tuple(kept)), left)

    def _is_sound(self, vehicle: Vehicle, pallet: PalletLoad) -> bool:
        """Judge the stack alone, under the vehicle's roof."""
        carrier = self._carriers.get(pallet.carrier or "")
        room_mm = carrier and load_room_mm(carrier, vehicle)
        if not room_mm or _height_mm(pallet) > room_mm[Z]:
            return False
        anywhere = vehicle.with_values(inner_size_mm=None)
        stack = pallet.with_values(place=None)
        return not any(carrier_faults(self._instance, "", anywhere, stack, self._skus))

    def _stacked(
        self, vehicle: Vehicle, pallet: PalletLoad, carrier: Carrier, boxes: list[Container]
    ) -> Restacked:
        number = list(self._carriers).index(carrier.name)
        is_welcome = [may_use(self._instance, self._boxes.goods(box))[number] for box in boxes]
        barred = [box for box, flag in zip(boxes, is_welcome, strict=True) if not flag]
        boxes = [box for box, flag in zip(boxes, is_welcome, strict=True) if flag]
        if not boxes:
            return Restacked(pallet.with_values(containers=()), barred)
        room_mm = load_room_mm(carrier, vehicle)
        assert room_mm is not None
        _, stop = np.unique([self._boxes.span_min(box)[1] for box in boxes], return_inverse=True)
        kinds = [self._boxes.kinds[box.type] for box in boxes]
        pile = pile_of(kinds, list(map(self._boxes.goods, boxes)), stop)
        pile = pile._replace(worth=pile.worth / np.prod(room_mm) + _WORTH_OF_A_PARCEL)
        terms = (
            room_mm,
            thousandths(carrier.max_weight_kg),
            self._instance.rules.last_in_first_out,
        )
        stack = stacked(pile, *terms, self.rounds, self._standing(vehicle, pallet, boxes))
        if len(stack.parcels) < len(boxes):
            stack = max(stack, stacked(pile, *terms, self.rounds), key=lambda one: len(one.parcels))
        stand = Stand(pallet.slot, carrier, stack, pallet.place)
        left = [boxes[index] for index in np.setdiff1d(range(len(boxes)), stack.parcels)]
        return Restacked(pallet_of(stand, boxes, self._own_packing), barred + left)

    def _standing(self, vehicle: Vehicle, pallet: PalletLoad, boxes: list[Container]) -> Stacked:
        """Give the parcels that can stay where they are, from the bottom up."""
        places = {
            index: own[0] for index, box in enumerate(boxes) if (own := self._on_carrier(box))
        }
        from_the_bottom = sorted(places, key=lambda index: places[index].at_mm[Z])

        def is_sound(parcels: list[int]) -> bool:
            return self._is_sound(
                vehicle, pallet.with_values(containers=tuple(boxes[i] for i in parcels))
            )

        standing = from_the_bottom
        if not is_sound(standing):
            standing = []
            for index in from_the_bottom:
                if is_sound([*standing, index]):
                    standing.append(index)
        corners = np.array([places[index].at_mm for index in standing], np.int64).reshape(-1, AXES)
        sizes = np.array([places[index].size_mm for index in standing], np.int64).reshape(-1, AXES)
        return Stacked(np.array(standing, np.int64), np.hstack([corners, corners + sizes]))

    def _on_carrier(self, box: Container) -> tuple[Place, ...]:
        if box.type in self._own_packing:
            return box.places
        return (box.place,) if box.place else ()


def _height_mm(pallet: PalletLoad) -> int:
    places = (
        place for box in pallet.containers for place in ([box.place] if box.place else box.places)
    )
    return max((place.at_mm[Z] + place.size_mm[Z] for place in places), default=0)
