"""The coolant envs step in Numba and their core in JAX. These tests hold the two equal."""

import copy
import pickle

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import (
    COOLANT_IDS,
    assert_same_observation,
    first_legal,
    play_beside_core,
    played_to_the_end,
    random_legal,
    ruled,
    run_episode,
)

import cculp_gym as cc
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.runtime import stored_jit

OFFLINE, ONLINE = COOLANT_IDS
# The core works in float32.
CORE_TOLERANCE = 1e-3


def short_of_boxes(seed, skus=8):
    instance = ruled(seed, "heat-balance", skus, ["apart_in_box", "apart_in_vehicle"])
    kinds = tuple(kind.with_values(stock=1 + seed % 2) for kind in instance.container_types)
    return instance.with_values(container_types=kinds)


def random_actions(masks, rng):
    return (masks * rng.random(masks.shape)).argmax(1)


def assert_scored_as_its_plan(info, instance, plan):
    score = cc.score(instance, plan)
    assert info["cost"] == pytest.approx(score.cost, rel=1e-9)
    assert info["metrics"] == pytest.approx(score.metrics, rel=1e-9)


@pytest.mark.parametrize(("env_id", "reward"), [(OFFLINE, "sparse"), (ONLINE, "dense")])
def test_on_generated_instances(env_id, reward):
    env = gym.make(env_id, scale="small", reward=reward)
    core = cc.functional.make(env_id, scale="small", reward=reward)
    for seed in range(4):
        start = core.reset(cc.functional.key(seed))
        assert play_beside_core(env, core, start, seed, CORE_TOLERANCE) == 0
        played = env.unwrapped
        assert played.instance == cc.generate("small", seed, env=env_id)


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_on_ruled_instances_that_are_padded_and_leave_skus_behind(env_id):
    instances = [short_of_boxes(seed, skus=5 + seed) for seed in range(6)]
    env = gym.make(env_id, instance=instances)
    shared = cc.functional.make(env_id, instance=instances[0]).playing(*instances)
    left_behind = 0
    for seed, core in enumerate(shared.each):
        left_behind += play_beside_core(env, core, core.fixed_start, seed, CORE_TOLERANCE)
    assert left_behind > 0


def test_with_more_box_types_than_lanes_and_the_last_of_them_the_worst():
    instance = short_of_boxes(1)
    thin, thick = instance.container_types
    sturdy = [thick.with_values(name=f"thick {n}", stock=0) for n in range(8)]
    kinds = (thick, *sturdy, thin.with_values(ua_w_per_k=40))
    instance = instance.with_values(container_types=kinds)
    env = gym.make(OFFLINE, instance=instance)
    core = cc.functional.make(OFFLINE, instance=instance)
    left = [play_beside_core(env, core, core.fixed_start, n, CORE_TOLERANCE) for n in range(4)]
    assert any(left)


