"""The loss of train_jax.py: REINFORCE with a shared baseline, as in POMO (Kwon et al., 2020).

An instance is played several times, and each episode is judged against the others. Three things are
sampled, and so learned: the vehicles to use, the network's constants, and each action.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from cculp_gym.functional import Core
from cculp_gym.training import REWARD_SCALE, DepotInputs, Network, Steps, price_fleets, rollout

# Added to the spread of an instance's costs, in money, so that a near tie is no strong signal.
LEAST_SPREAD = 1.0
# Dividing by less than the whole spread lets the costly days count for more.
SPREAD_POWER = 0.5
# The standard deviation of the logarithm of each constant.
CONSTANT_NOISE = 0.2
# Of the running means of the forecast total: over the steps before an action, and those after it.
PAST_DECAY = 0.5
FUTURE_DECAY = 0.98
# The gradient is taken at this share of an episode's steps.
STEP_SHARE = 0.25


def advantages(costs: Float[Array, "episodes ..."]) -> Float[Array, "episodes ..."]:
    """Return how much less than the others each episode has cost, scaled by their spread."""
    saved = costs.mean(0) - costs
    return saved / (jnp.sqrt((saved**2).mean()) + LEAST_SPREAD) ** SPREAD_POWER


def running_mean(
    values: Float[Array, "episodes steps"], decay: float
) -> Float[Array, "episodes steps"]:
    """Return the exponential mean of the values up to each step."""

    def step(
        mean: Float[Array, " episodes"], value: Float[Array, " episodes"]
    ) -> tuple[Float[Array, " episodes"], Float[Array, " episodes"]]:
        mean = decay * mean + (1 - decay) * value
        return mean, mean

    _, means = jax.lax.scan(step, values[:, 0], values.T)
    return means.T


def forecast_rise(
    costs: Float[Array, "episodes steps"], costs_to_go: Float[Array, "episodes steps"]
) -> Float[Array, "episodes steps"]:
    """Return how far the forecast total rose from before each step to after it.

    This is generalised advantage estimation, with the relaxed assignment's cost as the critic.
    """
    paid = jnp.pad(costs.cumsum(1), ((0, 0), (1, 0)))
    totals = paid + jnp.pad(costs_to_go, ((0, 0), (0, 1)))
    before = running_mean(totals[:, :-1], PAST_DECAY)
    from_the_end = running_mean(jnp.flip(totals[:, 1:], 1), FUTURE_DECAY)
    return jnp.flip(from_the_end, 1) - before


def weighted_log_likelihood(
    network: Network, steps: Steps, weight: Float[Array, "episodes steps"], key: PRNGKeyArray
) -> Float[Array, ""]:
    """Estimate the sum over steps and episodes of `weight` times the action's log-probability.

    A step at which the policy was sure has next to no gradient. Importance sampling of the less
    certain steps gives the same gradient on average, for a fraction of the work.
    """
    uncertainty = (1.01 - steps.probability) * (jnp.abs(weight) + 0.01)
    probability = uncertainty.ravel() / uncertainty.sum()
    count = max(1, round(STEP_SHARE * probability.size))
    marks = (jnp.arange(count) + jax.random.uniform(key)) / count
    picked = jnp.minimum(jnp.searchsorted(jnp.cumsum(probability), marks), probability.size - 1)
    at = jnp.divmod(picked, uncertainty.shape[1])  # the episode and the step of each
    candidates = jax.tree.map(lambda leaf: leaf[at], steps.candidates)
    scores = jax.vmap(network.score_actions)(candidates)
    log_probability = scores[jnp.arange(count), steps.choice[at]]
    return (weight[at] * log_probability / probability[picked]).mean()


def loss(
    network: Network, key: PRNGKeyArray, core: Core, depot: DepotInputs, rollouts: int
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """Play one random instance several times, and return the loss and the mean cost."""
    instance_key, fleet_key, noise_key, play_key, pick_key = jax.random.split(key, 5)
    # A high word above zero keeps training seeds clear of all the named ones.
    words = jax.random.bits(instance_key, (2,), jnp.uint32) | np.array([1, 0], np.uint32)
    state, seen = core.reset(words)
    frozen = jax.lax.stop_gradient(network)
    options = price_fleets(frozen, seen.observation, depot)
    fleet_scores = network.score_fleets(options.fleets)
    fleets = jax.random.categorical(fleet_key, fleet_scores, shape=(rollouts,))
    constants = len(network.constant_shifts)
    noises = CONSTANT_NOISE * jax.random.normal(noise_key, (rollouts, constants), jnp.float32)
    play = jax.vmap(functools.partial(rollout, frozen, (state, seen), options), (0, 0, None, 0))
    steps = play(fleets, noises, 1.0, jax.random.split(play_key, rollouts))

    costs = -steps.reward / REWARD_SCALE
    by_step = advantages(forecast_rise(costs, steps.cost_to_go))
    # This has the gradient of a normal distribution's log-density about its mean.
    of_constants = noises @ network.log_constant_factors() / CONSTANT_NOISE**2
    gain = advantages(costs.sum(1)) @ (fleet_scores[fleets] + of_constants)
    gain += weighted_log_likelihood(network, steps, by_step, pick_key)
    return -gain / rollouts, costs.sum(1).mean()
