"""The natively batched Gymnasium vector environment, behind `gym.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from jaxtyping import Int8

from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.env.shells.batch import Batch
from cculp_gym.env.shells.reporting import no_outcome
from cculp_gym.env.shells.vector_env import NESTED_INFO, BatchedVectorEnv, Step
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.arrays.dtypes import stacked


class CculpVectorEnv(BatchedVectorEnv):
    """Plays many episodes at once. The whole batch ends and resets together."""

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
        self._batch = Batch(env_id, num_envs, strict, render_mode, **arguments)
        super().__init__(self._batch, autoreset_mode)
        self._take_spaces()
        self._done = False
        # To copy these takes a fraction of the time that it takes to make them.
        self._no_outcomes = stacked([no_outcome()] * self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start new episodes. One seed gives env `i` the seed `seed + i`, and a list its own."""
        layout = self._batch.core.layout
        observation = self._batch.reset(*self._seeds_and_options(seed, options))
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

    def _take_spaces(self) -> None:
        self._set_spaces(self._batch.observation_space, self._batch.core.action_space)


def _copy_of(entries: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _copy_of(value) if name in NESTED_INFO else value.copy()
        for name, value in entries.items()
    }
