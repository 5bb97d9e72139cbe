"""The time that a solver has."""

import math
from time import perf_counter


class OutOfTimeError(Exception):
    """From a step that has no result to give once its deadline has passed."""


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
