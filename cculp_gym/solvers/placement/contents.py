"""The places of the units in the boxes of a plan."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.geometry.fitting import goods_room_mm
from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import ContainerType, Size, Sku
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.boxes.packer import PASSES_IN_A_SEARCH, lot_of, most_box_g
from cculp_gym.solvers.placement.boxes.packing import Cuboids, pack_box
from cculp_gym.solvers.placement.lots import IS_UPRIGHT, UNITS
from cculp_gym.solvers.placement.spaces import AXES, END, Z
from cculp_gym.solvers.placement.stacks.stack import Pile
from cculp_gym.solvers.placement.stacks.stacking import stacked

# The first finds all that a search has found. The second is for boxes from elsewhere.
_PASSES = (PASSES_IN_A_SEARCH, 5_000)
_ROUNDS_FOR_A_FIRM_STACK = 20
_MOST_UNITS_IN_A_FIRM_STACK = 60
_ANY_WEIGHT_G = 2**60


class _Goods(NamedTuple):
    """All that the packing of a SKU depends on, by which boxes that are alike share their work."""

    lot: tuple[int, ...]
    unit_g: int
    most_top_g: float
    is_column: bool

    @classmethod
    def of(cls, sku: Sku, box_g: int) -> "_Goods":
        """Describe a SKU in a box whose goods weigh so much in all."""
        unit_g = math.ceil(thousandths(sku.weight_kg) / (sku.units or 1))
        most_top_g = math.inf if sku.max_top_load_kg is None else thousandths(sku.max_top_load_kg)
        return cls(lot_of(sku), unit_g, float(most_top_g), box_g > most_box_g(sku))


def to_place(cuboid: Int[np.ndarray, "6"], sku_id: str | None = None) -> Place:
    """Give a cuboid as a plan has it."""
    x, y, z = cuboid[:AXES].tolist()
    length, width, height = (cuboid[AXES:] - cuboid[:AXES]).tolist()
    return Place(sku=sku_id, at_mm=(x, y, z), size_mm=(length, width, height))


def fits_alone(sku: Sku, kind: ContainerType) -> bool:
    """Tell whether a search can pack all the units of a SKU. Without sizes, nothing says no."""
    room_mm = goods_room_mm(kind)
    if sku.size_mm is None or room_mm is None:
        return True
    goods = (_Goods.of(sku, thousandths(sku.weight_kg)),)
    return _packed(goods, room_mm, PASSES_IN_A_SEARCH) is not None


def places_in_box(kind: ContainerType, skus: Sequence[Sku]) -> tuple[Place, ...] | None:
    """Give a place to each unit that has a size, from the bottom up, or None if none is found."""
    room_mm = goods_room_mm(kind)
    sized = sorted((sku for sku in skus if sku.size_mm), key=lot_of)
    if room_mm is None or not sized:
        return ()
    box_g = sum(thousandths(sku.weight_kg) for sku in skus)
    goods = tuple(_Goods.of(sku, box_g) for sku in sized)
    # A stack as on a carrier is firmest, but any packing will do.
    by_lot = _firm_stack(goods, room_mm)
    for passes in _PASSES:
        by_lot = by_lot or _packed(goods, room_mm, passes)
    if by_lot is None:
        return None
    places = [
        to_place(cuboid, sku.id)
        for sku, cuboids in zip(sized, by_lot, strict=True)
        for cuboid in cuboids
    ]
    return tuple(sorted(places, key=lambda place: (place.at_mm[Z], place.at_mm)))


@functools.lru_cache(4096)
def _packed(goods: tuple[_Goods, ...], room_mm: Size, passes: int) -> list[Cuboids] | None:
    """Pack the goods as the searches' packer does."""
    lots = np.array([one.lot for one in goods])
    is_column = np.array([one.is_column for one in goods])
    heights_mm = lots[:, Z].copy()
    lots[is_column, Z] = heights_mm[is_column].clip(room_mm[Z])
    lots[is_column, IS_UPRIGHT] = True
    by_lot = pack_box(lots, room_mm, passes)
    if by_lot is None:
        return None
    for lot in np.flatnonzero(is_column):
        by_lot[lot][:, END + Z] = heights_mm[lot]
    return by_lot


@functools.lru_cache(4096)
def _firm_stack(goods: tuple[_Goods, ...], room_mm: Size) -> list[Cuboids] | None:
    lots = np.array([one.lot for one in goods])
    counts = lots[:, UNITS]
    units = int(counts.sum())
    if units > _MOST_UNITS_IN_A_FIRM_STACK:
        return None
    singles = lots.repeat(counts, 0)
    singles[:, UNITS] = 1
    pile = Pile(
        lots=singles,
        weight_g=np.repeat([one.unit_g for one in goods], counts),
        most_top_g=np.repeat([one.most_top_g for one in goods], counts),
        stop=np.zeros(units, np.int64),
        worth=singles[:, :AXES].prod(1) / np.prod(room_mm),
    )
    stack = stacked(pile, room_mm, _ANY_WEIGHT_G, False, _ROUNDS_FOR_A_FIRM_STACK)
    if len(stack.parcels) < units:
        return None
    return np.split(stack.cuboids[stack.parcels.argsort()], counts[:-1].cumsum())
