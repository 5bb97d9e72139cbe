"""Episodes that are played behind NumPy, one or many at a time, and end together."""

import abc
import contextlib
import enum
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import jax
import numpy as np
from jaxtyping import Int, Int8, Int32, Shaped
from typing_extensions import override

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import load_part
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.thermal.scoring import Score

# What one step has done in one episode.
STEP_RESULT = np.dtype(
    [("reward", np.float64), ("masked_action", bool), ("left_behind", bool)], align=True
)
StepResults = Shaped[np.ndarray, " envs"]


class Precision(enum.Enum):
    """The precision in which costs are simulated."""

    FLOAT32 = 32  # on JAX's default device
    FLOAT64 = 64  # on the CPU

    @contextlib.contextmanager
    def in_jax(self) -> Iterator[None]:
        """Have JAX compute in this precision, while the context lasts."""
        if self is Precision.FLOAT32:
            yield
        else:
            with on_cpu(), jax.enable_x64(True):
                yield


class HostKernel:
    """A kernel that is always called with the same types, and is compiled for the first call's.

    It is named as `module:name`, since Numba is slow to import and making an env needs none of it.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._compiled: Callable[..., None] | None = None

    def __call__(self, *arguments: Any) -> None:
        """Run the kernel. To have Numba find the signature would take longer than a step."""
        if self._compiled is None:
            import numba

            self._compiled = load_part(self._name).compile(tuple(map(numba.typeof, arguments)))
        self._compiled(*arguments)


class HostEpisodes(abc.ABC):
    """Episodes of one layout in play. Each family has a subclass."""

    def __init__(
        self, layout: Layout, masks: Int8[np.ndarray, "envs actions"], length: int
    ) -> None:
        self.layout = layout
        self.masks = masks
        self.length = length  # in steps
        self.steps = 0  # those played so far
        self.done = False

    def require_running(self) -> None:
        """Raise an error if the episodes are over."""
        if self.done:
            raise gym.error.ResetNeeded("the episode is over; call reset() before step()")

    def step(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        """Play an action, which must be in range, in each episode. Each gives a `STEP_RESULT`."""
        self.steps += 1
        self.done = self.steps == self.length
        return self._advance(actions)

    def plan(self, env: int) -> IndexedPlan:
        """Give what one episode has loaded so far."""
        return self.layout.packing(self.order(env), self.played(env)[: self.steps].tolist())

    def scores(self, depots: Sequence[Depot]) -> list[Score] | None:
        """Score the ended episodes of these depots, if their steps have kept all that it takes."""
        return None

    @abc.abstractmethod
    def observation(self, env: int | slice = slice(None)) -> HostObservation:
        """Give the observation of one episode, or by default of all. It is the caller's own."""

    @abc.abstractmethod
    def order(self, env: int) -> Int[np.ndarray, " skus"]:
        """Give each step's index into the SKUs of one episode's instance."""

    @abc.abstractmethod
    def played(self, env: int) -> Int[np.ndarray, " skus"]:
        """Give the actions that were in fact played in one episode, then -1."""

    @abc.abstractmethod
    def _advance(self, actions: Int32[np.ndarray, " envs"]) -> StepResults: ...


class UnlikeEpisodes(HostEpisodes):
    """Single episodes side by side. One that has ended waits for the longest, with no reward."""

    def __init__(self, each: list[HostEpisodes]) -> None:
        self._each = each
        super().__init__(each[0].layout, self._joined_masks(), max(one.length for one in each))

    @override
    def scores(self, depots: Sequence[Depot]) -> list[Score] | None:
        found = [one.scores([depot]) for one, depot in zip(self._each, depots, strict=True)]
        scores = [own[0] for own in found if own is not None]
        return scores if len(scores) == len(found) else None

    @override
    def observation(self, env: int | slice = slice(None)) -> HostObservation:
        seen = [one.observation(0) for one in self._each]
        return {key: np.array([one[key] for one in seen])[env] for key in seen[0]}

    @override
    def order(self, env: int) -> Int[np.ndarray, " skus"]:
        return self._each[env].order(0)

    @override
    def played(self, env: int) -> Int[np.ndarray, " skus"]:
        return self._each[env].played(0)

    def _advance(self, actions: Int32[np.ndarray, " envs"]) -> StepResults:
        results = np.zeros(len(actions), STEP_RESULT)
        for env, one in enumerate(self._each):
            if not one.done:
                results[env] = one.step(actions[env : env + 1])[0]
        self.masks = self._joined_masks()
        return results

    def _joined_masks(self) -> Int8[np.ndarray, "envs actions"]:
        return np.concatenate([one.masks for one in self._each])


@functools.cache
def in_equal_parts(count: int, most_in_a_part: int) -> Int[np.ndarray, "parts size"]:
    """Deal the numbers below `count` into parts of one size, which can share compiled code.

    The last part is filled up with the last number.
    """
    parts = math.ceil(count / most_in_a_part)
    size = math.ceil(count / parts)
    return np.arange(parts * size).clip(max=count - 1).reshape(parts, size)
