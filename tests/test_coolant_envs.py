import dataclasses
import pickle

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import (
    COOLANT_IDS,
    DATA,
    assert_same_observation,
    plan_of,
    played_to_the_end,
    random_legal,
    replace_skus,
    ruled,
    run_episode,
)

import cculp_gym as cc
from cculp_gym.drawing.figures import load_figure
from cculp_gym.env.coolant.sku_in_hand import sku_of_observation
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.arrays.task import split
from cculp_gym.thermal.models import cost_model

OFFLINE, ONLINE = COOLANT_IDS
KNOWN = 8


@pytest.mark.parametrize(("env_id", "reward"), [(OFFLINE, "dense"), (ONLINE, "sparse")])
def test_the_return_is_exact(env_id, reward):
    env = gym.make(env_id, scale="small", reward=reward)
    for seed in (3, 4):
        steps = run_episode(env, random_legal(seed), seed=seed)
        result = cc.score(cc.generate("small", seed, env=env_id), env.unwrapped.plan)
        rewards = [step[1] for step in steps]
        assert sum(rewards) == pytest.approx(-REWARD_SCALE * result.avoidable, rel=1e-7)
        assert steps[-1][2]["cost"] == pytest.approx(result.cost, rel=1e-10)
        assert any(rewards[:-1]) == (reward == "dense")
        assert all(observation in env.observation_space for observation, _, _ in steps)


@pytest.mark.parametrize(("scale", "size"), [("xlarge", 1), ("small", 130)])
@pytest.mark.integration
def test_the_largest_scale_and_a_large_batch_return_their_cost(scale, size):
    returns, info = played_to_the_end(gym.make_vec(ONLINE, size, scale=scale), 2**32)
    np.testing.assert_allclose(returns, -REWARD_SCALE * info["metrics"]["avoidable"], 1e-3)


def test_online_greedy_asks_for_its_reset():
    observation, info = gym.make(ONLINE, scale="small").reset(seed=1)
    with pytest.raises(cc.InputError, match=r"call policy\.reset"):
        cc.make_policy("greedy")(observation, info["action_mask"])


@pytest.mark.integration
def test_online_greedy_keeps_apart_only_what_the_rules_do():
    instance = cc.generate("small", 3, env=ONLINE)
    pairs = (("meat", "dairy"), ("vegetables", "meat"))
    cold = instance.skus[0].with_values(volume_l=12, min_c=-99, max_c=99)
    skus = tuple(
        cold.with_values(id=f"s{n}", category=("dairy", "vegetables")[n % 2]) for n in range(20)
    )
    rules = instance.rules.with_values(apart_in_box=pairs)
    instance = instance.with_values(skus=skus, rules=rules)
    plan = cc.play(gym.make(ONLINE, instance=instance), "greedy").plan
    assert any({"s0", "s1"} <= set(box.skus) for _, _, box in plan.containers())


@pytest.mark.integration
def test_the_return_is_exact_under_loading_rules_and_with_skus_left_behind():
    rules = ["apart_in_box", "apart_in_vehicle", "last_in_first_out"]
    instance = ruled(1, "heat-balance", 8, rules)
    kinds = tuple(dataclasses.replace(kind, stock=2) for kind in instance.container_types)
    instance, left = dataclasses.replace(instance, container_types=kinds), 0
    env = gym.make(OFFLINE, instance=instance)
    for seed in range(6):
        total = sum(step[1] for step in run_episode(env, random_legal(seed)))
        result = cc.score(instance, env.unwrapped.plan)
        assert total == pytest.approx(-REWARD_SCALE * result.avoidable, rel=1e-6)
        left += result.left_behind
    assert left


@pytest.mark.integration
def test_the_core_plays_the_single_envs_episode_in_float32():
    env, core = gym.make(ONLINE, scale="small"), cc.functional.make(ONLINE, scale="small")
    seed, choose = 2**32 + 1, random_legal(0)
    (state, seen), (observation, info) = core.reset(cc.functional.key(seed)), env.reset(seed=seed)
    for _ in range(core.episode_steps):
        assert_same_observation(seen.observation, observation, 1e-3)
        np.testing.assert_array_equal(seen.action_mask, info["action_mask"])
        state, seen = core.step(state, action := choose(info["action_mask"]))
        observation, reward, _, _, info = env.step(action)
        assert seen.reward == pytest.approx(reward, rel=1e-3, abs=1e-3)
    assert seen.done


def test_online_shows_nothing_of_the_skus_to_come():
    instance = cc.generate("small", 1, env=ONLINE)
    others = cc.generate("small", 99, env=ONLINE).skus[KNOWN:]
    heavy = [dataclasses.replace(s, weight_kg=20, volume_l=5, value_per_kg=900) for s in others]
    twins = instance, replace_skus(instance, [*instance.skus[:KNOWN], *heavy])
    envs = [gym.make(ONLINE, instance=one) for one in twins]
    one, other = (run_episode(env, random_legal(0)) for env in envs)
    assert pickle.dumps(one[:KNOWN]) == pickle.dumps(other[:KNOWN])
    assert pickle.dumps(one[KNOWN][0]) != pickle.dumps(other[KNOWN][0])
    assert repr(envs[0].unwrapped.briefing()) == repr(envs[1].unwrapped.briefing())
    for policy in ("greedy", "lookahead"):
        plans = [cc.play(env, policy).plan for env in envs]
        assert first_places(plans[0], instance) == first_places(plans[1], instance)


