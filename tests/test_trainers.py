"""What other people's training libraries need of an env. test_docs.py runs their recipes."""

import json
import warnings

import gymnasium as gym
import jax
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import (
    COOLANT_IDS,
    ROOT,
    assert_same_observation,
    first_legal,
    played_to_the_end,
    run_episode,
)
from test_docs import blocks

import cculp_gym as cc
from cculp_gym.env.table.dynamics import REWARD_SCALE


def shapes(info):
    return jax.tree.map(lambda value: (np.shape(value), np.asarray(value).dtype), info)


@pytest.mark.parametrize(("env_id", "info"), [("CCULP-v0", "constant"), (COOLANT_IDS[1], None)])
def test_a_constant_info_has_one_shape_and_the_outcome_at_the_end(env_id, info):
    env = gym.make(env_id, scale="small", info=info, mask_key="mask")
    steps = run_episode(env, first_legal, seed=7)
    for observation, _, each in steps:
        assert shapes(each) == shapes(steps[0][2])
        assert observation in env.observation_space
        np.testing.assert_array_equal(observation["mask"], each["action_mask"])
    result = cc.score(env.unwrapped.instance, env.unwrapped.plan)
    assert (steps[-1][2]["cost"], steps[-1][2]["seed"]) == (pytest.approx(result.cost), 7)
    assert steps[-2][2]["cost"]["total"] == 0


@pytest.mark.parametrize("env_id", ["CCULP-v0", COOLANT_IDS[1]])
def test_a_batch_gives_each_episodes_cost_and_seed(env_id):
    envs = gym.make_vec(env_id, 3, scale="small", info="constant")
    returns, info = played_to_the_end(envs)
    np.testing.assert_allclose(returns, -REWARD_SCALE * info["metrics"]["avoidable"], 1e-3)
    again = run_episode(gym.make(env_id, scale="small"), first_legal, seed=int(info["seed"][2]))
    assert again[-1][2]["cost"]["total"] == pytest.approx(info["cost"]["total"][2])


@pytest.mark.parametrize(
    ("env_id", "sizes"), [("CCULP-v0", (20, 9, 14)), (COOLANT_IDS[1], (20, 18, 20))]
)
def test_a_list_of_instances_is_played_in_turn_whatever_their_lengths(env_id, sizes):
    instances = [cc.generate("small", n, env=env_id, skus=skus) for n, skus in enumerate(sizes)]
    totals = [cc.play(gym.make(env_id, instance=i), "first-fit").score.total for i in instances]
    single = gym.make(env_id, instance=instances)
    played = [cc.play(single, "first-fit", seed).score.total for seed in (None, None, 5, None, 1)]
    assert played == pytest.approx([totals[place] for place in (0, 1, 2, 0, 1)])
    single.reset(options={"minari_autoseed": False})
    assert single.unwrapped.instance.name == instances[2].name
    envs = gym.make_vec(env_id, 2, instance=instances, info="constant")
    for seed, places in ((None, [0, 1]), (None, [2, 0]), (4, [1, 2])):
        returns, info = played_to_the_end(envs, seed)
        assert info["seed"].tolist() == places
        np.testing.assert_allclose(returns, -REWARD_SCALE * info["metrics"]["avoidable"], 1e-5)


def test_an_unknown_argument_is_also_pythons_own_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("CCULP-v0", frameskip=1)
    with pytest.raises(cc.InputError, match="mask_key must be a name other than"):
        gym.make("CCULP-v0", mask_key="totals")


def test_the_pages_torchrl_recipe_plays_a_batch_through_its_restarts():
    pytest.importorskip("torchrl")
    names = {}
    for code in blocks(ROOT / "docs" / "training.md", "python"):
        if "def row_scorer" in code or "torchrl" in code:
            exec(code, names)
    ends = names["steps"]["next", "terminated"][..., 0]
    assert ends.nonzero().tolist() == [[env, step] for env in range(4) for step in (19, 39)]
    assert not names["steps"]["next", "masked_action"].any()


