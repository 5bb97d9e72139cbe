"""The checker's own statement of where things may be, which shares no code with the solvers."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.errors import unknown
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Place, VehicleLoad
from cculp_gym.problem.records import Carrier, ContainerType, Size, Sku, Vehicle
from cculp_gym.problem.units import thousandths

_LEAST_SUPPORT_PERCENT = 70
# A top load is a sum of shares, so it may pass its limit by this much rounding.
_ROUNDING_G = 1e-3


class _Parcel(NamedTuple):
    """A box, or a case with no box, on a carrier."""

    name: str
    place: Place
    weight_g: int
    max_top_load_kg: float | None
    leaves_min: float


class _Solids:
    """Some things that have places in one room, each with its name in messages."""

    def __init__(self, names: Sequence[str], places: Sequence[Place]) -> None:
        self.names = names
        self.low = np.array([place.at_mm for place in places], np.int64).reshape(-1, 3)
        self.high = self.low + np.array([one.size_mm for one in places], np.int64).reshape(-1, 3)

    def seen_from_above_mm2(self, index: int) -> Int[np.ndarray, " solids"]:
        """Give the area that each other thing shares with this one, when seen from above."""
        shared_mm = np.minimum(self.high, self.high[index]) - np.maximum(self.low, self.low[index])
        area_mm2 = shared_mm[:, :2].clip(0).prod(1)
        area_mm2[index] = 0
        return area_mm2

    def support_mm2(self, index: int) -> Int[np.ndarray, " solids"]:
        """Give the area with which a thing rests on each other one."""
        return self.seen_from_above_mm2(index) * (self.high[:, 2] == self.low[index, 2])

    def clashes(self, room_mm: Sequence[int], room: str) -> Iterator[str]:
        """Name what reaches out of the room, and what overlaps."""
        for index, name in enumerate(self.names):
            if (self.high[index] > room_mm).any():
                yield f"{name} reaches to {_mm(self.high[index])}, beyond {room} of {_mm(room_mm)}"
            overlaps = (self.low[:index] < self.high[index]) & (self.low[index] < self.high[:index])
            for other in np.flatnonzero(overlaps.all(1))[:1]:
                yield f"{name} overlaps {self.names[other]}"


def _mm(size_mm: Sequence[int] | Int[np.ndarray, "3"]) -> str:
    return f"{' x '.join(f'{side:g}' for side in size_mm)} mm"


def _is_a_turn(given_mm: Sequence[int], own_mm: Size, is_upright: bool) -> bool:
    return sorted(given_mm) == sorted(own_mm) and (given_mm[2] == own_mm[2] or not is_upright)


def has_all_places(box: Container) -> bool:
    """Tell whether the plan says where the goods of each SKU in a box go."""
    return {place.sku for place in box.places} >= set(box.skus)


def box_faults(
    instance: Instance, where: str, kind: ContainerType, box: Container, inside: list[Sku]
) -> Iterator[str]:
    """Check the places of the units in a box. Without them all, check its fill."""
    yield from (f"{where}: {fault}" for fault in _unit_faults(box, inside))
    if kind.own_packing:
        return
    held_ml = sum(thousandths(sku.volume_l) for sku in inside)
    most_ml = thousandths(kind.volume_l * instance.fill_limit)
    if not has_all_places(box) and most_ml < held_ml <= thousandths(kind.volume_l):
        yield (
            f"{where} holds {held_ml / 1000:g} L, above the fill_limit of {instance.fill_limit:g} "
            f"times its {kind.volume_l:g} L, which holds unless all its units have places"
        )
    if kind.inner_size_mm is not None:
        yield from (f"{where}: {fault}" for fault in _room_faults(kind, box, inside))
    elif box.places:
        yield f"{where} has places, but {kind.name!r} has no inner_size_mm"


def _unit_faults(box: Container, inside: list[Sku]) -> Iterator[str]:
    skus = {sku.id: sku for sku in inside}
    for sku_id, count in Counter(place.sku for place in box.places).items():
        if sku_id not in skus:
            yield f"a place is for SKU {sku_id!r}, which is not in it"
        elif skus[sku_id].size_mm is None:
            yield f"SKU {sku_id!r} has places, but no size_mm"
        elif count != (skus[sku_id].units or 1):
            yield f"SKU {sku_id!r} has {count} places for {skus[sku_id].units or 1} units"
    for number, place in enumerate(box.places):
        sku = skus.get(place.sku or "")
        if sku and sku.size_mm and not _is_a_turn(place.size_mm, sku.size_mm, sku.upright):
            stance = ", and must stay upright" if sku.upright else ""
            own = f"{sku.id!r} is {_mm(sku.size_mm)}{stance}"
            yield f"place {number} is {_mm(place.size_mm)}, but {own}"


def _room_faults(kind: ContainerType, box: Container, inside: list[Sku]) -> Iterator[str]:
    assert kind.inner_size_mm is not None
    length, width, height = kind.inner_size_mm
    room_mm = (length, width, height - ((kind.coolant.layer_mm or 0) if kind.coolant else 0))
    room = "the room beneath the coolant" if kind.coolant else "the box's room"
    for sku in inside:
        if sku.size_mm and not _goes_in(sku.size_mm, sku.upright, room_mm):
            yield f"one unit of {sku.id!r} is {_mm(sku.size_mm)}, beyond {room} of {_mm(room_mm)}"
    names = [f"place {number} ({place.sku!r})" for number, place in enumerate(box.places)]
    units = _Solids(names, box.places)
    yield from units.clashes(room_mm, room)
    for index in np.flatnonzero(units.low[:, 2]):
        if not units.support_mm2(index).any():
            yield f"{names[index]} rests on nothing"


def _goes_in(size_mm: Size, is_upright: bool, room_mm: Size) -> bool:
    return any(
        all(side <= room for side, room in zip(turn, room_mm, strict=True))
        for turn in itertools.permutations(size_mm)
        if _is_a_turn(turn, size_mm, is_upright)
    )


def loose_place_faults(instance: Instance, where: str, pallet: PalletLoad) -> Iterator[str]:
    """Name the places that mean nothing on a pallet which names no carrier."""
    own_packing = {kind.name for kind in instance.container_types if kind.own_packing}
    for index, box in enumerate(pallet.containers):
        if box.place or (box.places and box.type in own_packing):
            yield f"{where}, box {index} has a place on its pallet, but that names no carrier"
    if pallet.place:
        yield f"{where} has a place on the floor, but names no carrier"


def carrier_faults(
    instance: Instance, where: str, vehicle: Vehicle, pallet: PalletLoad, skus: dict[str, Sku]
) -> Iterator[str]:
    """Check a stack: its room, its weight, what rests on what, and its own place."""
    carriers = {carrier.name: carrier for carrier in instance.carriers}
    if pallet.carrier not in carriers:
        yield f"{where}: {unknown('carrier', pallet.carrier, carriers)}"
        return
    carrier = carriers[pallet.carrier]
    faults: list[str] = []
    kinds = {kind.name: kind for kind in instance.container_types}
    parcels = []
    for index, box in enumerate(pallet.containers):
        inside = [skus[sku_id] for sku_id in box.skus if sku_id in skus]
        for sku in inside:
            if sku.carriers is not None and carrier.name not in sku.carriers:
                faults.append(f"{carrier.name!r} is not among the carriers of SKU {sku.id!r}")
        if box.type in kinds:
            parcels += _parcels(instance, f"box {index}", kinds[box.type], box, inside, faults)
    faults += _stack_faults(carrier, parcels)
    faults += _standing_faults(carrier, vehicle, pallet, parcels)
    yield from (f"{where}: {fault}" for fault in faults)


def _parcels(
    instance: Instance,
    name: str,
    kind: ContainerType,
    box: Container,
    inside: list[Sku],
    faults: list[str],
) -> list[_Parcel]:
    """Give a box as one parcel, and goods in their own packing as a parcel for each unit."""
    if kind.own_packing:
        if box.place or not has_all_places(box):
            faults.append(f"{name} is own packing, so it needs places for its units, and no place")
        return [
            _Parcel(
                f"{name} ({sku.id!r})",
                place,
                thousandths(sku.weight_kg / (sku.units or 1) + kind.tare_kg / len(box.places)),
                sku.max_top_load_kg,
                instance.leaves_min(sku),
            )
            for sku in inside
            for place in box.places
            if place.sku == sku.id
        ]
    if box.place is None or kind.outer_size_mm is None:
        faults.append(f"{name} has no place on the carrier")
        return []
    if not _is_a_turn(box.place.size_mm, kind.outer_size_mm, is_upright=True):
        faults.append(
            f"{name} is {_mm(box.place.size_mm)}, but {kind.name!r} is {_mm(kind.outer_size_mm)}, "
            "and must stay upright"
        )
    weight_g = thousandths(kind.tare_kg) + sum(thousandths(sku.weight_kg) for sku in inside)
    leaves_min = max(map(instance.leaves_min, inside), default=instance.route_min)
    return [_Parcel(name, box.place, weight_g, kind.max_top_load_kg, leaves_min)]


def _stack_faults(carrier: Carrier, parcels: list[_Parcel]) -> Iterator[str]:
    stack = _Solids([parcel.name for parcel in parcels], [parcel.place for parcel in parcels])
    yield from stack.clashes(carrier.inner_size_mm, "the carrier's room")
    weight_g = sum(parcel.weight_g for parcel in parcels)
    if weight_g > thousandths(carrier.max_weight_kg):
        most_kg = carrier.max_weight_kg
        yield f"it holds {weight_g / 1000:g} kg, above its max_weight_kg of {most_kg:g}"
    leaves_min = np.array([parcel.leaves_min for parcel in parcels])
    for index, parcel in enumerate(parcels):
        length, width, _ = parcel.place.size_mm
        support_mm2 = stack.support_mm2(index).sum()
        if stack.low[index, 2] and 100 * support_mm2 < _LEAST_SUPPORT_PERCENT * length * width:
            yield (
                f"{parcel.name} rests on {100 * support_mm2 // (length * width):g}% of its base, "
                f"and needs {_LEAST_SUPPORT_PERCENT}%"
            )
        is_beneath = (stack.seen_from_above_mm2(index) > 0) & (
            stack.low[:, 2] < stack.low[index, 2]
        )
        for other in np.flatnonzero(is_beneath & (leaves_min < parcel.leaves_min))[:1]:
            yield (
                f"{parcel.name} stays until minute {parcel.leaves_min:g} and lies above "
                f"{parcels[other].name}, which leaves at {leaves_min[other]:g}"
            )
    yield from _top_load_faults(stack, parcels)


def _top_load_faults(stack: _Solids, parcels: list[_Parcel]) -> Iterator[str]:
    for parcel, top_g in zip(parcels, _top_loads_g(stack, parcels), strict=True):
        most_kg = parcel.max_top_load_kg
        if most_kg is not None and top_g > thousandths(most_kg) + _ROUNDING_G:
            load = f"{top_g / 1000:.3f} kg"
            yield f"{parcel.name} bears {load}, above its max_top_load_kg of {most_kg:g}"


def _top_loads_g(stack: _Solids, parcels: list[_Parcel]) -> Float[np.ndarray, " parcels"]:
    """Hand each weight down from the top, shared by the areas on which it rests."""
    top_g = np.zeros(len(parcels))
    for index in np.argsort(-stack.low[:, 2]):
        support_mm2 = stack.support_mm2(index)
        top_g += (top_g[index] + parcels[index].weight_g) * support_mm2 / max(1, support_mm2.sum())
    return top_g


def _standing_faults(
    carrier: Carrier, vehicle: Vehicle, pallet: PalletLoad, parcels: list[_Parcel]
) -> Iterator[str]:
    """Check that the vehicle takes such a carrier, and that its place holds it with its load."""
    if vehicle.carriers is not None and carrier.name not in vehicle.carriers:
        yield f"{carrier.name!r} is not among the vehicle's carriers"
    if pallet.place is None:
        if vehicle.inner_size_mm is not None:
            yield "it has no place on the vehicle's floor"
        return
    if vehicle.inner_size_mm is None:
        yield "it has a place on the floor, but the vehicle has no inner_size_mm"
    length, width, frame_mm = carrier.outer_size_mm or (*carrier.inner_size_mm[:2], 0)
    load_mm = max((one.place.at_mm[2] + one.place.size_mm[2] for one in parcels), default=0)
    height_mm = max(frame_mm, carrier.deck_mm + load_mm)
    given_mm = pallet.place.size_mm
    if sorted(given_mm[:2]) != sorted((length, width)) or given_mm[2] < height_mm:
        own = _mm((length, width, height_mm))
        yield f"its place is {_mm(given_mm)}, but with its load it is {own}"
    if pallet.place.at_mm[2]:
        yield "it does not stand on the floor"


def floor_faults(where: str, vehicle: Vehicle, load: VehicleLoad) -> Iterator[str]:
    """Check that carriers fit the floor and the roof, and stand in the order of their slots."""
    if vehicle.inner_size_mm is None:
        return
    placed = sorted((pallet.slot, index) for index, pallet in enumerate(load.pallets))
    pallets = [load.pallets[index] for _, index in placed if load.pallets[index].place]
    floor = _Solids(
        [f"slot {pallet.slot}" for pallet in pallets], [one.place for one in pallets if one.place]
    )
    yield from (f"{where}: {one}" for one in floor.clashes(vehicle.inner_size_mm, "its room"))
    for index in np.flatnonzero(np.diff(floor.low[:, 0]) < 0):
        yield f"{where}: {floor.names[index + 1]} stands further forward than {floor.names[index]}"
