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


def logits_along(env_id, instance, plan, made_for=None):
    """An untrained network reads every input, whereas a trained one may have learned not to."""
    env = gym.make(env_id, instance=made_for or instance)
    env.reset(options={"instance": instance})
    data = cc.expert_data(env, plan)
    layout = env.unwrapped.layout
    network = RelativeNetwork(cc.functional.key(0), layout, boxes=len(instance.skus))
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


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_room_in_the_env_for_a_larger_day_changes_no_logit(env_id):
    instance = instance_of(env_id)
    plan = cc.solve(instance, "greedy").plan
    own, layout = logits_along(env_id, instance, plan)
    padded, larger = logits_along(env_id, instance, plan, made_for=instance_of(env_id, "medium"))
    assert larger.skus > layout.skus
    slots = np.arange(layout.slots)[:, None]
    new_boxes = larger.new_box(slots, np.arange(layout.types)).ravel()
    assert_same_logits(own, padded[:, [*range(layout.skus), *new_boxes, -1]])


def test_a_day_far_outside_training_gets_one_warning_that_names_the_input():
    instance = instance_of(ONLINE)
    env = gym.make(ONLINE, instance=instance)
    layout = env.unwrapped.layout
    network = RelativeNetwork(cc.functional.key(0), layout)
    with pytest.warns(UserWarning, match="far from all"):
        plan = cc.play(env, cc.make_policy("agent", weights=network)).plan
    read = jax.vmap(lambda seen: read_scene(seen, layout, network.boxes)[0].totals)
    totals = jax.jit(read)(cc.expert_data(env, plan).observations)
    policy = cc.make_policy("agent", weights=network.having_seen(totals))
    assert cc.play(env, policy).plan == plan

    strict = instance.with_values(costs=times(instance.costs, 1000, "penalty_rate"))
    with pytest.warns(UserWarning, match="trained on, in .*warm_rate") as caught:
        cc.play(gym.make(ONLINE, instance=strict), policy)
    assert len(caught) == 1


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_the_agents_hold_on_a_thousand_skus(env_id):
    env = gym.make(env_id, scale="xlarge")
    own, rule = (cc.play(env, policy, 2001).score.avoidable for policy in ("agent", "greedy"))
    assert own < 1.3 * rule
