"""Whether some SKUs can be packed in a box type, for the solvers' kernels, with answers kept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numba import int64

from cculp_gym.problem.geometry.fitting import filled_ml, goods_room_mm, permitted_carriers
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku
from cculp_gym.problem.units import thousandths
from cculp_gym.runtime.numba_jit import inline_kernel
from cculp_gym.runtime.reference import call, entry_point
from cculp_gym.solvers.placement.boxes.packing import Bench, pack_job
from cculp_gym.solvers.placement.lots import IS_UPRIGHT, LOT_COLUMNS, UNITS, add_lot
from cculp_gym.solvers.placement.spaces import AXES, Z, copy_row

# A search asks about many boxes, so each gets only this many passes.
PASSES_IN_A_SEARCH = 20
_ROWS = 2**18
_ANY_WEIGHT_G = 2**60

# The columns that follow a SKU's lot. A SKU with no size has a lot of no units.
_KEY = LOT_COLUMNS  # equal for equal lots, so that the goods of all customers share their answers
_ML = LOT_COLUMNS + 1
_CARRIERS = LOT_COLUMNS + 2  # a bit for each that it may use
_G = LOT_COLUMNS + 3
_MOST_BOX_G = LOT_COLUMNS + 4  # as `most_box_g` gives it
_COLUMN_KEY = LOT_COLUMNS + 5  # in place of _KEY, where its units stand as columns
_SKU_COLUMNS = LOT_COLUMNS + 6
# The columns that follow a type's room, which is zero if the type has no size.
_ROOM_KEY = AXES
_FILLED_ML = AXES + 1
_IS_OWN_PACKING = AXES + 2
_TYPE_COLUMNS = AXES + 3

_compiled: list = []


class Packer(NamedTuple):
    """The sizes of the SKUs and the box types, with the answers so far. It may have no SKUs."""

    skus: Int[np.ndarray, "skus columns"]
    types: Int[np.ndarray, "types columns"]
    members: Int[np.ndarray, " skus"]  # those that are asked about
    # A row is known by the sum of the keys of a room and of some SKUs. The last is for the answer.
    row_key: Int[np.ndarray, " rows"]
    row_packs: Bool[np.ndarray, " rows+1"]
    bench: Bench
    address: int  # of the compiled `_answer`

    @classmethod
    def empty(cls) -> Packer:
        """Make a packer that is never asked."""
        none = np.zeros(0, np.int64)
        rows = np.zeros((0, 0), np.int64)
        return cls(rows, rows, none, none, np.zeros(0, bool), Bench.empty(), address=0)

    @classmethod
    def of(cls, instance: Instance) -> Packer:
        """Make the packer of an instance. It is empty if it would have nothing to refuse."""
        made = cls.empty()
        if not any(sku.size_mm or sku.carriers for sku in instance.skus):
            return made
        if not _compiled:
            _compiled.append(entry_point(_answer, made, int64, int64))
        return made._replace(
            skus=_sku_rows(instance),
            types=_type_rows(instance),
            members=np.zeros(len(instance.skus), np.int64),
            row_key=np.zeros(_ROWS, np.int64),
            row_packs=np.zeros(_ROWS + 1, bool),
            address=_compiled[0].address,
        )

    def of_part(self, skus: Int[np.ndarray, " chosen"]) -> Packer:
        """Give a packer for some of the SKUs, which shares the answers of this one."""
        return self._replace(skus=self.skus[skus]) if len(self.skus) else self


def lot_of(sku: Sku) -> tuple[int, ...]:
    """Give the lot of a SKU that has a size."""
    assert sku.size_mm is not None
    length, width, height = map(int, sku.size_mm)
    sides = (max(length, width), min(length, width), height)
    return *(sides if sku.upright else sorted(sides, reverse=True)), sku.upright, sku.units or 1


def most_box_g(sku: Sku) -> int:
    """Give the most that the goods in a box may weigh while a SKU's units can lie anywhere in it.

    In a heavier box each of its units stands as a *column*, with nothing above it or below.
    """
    if sku.max_top_load_kg is None:
        return _ANY_WEIGHT_G
    return thousandths(sku.max_top_load_kg) + thousandths(sku.weight_kg) // (sku.units or 1)


def _random_keys(rows: Int[np.ndarray, "rows columns"], seed: int) -> Int[np.ndarray, " rows"]:
    distinct, numbers = np.unique(rows, axis=0, return_inverse=True)
    return np.random.default_rng(seed).integers(-(2**63), 2**63, len(distinct))[numbers.ravel()]


def _sku_rows(instance: Instance) -> Int[np.ndarray, "skus columns"]:
    bits = {carrier.name: 1 << number for number, carrier in enumerate(instance.carriers)}
    rows = np.zeros((len(instance.skus), _SKU_COLUMNS), np.int64)
    for row, sku in zip(rows, instance.skus, strict=True):
        if sku.size_mm:
            row[:LOT_COLUMNS] = lot_of(sku)
        row[_ML] = thousandths(sku.volume_l)
        row[_G] = thousandths(sku.weight_kg)
        row[_MOST_BOX_G] = most_box_g(sku)
        carriers = permitted_carriers(instance, sku.carriers)
        row[_CARRIERS] = sum(bits[carrier.name] for carrier in carriers) or 1
    rows[:, _KEY] = rows[:, UNITS] * _random_keys(rows[:, :UNITS], seed=1)
    rows[:, _COLUMN_KEY] = rows[:, UNITS] * _random_keys(rows[:, :UNITS], seed=3)
    return rows


def _type_rows(instance: Instance) -> Int[np.ndarray, "types columns"]:
    rows = np.zeros((len(instance.container_types), _TYPE_COLUMNS), np.int64)
    for row, kind in zip(rows, instance.container_types, strict=True):
        row[:AXES] = goods_room_mm(kind) or 0
        row[_FILLED_ML] = filled_ml(instance, kind)
        row[_IS_OWN_PACKING] = kind.own_packing
    rows[:, _ROOM_KEY] = _random_keys(rows[:, :AXES], seed=2)
    return rows


@inline_kernel
def packs(packer: Packer, count: int, box_type: int) -> bool:
    """Tell whether the first `count` of the packer's `members` can share a box of this type."""
    call(packer.address, (packer, np.int64(count), np.int64(box_type)))
    return packer.row_packs[-1]


