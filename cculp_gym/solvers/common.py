"""What every solver is given, and what it gives back."""

import dataclasses
import math
from time import perf_counter

from cculp_gym.problem.packing import Packing


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._end = perf_counter() + (math.inf if seconds is None else seconds)

    @property
    def left_s(self) -> float:
        return max(0.0, self._end - perf_counter())

    @property
    def passed(self) -> bool:
        return self.left_s == 0

    def share(self, fraction: float) -> "Deadline":
        """A nearer deadline, after this fraction of the time that is left."""
        return Deadline(self.left_s * fraction)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Costs here are avoidable costs."""

    packing: Packing
    evaluations: int  # plans or moves that were costed
    bound: float | None = None  # infinite when it is proven that no plan exists
    history: tuple[tuple[int, float], ...] = ()  # evaluations and cost at each improvement


def is_proven(cost: float, bound: float) -> bool:
    return cost - bound <= 1e-5 + 1e-9 * abs(bound)
