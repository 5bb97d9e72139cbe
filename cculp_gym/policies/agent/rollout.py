"""Whole episodes of the network in the functional env, for training and for sampling."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.env import dynamics
from cculp_gym.env.state import Load, State, TimeStep
from cculp_gym.policies.agent.features import Features, extract
from cculp_gym.policies.agent.network import Network
from cculp_gym.problem.arrays import Array


class Steps(NamedTuple):
    """Each field has the episode's steps on its first axis."""

    seen: Features
    wanted: Array  # [K] marks the candidate taken, or all that the guide allowed
    probability: Array  # that the network gave to those
    action: Array
    reward: Array


def rollout(
    network: Network,
    start: tuple[State, TimeStep],
    key: Array,
    temperature: Array,
    guide: Callable[[Load, Features], Array] | None = None,
) -> Steps:
    """Temperature 0 decodes greedily. A `guide` marks the candidates to choose among."""
    episode, layout = start[0].episode, start[0].layout

    def step(carry: tuple, luck: Array) -> tuple[tuple, Steps]:
        load, observation = carry
        seen = extract(observation, layout)
        scores = network(seen, layout)
        allowed = seen.legal if guide is None else guide(load, seen)
        choice = jnp.argmax(jnp.where(allowed, scores + temperature * luck, -jnp.inf))
        wanted = jnp.arange(len(scores)) == choice if guide is None else allowed
        action = seen.action[choice]
        load, after = dynamics.advance(State(episode, load, layout), action, sparse=False)
        steps = Steps(seen, wanted, jnp.exp(scores) @ wanted, action, after.reward)
        return (load, after.observation), steps

    candidates = len(jax.eval_shape(lambda: extract(start[1].observation, layout)).action)
    noise = jax.random.gumbel(key, (layout.skus, candidates), jnp.float32)
    return jax.lax.scan(step, (start[0].load, start[1].observation), noise)[1]
