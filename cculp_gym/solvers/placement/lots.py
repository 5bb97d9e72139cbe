"""What is to be packed into one box, as *lots* of equal units, and where it has been put."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.placement.spaces import AXES, X, Y, Z, copy_row

# A lot is a row that starts with the length, the width and the height of one unit.
IS_UPRIGHT = 3
UNITS = 4
LOT_COLUMNS = 5
# A *block* is a grid of units of one lot, all turned alike. Its row starts with its cuboid.
BLOCK_LOT = 6
BLOCK_TURN = 7
BLOCK_COLUMNS = 8
# For each turn, the side of a unit that lies along each axis. The first two keep it upright.
TURNS = np.array([[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]])
_UPRIGHT_TURNS = 2
# Contents that need more rows than these count as not fitting.
MOST_LOTS = 256
MOST_BLOCKS = 1024
# Up to so many units are placed one by one, which finds arrangements that no blocks make.
MOST_SINGLE_UNITS = 20

Lot = Int[np.ndarray, "5"]


class Job(NamedTuple):
    """One box to pack. A number has an array of its own, so that kernels can change it."""

    room_mm: Int[np.ndarray, "3"]
    lots: Int[np.ndarray, "lots 5"]
    lot_count: Int[np.ndarray, "1"]
    blocks: Int[np.ndarray, "blocks 8"]
    block_count: Int[np.ndarray, "1"]

    @classmethod
    def empty(cls) -> Job:
        """Make the arrays, which serve for one box after another."""
        shapes = (AXES, (MOST_LOTS, LOT_COLUMNS), 1, (MOST_BLOCKS, BLOCK_COLUMNS), 1)
        return cls(*(np.zeros(shape, np.int64) for shape in shapes))


@inline_kernel
def turn_count(lot: Lot) -> int:
    """Give how many of the turns a lot may take."""
    return _UPRIGHT_TURNS if lot[IS_UPRIGHT] else len(TURNS)


@inline_kernel
def turned(lot: Lot, turn: int, axis: int) -> int:
    """Give the extent of a turned unit along an axis."""
    return lot[TURNS[turn, axis]]


@inline_kernel
def unit_mm3(lot: Lot) -> int:
    """Give the volume of one unit."""
    return lot[X] * lot[Y] * lot[Z]


@inner_kernel
def add_lot(job: Job, lot: Lot) -> bool:
    """Add units to a job, and tell whether it had a row for them.

    Lots are kept merged and sorted, so that no answer depends on the order in which they came.
    """
    count = job.lot_count[0]
    place = 0
    while place < count and _compared(job.lots[place], lot) > 0:
        place += 1
    if place < count and _compared(job.lots[place], lot) == 0:
        job.lots[place, UNITS] += lot[UNITS]
        return True
    if count == MOST_LOTS:
        return False
    for later in range(count, place, -1):
        copy_row(job.lots[later - 1], job.lots[later])
    copy_row(lot, job.lots[place])
    job.lot_count[0] += 1
    return True


@inline_kernel
def _compared(one: Lot, other: Lot) -> int:
    """Give a number above zero if the first is the larger, and zero if their units are equal."""
    difference = unit_mm3(one) - unit_mm3(other)
    for column in range(UNITS):
        if difference == 0:
            difference = one[column] - other[column]
    return difference


@inner_kernel
def split_if_few(job: Job) -> int:
    """Give each unit a lot of its own if they are few, and count the units."""
    units = 0
    for lot in range(job.lot_count[0]):
        units += job.lots[lot, UNITS]
    if units > MOST_SINGLE_UNITS:
        return units
    row = units
    for lot in range(job.lot_count[0] - 1, -1, -1):
        for _ in range(job.lots[lot, UNITS]):
            row -= 1
            copy_row(job.lots[lot], job.lots[row])
            job.lots[row, UNITS] = 1
    job.lot_count[0] = units
    return units
