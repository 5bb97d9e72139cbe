"""The natively batched Stable-Baselines3 form of CCULP-Transit-v0. Needs the `sb3` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cculp_gym.env.shells.sb3_env import BatchVecEnv
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.batch import TransitBatch, as_numbers
from cculp_gym.problem.errors import InputError


class TransitVecEnv(BatchVecEnv):
    """Plays many trips at once, in float32."""

    def __init__(
        self, env_id: str, n_envs: int, *, render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._batch = TransitBatch(env_id, n_envs, False, render_mode, **arguments)
        core = self._batch.core
        super().__init__(self._batch, core.observation_space, core.action_space)

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and start new episodes if these have ended."""
        observation, reward = self._batch.step(self._actions)
        done = self._batch.done
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in reward]
        if done:
            outcomes = self._batch.outcomes()
            infos = [info | as_numbers(outcomes, env) for env, info in enumerate(infos)]
            observation = self._begin_anew(observation, infos)
        return observation, reward, np.full(self.num_envs, done), infos

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse, since nothing can be changed once the env is made."""
        raise InputError(f"{attr_name!r} is settled when the env is made; make another")

    def _begin(
        self, seeds: Sequence[int | None], options: dict[str, Any] | None
    ) -> HostObservation:
        return self._batch.reset(seeds, options)
