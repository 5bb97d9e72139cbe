"""Many episodes in step with one another, behind NumPy: the engine of both vector shells."""

import functools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from gymnasium.utils import seeding

from cculp_gym.drawing import render_load
from cculp_gym.env import dynamics, episodes, start
from cculp_gym.env.arguments import build_core
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Progress, State, TimeStep
from cculp_gym.env.user_generator import UserGenerator
from cculp_gym.problem.dtypes import stacked
from cculp_gym.problem.errors import InputError, require_number, require_seed
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.thermal.fork_guard import refuse_forked_jax


@functools.partial(jax.jit, static_argnames=("generator", "layout"))
def _start_all(generator: Generator, layout: Layout, words: jax.Array) -> tuple[State, TimeStep]:
    return jax.vmap(lambda key: start.from_seed(generator, layout, key))(words)


@functools.partial(jax.jit, static_argnames="layout")
def _start_all_from(arrays: tuple, layout: Layout) -> tuple[State, TimeStep]:
    return jax.vmap(lambda each: start.from_arrays(*each, layout))(arrays)


@functools.partial(jax.jit, static_argnames="sparse")
def _advance_all(state: State, actions: jax.Array, sparse: bool) -> tuple[Progress, TimeStep]:
    return jax.vmap(functools.partial(dynamics.advance, sparse=sparse))(state, actions)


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
        self._state: State | None = None
        self._masks = np.zeros((0, 0), np.int8)

    def reset(
        self, seeds: Sequence[int | None] | None = None, options: dict | None = None
    ) -> TimeStep:
        seeds = [None] * self.size if seeds is None else seeds
        if len(seeds) != self.size:
            raise InputError(f"seed must be one integer or {self.size} of them, got {len(seeds)}")
        seeds = [None if seed is None else require_seed(seed) for seed in seeds]
        seeded = any(seed is not None for seed in seeds)
        self.core = episodes.core_after_reset(self._made, self.core, seeded, options)
        self._seeds = [self._next_seed(env, seed) for env, seed in enumerate(seeds)]
        refuse_forked_jax()
        core, words = self.core, seed_words(np.array(self._seeds, np.uint64))
        if core.instance is not None:
            self._state, first = jax.tree.map(
                lambda leaf: jnp.broadcast_to(leaf, (self.size, *leaf.shape)), core.fixed_start
            )
        elif isinstance(core.generator, UserGenerator):
            # Outside JAX, so that the function's errors reach the user as they are.
            arrays = stacked([core.generator.host_arrays(each) for each in words])
            self._state, first = _start_all_from(arrays, core.layout)
        else:
            self._state, first = _start_all(core.generator, core.layout, words)
        return self._receive(first)

    def step(self, actions: Any) -> TimeStep:
        state = self._started()
        actions = episodes.checked_actions(actions, self._masks, self.strict)
        load, time_step = _advance_all(state, actions, self.core.sparse)
        self._state = State(state.episode, load, state.layout)
        return self._receive(time_step)

    def action_masks(self) -> np.ndarray:
        self._started()
        return self._masks.copy()

    def render(self, env: int) -> Any:
        if self.render_mode is None:
            return None
        plan = self.core.packing(jax.tree.map(lambda leaf: leaf[env], self._started()))
        return render_load(self.core.table(self._seeds[env]), plan, self.render_mode)

    def _next_seed(self, env: int, seed: int | None) -> int:
        rng = self._rngs[env]
        if seed is not None or rng is None:
            rng = self._rngs[env] = seeding.np_random(seed)[0]
        return episodes.draw_seed(rng) if seed is None else seed

    def _started(self) -> State:
        if self._state is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._state

    def _receive(self, time_step: TimeStep) -> TimeStep:
        """NumPy copies, which the caller may keep or change."""
        received = jax.tree.map(np.array, time_step)
        self._masks = received.action_mask.astype(np.int8)
        return received
