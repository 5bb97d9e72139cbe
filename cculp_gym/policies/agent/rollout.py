"""Whole episodes of the network in the functional env, for training and for sampling."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.env import dynamics
from cculp_gym.env.state import State, TimeStep
from cculp_gym.policies.agent.features import Features, extract
from cculp_gym.policies.agent.network import Network
from cculp_gym.problem.arrays import Array


class Steps(NamedTuple):
    """Each field has the episode's steps on its first axis."""

    seen: Features
    choice: Array  # an index into `seen.action`
    log_probability: Array
    action: Array
    reward: Array


def rollout(
    network: Network, start: tuple[State, TimeStep], key: Array, temperature: Array
) -> Steps:
    """Temperature 0 decodes greedily."""
    episode, layout = start[0].episode, start[0].layout

    def step(carry: tuple, luck: Array) -> tuple[tuple, Steps]:
        load, observation = carry
        seen = extract(observation, layout)
        scores = network(seen, layout)
        choice = jnp.argmax(scores + temperature * luck)
        action = seen.action[choice]
        load, after = dynamics.advance(State(episode, load, layout), action, sparse=False)
        return (load, after.observation), Steps(seen, choice, scores[choice], action, after.reward)

    candidates = len(jax.eval_shape(lambda: extract(start[1].observation, layout)).action)
    noise = jax.random.gumbel(key, (layout.skus, candidates), jnp.float32)
    return jax.lax.scan(step, (start[0].load, start[1].observation), noise)[1]
