"""The Gymnasium envs step in Numba and the core in JAX. These tests hold the two equal."""

import copy
import pickle

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import (
    ENV_IDS,
    assert_same_observation,
    awkward,
    first_legal,
    play_beside_core,
    run_episode,
)

import cculp_gym as cc
from cculp_gym.env.seeds import draw_seed
from cculp_gym.env.shells import prefetcher
from cculp_gym.env.shells.starting import start_episodes
from cculp_gym.files.documents import to_dict


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("reward", ["dense", "sparse"])
def test_on_generated_instances(env_id, reward):
    arguments = dict(scale="small", reward=reward)
    env, core = gym.make(env_id, **arguments), cc.functional.make(env_id, **arguments)
    for seed in range(4):
        assert play_beside_core(env, core, core.reset(jax.random.key(seed)), seed, 2e-4) == 0


@pytest.mark.parametrize("env_id", ["CCULP-Fleet-v0", "CCULP-Online-v0"])
def test_on_awkward_instances_padded_into_a_larger_layout(env_id):
    env, larger = gym.make(env_id, scale="small"), cc.functional.make(env_id, scale="small")
    left_behind = 0
    for seed in range(10):
        instance = awkward(seed, 6)
        core = larger.playing(instance)
        left_behind += play_beside_core(
            env, core, core.fixed_start, seed, 1e-6, options={"instance": instance}
        )
    assert left_behind > 0


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_batch_that_is_started_in_parts_equals_the_core(env_id, monkeypatch):
    monkeypatch.setattr("cculp_gym.env.shells.starting.MOST_IN_A_PART", 3)
    envs, core = gym.make_vec(env_id, 5, scale="small"), cc.functional.make(env_id, scale="small")
    starts, rng = (
        [core.reset(jax.random.key(7 + env)) for env in range(5)],
        np.random.default_rng(0),
    )
    info = envs.reset(seed=7)[1]
    for _ in range(core.episode_steps):
        actions = (info["action_mask"] * rng.random(info["action_mask"].shape)).argmax(1)
        observation, reward, _, _, info = envs.step(actions)
        starts = [core.step(state, act) for (state, _), act in zip(starts, actions, strict=True)]
        seen = jax.tree.map(lambda *each: np.array(each), *(seen for _, seen in starts))
        assert_same_observation(observation, seen.observation, 2e-4)
        np.testing.assert_allclose(reward, seen.reward, rtol=2e-4, atol=2e-5)
        np.testing.assert_array_equal(info["action_mask"], seen.action_mask)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_episodes_that_are_simulated_ahead_are_those_of_their_seeds(env_id, monkeypatch):
    monkeypatch.setattr("cculp_gym.env.shells.prefetcher._RESETS_BEFORE_BATCHES", 1)
    monkeypatch.setattr("cculp_gym.env.shells.cases._MOST_DRAWS_AT_ONCE", 3)
    env, other = gym.make(env_id, scale="small"), gym.make(env_id, scale="small")
    env.reset(seed=20_003)
    rng = copy.deepcopy(env.unwrapped.np_random)
    for _ in range(6):
        seed, steps = draw_seed(rng), run_episode(env, first_legal)
        expected = run_episode(other, first_legal, seed=seed)
        assert_same_observation(steps[0][0], expected[0][0], 1e-6)
        assert env.unwrapped.instance == cc.generate("small", seed, env=env_id)
        last = steps[-1][2]
        assert last["plan"] == expected[-1][2]["plan"] == to_dict(env.unwrapped.plan)
        score = cc.score(env.unwrapped.instance, last["plan"])
        assert last["cost"] == pytest.approx(score.cost, rel=1e-12)
        assert last["metrics"] == pytest.approx(score.metrics, rel=1e-12)


@pytest.mark.parametrize(
    ("make", "expected"),
    [(gym.make, [1, 1, 1, 3, 3]), (lambda *a, **k: gym.make_vec(*a, 3, **k), [3] * 8)],
    ids=["single", "vector"],
)
def test_resets_without_a_seed_find_their_episodes_started(make, expected, monkeypatch):
    started = []

    def counted(core, seeds, is_batch):
        started.append(len(seeds))
        return start_episodes(core, seeds, is_batch)

    monkeypatch.setattr(prefetcher, "start_episodes", counted)
    monkeypatch.setattr(prefetcher, "_RESETS_BEFORE_BATCHES", 1)
    monkeypatch.setattr("cculp_gym.env.shells.cases._MOST_DRAWS_AT_ONCE", 3)
    env = make("CCULP-v0", scale="small")
    for seed in (20_000, *[None] * 6):
        env.reset(seed=seed)
    assert started == expected


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_on_without_changing_the_original(copied):
    env = gym.make("CCULP-Fleet-v0", scale="small").unwrapped
    env.step(first_legal(env.reset(seed=2)[1]["action_mask"]))
    action = first_legal(env.action_masks())
    ahead, played = copied(env).step(action), env.step(action)
    assert_same_observation(ahead[0], played[0])
    assert ahead[1] == played[1] < 0
