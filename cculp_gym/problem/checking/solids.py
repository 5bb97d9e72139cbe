"""The checker's own geometry, which shares no code with the solvers."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import Size
from cculp_gym.problem.units import thousandths

# A top load is a sum of shares, so it may pass its limit by this much rounding.
_ROUNDING_G = 1e-3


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

    def top_loads_g(self, weights_g: Sequence[float]) -> Float[np.ndarray, " solids"]:
        """Hand each weight down from the top, shared by the areas on which it rests."""
        top_g = np.zeros(len(weights_g))
        for index in np.argsort(-self.low[:, 2]).tolist():
            support_mm2 = self.support_mm2(index)
            top_g += (top_g[index] + weights_g[index]) * support_mm2 / max(1, support_mm2.sum())
        return top_g

    def crushed(
        self, weights_g: Sequence[float], max_top_loads_kg: Sequence[float | None]
    ) -> Iterator[str]:
        """Name what bears more than it may."""
        if all(most_kg is None for most_kg in max_top_loads_kg):
            return
        loads = zip(self.names, self.top_loads_g(weights_g), max_top_loads_kg, strict=True)
        for name, top_g, most_kg in loads:
            if most_kg is not None and top_g > thousandths(most_kg) + _ROUNDING_G:
                load = f"{top_g / 1000:.3f} kg"
                yield f"{name} bears {load}, above its max_top_load_kg of {most_kg:g}"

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