@pytest.mark.parametrize("margin_c", [0, 1.5])
def test_the_score_that_the_steps_keep_is_that_of_the_plan(margin_c):
    instances = [short_of_boxes(seed) for seed in range(6)]
    instances = [
        one.with_values(rules=one.rules.with_values(margin_c=margin_c)) for one in instances
    ]
    env = gym.make(ONLINE, instance=instances)
    infos = []
    for seed, instance in enumerate(instances):
        infos.append(run_episode(env, random_legal(seed), seed=seed)[-1][2])
        assert_scored_as_its_plan(infos[-1], instance, env.unwrapped.plan)
    assert any(info["metrics"]["left_behind"] for info in infos)
    assert any(info["metrics"]["violation_rate"] for info in infos)


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_a_batch_in_parts_and_threads_plays_and_scores_as_single_envs(env_id, monkeypatch):
    monkeypatch.setattr("cculp_gym.env.shells.starting.MOST_IN_A_PART", 3)
    monkeypatch.setattr("cculp_gym.env.coolant.host._ACTIONS_IN_A_SHARD", 1)
    monkeypatch.setattr("cculp_gym.runtime.threads.usable_cores", lambda: 4)
    count = 7
    batch = gym.make_vec(env_id, count, scale="small")
    singles = [gym.make(env_id, scale="small") for _ in range(count)]
    rng = np.random.default_rng(0)
    info = batch.reset(seed=7)[1]
    for index, single in enumerate(singles):
        single.reset(seed=7 + index)
    done = False
    while not done:
        actions = random_actions(info["action_mask"], rng)
        observations, rewards, terminated, _, info = batch.step(actions)
        done = terminated.all()
        steps = [single.step(action) for single, action in zip(singles, actions, strict=True)]
        for index, (observation, reward, *_) in enumerate(steps):
            own = {name: values[index] for name, values in observations.items()}
            assert_same_observation(own, observation, 1e-6)
            assert rewards[index] == pytest.approx(reward, rel=1e-6, abs=1e-6)
    for index, single in enumerate(singles):
        score = cc.score(single.unwrapped.instance, single.unwrapped.plan)
        for part in ("cost", "metrics"):
            own = {name: info[part][name][index] for name in getattr(score, part)}
            assert own == pytest.approx(getattr(score, part), rel=1e-9)


def test_an_observation_is_not_changed_by_later_steps():
    batch = gym.make_vec(ONLINE, 3, scale="small")
    info = batch.reset(seed=1)[1]
    observation, *_, info = batch.step(info["action_mask"].argmax(1))
    kept = copy.deepcopy(observation)
    for _ in range(3):
        info = batch.step(info["action_mask"].argmax(1))[-1]
    assert_same_observation(observation, kept)


def test_copies_of_one_instance_leave_its_start_as_it_was():
    batch = gym.make_vec(OFFLINE, 3, instance=short_of_boxes(1))
    first, _ = played_to_the_end(batch)
    again, info = played_to_the_end(batch)
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose(again, -REWARD_SCALE * info["metrics"]["avoidable"], 1e-6)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_to_the_end_without_changing_the_original(copied):
    env = gym.make(ONLINE, scale="small").unwrapped
    env.step(first_legal(env.reset(seed=2)[1]["action_mask"]))

    def rest_of_episode(played):
        steps = [played.step(first_legal(played.action_masks())) for _ in range(19)]
        return [step[1] for step in steps], steps[-1][4]["cost"]

    assert rest_of_episode(copied(env)) == rest_of_episode(env)


def test_a_hotter_day_costs_more_by_the_gradient_through_the_core():
    core = cc.functional.make(ONLINE, scale="small")

    def episode_return(ambient_shift_c):
        def step(now, _):
            state, seen = core.step(now[0], now[1].action_mask.argmax())
            return (state, seen), seen.reward

        variation = cc.functional.Variation(ambient_shift_c=ambient_shift_c)
        start = core.reset(cc.functional.key(1), variation)
        return jax.lax.scan(step, start, length=core.episode_steps)[1].sum()

    slope = float(jax.jit(jax.grad(episode_return))(0.0))
    returns = jax.jit(jax.vmap(episode_return))(np.array([-0.05, 0.05], np.float32))
    assert slope < 0
    assert slope == pytest.approx(float(returns[1] - returns[0]) / 0.1, rel=0.05)


@pytest.mark.parametrize("env_id", ["CCULP-Online-v0", ONLINE])
def test_days_of_different_sizes_share_their_compiled_code(env_id, monkeypatch):
    programs = []
    monkeypatch.setattr(stored_jit, "_is_left_to_jax", lambda leaves: False)
    monkeypatch.setattr(
        stored_jit, "_loaded_or_compiled", lambda lowered: programs.append(1) or lowered.compile()
    )
    days = [cc.generate("medium", skus, env=env_id, skus=skus) for skus in range(11, 91, 7)]
    env = gym.make(env_id, instance=days)
    for seed, day in enumerate(days):
        steps = run_episode(env, first_legal, seed=seed)
        assert len(steps) == len(day.skus) + 1
    assert 1 <= len(programs) <= 3
