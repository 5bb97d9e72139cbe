"""The natively batched form of CCULP-Transit-v0, behind `gym.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.shells.vector_env import BatchedVectorEnv, Step
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.batch import TransitBatch


class TransitVectorEnv(BatchedVectorEnv):
    """Plays many trips at once, in float32. The whole batch ends and resets together."""

    def __init__(
        self,
        num_envs: int = 1,
        env_id: str = TRANSIT_ENV,
        *,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self._batch = TransitBatch(env_id, num_envs, False, render_mode, **arguments)
        super().__init__(self._batch, autoreset_mode)
        self._set_spaces(self._batch.core.observation_space, self._batch.core.action_space)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start new episodes. One seed gives env `i` the seed `seed + i`, and a list its own."""
        return self._batch.reset(*self._seeds_and_options(seed, options)), {}

    def step(self, actions: Any) -> Step:
        """Set the unit in each env, and reset at the end as `autoreset_mode` says."""
        if self._batch.done:
            return self._step_after_the_end()
        observation, reward = self._batch.step(actions)
        done = self._batch.done
        info: dict[str, Any] = self._vector_info(self._batch.outcomes()) if done else {}
        if done and self.autoreset_mode is AutoresetMode.SAME_STEP:
            observation, info = self._reset_in_the_last_step(observation, info)
        return observation, reward, np.full(self.num_envs, done), self._all_false(), info
