"""Many episodes in step with one another, behind NumPy: the engine of both vector shells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding

from cculp_gym.drawing import render_load
from cculp_gym.env import episodes, host_start
from cculp_gym.env.arguments import build_core
from cculp_gym.env.host import HostEpisodes, Observation
from cculp_gym.env.host_arrays import HostArrays
from cculp_gym.problem.errors import InputError, require_number, require_seed
from cculp_gym.problem.generators.random_streams import seed_words


class BatchStep(NamedTuple):
    observation: Observation
    reward: np.ndarray
    done: np.ndarray
    masked_action: np.ndarray
    left_behind: np.ndarray


class Batch:
    """Env `i` plays the same instances as a single env that was given the same seed."""

    def __init__(
        self, env_id: str, size: int, strict: bool, render_mode: str | None, arguments: dict
    ) -> None:
        require_number("num_envs", size, at_least=1, whole=True)
        episodes.require_shell_arguments(strict, render_mode)
        self.size, self.strict, self.render_mode = int(size), strict, render_mode
        self._made = self.core = build_core(env_id, **arguments)
        self._rngs: list[np.random.Generator | None] = [None] * self.size
        self._seeds: list[int] = []
        self._next_seeds: list[int] = []  # drawn one reset early, to be simulated during play
        self._ahead: HostArrays | None = None
        self._playing: HostEpisodes | None = None

    def reset(
        self, seeds: Sequence[int | None] | None = None, options: dict | None = None
    ) -> Observation:
        seeds = [None] * self.size if seeds is None else seeds
        if len(seeds) != self.size:
            raise InputError(f"seed must be one integer or {self.size} of them, got {len(seeds)}")
        seeds = [None if seed is None else require_seed(seed) for seed in seeds]
        seeded = any(seed is not None for seed in seeds)
        self.core = episodes.core_after_reset(self._made, self.core, seeded, options)
        self._seeds = [self._next_seed(env, seed) for env, seed in enumerate(seeds)]
        # The last episodes go first, or there would be two sets in memory.
        self._next_seeds = [episodes.draw_seed(rng) for rng in self._rngs if rng]
        core, ahead, self._playing, self._ahead = self.core, self._ahead, None, None
        if core.instance is not None or core.generator is None:
            arrays = host_start.repeated(host_start.from_fixed_instance(core), self.size)
        else:
            if ahead is None or seeded:
                arrays = host_start.from_seeds(core.generator, core.layout, seed_words(self._seeds))
            else:
                arrays = HostArrays(*map(np.array, ahead))
            if not seeded:
                words = seed_words(self._next_seeds)
                self._ahead = host_start.begun_ahead(core.generator, core.layout, words)
        self._playing = HostEpisodes(arrays, core.layout, core.sparse)
        return self._playing.observation()

    def step(self, actions: Any) -> BatchStep:
        playing = self._started()
        reward, *flags = playing.step(episodes.checked_actions(actions, playing.masks, self.strict))
        done, reward = np.full(self.size, playing.done), reward.astype(np.float32)
        return BatchStep(playing.observation(), reward, done, *(flag > 0 for flag in flags))

    def action_masks(self) -> np.ndarray:
        return self._started().masks.copy()

    def render(self, env: int) -> Any:
        if self.render_mode is None:
            return None
        plan = self._started().plan(env)
        return render_load(self.core.table(self._seeds[env]), plan, self.render_mode)

    def _next_seed(self, env: int, seed: int | None) -> int:
        if seed is None and self._next_seeds:
            return self._next_seeds[env]
        rng = self._rngs[env] = seeding.np_random(seed)[0]
        return episodes.draw_seed(rng) if seed is None else seed

    def _started(self) -> HostEpisodes:
        if self._playing is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._playing
