"""The loss of train_jax.py: REINFORCE with a shared baseline, as in POMO (Kwon et al., 2020).

An instance is played several times, and each episode is judged against the others. Three things
are sampled, and so learned: the vehicles to fleet, the network's constants, and each action.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.functional import Core
from cculp_gym.training import REWARD_SCALE, DepotInputs, Network, Steps, price_fleets, rollout

# Added to the spread of an instance's costs, in money, so that a near tie is no strong signal.
LEAST_SPREAD = 1.0
# Dividing by less than the whole spread lets the costly days count for more.
SPREAD_POWER = 0.5
# The standard deviation of the logarithm of each constant.
CONSTANT_NOISE = 0.2
# Of the running means of the forecast total: over the steps before an action, and those after it.
PAST_DECAY, FUTURE_DECAY = 0.5, 0.98
# Of an episode's steps, that the gradient is taken at.
STEP_SHARE = 0.25


def advantages(costs: jax.Array) -> jax.Array:
    """How much less than the others each episode, on the first axis, has cost."""
    saved = costs.mean(0) - costs
    return saved / (jnp.sqrt((saved**2).mean()) + LEAST_SPREAD) ** SPREAD_POWER


def forecast_rise(costs: jax.Array, costs_to_go: jax.Array) -> jax.Array:
    """[episodes, steps] how far the forecast total rose from before each step to after it.

    This is generalised advantage estimation, with the relaxed assignment's cost as the critic.
    """
    paid = jnp.pad(costs.cumsum(1), ((0, 0), (1, 0)))
    totals = paid + jnp.pad(costs_to_go, ((0, 0), (0, 1)))

    def running_mean(values: jax.Array, decay: float) -> jax.Array:
        def step(mean: jax.Array, value: jax.Array) -> tuple[jax.Array, jax.Array]:
            return (decay * mean + (1 - decay) * value,) * 2

        return jax.lax.scan(step, values[:, 0], values.T)[1].T

    after = running_mean(totals[:, :0:-1], FUTURE_DECAY)[:, ::-1]
    return after - running_mean(totals[:, :-1], PAST_DECAY)


def weighted_log_likelihood(
    network: Network, steps: Steps, weight: jax.Array, key: jax.Array
) -> jax.Array:
    """The sum over steps and episodes of `weight` times the log-probability of the action.

    A step at which the policy was sure has next to no gradient. Importance sampling of the less
    certain steps gives the same gradient on average, for a fraction of the work.
    """
    uncertainty = (1.01 - steps.probability) * (jnp.abs(weight) + 0.01)
    probability = uncertainty.ravel() / uncertainty.sum()
    count = max(1, round(STEP_SHARE * probability.size))
    marks = (jnp.arange(count) + jax.random.uniform(key)) / count
    picked = jnp.minimum(jnp.searchsorted(jnp.cumsum(probability), marks), probability.size - 1)
    at = jnp.divmod(picked, uncertainty.shape[1])
    scores = jax.vmap(network.score_actions)(jax.tree.map(lambda leaf: leaf[at], steps.candidates))
    return (weight[at] * scores[jnp.arange(count), steps.choice[at]] / probability[picked]).mean()


def loss(
    network: Network, key: jax.Array, core: Core, depot: DepotInputs, rollouts: int
) -> tuple[jax.Array, jax.Array]:
    """The loss on one random instance, and its mean cost."""
    instance_key, fleet_key, noise_key, play_key, pick_key = jax.random.split(key, 5)
    # A high word above zero keeps training seeds clear of all the named ones.
    words = jax.random.bits(instance_key, (2,), jnp.uint32) | np.array([1, 0], np.uint32)
    start, frozen = core.reset(words), jax.lax.stop_gradient(network)
    options = price_fleets(frozen, start[1].observation, depot)
    fleet_scores = network.score_fleets(options.fleets)
    fleets = jax.random.categorical(fleet_key, fleet_scores, shape=(rollouts,))
    noises = CONSTANT_NOISE * jax.random.normal(
        noise_key, (rollouts, len(network.constant_shifts)), jnp.float32
    )
    play = jax.vmap(functools.partial(rollout, frozen, start, options), (0, 0, None, 0))
    steps = play(fleets, noises, 1.0, jax.random.split(play_key, rollouts))

    costs = -steps.reward / REWARD_SCALE
    by_step = advantages(forecast_rise(costs, steps.cost_to_go))
    # The second term has the gradient of a normal distribution's log-density about its mean.
    at_start = fleet_scores[fleets] + noises @ network.log_constant_factors() / CONSTANT_NOISE**2
    gain = advantages(costs.sum(1)) @ at_start
    gain += weighted_log_likelihood(network, steps, by_step, pick_key)
    return -gain / rollouts, costs.sum(1).mean()
