import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import COOLANT_IDS, ENV_IDS, assert_same_observation

import cculp_gym as cc


@pytest.mark.parametrize("env_id", ENV_IDS + COOLANT_IDS[1:])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_it_steps_and_autoresets_as_gymnasiums_own_vector_env_does(env_id, mode):
    native = gym.make_vec(env_id, 3, scale="small", autoreset_mode=mode)
    plain = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, scale="small")
    assert type(native).__name__ == "CculpVectorEnv"
    (observation, info), (expected, _) = native.reset(seed=20_007), plain.reset(seed=20_007)
    firsts, ends = {rows.tobytes() for rows in observation["actions"]}, 0
    for _ in range(45):
        assert observation in native.observation_space
        assert_same_observation(observation, expected, 2e-4)
        actions = info["action_mask"].argmax(1)
        observation, reward, terminated, truncated, info = native.step(actions)
        expected, expected_reward, expected_end, _, expected_info = plain.step(actions)
        np.testing.assert_allclose(reward, expected_reward, rtol=2e-4, atol=2e-5)
        np.testing.assert_array_equal(terminated, expected_end)
        np.testing.assert_array_equal(info["action_mask"], expected_info["action_mask"])
        assert not truncated.any()
        assert ("final_obs" in info) == ("final_obs" in expected_info)
        if "final_obs" in info:
            assert_same_observation(info["final_obs"][2], expected_info["final_obs"][2], 2e-4)
        ends += terminated.all()
        if not observation["totals"][:, 0].any():
            firsts |= {rows.tobytes() for rows in observation["actions"]}
    assert (ends, len(firsts)) == (2, 9)


def test_episodes_that_were_begun_ahead_give_way_to_a_seed():
    native, plain = (gym.make_vec("CCULP-v0", 3, way, scale="small") for way in (None, "sync"))
    for seed in (20_007, None, None, [None, 20_005, None], None, None, 20_009):
        assert_same_observation(native.reset(seed=seed)[0], plain.reset(seed=seed)[0], 2e-4)


@pytest.mark.parametrize("by_option", [False, True])
def test_a_fixed_instance_survives_autoreset(urban, by_option):
    env = gym.make_vec("CCULP-v0", 2, **({} if by_option else {"instance": urban}))
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    first, info = env.reset(seed=0, options={"instance": urban} if by_option else None)
    for _ in range(50):
        info = env.step(info["action_mask"].argmax(1))[4]
    assert info["episode"]["l"].tolist() == [50, 50]
    assert_same_observation(env.step([0, 0])[0], first)


def test_with_autoreset_disabled_the_end_waits_for_a_reset():
    env = gym.make_vec("CCULP-v0", 3, scale="small", autoreset_mode="Disabled")
    env.reset(seed=[1, 2, None])
    for _ in range(20):
        terminated = env.step([0, 0, 0])[2]
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    with pytest.raises(cc.InputError, match="reset together"):
        env.reset(options={"reset_mask": np.array([True, False, True])})
    assert not env.reset(options={"reset_mask": terminated})[0]["totals"][:, 0].any()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([20, 99, 20], "action 99 of env 1 is out of range"),
        ([20, 20, 0], "of env 2 is masked"),
        ([20], "3 integers"),
    ],
)
def test_bad_actions_name_their_env(actions, message):
    env = gym.make_vec("CCULP-v0", 3, scale="small", strict=True)
    env.reset(seed=0)
    with pytest.raises(cc.InputError, match=message):
        env.step(actions)


def test_a_copy_renders_the_same_loads():
    env = gym.make_vec("CCULP-v0", 3, scale="small", render_mode="ansi")
    env.reset(seed=4)
    env.step([20, 21, 22])
    frames = copy.deepcopy(env).render()
    assert frames == env.render()
    assert frames[2].startswith("small-6: 1 of 20")
    assert " epp " in frames[2]


def test_the_batched_space_is_gymnasiums_but_keeps_its_limits_once():
    envs = gym.make_vec("CCULP-v0", 3, scale="small")
    space = envs.observation_space
    assert space == gym.vector.utils.batch_space(envs.single_observation_space, 3)
    assert space.sample() in space
    assert space["actions"].low.strides[0] == 0
