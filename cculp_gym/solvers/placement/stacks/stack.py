"""A stack under construction on one carrier, and the rules on where a further parcel may go.

A *parcel* is a box, or a case with no box. Each is set down from above, so nothing is ever put
beneath one that is there already.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.geometry.fitting import LEAST_SUPPORT_PERCENT
from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.placement.lots import IS_UPRIGHT
from cculp_gym.solvers.placement.spaces import (
    AXES,
    END,
    Cuboid,
    Spaces,
    X,
    Y,
    Z,
    copy_cuboid,
    empty_room,
    shared_area,
    side,
    take_from_spaces,
)

_MOST_SPACES = 1024


class Pile(NamedTuple):
    """The parcels that wait for one carrier, with the latest stop first."""

    lots: Int[np.ndarray, "parcels 5"]  # each of one unit
    weight_g: Int[np.ndarray, " parcels"]
    most_top_g: Float[np.ndarray, " parcels"]  # infinite where it is not limited
    stop: Int[np.ndarray, " parcels"]  # in the order of unloading
    worth: Float[np.ndarray, " parcels"]  # what it counts to have it on this carrier

    def of(self, parcels: Int[np.ndarray, " chosen"]) -> Pile:
        """Give the pile of some of the parcels."""
        return Pile(*(values[parcels] for values in self))


class Stack(NamedTuple):
    """The parcels on a carrier. A number has an array of its own, so that kernels can change it."""

    room_mm: Int[np.ndarray, "3"]
    most_g: int
    cuboids: Int[np.ndarray, "parcels 6"]  # in the order in which they were set down
    parcels: Int[np.ndarray, " parcels"]  # in the same order
    top_g: Float[np.ndarray, " parcels"]  # in the same order
    parcel_count: Int[np.ndarray, "1"]
    is_on: Bool[np.ndarray, " parcels"]  # in the order of the pile
    weight_g: Int[np.ndarray, "1"]
    spaces: Spaces  # each is open to the top
    space_count: Int[np.ndarray, "1"]
    least_mm: Int[np.ndarray, "3"]  # no parcel is thinner than this along each axis
    has_top_limits: bool
    # Working space.
    added_g: Float[np.ndarray, " parcels"]
    column: Cuboid

    @classmethod
    def empty(cls, pile: Pile, room_mm: tuple[int, int, int], most_g: int) -> Stack:
        """Make the arrays for a pile, on a carrier with this room and this weight limit."""
        count = len(pile.lots)
        sides_mm = pile.lots[:, :AXES]
        thinnest_mm = sides_mm.min(1, keepdims=True)
        upright_mm = np.column_stack([*[sides_mm[:, :Z].min(1)] * 2, sides_mm[:, Z]])
        return cls(
            room_mm=np.array(room_mm, np.int64),
            most_g=most_g,
            cuboids=np.zeros((count, 2 * AXES), np.int64),
            parcels=np.zeros(count, np.int64),
            top_g=np.zeros(count),
            parcel_count=np.zeros(1, np.int64),
            is_on=np.zeros(count, bool),
            weight_g=np.zeros(1, np.int64),
            spaces=np.zeros((_MOST_SPACES, 2 * AXES), np.int64),
            space_count=np.zeros(1, np.int64),
            least_mm=np.where(pile.lots[:, [IS_UPRIGHT]], upright_mm, thinnest_mm).min(0),
            has_top_limits=bool(np.isfinite(pile.most_top_g).any()),
            added_g=np.zeros(count),
            column=np.zeros(2 * AXES, np.int64),
        )


@inline_kernel
def clear(stack: Stack) -> None:
    """Take everything off."""
    stack.parcel_count[0] = 0
    stack.is_on[:] = False
    stack.weight_g[0] = 0
    stack.space_count[0] = empty_room(stack.spaces, stack.room_mm)


@inline_kernel
def base_mm2(cuboid: Cuboid) -> int:
    """Give the area of a cuboid's base."""
    return side(cuboid, X) * side(cuboid, Y)


@inline_kernel
def is_enough_support(support_mm2: int, area_mm2: int) -> bool:
    """Tell whether a base rests on enough of its area."""
    return 100 * support_mm2 >= LEAST_SUPPORT_PERCENT * area_mm2


@inner_kernel
def may_bear(pile: Pile, stack: Stack, parcel: int, cuboid: Cuboid) -> bool:
    """Tell whether the stops and the top loads of all that is beneath let a parcel lie here."""
    for index in range(stack.parcel_count[0]):
        leaves_sooner = pile.stop[stack.parcels[index]] < pile.stop[parcel]
        if leaves_sooner and shared_area(stack.cuboids[index], cuboid):
            return False
    if not stack.has_top_limits:
        return True
    _spread_weight(stack, cuboid, pile.weight_g[parcel])
    for index in range(stack.parcel_count[0]):
        if stack.top_g[index] + stack.added_g[index] > pile.most_top_g[stack.parcels[index]]:
            return False
    return True


@inner_kernel
def set_down(pile: Pile, stack: Stack, parcel: int, cuboid: Cuboid) -> None:
    """Add a parcel. Nothing is checked."""
    count = stack.parcel_count[0]
    if stack.has_top_limits:
        _spread_weight(stack, cuboid, pile.weight_g[parcel])
        for index in range(count):
            stack.top_g[index] += stack.added_g[index]
    copy_cuboid(cuboid, stack.cuboids[count])
    stack.parcels[count] = parcel
    stack.top_g[count] = 0
    stack.parcel_count[0] += 1
    stack.is_on[parcel] = True
    stack.weight_g[0] += pile.weight_g[parcel]
    # Any hollow beneath it is closed for good.
    copy_cuboid(cuboid, stack.column)
    stack.column[Z] = 0
    spaces = stack.space_count[0]
    stack.space_count[0] = take_from_spaces(stack.spaces, spaces, stack.column, stack.least_mm)


@inner_kernel
def _spread_weight(stack: Stack, cuboid: Cuboid, weight_g: int) -> None:
    """Fill in `added_g`, which is what each parcel would bear of a further one."""
    count = stack.parcel_count[0]
    stack.added_g[:count] = 0
    _pass_down(stack, cuboid, count, float(weight_g))
    for index in range(count - 1, 0, -1):
        if stack.added_g[index]:
            _pass_down(stack, stack.cuboids[index], index, stack.added_g[index])


@inline_kernel
def _pass_down(stack: Stack, cuboid: Cuboid, earlier: int, weight_g: float) -> None:
    """Share a weight out, by area, among those of the earlier parcels on which a cuboid rests."""
    support_mm2 = 0
    for index in range(earlier):
        if stack.cuboids[index, END + Z] == cuboid[Z]:
            support_mm2 += shared_area(stack.cuboids[index], cuboid)
    for index in range(earlier if support_mm2 else 0):
        if stack.cuboids[index, END + Z] == cuboid[Z]:
            share = shared_area(stack.cuboids[index], cuboid) / support_mm2
            stack.added_g[index] += share * weight_g
