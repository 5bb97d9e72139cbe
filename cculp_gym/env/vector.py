"""The natively batched Gymnasium vector environment, behind `gym.make_vec`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from jaxtyping import Float, Int8

from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.env.shells.batch import Batch, observation_of_env
from cculp_gym.env.shells.checks import RENDER_MODES, Flags, autoreset_mode_of
from cculp_gym.env.shells.reporting import no_outcome
from cculp_gym.env.spaces import batched_space
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.arrays.dtypes import stacked
from cculp_gym.problem.errors import InputError, require_seed

Step = tuple[HostObservation, Float[np.ndarray, " envs"], Flags, Flags, dict[str, Any]]
_NESTED_INFO = ("cost", "metrics")


class CculpVectorEnv(gym.vector.VectorEnv):
    """Plays many episodes at once. The whole batch ends and resets together."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        env_id: str = DEFAULT_ENV,
        *,
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._batch = Batch(env_id, num_envs, strict, render_mode, **arguments)
        self.num_envs = self._batch.size
        self.render_mode = render_mode
        self._take_spaces()
        self._done = False
        # To copy these takes a fraction of the time that it takes to make them.
        self._all_true = np.ones(self.num_envs, bool)
        self._no_outcomes = stacked([no_outcome()] * self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start new episodes. One seed gives env `i` the seed `seed + i`, and a list its own."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("reset_mask must be all True: the envs of a batch reset together")
        if seed is not None and np.ndim(seed) == 0:
            first_seed = require_seed(seed)
            super().reset(seed=first_seed)
            seed = range(first_seed, first_seed + self.num_envs)

        layout = self._batch.core.layout
        observation = self._batch.reset(seed, options)
        if self._batch.core.layout != layout:
            self._take_spaces()
        self._done = False

        info: dict[str, Any] = {"action_mask": self.action_masks()}
        if self._batch.reporting.is_constant:
            info |= {"masked_action": self._all_false(), "left_behind": self._all_false()}
            info |= _copy_of(self._no_outcomes)
        return observation, self._vector_info(info)

    def step(self, actions: Any) -> Step:
        """Place the SKU in hand in each env, and reset at the end as `autoreset_mode` says."""
        if self._done:
            return self._step_after_the_end()
        result = self._batch.step(actions)
        self._done = bool(result.done[0])
        observation = result.observation
        info: dict[str, Any] = {
            "action_mask": self.action_masks(),
            "masked_action": result.masked_action,
            "left_behind": result.left_behind,
        }
        if self._batch.reporting.is_constant:
            info |= stacked(self._batch.outcomes()) if self._done else _copy_of(self._no_outcomes)
        info = self._vector_info(info)
        if self._done and self.autoreset_mode is AutoresetMode.SAME_STEP:
            observation, info = self._reset_in_the_last_step(observation, info)
        return observation, result.reward, result.done, self._all_false(), info

    def action_masks(self) -> Int8[np.ndarray, "envs actions"]:
        """Give a 1 for each legal action of each env, and a 0 for each other."""
        return self._batch.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """Draw what each env has loaded so far."""
        if self.render_mode is None:
            return None
        return tuple(self._batch.render(env) for env in range(self.num_envs))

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
            if name in _NESTED_INFO:
                info[name] = self._vector_info(value)
            info[f"_{name}"] = self._all_true.copy()
        return info

    def _all_false(self) -> Flags:
        return np.zeros(self.num_envs, bool)

    def _take_spaces(self) -> None:
        self.single_observation_space = self._batch.observation_space
        self.single_action_space = self._batch.core.action_space
        self.observation_space = batched_space(self._batch.observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)


def _copy_of(entries: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _copy_of(value) if name in _NESTED_INFO else value.copy()
        for name, value in entries.items()
    }
