"""Packing a few units by a search that misses nothing, if it is left to finish.

In any packing, one of each two units lies wholly before the other along some axis. The search adds
units one by one, with each as near to the origin as its *relations* of that kind let it be. Where
two units then overlap, it tries every relation between them that leaves room.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.placement.lots import (
    BLOCK_LOT,
    BLOCK_TURN,
    MOST_SINGLE_UNITS,
    Job,
    turn_count,
    turned,
)
from cculp_gym.solvers.placement.spaces import AXES, END

PACKED = 0
IMPOSSIBLE = 1
UNDECIDED = 2

# Each level turns a unit or relates a pair.
_LEVELS = 1 + MOST_SINGLE_UNITS * (MOST_SINGLE_UNITS + 1) // 2
_RELATIONS = 2 * AXES

# What is known of a unit along an axis.
_EXTENT = 0
_START = 1  # the least that its relations allow
_REACH = 2  # from its start to the end of all that lies after it
_AFTER = 3  # a bit for each unit that has been put after it
_FACTS = 4
# What a level branches on: the pair that overlaps, or a further unit and NO_UNIT.
_ONE = 0
_OTHER = 1
_NEXT_OPTION = 2
_UNITS_IN = 3
_RELATED = 4  # a bit for each axis that has a relation
_NO_UNIT = -1

_State = Int[np.ndarray, "3 units 4"]


class Relations(NamedTuple):
    """The working space of the search, with a row for each of its levels."""

    states: Int[np.ndarray, "levels 3 units 4"]
    branches: Int[np.ndarray, "levels 5"]

    @classmethod
    def empty(cls) -> Relations:
        """Make the arrays, which serve for one box after another."""
        states = np.zeros((_LEVELS, AXES, MOST_SINGLE_UNITS, _FACTS), np.int64)
        return cls(states, np.zeros((_LEVELS, 5), np.int64))


@inner_kernel
def pack_by_relations(job: Job, work: Relations, most_nodes: int) -> int:
    """Search a job whose lots have one unit each. Give PACKED, IMPOSSIBLE or UNDECIDED."""
    units = job.lot_count[0]
    level = 0
    work.branches[0, _RELATED] = 0
    _choose_branch(job, work.states[0], np.int64(0), work.branches[0])
    nodes = 0
    while level >= 0:
        branch = work.branches[level]
        if branch[_ONE] == units:
            _write_blocks(job, work.states[level])
            return PACKED
        if nodes == most_nodes:
            return UNDECIDED
        option = branch[_NEXT_OPTION]
        adds_a_unit = branch[_OTHER] == _NO_UNIT
        if option == (turn_count(job.lots[branch[_ONE]]) if adds_a_unit else _RELATIONS):
            level -= 1
            continue
        branch[_NEXT_OPTION] += 1
        state = work.states[level]
        units_in = branch[_UNITS_IN]
        related = branch[_RELATED]
        if adds_a_unit:
            is_open = _may_turn(job, branch[_ONE], option)
        else:
            is_open = _may_relate(job, state, related, branch[_ONE], branch[_OTHER], option)
        if not is_open:
            continue
        level += 1
        nodes += 1
        following = work.states[level]
        _copy_state(state, following, units_in)
        if adds_a_unit:
            _add_unit(job, following, branch[_ONE], option)
        else:
            _relate(following, branch, option)
            related |= 1 << option // 2
        work.branches[level, _RELATED] = related
        _choose_branch(job, following, units_in + adds_a_unit, work.branches[level])
    return IMPOSSIBLE


@inline_kernel
def _copy_state(source: _State, target: _State, units_in: int) -> None:
    for axis in range(AXES):
        for unit in range(units_in):
            for fact in range(_FACTS):
                target[axis, unit, fact] = source[axis, unit, fact]


@inline_kernel
def _choose_branch(job: Job, state: _State, units_in: int, branch: Int[np.ndarray, "5"]) -> None:
    """Take the overlapping pair that has the fewest ways out, or else the next unit."""
    branch[_ONE] = units_in
    branch[_OTHER] = _NO_UNIT
    branch[_NEXT_OPTION] = 0
    branch[_UNITS_IN] = units_in
    fewest = _RELATIONS + 1
    # The newest unit is the likeliest to have no way out.
    for one in range(units_in - 1, 0, -1):
        for other in range(one):
            if not _overlap(state, one, other):
                continue
            ways = 0
            for relation in range(_RELATIONS):
                ways += _may_relate(job, state, branch[_RELATED], one, other, relation)
            if ways < fewest:
                fewest = ways
                branch[_ONE] = one
                branch[_OTHER] = other
            if fewest <= 1:
                return


@inline_kernel
def _overlap(state: _State, one: int, other: int) -> bool:
    overlap = True
    for axis in range(AXES):
        gap_mm = state[axis, other, _START] - state[axis, one, _START]
        overlap &= gap_mm < state[axis, one, _EXTENT]
        overlap &= -gap_mm < state[axis, other, _EXTENT]
    return overlap


@inline_kernel
def _may_turn(job: Job, unit: int, turn: int) -> bool:
    """Tell whether a turn fits the box, and differs from all earlier ones."""
    lot = job.lots[unit]
    for axis in range(AXES):
        if turned(lot, turn, axis) > job.room_mm[axis]:
            return False
    for earlier in range(turn):
        is_same = True
        for axis in range(AXES):
            is_same &= turned(lot, earlier, axis) == turned(lot, turn, axis)
        if is_same:
            return False
    return True


@inline_kernel
def _add_unit(job: Job, state: _State, unit: int, turn: int) -> None:
    job.blocks[unit, BLOCK_TURN] = turn
    for axis in range(AXES):
        state[axis, unit, _EXTENT] = turned(job.lots[unit], turn, axis)
        state[axis, unit, _START] = 0
        state[axis, unit, _REACH] = state[axis, unit, _EXTENT]
        state[axis, unit, _AFTER] = 0


@inline_kernel
def _in_order(one: int, other: int, relation: int) -> tuple[int, int]:
    return (one, other) if relation % 2 else (other, one)


@inline_kernel
def _may_relate(job: Job, state: _State, related: int, one: int, other: int, relation: int) -> bool:
    axis = relation // 2
    along = state[axis]
    if relation % 2 and not related >> axis & 1:
        # As the first along its axis, it would only mirror the relation before it.
        return False
    first, second = _in_order(one, other, relation)
    return along[first, _START] + along[first, _EXTENT] + along[second, _REACH] <= job.room_mm[axis]


@inline_kernel
def _relate(state: _State, branch: Int[np.ndarray, "5"], relation: int) -> None:
    """Put one unit of a branch's pair before the other, and push all that this moves."""
    along = state[relation // 2]
    first, second = _in_order(branch[_ONE], branch[_OTHER], relation)
    along[first, _AFTER] |= 1 << second
    has_moved = True
    while has_moved:
        has_moved = False
        for before in range(branch[_UNITS_IN]):
            for after in range(branch[_UNITS_IN] if along[before, _AFTER] else 0):
                if not along[before, _AFTER] >> after & 1:
                    continue
                start_mm = along[before, _START] + along[before, _EXTENT]
                reach_mm = along[before, _EXTENT] + along[after, _REACH]
                has_moved |= start_mm > along[after, _START] or reach_mm > along[before, _REACH]
                along[after, _START] = max(along[after, _START], start_mm)
                along[before, _REACH] = max(along[before, _REACH], reach_mm)


@inline_kernel
def _write_blocks(job: Job, state: _State) -> None:
    job.block_count[0] = job.lot_count[0]
    for unit in range(job.lot_count[0]):
        job.blocks[unit, BLOCK_LOT] = unit
        for axis in range(AXES):
            job.blocks[unit, axis] = state[axis, unit, _START]
            job.blocks[unit, END + axis] = state[axis, unit, _START] + state[axis, unit, _EXTENT]