def _answer(packer: Packer, count: int, box_type: int) -> None:
    """This is `packs`, which reaches it by its address so that it is compiled only once."""
    packer.row_packs[-1] = _may_share(packer, packer.members[:count], packer.types[box_type])


@inline_kernel
def _may_share(
    packer: Packer, members: Int[np.ndarray, " members"], kind: Int[np.ndarray, " columns"]
) -> bool:
    if kind[_IS_OWN_PACKING]:
        return len(members) <= 1
    weight_g = 0
    for member in members:
        weight_g += packer.skus[member, _G]
    key = kind[_ROOM_KEY]
    carriers = -1
    volume_ml = 0
    sized = 0
    for member in members:
        sku = packer.skus[member]
        key += sku[_COLUMN_KEY if weight_g > sku[_MOST_BOX_G] else _KEY]
        carriers &= sku[_CARRIERS]
        volume_ml += sku[_ML]
        sized += sku[UNITS] > 0 and kind[0] > 0
    if not carriers or (sized < len(members) and volume_ml > kind[_FILLED_ML]):
        return False
    if not sized:
        return True
    row = key & (len(packer.row_key) - 1)
    if packer.row_key[row] != key:
        packer.row_key[row] = key
        packer.row_packs[row] = _packed(packer, members, kind[:AXES], weight_g)
    return packer.row_packs[row]


@inline_kernel
def _packed(
    packer: Packer,
    members: Int[np.ndarray, " members"],
    room_mm: Int[np.ndarray, "3"],
    weight_g: int,
) -> bool:
    job = packer.bench.job
    copy_row(room_mm, job.room_mm)
    job.lot_count[0] = 0
    # The blocks are not in use yet.
    lot = job.blocks[0, :LOT_COLUMNS]
    for member in members:
        sku = packer.skus[member]
        copy_row(sku[:LOT_COLUMNS], lot)
        if weight_g > sku[_MOST_BOX_G]:
            lot[Z] = max(lot[Z], room_mm[Z])
            lot[IS_UPRIGHT] = True
        if lot[UNITS] and not add_lot(job, lot):
            return False
    return pack_job(packer.bench, np.int64(PASSES_IN_A_SEARCH))
