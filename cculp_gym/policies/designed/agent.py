"""The designed agent, with and without sampling. Neither calls a solver."""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.state import HostObservation, Observation, State, TimeStep
from cculp_gym.env.table.observation import totals_by_name
from cculp_gym.policies.base import ActionMask, Policy
from cculp_gym.policies.designed.dual_prices import Duals
from cculp_gym.policies.designed.features import describe_actions
from cculp_gym.policies.designed.inputs import DepotInputs, EpisodeInputs
from cculp_gym.policies.designed.network import Network
from cculp_gym.policies.designed.rollout import FleetOptions, price_fleets, rollout, update_view
from cculp_gym.policies.replay import Replay
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

_ROLLOUTS_PER_BATCH = 16
# How far a sampled rollout strays in its vehicles and its constants. A trained network is very
# sure of its actions, so each rollout draws a temperature for them of up to the last figure.
_FLEET_TEMPERATURE = 3.0
_CONSTANT_NOISE = 0.3
_MOST_TEMPERATURE = 5.0

_price_fleets = StoredJit(price_fleets)


@StoredJit
def _best_duals(network: Network, options: FleetOptions) -> Duals:
    return options.duals_of(network.score_fleets(options.fleets).argmax())


@StoredJit
def _best_action(
    network: Network, episode: EpisodeInputs, duals: Duals, observation: Observation
) -> tuple[Duals, Int[Array, ""]]:
    view = update_view(duals, observation, episode, network.constants())
    candidates = describe_actions(observation, view)
    return view.duals, candidates.action[network.score_actions(candidates).argmax()]


@functools.partial(StoredJit, static=("count",))
def _best_of_batch(
    network: Network,
    start: tuple[State, TimeStep],
    options: FleetOptions,
    words: UInt32[Array, " 2"],
    first: int,
    count: int,
) -> tuple[Float[Array, ""], Int[Array, " steps"]]:
    """Give the return and the actions of the best of these rollouts. Rollout 0 is greedy."""
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    fleet_scores = network.score_fleets(options.fleets)

    def play(index: Int[Array, ""]) -> tuple[Float[Array, ""], Int[Array, " steps"]]:
        rollout_key = jax.random.fold_in(key, index)
        fleet_key, noise_key, own_key, play_key = jax.random.split(rollout_key, 4)
        explores = index > 0
        gumbel = jax.random.gumbel(fleet_key, fleet_scores.shape, jnp.float32)
        fleet = jnp.argmax(fleet_scores + explores * _FLEET_TEMPERATURE * gumbel)
        normal = jax.random.normal(noise_key, network.constant_shifts.shape, jnp.float32)
        noise = explores * _CONSTANT_NOISE * normal
        temperature = explores * jax.random.uniform(own_key, (), jnp.float32, 0, _MOST_TEMPERATURE)
        steps = rollout(network, start, options, fleet, noise, temperature, play_key)
        return steps.reward.sum(), steps.action

    returns, actions = jax.vmap(play)(first + jnp.arange(count))
    return returns.max(), actions[returns.argmax()]


class DesignedAgent(Policy):
    """Takes the network's most likely action at each step."""

    evaluations = 1

    def __init__(self, network: Network) -> None:
        self._network = network

    @override
    def warm_up(self, briefing: Briefing) -> None:
        self.reset(briefing)
        self(blank_observation(briefing.layout), np.ones(briefing.layout.actions, bool))

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._depot = DepotInputs.of(briefing.depot, briefing.layout)
        self._memory: tuple[EpisodeInputs, Duals] | None = None

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        network = self._network
        with on_cpu():
            if self._memory is None or totals_by_name(observation)["progress"] == 0:
                options = _price_fleets(network, observation, self._depot)
                self._memory = (options.episode, _best_duals(network, options))
            episode, duals = self._memory
            duals, action = _best_action(network, episode, duals, observation)
        self._memory = (episode, duals)
        return int(action)


class SampledDesignedAgent(Replay):
    """Samples many rollouts of the instance, the greedy one among them, and plays the best."""

    def __init__(self, network: Network, rollouts: int) -> None:
        """Above 16, `rollouts` is rounded up to whole batches of that many."""
        self._network = network
        self._batch = min(rollouts, _ROLLOUTS_PER_BATCH)
        self._batches = math.ceil(rollouts / self._batch)
        self.evaluations = self._batches * self._batch

    @override
    def warm_up(self, briefing: Briefing) -> None:
        self._sample(briefing, 0, batches=1)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._actions = iter(self._sample(briefing, seed, self._batches))

    def _sample(self, briefing: Briefing, seed: int, batches: int) -> list[int]:
        instance = briefing.whole_instance()
        network = self._network
        with on_cpu():
            core = Core(briefing.env_id, briefing.layout, sparse=False, instance=instance)
            start = core.fixed_start
            depot = DepotInputs.of(instance, briefing.layout)
            options = _price_fleets(network, start[1].observation, depot)
            bests = [
                _best_of_batch(network, start, options, seed_words(seed), first, count=self._batch)
                for first in range(0, batches * self._batch, self._batch)
            ]
        _, actions = max(bests, key=lambda best: float(best[0]))
        return actions.tolist()[: len(instance.skus)]
