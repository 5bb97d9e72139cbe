"""The best spot on a stack for one more parcel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.kernels.random_state import RandomState, uniform
from cculp_gym.solvers.placement.lots import turn_count, turned
from cculp_gym.solvers.placement.spaces import (
    AXES,
    END,
    Cuboid,
    X,
    Y,
    Z,
    copy_cuboid,
    has_room,
    shared,
    shared_area,
    side,
)
from cculp_gym.solvers.placement.stacks.stack import (
    Pile,
    Stack,
    base_mm2,
    is_enough_support,
    may_bear,
)

_CORNERS = 4
# What counts against a spot.
_COST_PER_M_OF_HEIGHT = 0.5
_COST_OF_NO_SUPPORT = 0.5
_COST_PER_ROOT_M_OF_GAP = 0.8
# What counts for it, by the share of its sides that meet the carrier's edge or a neighbour.
_GAIN_OF_EDGES = 0.5
_GAIN_OF_NEIGHBOURS = 0.25
_MOST_GAP_TO_A_NEIGHBOUR_MM = 20


class Spots(NamedTuple):
    """The working space of `find_spot`."""

    best: Cuboid
    trial: Cuboid
    supports: Int[np.ndarray, " parcels"]  # places in the stack
    random: RandomState

    @classmethod
    def empty(cls, pile: Pile, random: RandomState) -> Spots:
        """Make the arrays for a pile."""
        best, trial = np.zeros((2, 2 * AXES), np.int64)
        return cls(best, trial, np.zeros(len(pile.lots), np.int64), random)


@inner_kernel
def find_spot(pile: Pile, stack: Stack, spots: Spots, parcel: int, noise: float) -> bool:
    """Fill in the `best` cuboid for a parcel, and tell whether it has any."""
    if stack.weight_g[0] + pile.weight_g[parcel] > stack.most_g:
        return False
    lot = pile.lots[parcel]
    trial = spots.trial
    least = math.inf
    for space in stack.spaces[: stack.space_count[0]]:
        supports = -1
        offered_mm2 = 0
        for turn in range(turn_count(lot)):
            for axis in range(AXES):
                trial[axis] = space[axis]
                trial[END + axis] = space[axis] + turned(lot, turn, axis)
            if not has_room(space, side(trial, X), side(trial, Y), side(trial, Z)):
                continue
            if supports < 0:
                supports, offered_mm2 = _list_supports(stack, spots, space)
            if is_enough_support(offered_mm2, base_mm2(trial)):
                cost = noise * uniform(spots.random) + _cost_of_space(space, trial)
                least = _try_corners(pile, stack, spots, parcel, space, supports, cost, least)
    return least < math.inf


@inline_kernel
def _try_corners(
    pile: Pile,
    stack: Stack,
    spots: Spots,
    parcel: int,
    space: Cuboid,
    supports: int,
    cost_of_space: float,
    least: float,
) -> float:
    """Line the `trial` up with each corner of a space and of its supports. Give the least cost."""
    trial = spots.trial
    for anchor in range(-1, supports):
        guide = space if anchor < 0 else stack.cuboids[spots.supports[anchor]]
        for corner in range(_CORNERS):
            _line_up(trial, X, guide, corner % 2, space)
            _line_up(trial, Y, guide, corner // 2, space)
            support_mm2 = _support_mm2(stack, spots, supports, trial)
            cost = cost_of_space + _COST_OF_NO_SUPPORT * (1 - support_mm2 / base_mm2(trial))
            cost -= _GAIN_OF_EDGES * _share_at_edges(stack, trial)
            may_win = cost - _GAIN_OF_NEIGHBOURS < least
            if not may_win or not is_enough_support(support_mm2, base_mm2(trial)):
                continue
            cost -= _GAIN_OF_NEIGHBOURS * _share_at_neighbours(stack, trial)
            if cost < least and may_bear(pile, stack, parcel, trial):
                least = cost
                copy_cuboid(trial, spots.best)
    return least


@inline_kernel
def _list_supports(stack: Stack, spots: Spots, space: Cuboid) -> tuple[int, int]:
    """List the parcels whose tops are in a space's floor. Give their number, and that area."""
    if space[Z] == 0:
        return 0, base_mm2(space)
    count = 0
    area_mm2 = 0
    for index in range(stack.parcel_count[0]):
        if stack.cuboids[index, END + Z] == space[Z] and shared_area(stack.cuboids[index], space):
            spots.supports[count] = index
            count += 1
            area_mm2 += shared_area(stack.cuboids[index], space)
    return count, area_mm2


@inline_kernel
def _line_up(cuboid: Cuboid, axis: int, guide: Cuboid, with_far_side: int, space: Cuboid) -> None:
    """Put a cuboid as nearly flush with one side of a guide as its space lets it be."""
    extent_mm = side(cuboid, axis)
    start_mm = guide[END + axis] - extent_mm if with_far_side else guide[axis]
    cuboid[axis] = max(space[axis], min(start_mm, space[END + axis] - extent_mm))
    cuboid[END + axis] = cuboid[axis] + extent_mm


@inline_kernel
def _support_mm2(stack: Stack, spots: Spots, supports: int, cuboid: Cuboid) -> int:
    if cuboid[Z] == 0:
        return base_mm2(cuboid)
    area_mm2 = 0
    for index in spots.supports[:supports]:
        area_mm2 += shared_area(stack.cuboids[index], cuboid)
    return area_mm2


@inline_kernel
def _cost_of_space(space: Cuboid, cuboid: Cuboid) -> float:
    """Prefer a space that is low, and in which the parcel is snug."""
    cost = _COST_PER_M_OF_HEIGHT * space[Z] / 1000
    for axis in (X, Y):
        cost += _COST_PER_ROOT_M_OF_GAP * math.sqrt((side(space, axis) - side(cuboid, axis)) / 1000)
    return cost


@inline_kernel
def _perimeter_mm(cuboid: Cuboid) -> int:
    return 2 * (side(cuboid, X) + side(cuboid, Y))


@inline_kernel
def _share_at_edges(stack: Stack, cuboid: Cuboid) -> float:
    length_mm = 0
    for axis, across in ((X, Y), (Y, X)):
        edges = (cuboid[axis] == 0) + (cuboid[END + axis] == stack.room_mm[axis])
        length_mm += edges * side(cuboid, across)
    return length_mm / _perimeter_mm(cuboid)


@inline_kernel
def _share_at_neighbours(stack: Stack, cuboid: Cuboid) -> float:
    area_mm2 = 0
    for other in stack.cuboids[: stack.parcel_count[0]]:
        height_mm = shared(cuboid, other, Z)
        along_x_mm = shared(cuboid, other, X)
        along_y_mm = shared(cuboid, other, Y)
        if height_mm > 0 and min(along_x_mm, along_y_mm) >= -_MOST_GAP_TO_A_NEIGHBOUR_MM:
            area_mm2 += height_mm * max(0, along_x_mm, along_y_mm)
    return area_mm2 / (_perimeter_mm(cuboid) * side(cuboid, Z))
