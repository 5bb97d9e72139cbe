"""Where each unit goes in a box: by passes, and then by relations if the units are few."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.runtime.numba_jit import inner_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.random_state import uniform
from cculp_gym.solvers.placement.boxes.passes import Passes, pack_by_passes
from cculp_gym.solvers.placement.boxes.relations import (
    PACKED,
    UNDECIDED,
    Relations,
    pack_by_relations,
)
from cculp_gym.solvers.placement.lots import (
    BLOCK_LOT,
    BLOCK_TURN,
    MOST_SINGLE_UNITS,
    TURNS,
    UNITS,
    Job,
    add_lot,
    split_if_few,
    turn_count,
    turned,
    unit_mm3,
)
from cculp_gym.solvers.placement.spaces import AXES, END, X, Y, Z

# For up to so many units the answer is exact, whatever the effort.
MOST_UNITS_SETTLED = 6
_PASSES_BEFORE_SETTLING = 2
_ALL_NODES = 2**62
# The relations get about as much time as the passes, in several tries with the units reordered.
_NODES_PER_PASS = 40
_NODES_PER_TRY = 10_000
_RATE_OF_SWAPS = 0.3

Cuboids = Int[np.ndarray, "units 6"]


class Bench(NamedTuple):
    """A job with the working space to pack it."""

    job: Job
    passes: Passes
    relations: Relations

    @classmethod
    def empty(cls) -> Bench:
        """Make the arrays, which serve for one box after another."""
        return cls(Job.empty(), Passes.empty(), Relations.empty())


@inner_kernel
def pack_job(bench: Bench, passes: int) -> bool:
    """Fill in the blocks of the bench's job, and tell whether all its units are in them."""
    job = bench.job
    spare_mm3 = float(job.room_mm[X]) * job.room_mm[Y] * job.room_mm[Z]
    for lot in job.lots[: job.lot_count[0]]:
        spare_mm3 -= float(lot[UNITS]) * unit_mm3(lot)
    if spare_mm3 < 0:
        return False
    if job.lot_count[0] == 1 and _pack_as_a_grid(job):
        return True
    units = split_if_few(job)
    is_settled = units <= MOST_UNITS_SETTLED
    if pack_by_passes(job, bench.passes, _PASSES_BEFORE_SETTLING if is_settled else passes):
        return True
    if units > MOST_SINGLE_UNITS:
        return False
    for spent in range(0, _NODES_PER_PASS * passes, _NODES_PER_TRY):
        nodes = min(_NODES_PER_TRY, _NODES_PER_PASS * passes - spent)
        answer = pack_by_relations(job, bench.relations, _ALL_NODES if is_settled else nodes)
        if answer != UNDECIDED:
            return answer == PACKED
        _reorder_a_little(bench)
    return False


@inner_kernel
def _pack_as_a_grid(job: Job) -> bool:
    """Fill the room with one block of the only lot, if that has at least all its units."""
    lot = job.lots[0]
    block = job.blocks[0]
    job.block_count[0] = 1
    block[BLOCK_LOT] = 0
    for turn in range(turn_count(lot)):
        block[BLOCK_TURN] = turn
        units = 1
        for axis in range(AXES):
            in_a_row = job.room_mm[axis] // turned(lot, turn, axis)
            in_a_row = min(in_a_row, (lot[UNITS] + units - 1) // max(1, units))
            units *= in_a_row
            block[axis] = 0
            block[END + axis] = in_a_row * turned(lot, turn, axis)
        if units >= lot[UNITS]:
            return True
    return False


@inner_kernel
def _reorder_a_little(bench: Bench) -> None:
    lots = bench.job.lots
    for lot in range(1, bench.job.lot_count[0]):
        if uniform(bench.passes.random) < _RATE_OF_SWAPS:
            for column in range(UNITS):
                before = lots[lot - 1, column]
                lots[lot - 1, column] = lots[lot, column]
                lots[lot, column] = before


def pack_box(
    lots: Int[np.ndarray, "lots 5"], room_mm: Sequence[int], passes: int
) -> list[Cuboids] | None:
    """Give the cuboids of each lot's units, or None if no way is found to fit them in the room.

    Each unit rests on the floor or on another one.
    """
    bench = Bench.empty()
    job = bench.job
    job.room_mm[:] = room_mm
    if not _pack_lots(bench, lots, passes):
        return None
    free: dict[tuple[int, ...], list[list[int]]] = {}
    for block in job.blocks[: job.block_count[0]]:
        lot = job.lots[block[BLOCK_LOT]]
        free.setdefault(tuple(lot[:UNITS]), []).extend(_units_of(block, lot))
    cuboids = [free[tuple(lot[:UNITS])].pop() for lot in lots for _ in range(lot[UNITS])]
    return np.split(_settled(np.array(cuboids)), lots[:-1, UNITS].cumsum())


@lean_kernel
def _pack_lots(bench: Bench, lots: Int[np.ndarray, "lots 5"], passes: int) -> bool:
    bench = by_reference(bench)
    for lot in lots:
        if not add_lot(bench.job, lot):
            return False
    return pack_job(bench, passes)


def _units_of(block: Int[np.ndarray, "8"], lot: Int[np.ndarray, "5"]) -> list[list[int]]:
    """Give the cuboids of a block, with the lowest last."""
    size_mm = lot[TURNS[block[BLOCK_TURN]]]
    starts = (range(block[axis], block[END + axis], size_mm[axis]) for axis in range(AXES))
    corners = sorted(itertools.product(*starts), key=lambda corner: -corner[Z])
    return [[*corner, *(corner + size_mm)] for corner in corners]


def _settled(cuboids: Cuboids) -> Cuboids:
    """Let each cuboid sink, from the lowest up, until it meets another or the floor."""
    order = np.argsort(cuboids[:, Z], kind="stable")
    for count, unit in enumerate(order):
        own = cuboids[unit]
        lower = cuboids[order[:count]]
        is_beneath = (lower[:, :Z] < own[END : END + Z]) & (own[:Z] < lower[:, END : END + Z])
        floor_mm = lower[is_beneath.all(1), END + Z].max(initial=0)
        own[[Z, END + Z]] -= own[Z] - floor_mm
    return cuboids
