"""What the natively batched Gymnasium vector envs of all families do alike."""

from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from jaxtyping import Float

from cculp_gym.env.shells.checks import RENDER_MODES, Flags, autoreset_mode_of
from cculp_gym.env.spaces import batched_space
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError, require_seed

Step = tuple[HostObservation, Float[np.ndarray, " envs"], Flags, Flags, dict[str, Any]]
NESTED_INFO = ("cost", "metrics")


class AnyBatch(Protocol):
    """Some episodes, which start and end together."""

    size: int
    render_mode: str | None

    def render(self, env: int) -> Any:
        """Draw one of them so far."""


def observation_of_env(observation: HostObservation, env: int) -> HostObservation:
    """Take one env's part out of a batch's observation."""
    return {key: values[env] for key, values in observation.items()}


class BatchedVectorEnv(gym.vector.VectorEnv):
    """Plays a batch of episodes, which ends and resets as one."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(self, batch: AnyBatch, autoreset_mode: AutoresetMode | str) -> None:
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = batch.size
        self.render_mode = batch.render_mode
        self._render_env = batch.render
        # To copy this takes a fraction of the time that it takes to make it.
        self._all_true = np.ones(self.num_envs, bool)

    def render(self) -> tuple[Any, ...] | None:
        """Draw each env's episode so far."""
        if self.render_mode is None:
            return None
        return tuple(map(self._render_env, range(self.num_envs)))

    def _set_spaces(self, observation_space: gym.spaces.Dict, action_space: gym.Space) -> None:
        self.single_observation_space = observation_space
        self.single_action_space = action_space
        self.observation_space = batched_space(observation_space, self.num_envs)
        self.action_space = batch_space(action_space, self.num_envs)

    def _seeds_and_options(
        self, seed: Any, given: dict[str, Any] | None
    ) -> tuple[Sequence[int | None], dict[str, Any]]:
        """Give each env's seed for a reset, and the options that are the batch's to read."""
        options = dict(given or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all True: the envs of a batch reset together")
        if seed is None:
            return [None] * self.num_envs, options
        if np.ndim(seed):
            return seed, options
        first_seed = require_seed(seed)
        super().reset(seed=first_seed)
        return range(first_seed, first_seed + self.num_envs), options

    def _step_after_the_end(self) -> Step:
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("the episodes are over; call reset() before step()")
        observation, info = self.reset()
        rewards = np.zeros(self.num_envs, np.float32)
        return observation, rewards, self._all_false(), self._all_false(), info

    def _reset_in_the_last_step(
        self, last_observation: HostObservation, last_info: dict[str, Any]
    ) -> tuple[HostObservation, dict[str, Any]]:
        finals = np.empty(self.num_envs, object)
        finals[:] = [observation_of_env(last_observation, env) for env in range(self.num_envs)]
        observation, info = self.reset()
        return observation, info | self._vector_info({"final_obs": finals, "final_info": last_info})

    def _vector_info(self, entries: dict[str, Any]) -> dict[str, Any]:
        """Pair each key with a `_key` that says which envs have it, as Gymnasium does."""
        info = dict(entries)
        for name, value in entries.items():
            if name in NESTED_INFO:
                info[name] = self._vector_info(value)
            info[f"_{name}"] = self._all_true.copy()
        return info

    def _all_false(self) -> Flags:
        return np.zeros(self.num_envs, bool)
