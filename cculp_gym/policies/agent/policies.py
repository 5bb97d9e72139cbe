"""`agent` and `agent-sampled`. Neither calls a solver."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import observation_space
from cculp_gym.env.state import State, TimeStep
from cculp_gym.files.atomic import PathLike
from cculp_gym.policies.agent.features import extract
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.rollout import rollout
from cculp_gym.policies.agent.storage import SHIPPED, Weights, load_weights
from cculp_gym.policies.base import Observation, Policy
from cculp_gym.policies.replay import Replay
from cculp_gym.problem.errors import InputError, require_number
from cculp_gym.problem.generators.bits import seed_words

_ROLLOUTS_PER_BATCH = 64
# Rollouts run from greedy to this temperature.
_HOTTEST = 1.5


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


@functools.partial(jax.jit, static_argnames="layout")
def _best_action(network: Network, observation: Observation, layout: Layout) -> jax.Array:
    seen = extract(observation, layout)
    return seen.action[network(seen, layout).argmax()]


@jax.jit
def _best_of_batch(
    network: Network, start: tuple[State, TimeStep], key: jax.Array
) -> tuple[jax.Array, jax.Array]:
    keys = jax.random.split(key, _ROLLOUTS_PER_BATCH)
    temperatures = _HOTTEST * jnp.linspace(0, 1, _ROLLOUTS_PER_BATCH, dtype=jnp.float32) ** 0.3
    steps = jax.vmap(rollout, (None, None, 0, 0))(network, start, keys, temperatures)
    returns = steps.reward.sum(1)
    return returns.max(), steps.action[returns.argmax()]


class Agent(Policy):
    """Takes the network's most likely action at each step."""

    evaluations = 1

    def __init__(self, weights: PathLike | None = None) -> None:
        """By default, the weights shipped for whichever env it is asked to play."""
        self._own = None if weights is None else load_weights(weights)
        self._playing: tuple[Network, Layout] | None = None

    def warm_up(self, briefing: Briefing) -> None:
        space = observation_space(briefing.layout)
        blank = {name: np.zeros(box.shape or (), np.float32) for name, box in space.items()}
        _best_action(_network_for(self._own, briefing), blank, briefing.layout)

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._playing = _network_for(self._own, briefing), briefing.layout

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        if self._playing is None:
            raise InputError("call policy.reset(env.unwrapped.briefing()) after each env.reset()")
        network, layout = self._playing
        return int(_best_action(network, observation, layout))


class SampledAgent(Replay):
    """Plays the instance many times in its head, the greedy way among them, and keeps the best."""

    def __init__(self, weights: PathLike | None = None, rollouts: int = 256) -> None:
        """`rollouts` is rounded up to whole batches."""
        require_number("rollouts", rollouts, at_least=1, whole=True)
        self._own = None if weights is None else load_weights(weights)
        self._batches = -(-int(rollouts) // _ROLLOUTS_PER_BATCH)
        self.evaluations = self._batches * _ROLLOUTS_PER_BATCH
        self._warm: set[Layout] = set()

    def warm_up(self, briefing: Briefing) -> None:
        if briefing.layout not in self._warm:
            self._sample(briefing, 0, batches=1)
            self._warm.add(briefing.layout)

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._actions = iter(self._sample(briefing, seed, self._batches))

    def _sample(self, briefing: Briefing, seed: int, batches: int) -> list[int]:
        instance, network = briefing.whole_instance(), _network_for(self._own, briefing)
        start = Core(briefing.env_id, briefing.layout, sparse=False, instance=instance).fixed_start
        keys = jax.random.split(
            jax.random.wrap_key_data(jnp.asarray(seed_words(seed)), impl="threefry2x32"), batches
        )
        _, actions = max((_best_of_batch(network, start, key) for key in keys), key=lambda r: r[0])
        return actions.tolist()[: len(instance.skus)]
