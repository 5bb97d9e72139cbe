"""Packing a box by passes over its maximal spaces, with a climb from each random start.

A *pass* puts the lots in one after another, each in the space that it fits most snugly, and there
in the corner nearest to a corner of the box. A *recipe* gives their order and how each would like
to lie. The climb changes the recipe a little, and keeps it if about as little is left over.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.kernels.random_state import RandomState, below, uniform
from cculp_gym.solvers.placement.lots import (
    BLOCK_COLUMNS,
    BLOCK_LOT,
    BLOCK_TURN,
    MOST_BLOCKS,
    MOST_LOTS,
    TURNS,
    UNITS,
    Job,
    Lot,
    turn_count,
    turned,
    unit_mm3,
)
from cculp_gym.solvers.placement.spaces import (
    AXES,
    END,
    Cuboid,
    Spaces,
    X,
    Y,
    Z,
    copy_row,
    empty_room,
    has_room,
    side,
    take_from_spaces,
)

# A row of a recipe has a lot, the turn that it prefers, and the order of axes in which it grows.
_LOT = 0
_TURN = 1
_GROWTH = 2
_NO_TURN = -1
_MOST_SPACES = 512
# A climb is at first this short, since most contents that fit at all do so soon.
_FIRST_CLIMB = 4
_LONGEST_CLIMB = 300
# A start shuffles lots whose volumes are within e to this power of one another.
_MOST_NOISE = 2.0
_RATE_OF_SWAPS = 0.7
_RATE_OF_NEW_WISHES = 0.6
_TEMPERATURE = 0.05  # as a share of the volume of a mean lot
# These count against a place, beside the roots of the gaps that it leaves.
_COST_OF_ANOTHER_TURN = 0.5
_COST_OF_UNITS_LEFT = 3.0

_Recipe = Int[np.ndarray, "lots 3"]


class Passes(NamedTuple):
    """The working space of the passes."""

    recipe: _Recipe
    kept: _Recipe  # where the climb stands
    keys: Float[np.ndarray, " lots"]
    spaces: Spaces
    least_mm: Int[np.ndarray, "lots 3"]  # no unit from this row of the recipe on is thinner
    trial: Int[np.ndarray, "8"]  # a block
    random: RandomState

    @classmethod
    def empty(cls) -> Passes:
        """Make the arrays, which serve for one box after another."""
        return cls(
            recipe=np.zeros((MOST_LOTS, 3), np.int64),
            kept=np.zeros((MOST_LOTS, 3), np.int64),
            keys=np.zeros(MOST_LOTS),
            spaces=np.zeros((_MOST_SPACES, 2 * AXES), np.int64),
            least_mm=np.zeros((MOST_LOTS, AXES), np.int64),
            trial=np.zeros(BLOCK_COLUMNS, np.int64),
            random=np.zeros(1, np.int64),
        )


@inner_kernel
def pack_by_passes(job: Job, work: Passes, passes: int) -> bool:
    """Tell whether so many passes pack the job. More passes always begin with the same ones."""
    lots = job.lot_count[0]
    work.random[0] = 1
    mean_mm3 = 0.0
    for lot in job.lots[:lots]:
        mean_mm3 += lot[UNITS] * unit_mm3(lot) / lots
    next_start = 0
    kept_mm3 = math.inf
    for number in range(passes):
        if number == next_start:
            _start_anew(job, work, _MOST_NOISE * uniform(work.random) if number else 0.0)
            kept_mm3 = math.inf
            next_start += min(_FIRST_CLIMB + number // 4, _LONGEST_CLIMB)
        else:
            _change_recipe(job, work)
        most_mm3 = kept_mm3 - _TEMPERATURE * mean_mm3 * math.log(uniform(work.random))
        left_mm3 = _make_pass(job, work, most_mm3)
        if left_mm3 == 0:
            return True
        if left_mm3 <= most_mm3:
            kept_mm3 = left_mm3
            for row in range(lots):
                copy_row(work.recipe[row], work.kept[row])
    return False


@inline_kernel
def _find_least_sides(job: Job, work: Passes) -> None:
    """Work out which spaces a pass may drop, as it goes, since nothing would fit them."""
    for axis in range(AXES):
        least_mm = job.room_mm[axis]
        for row in range(job.lot_count[0] - 1, -1, -1):
            lot = job.lots[work.recipe[row, _LOT]]
            for turn in range(turn_count(lot)):
                least_mm = min(least_mm, turned(lot, turn, axis))
            work.least_mm[row, axis] = least_mm


@inner_kernel
def _start_anew(job: Job, work: Passes, noise: float) -> None:
    """Write a recipe that has the lots roughly by falling size."""
    for lot in range(job.lot_count[0]):
        key = math.log(unit_mm3(job.lots[lot])) + noise * uniform(work.random)
        row = lot
        while row and work.keys[row - 1] < key:
            work.keys[row] = work.keys[row - 1]
            copy_row(work.recipe[row - 1], work.recipe[row])
            row -= 1
        work.keys[row] = key
        work.recipe[row, _LOT] = lot
        work.recipe[row, _TURN] = _NO_TURN
        work.recipe[row, _GROWTH] = 0
        if noise:
            _draw_wishes(job, work, row)


@inline_kernel
def _draw_wishes(job: Job, work: Passes, row: int) -> None:
    turns = turn_count(job.lots[work.recipe[row, _LOT]])
    turn = below(work.random, 2 * turns)
    work.recipe[row, _TURN] = turn if turn < turns else _NO_TURN
    work.recipe[row, _GROWTH] = below(work.random, len(TURNS))


@inline_kernel
def _change_recipe(job: Job, work: Passes) -> None:
    """Make the recipe a neighbour of the one that is kept."""
    lots = job.lot_count[0]
    for row in range(lots):
        copy_row(work.kept[row], work.recipe[row])
    one = below(work.random, lots)
    other = below(work.random, lots)
    draw = uniform(work.random)
    if draw < _RATE_OF_SWAPS:
        copy_row(work.kept[one], work.recipe[other])
        copy_row(work.kept[other], work.recipe[one])
    if draw > 1 - _RATE_OF_NEW_WISHES:
        _draw_wishes(job, work, one)


@inner_kernel
def _make_pass(job: Job, work: Passes, most_mm3: float) -> float:
    """Follow the recipe, and give the volume that is left over. It stops once that is too much."""
    spaces = empty_room(work.spaces, job.room_mm)
    job.block_count[0] = 0
    _find_least_sides(job, work)
    left_mm3 = 0.0
    for index, row in enumerate(work.recipe[: job.lot_count[0]]):
        lot = job.lots[row[_LOT]]
        waiting = lot[UNITS]
        while waiting and job.block_count[0] < MOST_BLOCKS:
            block = job.blocks[job.block_count[0]]
            placed = _choose_block(job, work, spaces, row, waiting, block)
            if not placed:
                break
            waiting -= placed
            job.block_count[0] += 1
            spaces = take_from_spaces(work.spaces, spaces, block, work.least_mm[index])
        left_mm3 += waiting * unit_mm3(lot)
        if left_mm3 > most_mm3:
            break
    return left_mm3


@inline_kernel
def _choose_block(
    job: Job,
    work: Passes,
    spaces: int,
    row: Int[np.ndarray, "3"],
    waiting: int,
    block: Int[np.ndarray, "8"],
) -> int:
    """Fill in the best block of a lot's waiting units, and give how many it has."""
    lot = job.lots[row[_LOT]]
    trial = work.trial
    best_units = 0
    least = math.inf
    for turn in range(turn_count(lot)):
        length_mm = turned(lot, turn, X)
        width_mm = turned(lot, turn, Y)
        height_mm = turned(lot, turn, Z)
        for index in range(spaces):
            space = work.spaces[index]
            if not has_room(space, length_mm, width_mm, height_mm):
                continue
            units = _grow_block(job, lot, turn, row[_GROWTH], waiting, space, trial)
            cost = _COST_OF_UNITS_LEFT * (1 - units / waiting)
            for axis in range(AXES):
                cost += math.sqrt((side(space, axis) - side(trial, axis)) / job.room_mm[axis])
            if row[_TURN] != _NO_TURN and row[_TURN] != turn:
                cost += _COST_OF_ANOTHER_TURN
            if cost < least:
                least = cost
                best_units = units
                copy_row(trial, block)
                block[BLOCK_LOT] = row[_LOT]
                block[BLOCK_TURN] = turn
    return best_units


@inline_kernel
def _grow_block(
    job: Job, lot: Lot, turn: int, growth: int, waiting: int, space: Cuboid, block: Cuboid
) -> int:
    """Fill in the cuboid of as many units as go in a space, axis by axis, and count them."""
    units = 1
    for axis in TURNS[growth]:
        extent_mm = turned(lot, turn, axis)
        if waiting > units:
            in_a_row = min(waiting // units, side(space, axis) // extent_mm)
            units *= in_a_row
            extent_mm *= in_a_row
        is_far_side_nearer = job.room_mm[axis] - space[END + axis] < space[axis]
        block[axis] = space[END + axis] - extent_mm if is_far_side_nearer else space[axis]
        block[END + axis] = block[axis] + extent_mm
    return units
