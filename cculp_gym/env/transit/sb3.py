"""The natively batched Stable-Baselines3 form of CCULP-Transit-v0. Needs the `sb3` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cculp_gym.env.shells.checks import RENDER_MODES
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.batch import TransitBatch, as_numbers, of_env
from cculp_gym.problem.errors import InputError


class TransitVecEnv(VecEnv):
    """One object stands for all envs, so their attributes are its own."""

    def __init__(
        self, env_id: str, n_envs: int, *, render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._batch = TransitBatch(env_id, n_envs, False, render_mode, **arguments)
        self._actions: np.ndarray | None = None
        self.render_mode = render_mode
        core = self._batch.core
        super().__init__(self._batch.size, core.observation_space, core.action_space)
        self.metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 8}

    def reset(self) -> HostObservation:
        """Start new episodes, with any seeds that have been set since the last."""
        options = next(filter(None, self._options), None)
        self._reset_options()
        observation = self._batch.reset(self._seeds, options)
        self._reset_seeds()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions that `step_wait` will play."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and start new episodes if these have ended."""
        observation, reward = self._batch.step(self._actions)
        done = self._batch.done
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in reward]
        if done:
            outcomes = self._batch.outcomes()
            for env, info in enumerate(infos):
                info |= as_numbers(outcomes, env)
                info["terminal_observation"] = of_env(observation, env)
            observation = self._batch.reset([None] * self.num_envs, None)
        return observation, reward, np.full(self.num_envs, done), infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Draw each env's true temperatures so far."""
        return self.env_method("render")

    def close(self) -> None:
        """There are no processes or files to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Give the batch's attribute once for each env."""
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse, since nothing can be changed once the env is made."""
        raise InputError(f"{attr_name!r} is settled when the env is made; make another")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `render` for each of these envs."""
        if method_name != "render":
            raise AttributeError(f"this batched env offers render, not {method_name!r}")
        return [self._batch.render(env) for env in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Say that no env of the batch has a wrapper."""
        return [False for _ in self._get_indices(indices)]