def test_torchrl_wraps_a_batch_of_the_papers_model():
    batch = gym.make_vec("CCULP-v0", 2, scale="small", autoreset_mode="SameStep")
    envs = pytest.importorskip("torchrl.envs").GymWrapper(batch, categorical_action_encoding=True)
    ends = envs.rollout(25, break_when_any_done=False)["next", "terminated"]
    assert ends[..., 0].nonzero().tolist() == [[0, 19], [1, 19]]


def test_the_spec_of_a_fixed_instance_survives_json(urban):
    saved = json.dumps(json.loads(gym.make("CCULP-v0", instance=urban).spec.to_json()))
    env = gym.make(EnvSpec.from_json(saved))
    env.reset()
    assert env.unwrapped.instance == urban


# A step with heat balance simulates in float32, which two compiled programs may round differently.
@pytest.mark.parametrize(("env_id", "tolerance"), [("CCULP-v0", 0), (COOLANT_IDS[0], 1e-4)])
def test_the_cores_batch_restarts_on_new_instances(env_id, tolerance):
    core, key = cc.functional.make(env_id, scale="small"), cc.functional.key(0)
    step, step_each = jax.jit(core.step_batch), jax.jit(jax.vmap(core.step))
    states, seen = core.reset_batch(key, 3)
    first_skus = seen.observation["skus"]
    for index in range(core.episode_steps):
        actions, key = seen.action_mask.argmax(1), jax.random.fold_in(key, index)
        expected = step_each(states, actions)[1]
        states, seen = step(states, actions, key)
        np.testing.assert_allclose(seen.reward, expected.reward, rtol=0, atol=tolerance)
        np.testing.assert_array_equal(seen.done, expected.done)
    assert seen.done.all()
    assert len(np.unique(np.vstack([first_skus, seen.observation["skus"]]), axis=0)) == 6
    assert_same_observation(seen.observation, core.reset_batch(key, 3)[1].observation, 1e-6)
    assert not step(states, seen.action_mask.argmax(1), key)[1].done.any()


def test_a_key_keeps_all_bits_of_its_seed():
    core, env = cc.functional.make("CCULP-v0", scale="small"), gym.make("CCULP-v0", scale="small")
    observation = core.reset(cc.functional.key(2**32 + 1))[1].observation
    assert_same_observation(observation, env.reset(seed=2**32 + 1)[0], 2e-4)
    assert (observation["skus"] != env.reset(seed=1)[0]["skus"]).any()


@pytest.mark.parametrize(
    ("seeds", "count"), [([1, None, None, None], 1), ([1, None, 2, None], 0), ([51, None, None], 0)]
)
def test_only_playing_on_from_a_test_seed_is_warned_of(seeds, count):
    env = gym.make("CCULP-v0", scale="small").unwrapped
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in seeds:
            env.reset(seed=seed)
    assert sum("test seed 1" in str(one.message) for one in caught) == count


def test_play_refuses_a_truncated_episode():
    with pytest.raises(cc.InputError, match="truncated the episode"):
        cc.play(gym.make("CCULP-v0", scale="small", max_episode_steps=5), "first-fit")
    assert cc.play(gym.make("CCULP-v0", scale="small", max_episode_steps=20), "first-fit").plan


def test_online_on_an_order_sheet_tells_nothing_of_later_rows(load):
    def briefing(later):
        lines = ["sku,category,volume_l,weight_kg", "a,meat,10,3"]
        lines += [f"b{row},{later}" for row in range(200)]
        env = gym.make("CCULP-Online-v0", instance=load("\n".join(lines)))
        env.reset()
        return env.unwrapped.briefing()

    light, heavy = briefing("meat,1,0.1"), briefing("dairy,90,29")
    assert repr(light) == repr(heavy)
