"""The single env steps in NumPy and all else in JAX. These tests hold the two equal."""

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import ENV_IDS, assert_same_observation, awkward

import cculp_gym as cc


def compare(env, core, start, seed, tolerance, **reset):
    (state, seen), rng = start, np.random.default_rng(seed)
    observation, info = env.reset(seed=seed, **reset)
    left_behind = 0
    while True:
        assert_same_observation(observation, seen.observation, tolerance)
        np.testing.assert_array_equal(info["action_mask"], seen.action_mask)
        if seen.done:
            return left_behind
        anything = rng.random() < 0.2
        action = (
            rng.integers(core.num_actions)
            if anything
            else rng.choice(np.flatnonzero(seen.action_mask))
        )
        observation, reward, done, _, info = env.step(action)
        state, seen = core.step(state, action)
        assert reward == pytest.approx(float(seen.reward), rel=tolerance, abs=tolerance)
        assert (done, info["masked_action"], info["left_behind"]) == (
            seen.done,
            seen.masked_action,
            seen.left_behind,
        )
        left_behind += info["left_behind"]


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("reward", ["dense", "sparse"])
def test_on_generated_instances(env_id, reward):
    arguments = dict(scale="small", reward=reward)
    env, core = gym.make(env_id, **arguments), cc.functional.make(env_id, **arguments)
    for seed in range(4):
        assert compare(env, core, core.reset(jax.random.key(seed)), seed, 2e-4) == 0


@pytest.mark.parametrize("env_id", ["CCULP-Fleet-v0", "CCULP-Online-v0"])
def test_on_awkward_instances_padded_into_a_larger_layout(env_id):
    env, larger = gym.make(env_id, scale="small"), cc.functional.make(env_id, scale="small")
    left_behind = 0
    for seed in range(10):
        instance = awkward(seed, 6)
        core = larger.playing(instance)
        left_behind += compare(
            env, core, core.fixed_start, seed, 1e-6, options={"instance": instance}
        )
    assert left_behind > 0
