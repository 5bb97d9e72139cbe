"""The learner's network is blind to what does not matter, and warns of what it has not seen."""

import dataclasses
import operator

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import COOLANT_IDS, run_episode

import cculp_gym as cc
from cculp_gym.training import RelativeNetwork, read_outlook, read_scene

OFFLINE, ONLINE = COOLANT_IDS
ENVS = [OFFLINE, ONLINE, "CCULP-Online-v0"]
LOGITS = jax.jit(RelativeNetwork.action_logits, static_argnames="layout")


def instance_of(env_id, scale="small", seed=2001):
    preset = "varied" if env_id in COOLANT_IDS else None
    env = gym.make(env_id, scale=scale, preset=preset)
    env.reset(seed=seed)
    return env.unwrapped.instance


def logits_along(env_id, instance, plan):
    """An untrained network reads every input, whereas a trained one may have learned not to."""
    env = gym.make(env_id, instance=instance)
    data = cc.expert_data(env, plan)
    layout = env.unwrapped.layout
    network = RelativeNetwork(cc.functional.key(0), layout, boxes=layout.skus)
    steps = range(len(data.actions))
    seen = [jax.tree.map(operator.itemgetter(step), data.observations) for step in steps]
    return np.array([LOGITS(network, one, layout) for one in seen]), layout


def assert_same_logits(one, other):
    is_legal = np.isfinite(one)
    spread = np.nanmax(np.nanstd(np.where(is_legal, one, np.nan), axis=1))
    assert spread > 0
    np.testing.assert_allclose(one, other, rtol=0, atol=0.01 * spread)


def times(record, factor, *names):
    return dataclasses.replace(record, **{name: factor * getattr(record, name) for name in names})


def in_other_money(instance, factor):
    rates = ("operating_per_min", "penalty_rate", "cold_penalty_rate", "carbon_price_per_kg")
    return instance.with_values(
        costs=times(instance.costs, factor, *rates),
        pallet=times(instance.pallet, factor, "cost"),
        container_types=tuple(times(one, factor, "cost") for one in instance.container_types),
        vehicles=tuple(times(one, factor, "cost") for one in instance.vehicles),
        skus=tuple(
            times(one, factor, "value_per_kg", "least_penalty_rate") for one in instance.skus
        ),
    )


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.parametrize("factor", [0.001, 1000])
def test_the_unit_of_money_changes_no_logit(env_id, factor):
    instance = instance_of(env_id)
    plan = cc.solve(instance, "greedy").plan
    own, _ = logits_along(env_id, instance, plan)
    other, _ = logits_along(env_id, in_other_money(instance, factor), plan)
    assert_same_logits(own, other)


@pytest.mark.parametrize("env_id", ENVS)
def test_the_order_of_box_types_changes_no_logit(env_id):
    instance = instance_of(env_id)
    plan = cc.solve(instance, "greedy").plan
    types = instance.container_types
    order = np.random.default_rng(0).permutation(len(types))
    shuffled = instance.with_values(container_types=tuple(types[index] for index in order))
    own, layout = logits_along(env_id, instance, plan)
    other, _ = logits_along(env_id, shuffled, plan)
    actions = np.arange(layout.actions)
    actions[layout.opens_box] = layout.new_box(np.arange(layout.slots)[:, None], order).ravel()
    assert not np.allclose(own, other)
    assert_same_logits(own[:, actions], other)


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_plays_that_share_an_outlook_see_what_each_would_alone(env_id):
    env = gym.make(env_id, scale="small")
    layout = env.unwrapped.layout
    choices = [lambda mask, place=place: np.flatnonzero(mask)[place] for place in (0, -1)]
    seen = [run_episode(env, choose, seed=2001)[6][0] for choose in choices]
    both = jax.tree.map(lambda *arrays: np.stack(arrays), *seen)

    def read(observation, outlook):
        return read_scene(observation, layout, 4, outlook)

    outlook = jax.jit(read_outlook, static_argnums=1)(seen[0], layout)
    shared = jax.jit(jax.vmap(read, (0, None)))(both, outlook)
    alone = jax.jit(read)(seen[1], None)
    for one, other in zip(jax.tree.leaves(shared), jax.tree.leaves(alone), strict=True):
        np.testing.assert_allclose(one[1], other, atol=1e-4)
