"""The *maximal spaces* of a room: the empty cuboids that no larger empty cuboid contains.

A *cuboid* is a row of six whole millimetres, its lowest corner and then its highest.
"""

import numpy as np
from jaxtyping import Int

from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel

X = 0
Y = 1
Z = 2
AXES = 3
END = 3  # added to an axis, it gives the place of the cuboid's far side

Cuboid = Int[np.ndarray, "6"]
Spaces = Int[np.ndarray, "spaces 6"]


@inline_kernel
def side(cuboid: Cuboid, axis: int) -> int:
    """Give a cuboid's extent along an axis."""
    return cuboid[END + axis] - cuboid[axis]


@inline_kernel
def has_room(space: Cuboid, length_mm: int, width_mm: int, height_mm: int) -> bool:
    """Tell whether something of this size goes in a space."""
    spare_mm = min(side(space, X) - length_mm, side(space, Y) - width_mm)
    return min(spare_mm, side(space, Z) - height_mm) >= 0


@inline_kernel
def shared(one: Cuboid, other: Cuboid, axis: int) -> int:
    """Give the extent that two cuboids share along an axis. It is negative for a gap."""
    return min(one[END + axis], other[END + axis]) - max(one[axis], other[axis])


@inline_kernel
def shared_area(one: Cuboid, other: Cuboid) -> int:
    """Give the area that two cuboids share when seen from above."""
    return max(0, shared(one, other, X)) * max(0, shared(one, other, Y))


@inline_kernel
def copy_row(source: Int[np.ndarray, " columns"], target: Int[np.ndarray, " columns"]) -> None:
    """Copy a row, as an assignment would if it could allocate."""
    for index in range(len(source)):
        target[index] = source[index]


@inline_kernel
def copy_cuboid(source: Cuboid, target: Cuboid) -> None:
    """Copy a cuboid, which is quicker than a row of any length."""
    for index in range(2 * AXES):
        target[index] = source[index]


@inline_kernel
def empty_room(spaces: Spaces, room_mm: Int[np.ndarray, "3"]) -> int:
    """Make the whole room the only space, and give the number of spaces."""
    for axis in range(AXES):
        spaces[0, axis] = 0
        spaces[0, END + axis] = room_mm[axis]
    return 1


@inner_kernel
def take_from_spaces(
    spaces: Spaces, count: int, taken: Cuboid, least_mm: Int[np.ndarray, "3"]
) -> int:
    """Take a cuboid out of the first `count` spaces, and give how many there are then.

    A space with a side below `least_mm` is dropped, and so is one for which the array has no row.
    """
    # The pieces of the spaces that are cut gather at the far end of the array.
    first_piece = len(spaces)
    kept = 0
    for index in range(count):
        space = spaces[index]
        if min(shared(space, taken, X), shared(space, taken, Y), shared(space, taken, Z)) <= 0:
            copy_cuboid(space, spaces[kept])
            kept += 1
            continue
        for axis in range(AXES):
            if taken[axis] - space[axis] >= least_mm[axis] and first_piece > count:
                first_piece -= 1
                copy_cuboid(space, spaces[first_piece])
                spaces[first_piece, END + axis] = taken[axis]
            if space[END + axis] - taken[END + axis] >= least_mm[axis] and first_piece > count:
                first_piece -= 1
                copy_cuboid(space, spaces[first_piece])
                spaces[first_piece, axis] = taken[END + axis]
    for index in range(first_piece, len(spaces)):
        piece = spaces[index]
        if not _lies_in_any(piece, spaces[:kept]) and not _lies_in_any(piece, spaces[index + 1 :]):
            copy_cuboid(piece, spaces[kept])
            kept += 1
    return kept


@inline_kernel
def _lies_in_any(piece: Cuboid, spaces: Spaces) -> bool:
    for index in range(len(spaces)):
        is_inside = True
        for axis in range(AXES):
            is_inside &= spaces[index, axis] <= piece[axis]
            is_inside &= piece[END + axis] <= spaces[index, END + axis]
        if is_inside:
            return True
    return False
