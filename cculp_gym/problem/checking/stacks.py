"""The checker's rules on what stands on a carrier, and on carriers in a vehicle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.checking.boxes import box_name, has_all_places
from cculp_gym.problem.checking.solids import Solids, in_words, is_a_turn
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Place, VehicleLoad
from cculp_gym.problem.records import Carrier, ContainerType, Sku, Vehicle
from cculp_gym.problem.units import thousandths

_LEAST_SUPPORT_PERCENT = 70
_HOW_TO_PLACE = "a solver that starts from this plan finds places"


class _Parcel(NamedTuple):
    """A box, or a case with no box, on a carrier."""

    name: str
    place: Place
    weight_g: int
    max_top_load_kg: float | None
    leaves_min: float


def loose_place_faults(instance: Instance, where: str, pallet: PalletLoad) -> Iterator[str]:
    """Name the places that mean nothing on a pallet which names no carrier."""
    own_packing = {kind.name for kind in instance.container_types if kind.own_packing}
    for index, box in enumerate(pallet.containers):
        if box.place or (box.places and box.type in own_packing):
            name = box_name(index, box)
            yield f"{where}, {name} has a place on its pallet, but that names no carrier"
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
            name = box_name(index, box)
            parcels += _parcels(instance, name, kinds[box.type], box, inside, faults)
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
        if not has_all_places(box):
            faults.append(f"{name} has no box, and no places for its units; {_HOW_TO_PLACE}")
        if box.place:
            faults.append(f"{name} has no box, so only its units have places")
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
        faults.append(f"{name} has no place on the carrier; {_HOW_TO_PLACE}")
        return []
    if not is_a_turn(box.place.size_mm, kind.outer_size_mm, is_upright=True):
        faults.append(
            f"{name} is {in_words(box.place.size_mm)}, but {kind.name!r} is "
            f"{in_words(kind.outer_size_mm)}, and must stay upright"
        )
    weight_g = thousandths(kind.tare_kg) + sum(thousandths(sku.weight_kg) for sku in inside)
    leaves_min = max(map(instance.leaves_min, inside), default=instance.route_min)
    return [_Parcel(name, box.place, weight_g, kind.max_top_load_kg, leaves_min)]


def _stack_faults(carrier: Carrier, parcels: list[_Parcel]) -> Iterator[str]:
    stack = Solids([parcel.name for parcel in parcels], [parcel.place for parcel in parcels])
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
    weights_g = [parcel.weight_g for parcel in parcels]
    yield from stack.crushed(weights_g, [parcel.max_top_load_kg for parcel in parcels])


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
        own = in_words((length, width, height_mm))
        yield f"its place is {in_words(given_mm)}, but with its load it is {own}"
    if pallet.place.at_mm[2]:
        yield "it does not stand on the floor"


def floor_faults(where: str, vehicle: Vehicle, load: VehicleLoad) -> Iterator[str]:
    """Check that carriers fit the floor and the roof, and stand in the order of their slots."""
    if vehicle.inner_size_mm is None:
        return
    placed = sorted((pallet.slot, index) for index, pallet in enumerate(load.pallets))
    pallets = [load.pallets[index] for _, index in placed if load.pallets[index].place]
    floor = Solids(
        [f"slot {pallet.slot}" for pallet in pallets], [one.place for one in pallets if one.place]
    )
    yield from (f"{where}: {one}" for one in floor.clashes(vehicle.inner_size_mm, "its room"))
    for index in np.flatnonzero(np.diff(floor.low[:, 0]) < 0).tolist():
        yield f"{where}: {floor.names[index + 1]} stands further forward than {floor.names[index]}"
