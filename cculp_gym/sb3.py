"""The natively batched Stable-Baselines3 `VecEnv`. Needs the `sb3` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from jaxtyping import Int8

from cculp_gym.env.arguments import ARGUMENTS
from cculp_gym.env.registry import DEFAULT_ENV, find_env
from cculp_gym.env.shells.batch import Batch, BatchStep
from cculp_gym.env.shells.checks import require_shell_arguments
from cculp_gym.env.shells.reporting import no_outcome
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.physics import load_part

try:
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

    from cculp_gym.env.shells.sb3_env import BatchVecEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "Stable-Baselines3 is not installed; install cculp-gym with its [sb3] extra"
    ) from error

__all__ = ["make_vec_env"]
_SETTABLE = ("strict", "render_mode")


def make_vec_env(
    env_id: str = DEFAULT_ENV, n_envs: int = 1, seed: int | None = None, **arguments: Any
) -> VecEnv:
    """Make `n_envs` envs with episode logs and any masks, of which env i starts on `seed + i`.

    `env_id` and the further `arguments` are those of `gym.make`.
    """
    batched = find_env(env_id).load_family().sb3_env
    if batched is None:
        env = DummyVecEnv([lambda: gym.make(env_id, **arguments)] * n_envs)
    else:
        env = load_part(batched)(env_id, n_envs, **arguments)
    if seed is not None:
        env.seed(seed)
    return VecMonitor(env)


class BatchedVecEnv(BatchVecEnv):
    """Plays many episodes of a loading env at once."""

    def __init__(
        self,
        env_id: str,
        n_envs: int,
        *,
        strict: bool = False,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self._batch = Batch(env_id, n_envs, strict, render_mode, **arguments)
        super().__init__(self._batch, self._batch.observation_space, self._batch.core.action_space)

    def _begin(
        self, seeds: Sequence[int | None], options: dict[str, Any] | None
    ) -> HostObservation:
        observation = self._batch.reset(seeds, options)
        self.reset_infos = [{"action_mask": mask} for mask in self.action_masks()]
        self.observation_space = self._batch.observation_space
        self.action_space = self._batch.core.action_space
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and start new episodes if these have ended."""
        result = self._batch.step(self._actions)
        observation = result.observation
        infos = self._infos(result)
        if result.done[0]:
            observation = self._begin_anew(observation, infos)
        # The mask belongs to the observation returned, which may start a new episode.
        for info, mask in zip(infos, self.action_masks(), strict=True):
            info["action_mask"] = mask
        return observation, result.reward, result.done, infos

    def _infos(self, result: BatchStep) -> list[dict[str, Any]]:
        flags = zip(result.masked_action.tolist(), result.left_behind.tolist(), strict=True)
        infos = [
            {"masked_action": masked, "left_behind": left_behind, "TimeLimit.truncated": False}
            for masked, left_behind in flags
        ]
        if not self._batch.reporting.is_constant:
            return infos
        outcomes = self._batch.outcomes() if result.done[0] else [no_outcome()] * self.num_envs
        return [info | own for info, own in zip(infos, outcomes, strict=True)]

    def action_masks(self) -> Int8[np.ndarray, "envs actions"]:
        """Give a 1 for each legal action of each env, and a 0 for each other."""
        return self._batch.action_masks()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Give the batch's attribute once for each env."""
        owner = self._batch if attr_name in _SETTABLE else self
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute for all envs. Of the env's arguments, only two can be changed."""
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"{attr_name!r} can only be set for all envs of a batch at once")
        if attr_name in (*ARGUMENTS, "info", "mask_key"):
            raise InputError(f"{attr_name!r} is settled when the env is made; make another")
        if attr_name in _SETTABLE:
            settings = {name: getattr(self._batch, name) for name in _SETTABLE}
            require_shell_arguments(**settings | {attr_name: value})
            setattr(self._batch, attr_name, value)
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `action_masks` or `render` for each of these envs."""
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        return super().env_method(method_name, indices=indices)