def first_places(plan, instance):
    known = {sku.id for sku in instance.skus[:KNOWN]}
    return {
        sku: (load.vehicle, pallet.slot, box.type)
        for load in plan.vehicles
        for pallet in load.pallets
        for box in pallet.containers
        for sku in known.intersection(box.skus)
    }


def test_the_observation_holds_the_physics_of_the_sku_and_the_box():
    env = gym.make(ONLINE, scale="small")
    observation, _ = env.reset(seed=2)
    instance, layout = env.unwrapped.instance, env.unwrapped.layout
    trip, task = split(instance, False)
    sku = instance.skus[0]
    goods, ua_w_per_k, *_ = sku_of_observation(observation, trip, task)
    shown = np.concatenate([goods.start_c, goods.max_c, goods.tau_min, goods.value, ua_w_per_k])
    true = sku.start_c, sku.max_c, sku.tau_min, sku.value_per_kg * sku.weight_kg
    assert shown == pytest.approx((*true, trip.sku_ua_w_per_k[0]), rel=1e-4, abs=1e-4)

    observation = env.step(layout.new_box(0, 3))[0]
    box = dict(zip(cc.COOLANT_ACTION_FEATURES, observation["actions"][0], strict=True))
    kj_per_k = sku.weight_kg * sku.specific_heat_kj_per_kg_k
    assert box["heat_capacity"] == pytest.approx(kj_per_k / (kj_per_k + 30), rel=1e-4)
    assert box["coolant_heat"] == pytest.approx(2 * 334 / (2 * 334 + 700))
    last_step = int(sku.unload_min / instance.step_min)
    left = cc.simulate(
        replace_skus(instance, [sku]), plan_of(("truck-1", 0, "cardboard+gel", [sku.id]))
    )
    assert box["coolant_left"] == pytest.approx(left.coolant_left[0][last_step], abs=1e-3)


def test_the_online_baselines_are_in_order_and_never_masked():
    names = ["best-fit", "greedy", "lookahead"]
    rows = cc.evaluate(names, "small", range(1001, 1009), env=ONLINE)
    assert not any(row.get("error") or row["masked_actions"] for row in rows)
    blind, greedy, lookahead = (
        np.mean([row["avoidable"] for row in rows if row["policy"] == name]) for name in names
    )
    assert blind > 3 * greedy > 3 * lookahead
    assert "Avoidable" in cc.format_results(rows)


@pytest.mark.parametrize("solver", ["ffd", "taha", "greedy"])
def test_a_solvers_plan_replays_at_its_own_cost(solver):
    played = cc.play(gym.make(OFFLINE, scale="small", strict=True), solver, seed=5)
    expected = cc.solve(cc.generate("small", 5, env=OFFLINE), solver, 5).score
    assert played.episode_return == pytest.approx(-REWARD_SCALE * expected.avoidable, rel=1e-7)


@pytest.mark.integration
def test_a_users_generator_may_have_heat_balance():
    cc.register_env(
        "Hot-v0", lambda scale, seed: cc.generate(scale, seed, env=OFFLINE, ambient_c=40)
    )
    single, batch = gym.make("Hot-v0", scale="small"), gym.make_vec("Hot-v0", 2, scale="small")
    observations, info = batch.reset(seed=10_000)
    expected = single.reset(seed=10_001)[0]
    assert_same_observation({k: v[1] for k, v in observations.items()}, expected, 1e-3)
    actions = info["action_mask"].argmax(1)
    assert batch.step(actions)[1][1] == pytest.approx(single.step(actions[1])[1], rel=1e-3)


def test_a_variation_reaches_the_simulation():
    core, key = cc.functional.make(ONLINE, scale="small"), cc.functional.key(1)
    hotter = cc.functional.Variation(ambient_shift_c=10.0)
    usual, hot = (core.reset(key, one)[1].observation["air"] for one in (None, hotter))
    assert jax.numpy.all(hot >= usual)
    assert hot.mean() > usual.mean()


def test_the_legend_names_every_pack_out_in_use():
    instance = cc.generate("small", 1, env=OFFLINE)
    env = gym.make(OFFLINE, scale="small").unwrapped
    env.reset(seed=1)
    for kind in range(8):
        env.step(env.layout.new_box(kind % 3, kind))
    for _ in range(12):
        env.step(env.action_masks().argmax())
    figure = load_figure(cost_model(instance), index_plan(instance, env.plan))
    labels = {text.get_text() for text in figure.axes[0].get_legend().get_texts()}
    assert labels >= {kind.name for kind in instance.container_types}


def test_a_load_is_drawn():
    env = gym.make(OFFLINE, scale="small", render_mode="ansi")
    cc.play(env, "ffd", 1)
    assert env.unwrapped.plan.vehicles[0].vehicle in env.render()


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (OFFLINE, {"instance": DATA / "fleet.json"}, "use CCULP-Fleet-v0"),
        ("CCULP-Online-v0", {"instance": DATA / "coolant.json"}, f"use {ONLINE}"),
        (OFFLINE, {"order_lines": 300}, "no use for the override order_lines"),
    ],
)
def test_what_an_env_cannot_play_is_refused(env_id, arguments, message):
    with pytest.raises(cc.InputError, match=message):
        gym.make(env_id, **arguments)
