"""What the natively batched Stable-Baselines3 envs of all families do alike."""

import abc
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cculp_gym.env.shells.checks import RENDER_MODES
from cculp_gym.env.shells.vector_env import AnyBatch, observation_of_env
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError


class BatchVecEnv(VecEnv):
    """One object stands for all envs, so their attributes and methods are its own."""

    def __init__(self, batch: AnyBatch, observations: gym.Space, actions: gym.Space) -> None:
        self._render_env = batch.render
        self._actions: np.ndarray | None = None
        self.render_mode = batch.render_mode
        super().__init__(batch.size, observations, actions)
        self.metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}

    def reset(self) -> HostObservation:
        """Start new episodes, with any seeds and options that have been set since the last."""
        if any(options != self._options[0] for options in self._options):
            raise InputError("all envs of a batch must have the same reset options")
        observation = self._begin(self._seeds, self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions that `step_wait` will play."""
        self._actions = actions

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Draw each env's episode so far."""
        return self.env_method("render")

    def close(self) -> None:
        """There are no processes or files to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Give the batch's attribute once for each env."""
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `render` for each of these envs."""
        if method_name != "render":
            raise AttributeError(
                f"a batched env offers render and any action_masks, not {method_name!r}"
            )
        return [self._render_env(env) for env in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Say that no env of the batch has a wrapper."""
        return [False for _ in self._get_indices(indices)]

    @abc.abstractmethod
    def _begin(
        self, seeds: Sequence[int | None], options: dict[str, Any] | None
    ) -> HostObservation:
        """Start the episodes of these seeds."""

    def _begin_anew(self, last: HostObservation, infos: list[dict[str, Any]]) -> HostObservation:
        """Keep the last observations in the `infos`, and start the next episodes."""
        for env, info in enumerate(infos):
            info["terminal_observation"] = observation_of_env(last, env)
        return self._begin([None] * self.num_envs, None)
