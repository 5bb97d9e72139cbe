"""The preset `varied`, and the overrides for stock and the mix of goods."""

import collections

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import (
    COOLANT_IDS,
    assert_same_observation,
    build,
    play_beside_core,
    played_to_the_end,
    random_legal,
    run_episode,
)

import cculp_gym as cc
from cculp_gym.env.registry import find_loading_env
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.evaluation.frozen import fingerprint
from cculp_gym.files.documents import to_dict
from cculp_gym.problem.arrays.task import most_in_a_box, split

OFFLINE, ONLINE = COOLANT_IDS


def varied(seed, scale="small", **overrides):
    return cc.generate(scale, seed, preset="varied", env=OFFLINE, **overrides)


@pytest.mark.parametrize(("scale", "seeds"), [("small", 150), ("large", 30), ("xlarge", 2)])
def test_each_instance_is_valid_and_no_box_holds_more_than_the_core_has_room_for(scale, seeds):
    generator = find_loading_env(OFFLINE).make_generator(scale, "varied", {})
    for seed in range(seeds):
        instance = varied(seed, scale)
        assert build(to_dict(instance)) == instance
        _, task = split(instance)
        assert most_in_a_box(task.sku_size, task) <= generator.most_in_a_box
        assert task.allowed.any((1, 2)).all()


def test_depots_differ_in_all_that_the_preset_names():
    days = [varied(seed) for seed in range(60)]

    def spread(of_day):
        values = [of_day(day) for day in days]
        return max(values) / min(values)

    assert spread(lambda day: day.container_types[0].volume_l) > 5
    assert spread(lambda day: day.container_types[1].cost) > 5
    assert spread(lambda day: day.costs.penalty_rate) > 50
    assert spread(lambda day: day.route_min) > 3
    assert spread(lambda day: max(sku.value_per_kg for sku in day.skus)) > 20
    assert {day.rules.last_in_first_out for day in days} == {False, True}
    assert {len({sku.customer for sku in day.skus}) > 1 for day in days} == {False, True}
    assert {any(sku.least_penalty_rate for sku in day.skus) for day in days} == {False, True}
    setpoints = [day.vehicles[1].setpoint_c for day in days]
    assert None in setpoints
    assert min(filter(None, setpoints)) < -15
    packs = [kind.coolant for day in days for kind in day.container_types if kind.coolant]
    assert max(pack.ua_w_per_k / pack.kg for pack in packs) < 1.61


@pytest.mark.integration
@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_a_seed_plays_its_instance_through_every_way_in(env_id):
    arguments = dict(scale="small", preset="varied")
    env = gym.make(env_id, **arguments)
    core = cc.functional.make(env_id, **arguments)
    seeds = range(2001, 2017)
    fixed = gym.make(env_id, instance=[varied(seed) for seed in seeds])
    for place, seed in enumerate(seeds):
        play_beside_core(env, core, core.reset(cc.functional.key(seed)), seed, 5e-3)
        steps = run_episode(env, random_legal(0), seed=seed)
        score = cc.score(varied(seed), env.unwrapped.plan)
        assert steps[-1][2]["cost"] == pytest.approx(score.cost, rel=1e-9)
        total = sum(step[1] for step in steps)
        assert total == pytest.approx(-REWARD_SCALE * score.avoidable, rel=1e-6)
        for own, other in zip(steps, run_episode(fixed, random_legal(0), seed=place), strict=True):
            assert_same_observation(own[0], other[0], 1e-5)

    _, info = played_to_the_end(gym.make_vec(env_id, len(seeds), **arguments), seeds[0])
    singles = [played_to_the_end_alone(env, seed) for seed in seeds]
    np.testing.assert_allclose(info["cost"]["total"], singles, rtol=1e-9)


def played_to_the_end_alone(env, seed):
    return run_episode(env, lambda mask: mask.argmax(), seed=seed)[-1][2]["cost"]["total"]


def test_an_online_policy_is_not_given_a_generator_that_knows_no_depots_goods():
    generator = find_loading_env(ONLINE).make_generator("small", "varied", {})
    core = cc.functional.make(ONLINE, scale="small", preset="varied")
    assert core.generator is generator
    assert core.briefing(core.cost_model(1), np.arange(20)).generator is None


@pytest.mark.parametrize(
    ("env_id", "preset"), [("CCULP-v0", None), (OFFLINE, None), (OFFLINE, "varied")]
)
def test_a_category_has_the_share_that_is_set(env_id, preset):
    day = cc.generate("xlarge", 1, env=env_id, preset=preset, dairy_share=0.7, vegetables_share=0)
    counts = collections.Counter(sku.category for sku in day.skus)
    assert counts["dairy"] == pytest.approx(700, abs=50)
    assert "vegetables" not in counts


def test_shares_are_drawn_alike_on_the_host_and_in_jax():
    generator = find_loading_env(OFFLINE).make_generator("small", None, {"frozen_share": 0.6})
    trip, _ = jax.jit(generator.arrays)(np.array([0, 5], np.uint32))
    assert trip.goods.max_c.tolist() == [sku.max_c for sku in generator.instance(5).skus]


@pytest.mark.parametrize(
    ("env_id", "preset"), [("CCULP-Fleet-v0", None), (OFFLINE, None), (OFFLINE, "varied")]
)
def test_stock_scale_changes_only_what_is_scarce(env_id, preset):
    def stock(factor):
        day = cc.generate("xlarge", 1, env=env_id, preset=preset, stock_scale=factor)
        return [kind.stock for kind in day.container_types]

    assert stock(0) == [None if count is None else 0 for count in stock(1)]
    assert sum(filter(None, stock(10))) > 5 * sum(filter(None, stock(1))) > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(env="CCULP-v0", preset="varied"), "is for the coolant envs"),
        (dict(env="CCULP-v0", stock_scale=2), "no use for the override stock_scale"),
        (dict(env=OFFLINE, medicine_share=0.1), "no use for the override medicine_share"),
        (dict(env=OFFLINE, meat_share=0.7, dairy_share=0.6), "add up to more than 1"),
        (dict(meat_share=0, dairy_share=0, vegetables_share=0), "cannot all be 0"),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.generate("small", 1, **arguments)


@pytest.mark.parametrize(
    "overrides",
    [dict(skus=1), dict(stops=0), dict(ambient_c=40, penalty_rate=3), dict(step_min=0.5)],
)
def test_the_other_overrides_give_valid_instances(overrides):
    for seed in range(10):
        instance = varied(seed, **overrides)
        assert build(to_dict(instance)) == instance
        assert instance.costs.penalty_rate == overrides.get(
            "penalty_rate", instance.costs.penalty_rate
        )


@pytest.mark.parametrize(
    ("scale", "seed", "expected"),
    [
        ("small", 1, "60f38e0fcdb54d37"),
        ("small", 2, "00f8e7d38f430f33"),
        ("large", 1, "22a2e0578d993da4"),
    ],
)
def test_a_seed_names_its_instance_for_good(scale, seed, expected):
    instance = cc.generate(scale, seed, env="CCULP-Coolant-v0", preset="varied")
    assert fingerprint(instance) == expected
