"""The checker's own geometry, which shares no code with the solvers."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import Size


class Solids:
    """Some things that have places in one room, each with its name in messages."""

    def __init__(self, names: Sequence[str], places: Sequence[Place]) -> None:
        self.names = names
        self.low = np.array([place.at_mm for place in places], np.int64).reshape(-1, 3)
        self.high = self.low + np.array([one.size_mm for one in places], np.int64).reshape(-1, 3)

    def seen_from_above_mm2(self, index: int) -> Int[np.ndarray, " solids"]:
        """Give the area that each other thing shares with this one, when seen from above."""
        shared_mm = np.minimum(self.high, self.high[index]) - np.maximum(self.low, self.low[index])
        area_mm2 = shared_mm[:, :2].clip(0).prod(1)
        area_mm2[index] = 0
        return area_mm2

    def support_mm2(self, index: int) -> Int[np.ndarray, " solids"]:
        """Give the area with which a thing rests on each other one."""
        return self.seen_from_above_mm2(index) * (self.high[:, 2] == self.low[index, 2])

    def clashes(self, room_mm: Sequence[int], room: str) -> Iterator[str]:
        """Name what reaches out of the room, and what overlaps."""
        for index, name in enumerate(self.names):
            if (self.high[index] > room_mm).any():
                corner = in_words(self.high[index])
                yield f"{name} reaches to {corner}, beyond {room} of {in_words(room_mm)}"
            overlaps = (self.low[:index] < self.high[index]) & (self.low[index] < self.high[:index])
            for other in np.flatnonzero(overlaps.all(1))[:1]:
                yield f"{name} overlaps {self.names[other]}"


def in_words(size_mm: Sequence[int] | Int[np.ndarray, "3"]) -> str:
    """Write a size or a corner for a message."""
    return f"{' x '.join(f'{side:g}' for side in size_mm)} mm"


def is_a_turn(given_mm: Sequence[int], own_mm: Size, is_upright: bool) -> bool:
    """Tell whether some extents are those of a thing, as it may lie."""
    return sorted(given_mm) == sorted(own_mm) and (given_mm[2] == own_mm[2] or not is_upright)
