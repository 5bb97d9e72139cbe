"""The checker's rules on the places of the units in a box."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cculp_gym.problem.checking.solids import Solids, in_words, is_a_turn
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container
from cculp_gym.problem.records import ContainerType, Size, Sku
from cculp_gym.problem.units import thousandths


def box_name(index: int, box: Container) -> str:
    """Name a box by its place in the list of its slot, and by any number that is written on it."""
    return f"box {index}" + (f" (number {box.number})" if box.number else "")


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
        if sku and sku.size_mm and not is_a_turn(place.size_mm, sku.size_mm, sku.upright):
            stance = ", and must stay upright" if sku.upright else ""
            own = f"{sku.id!r} is {in_words(sku.size_mm)}{stance}"
            yield f"place {number} is {in_words(place.size_mm)}, but {own}"


def _room_faults(kind: ContainerType, box: Container, inside: list[Sku]) -> Iterator[str]:
    assert kind.inner_size_mm is not None
    length, width, height = kind.inner_size_mm
    room_mm = (length, width, height - ((kind.coolant.layer_mm or 0) if kind.coolant else 0))
    room = "the room beneath the coolant" if kind.coolant else "the box's room"
    for sku in inside:
        if sku.size_mm and not _goes_in(sku.size_mm, sku.upright, room_mm):
            size = in_words(sku.size_mm)
            yield f"one unit of {sku.id!r} is {size}, beyond {room} of {in_words(room_mm)}"
    names = [f"place {number} ({place.sku!r})" for number, place in enumerate(box.places)]
    units = Solids(names, box.places)
    yield from units.clashes(room_mm, room)
    for index in np.flatnonzero(units.low[:, 2]).tolist():
        if not units.support_mm2(index).any():
            yield f"{names[index]} rests on nothing"
    skus = {sku.id: sku for sku in inside}
    if all(place.sku in skus for place in box.places):
        goods = [skus[place.sku or ""] for place in box.places]
        weights_g = [thousandths(sku.weight_kg) / (sku.units or 1) for sku in goods]
        yield from units.crushed(weights_g, [sku.max_top_load_kg for sku in goods])


def _goes_in(size_mm: Size, is_upright: bool, room_mm: Size) -> bool:
    return any(
        all(side <= room for side, room in zip(turn, room_mm, strict=True))
        for turn in itertools.permutations(size_mm)
        if is_a_turn(turn, size_mm, is_upright)
    )
