"""Plays an offline instance several times at once with a network, from any part of a plan."""

from __future__ import annotations

import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, UInt32

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.start import start_on_inputs
from cculp_gym.env.state import Observation, State
from cculp_gym.policies.relative.network import RelativeNetwork
from cculp_gym.policies.relative.outlook import read_outlook
from cculp_gym.policies.sets.agent import AnyNetwork, require_fit
from cculp_gym.problem.arrays.dtypes import AnyArray, narrowed
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.sizes import filled_up
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit


class Found(NamedTuple):
    """A plan, and the rewards of an episode that loads it."""

    plan: IndexedPlan
    rewards: Float[np.ndarray, " skus"]  # by SKU, and not by step

    @property
    def episode_return(self) -> float:
        """The sum of the rewards."""
        return float(self.rewards.sum())


class _Order(NamedTuple):
    """The SKUs in their order of play, and what is done with the first ones."""

    skus: Int[AnyArray, " skus"]
    actions: Int[AnyArray, " skus"]
    kept: Int[AnyArray, ""]  # how many of the actions are played as they stand


class _SoFar(NamedTuple):
    state: State
    observation: Observation
    rewards: Float[Array, " skus"]


class Rollouts:
    """Each call plays `at_once` episodes of one instance, and gives the best."""

    def __init__(
        self, network: AnyNetwork, source: str, briefing: Briefing, seed: int, at_once: int
    ) -> None:
        require_fit(network, source, briefing)
        self.count = 0
        self._network = network
        self._layout = briefing.layout
        self._own_order = briefing.order
        self._words = seed_words(seed)
        self._at_once = at_once
        core = Core(briefing.env_id, self._layout, False, instance=briefing.whole_instance())
        family = family_of(self._layout)
        self._most_in_a_box = family.most_in_a_box(core.fixed_table.task)
        with on_cpu():
            inputs = family.inputs_of_model(core.fixed_table, self._layout)
            self._inputs = jax.device_put(narrowed(inputs))

    def whole(self, temperature: float = 1) -> Found:
        """Play in the env's own order. The very first episode takes the most likely actions."""
        temperatures = np.full(self._at_once, temperature, float)
        temperatures[0] *= self.count > 0
        return self._play(self._own_order, [], temperatures)

    def rebuilt(
        self, plan: IndexedPlan, skus: Int[np.ndarray, " freed"], temperature: float
    ) -> Found:
        """Leave the rest of a plan as it is, and place these SKUs anew, in this order."""
        kept = np.delete(np.arange(len(plan.sku_box)), skus)
        actions = self._layout.actions_for(kept, plan)
        temperatures = np.full(self._at_once, temperature, float)
        return self._play(np.concatenate([kept, skus]), actions, temperatures)

    def _play(
        self,
        skus: Int[np.ndarray, " skus"],
        first_actions: list[int],
        temperatures: Float[np.ndarray, " rollouts"],
    ) -> Found:
        layout = self._layout
        order = _Order(
            skus=np.append(skus, np.arange(len(skus), layout.skus)),
            actions=filled_up(np.array(first_actions, int), (layout.skus,)),
            kept=np.array(len(first_actions)),
        )
        numbers = np.arange(self.count, self.count + self._at_once, dtype=np.uint32)
        self.count += self._at_once
        with on_cpu():
            rewards, actions = _play(
                self._network,
                self._inputs,
                narrowed(order),
                self._words,
                numbers,
                narrowed(temperatures),
                layout=layout,
                most_in_a_box=self._most_in_a_box,
            )
        rewards = np.asarray(rewards, float)
        best = rewards.sum(1).argmax()
        plan = layout.packing(skus, np.asarray(actions)[best].tolist())
        return Found(plan, rewards[best, skus.argsort()])


def _episodes(
    network: AnyNetwork,
    inputs: PyTree,
    order: _Order,
    words: UInt32[Array, " 2"],
    numbers: UInt32[Array, " rollouts"],
    temperatures: Float[Array, " rollouts"],
    layout: Layout,
    most_in_a_box: int,
) -> tuple[Float[Array, "rollouts skus"], Int[Array, "rollouts skus"]]:
    """Give each episode's rewards and actions."""
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, numbers)

    def after(so_far: _SoFar, action: Int[Array, ""]) -> _SoFar:
        state, seen = family_of(layout).step(so_far.state, action.astype(jnp.int32), False)
        rewards = so_far.rewards.at[so_far.state.load.step].set(seen.reward)
        return _SoFar(state, seen.observation, rewards)

    def noise(key: PRNGKeyArray, step: Int[Array, ""]) -> Float[Array, " actions"]:
        return jax.random.gumbel(jax.random.fold_in(key, step), (layout.actions,), jnp.float32)

    def keep(step: Int[Array, ""], so_far: _SoFar) -> _SoFar:
        return after(so_far, order.actions[step])

    def place(step: Int[Array, ""], each: _SoFar) -> _SoFar:
        logits = _logits(network, each.observation, layout)
        logits += temperatures[:, None] * jax.vmap(noise, (0, None))(keys, step)
        return jax.vmap(after)(each, logits.argmax(1))

    state, seen = start_on_inputs(inputs._replace(order=order.skus), layout, most_in_a_box)
    first = _SoFar(state, seen.observation, jnp.zeros(layout.skus, seen.reward.dtype))
    shared = jax.lax.fori_loop(0, order.kept, keep, first)
    copies = jax.vmap(lambda: shared, axis_size=len(numbers))()
    last = jax.lax.fori_loop(order.kept, state.episode.sku_count, place, copies)
    return last.rewards, last.state.load.actions


def _logits(
    network: AnyNetwork, observations: Observation, layout: Layout
) -> Float[Array, "rollouts actions"]:
    """Score the same step of some rollouts, which share the outlook if the network reads one."""
    shared = {}
    if isinstance(network, RelativeNetwork):
        first = jax.tree.map(operator.itemgetter(0), observations)
        shared["outlook"] = read_outlook(first, layout)
    return jax.vmap(lambda own: network.action_logits(own, layout, **shared))(observations)


_play = StoredJit(_episodes, ("layout", "most_in_a_box"))
