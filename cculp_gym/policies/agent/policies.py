"""`agent` and `agent-sampled`. Neither calls a solver."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import observation_space, totals_by_name
from cculp_gym.env.state import State, TimeStep
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.agent.features import describe_actions
from cculp_gym.policies.agent.market import Market
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.reading import Scene, Site
from cculp_gym.policies.agent.rollout import Survey, look, rollout, survey
from cculp_gym.policies.agent.storage import SHIPPED, Weights, load_weights
from cculp_gym.policies.base import Observation, Policy
from cculp_gym.policies.replay import Replay
from cculp_gym.problem.errors import InputError, require_number
from cculp_gym.problem.generators.bits import seed_words

_ROLLOUTS_PER_BATCH = 16
# How far a sampled rollout strays in its vehicles and its habits. A trained network is very sure of
# its actions, so each rollout draws a temperature for them of up to the last figure.
_HIRE_TEMPERATURE, _WHIM, _HOTTEST = 3.0, 0.3, 5.0


@functools.cache
def _shipped(env_id: str) -> Weights:
    return load_weights(SHIPPED / f"{env_id}.npz")


def _network_for(own: Weights | None, briefing: Briefing) -> Network:
    weights = own or _shipped(briefing.env_id)
    if weights.env_id != briefing.env_id:
        raise InputError(
            f"the weights in {weights.source} were trained for {weights.env_id}, "
            f"and do not fit {briefing.env_id}"
        )
    return weights.network


def _shape(briefing: Briefing) -> tuple[Layout, int]:
    """All that compiled code depends on."""
    return briefing.layout, len(briefing.depot.vehicles)


_survey = jax.jit(survey)


@jax.jit
def _best_market(network: Network, surveyed: Survey) -> Market:
    return surveyed.market(network.score_hires(surveyed.hires).argmax())


@jax.jit
def _best_action(
    network: Network, scene: Scene, market: Market, observation: Observation
) -> tuple[Market, jax.Array]:
    view = look(market, observation, scene, network.habits())
    candidates = describe_actions(observation, view)
    return view.market, candidates.action[network.score_actions(candidates).argmax()]


@functools.partial(jax.jit, static_argnames="count")
def _best_of_batch(
    network: Network,
    start: tuple[State, TimeStep],
    surveyed: Survey,
    words: jax.Array,
    first: int,
    count: int,
) -> tuple[jax.Array, jax.Array]:
    """The return and the actions of the best of these rollouts. Rollout 0 is the greedy one."""
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    hire_scores = network.score_hires(surveyed.hires)

    def play(index: jax.Array) -> tuple[jax.Array, jax.Array]:
        hire_key, whim_key, heat_key, play_key = jax.random.split(jax.random.fold_in(key, index), 4)
        explores = index > 0
        luck = jax.random.gumbel(hire_key, hire_scores.shape, jnp.float32)
        hire = jnp.argmax(hire_scores + explores * _HIRE_TEMPERATURE * luck)
        whim = (
            explores * _WHIM * jax.random.normal(whim_key, network.habit_shifts.shape, jnp.float32)
        )
        temperature = explores * jax.random.uniform(heat_key, (), jnp.float32, 0, _HOTTEST)
        steps = rollout(network, start, surveyed, hire, whim, temperature, play_key)
        return steps.reward.sum(), steps.action

    returns, actions = jax.vmap(play)(first + jnp.arange(count))
    return returns.max(), actions[returns.argmax()]


class Agent(Policy):
    """Takes the network's most likely action at each step."""

    evaluations = 1

    def __init__(self, weights: PathLike | None = None) -> None:
        """By default, the weights shipped for whichever env it is asked to play."""
        self._own = None if weights is None else load_weights(weights)
        self._playing: tuple[Network, Site] | None = None
        self._memory: tuple[Scene, Market] | None = None
        self._warm: set[tuple[Layout, int]] = set()

    def warm_up(self, briefing: Briefing) -> None:
        if _shape(briefing) not in self._warm:
            space = observation_space(briefing.layout)
            blank = {name: np.zeros(box.shape or (), np.float32) for name, box in space.items()}
            self.reset(briefing)
            self(blank, np.ones(briefing.layout.actions, bool))
            self._warm.add(_shape(briefing))

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._playing = _network_for(self._own, briefing), Site.of(briefing.depot, briefing.layout)
        self._memory = None

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        if self._playing is None:
            raise InputError("call policy.reset(env.unwrapped.briefing()) after each env.reset()")
        network, site = self._playing
        if self._memory is None or totals_by_name(observation)["progress"] == 0:
            surveyed = _survey(network, observation, site)
            self._memory = surveyed.scene, _best_market(network, surveyed)
        market, action = _best_action(network, *self._memory, observation)
        self._memory = self._memory[0], market
        return int(action)


class SampledAgent(Replay):
    """Plays the instance many times in its head, the greedy way among them, and keeps the best."""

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
        start = Core(briefing.env_id, briefing.layout, sparse=False, instance=instance).fixed_start
        surveyed = _survey(network, start[1].observation, Site.of(instance, briefing.layout))
        bests = [
            _best_of_batch(network, start, surveyed, seed_words(seed), first, self._batch)
            for first in range(0, batches * self._batch, self._batch)
        ]
        return max(bests, key=lambda best: float(best[0]))[1].tolist()[: len(instance.skus)]
