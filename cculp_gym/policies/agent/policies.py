"""`agent` and `agent-sampled`. Neither calls a solver."""

import functools
import os

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import observation_space, totals_by_name
from cculp_gym.env.registry import find_env
from cculp_gym.env.state import State, TimeStep
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.agent.dual_prices import Duals
from cculp_gym.policies.agent.features import describe_actions
from cculp_gym.policies.agent.inputs import DepotInputs, EpisodeInputs
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.rollout import FleetOptions, price_fleets, rollout, update_view
from cculp_gym.policies.agent.weights_file import SavedAgent, load_weights
from cculp_gym.policies.base import Observation, Policy
from cculp_gym.policies.replay import Replay
from cculp_gym.problem.errors import InputError, require_number
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.thermal.devices import on_cpu
from cculp_gym.thermal.stored_jit import StoredJit

_ROLLOUTS_PER_BATCH = 16
# How far a sampled rollout strays in its vehicles and its constants. A trained network is very
# sure of its actions, so each rollout draws a temperature for them of up to the last figure.
_FLEET_TEMPERATURE, _CONSTANT_NOISE, _MOST_TEMPERATURE = 3.0, 0.3, 5.0


@functools.lru_cache(maxsize=16)
def _load_once(path: str, changed_at_ns: int) -> SavedAgent:
    return load_weights(path)


def _network_for(own: SavedAgent | None, briefing: Briefing) -> Network:
    if own is None:
        if (path := find_env(briefing.env_id).weights) is None:
            raise InputError(f"{briefing.env_id} has no weights; give some to register_env")
        changed_at_ns = os.stat(path).st_mtime_ns if os.path.isfile(path) else 0
        return _load_once(str(path), changed_at_ns).network
    if own.env_id != briefing.env_id:
        raise InputError(
            f"the weights in {own.source} were trained for {own.env_id}, "
            f"and do not fit {briefing.env_id}"
        )
    return own.network


def _shape(briefing: Briefing) -> tuple[Layout, int]:
    """All that compiled code depends on."""
    return briefing.layout, len(briefing.depot.vehicles)


_price_fleets = StoredJit(price_fleets)


@StoredJit
def _best_duals(network: Network, options: FleetOptions) -> Duals:
    return options.duals_of(network.score_fleets(options.fleets).argmax())


@StoredJit
def _best_action(
    network: Network, episode: EpisodeInputs, duals: Duals, observation: Observation
) -> tuple[Duals, jax.Array]:
    view = update_view(duals, observation, episode, network.constants())
    candidates = describe_actions(observation, view)
    return view.duals, candidates.action[network.score_actions(candidates).argmax()]


@functools.partial(StoredJit, static=("count",))
def _best_of_batch(
    network: Network,
    start: tuple[State, TimeStep],
    options: FleetOptions,
    words: jax.Array,
    first: int,
    count: int,
) -> tuple[jax.Array, jax.Array]:
    """The return and the actions of the best of these rollouts. Rollout 0 is the greedy one."""
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    fleet_scores = network.score_fleets(options.fleets)

    def play(index: jax.Array) -> tuple[jax.Array, jax.Array]:
        fleet_key, noise_key, own_key, play_key = jax.random.split(
            jax.random.fold_in(key, index), 4
        )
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


class Agent(Policy):
    """Takes the network's most likely action at each step."""

    evaluations = 1

    def __init__(self, weights: PathLike | None = None) -> None:
        """By default, the weights shipped for whichever env it is asked to play."""
        self._own = None if weights is None else load_weights(weights)
        self._playing: tuple[Network, DepotInputs] | None = None
        self._memory: tuple[EpisodeInputs, Duals] | None = None
        self._warm: set[tuple[Layout, int]] = set()

    def warm_up(self, briefing: Briefing) -> None:
        if _shape(briefing) not in self._warm:
            space = observation_space(briefing.layout)
            blank = {name: np.zeros(box.shape or (), np.float32) for name, box in space.items()}
            self.reset(briefing)
            self(blank, np.ones(briefing.layout.actions, bool))
            self._warm.add(_shape(briefing))

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        depot = DepotInputs.of(briefing.depot, briefing.layout)
        self._playing = _network_for(self._own, briefing), depot
        self._memory = None

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        if self._playing is None:
            raise InputError("call policy.reset(env.unwrapped.briefing()) after each env.reset()")
        network, depot = self._playing
        with on_cpu():
            if self._memory is None or totals_by_name(observation)["progress"] == 0:
                options = _price_fleets(network, observation, depot)
                self._memory = options.episode, _best_duals(network, options)
            duals, action = _best_action(network, *self._memory, observation)
        self._memory = self._memory[0], duals
        return int(action)


class SampledAgent(Replay):
    """Samples many rollouts of the instance, the greedy one among them, and plays the best."""

    def __init__(self, weights: PathLike | None = None, rollouts: int = 128) -> None:
        """Above 16, `rollouts` is rounded up to whole batches of that many."""
        require_number("rollouts", rollouts, at_least=1, whole=True)
        self._own = None if weights is None else load_weights(weights)
        self._batch = min(int(rollouts), _ROLLOUTS_PER_BATCH)
        self._batches = -(-int(rollouts) // self._batch)
        self.evaluations = self._batches * self._batch
        self._warm: set[tuple[Layout, int]] = set()

    def warm_up(self, briefing: Briefing) -> None:
        if _shape(briefing) not in self._warm:
            self._sample(briefing, 0, batches=1)
            self._warm.add(_shape(briefing))

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._actions = iter(self._sample(briefing, seed, self._batches))

    def _sample(self, briefing: Briefing, seed: int, batches: int) -> list[int]:
        instance, network = briefing.whole_instance(), _network_for(self._own, briefing)
        with on_cpu():
            core = Core(briefing.env_id, briefing.layout, sparse=False, instance=instance)
            start, depot = core.fixed_start, DepotInputs.of(instance, briefing.layout)
            options = _price_fleets(network, start[1].observation, depot)
            bests = [
                _best_of_batch(network, start, options, seed_words(seed), first, count=self._batch)
                for first in range(0, batches * self._batch, self._batch)
            ]
        return max(bests, key=lambda best: float(best[0]))[1].tolist()[: len(instance.skus)]
