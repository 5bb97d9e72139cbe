"""The places of the units in the boxes of a plan."""

import functools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.geometry.fitting import goods_room_mm
from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import ContainerType, Size, Sku
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.boxes.packer import PASSES_IN_A_SEARCH, lot_of
from cculp_gym.solvers.placement.boxes.packing import Cuboids, pack_box
from cculp_gym.solvers.placement.lots import UNITS
from cculp_gym.solvers.placement.spaces import AXES
from cculp_gym.solvers.placement.stacks.stack import Pile
from cculp_gym.solvers.placement.stacks.stacking import stacked

# The first finds all that a search has found. The second is for boxes from elsewhere.
_PASSES = (PASSES_IN_A_SEARCH, 5_000)
_ROUNDS_FOR_A_FIRM_STACK = 20
_MOST_UNITS_IN_A_FIRM_STACK = 60
_ANY_WEIGHT_G = 2**60

_Lots = tuple[tuple[int, ...], ...]


def to_place(cuboid: Int[np.ndarray, "6"], sku_id: str | None = None) -> Place:
    """Give a cuboid as a plan has it."""
    x, y, z = cuboid[:AXES].tolist()
    length, width, height = (cuboid[AXES:] - cuboid[:AXES]).tolist()
    return Place(sku=sku_id, at_mm=(x, y, z), size_mm=(length, width, height))


def fits_alone(sku: Sku, kind: ContainerType) -> bool:
    """Tell whether a search can pack all the units of a SKU. Without sizes, nothing says no."""
    room_mm = goods_room_mm(kind)
    return sku.size_mm is None or room_mm is None or _is_packed((lot_of(sku),), room_mm)


@functools.lru_cache(4096)
def _is_packed(lots: _Lots, room_mm: Size) -> bool:
    return pack_box(np.array(lots), room_mm, PASSES_IN_A_SEARCH) is not None


def places_in_box(kind: ContainerType, skus: Sequence[Sku]) -> tuple[Place, ...] | None:
    """Give a place to each unit that has a size, from the bottom up, or None if none is found."""
    room_mm = goods_room_mm(kind)
    sized = sorted((sku for sku in skus if sku.size_mm), key=lot_of)
    if room_mm is None or not sized:
        return ()
    unit_g = tuple(thousandths(sku.weight_kg / (sku.units or 1)) for sku in sized)
    by_lot = _cuboids(tuple(map(lot_of, sized)), unit_g, room_mm)
    if by_lot is None:
        return None
    places = [
        to_place(cuboid, sku.id)
        for sku, cuboids in zip(sized, by_lot, strict=True)
        for cuboid in cuboids
    ]
    return tuple(sorted(places, key=lambda place: (place.at_mm[2], place.at_mm)))


@functools.lru_cache(4096)
def _cuboids(lots: _Lots, unit_g: tuple[int, ...], room_mm: Size) -> list[Cuboids] | None:
    """Stack the units as on a carrier, which is firmest, and else pack them in any way."""
    rows = np.array(lots)
    found = _firm_stack(rows, unit_g, room_mm)
    for passes in _PASSES:
        found = found or pack_box(rows, room_mm, passes)
    return found


def _firm_stack(
    lots: Int[np.ndarray, "lots 5"], unit_g: tuple[int, ...], room_mm: Size
) -> list[Cuboids] | None:
    counts = lots[:, UNITS]
    units = int(counts.sum())
    if units > _MOST_UNITS_IN_A_FIRM_STACK:
        return None
    singles = lots.repeat(counts, 0)
    singles[:, UNITS] = 1
    pile = Pile(
        lots=singles,
        weight_g=np.repeat(unit_g, counts),
        most_top_g=np.full(units, np.inf),
        stop=np.zeros(units, np.int64),
        worth=singles[:, :AXES].prod(1) / np.prod(room_mm),
    )
    stack = stacked(pile, room_mm, _ANY_WEIGHT_G, False, _ROUNDS_FOR_A_FIRM_STACK)
    if len(stack.parcels) < units:
        return None
    return np.split(stack.cuboids[stack.parcels.argsort()], counts[:-1].cumsum())
