"""The agent that plays an offline instance many times with a `SetNetwork`, and loads the best."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.family import family_of
from cculp_gym.env.state import Start
from cculp_gym.policies.replay import Replay
from cculp_gym.policies.sets.agent import AnyNetwork, require_fit
from cculp_gym.problem.arrays.sizes import rounded_up
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

_ROLLOUTS_AT_ONCE = 16


class SampledSetAgent(Replay):
    """Its first rollout takes the most likely actions, so it does no worse than `SetAgent`."""

    def __init__(self, network: AnyNetwork, source: str, rollouts: int) -> None:
        self._network = network
        self._source = source
        self._at_once = min(rollouts, _ROLLOUTS_AT_ONCE)
        self._calls = rounded_up(rollouts, self._at_once) // self._at_once
        self.evaluations = self._calls * self._at_once

    def warm_up(self, briefing: Briefing) -> None:
        self._best_actions(briefing, 0, 1)

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        actions = self._best_actions(briefing, seed, self._calls)
        self._actions = iter(actions[: len(briefing.order)].tolist())

    def _best_actions(self, briefing: Briefing, seed: int, calls: int) -> Int[np.ndarray, " skus"]:
        require_fit(self._network, self._source, briefing)
        core = Core(briefing.env_id, briefing.layout, False, instance=briefing.whole_instance())
        numbers = np.arange(calls * self._at_once, dtype=np.uint32).reshape(calls, -1)
        with on_cpu():
            start = core.fixed_start
            played = [_rollouts(self._network, start, seed_words(seed), own) for own in numbers]
        returns, actions = map(np.concatenate, zip(*played, strict=True))
        return actions[returns.argmax()]


def _rollout(
    network: AnyNetwork, start: Start, words: UInt32[Array, " 2"], number: UInt32[Array, ""]
) -> tuple[Float[Array, ""], Int[Array, " skus"]]:
    """Play one episode, and give its return and its actions. Number 0 draws nothing."""
    layout = start[0].layout
    key = jax.random.fold_in(jax.random.wrap_key_data(words, impl="threefry2x32"), number)

    def step(now: Start, own_key: Array) -> tuple[Start, Float[Array, ""]]:
        state, seen = now
        noise = (number > 0) * jax.random.gumbel(own_key, (layout.actions,), jnp.float32)
        action = (network.action_logits(seen.observation, layout) + noise).argmax()
        state, seen = family_of(layout).step(state, action.astype(jnp.int32), False)
        return (state, seen), seen.reward

    (last, _), rewards = jax.lax.scan(step, start, jax.random.split(key, layout.skus))
    return rewards.sum(), last.load.actions


_rollouts = StoredJit(jax.vmap(_rollout, (None, None, None, 0)))
