"""The natively batched form of CCULP-Transit-v0, behind `gym.make_vec`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.shells.checks import RENDER_MODES, Flags, autoreset_mode_of
from cculp_gym.env.spaces import batched_space
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.batch import TransitBatch, of_env
from cculp_gym.env.vector import Step
from cculp_gym.problem.errors import InputError, require_seed


class TransitVectorEnv(gym.vector.VectorEnv):
    """Plays many trips at once, in float32. The whole batch ends and resets together."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 8,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        env_id: str = TRANSIT_ENV,
        *,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._batch = TransitBatch(env_id, num_envs, False, render_mode, **arguments)
        self.num_envs = self._batch.size
        self.render_mode = render_mode
        self.single_observation_space = self._batch.core.observation_space
        self.single_action_space = self._batch.core.action_space
        self.observation_space = batched_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start new episodes. One seed gives env `i` the seed `seed + i`, and a list its own."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all True: the envs of a batch reset together")
        if seed is None:
            seed = [None] * self.num_envs
        elif np.ndim(seed) == 0:
            first_seed = require_seed(seed)
            super().reset(seed=first_seed)
            seed = range(first_seed, first_seed + self.num_envs)
        return self._batch.reset(seed, options), {}

    def step(self, actions: Any) -> Step:
        """Set the unit in each env, and reset at the end as `autoreset_mode` says."""
        never = self._flags(False)
        if self._batch.done and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            observation, info = self.reset()
            return observation, np.zeros(self.num_envs, np.float32), self._flags(False), never, info
        observation, reward = self._batch.step(actions)
        done = self._batch.done
        info = self._vector_info(self._batch.outcomes()) if done else {}
        if done and self.autoreset_mode is AutoresetMode.SAME_STEP:
            finals = np.empty(self.num_envs, object)
            finals[:] = [of_env(observation, env) for env in range(self.num_envs)]
            info = self._vector_info({"final_obs": finals, "final_info": self._batch.outcomes()})
            observation, _ = self.reset()
        return observation, reward, self._flags(done), never, info

    def render(self) -> tuple[Any, ...] | None:
        """Draw each env's true temperatures so far."""
        if self.render_mode is None:
            return None
        return tuple(self._batch.render(env) for env in range(self.num_envs))

    def _vector_info(self, entries: dict[str, Any]) -> dict[str, Any]:
        """Pair each key with a `_key` that says which envs have it, as Gymnasium does."""
        info = {}
        for name, value in entries.items():
            info[name] = self._vector_info(value) if isinstance(value, dict) else value
            info[f"_{name}"] = self._flags(True)
        return info

    def _flags(self, value: bool) -> Flags:
        return np.full(self.num_envs, value)
