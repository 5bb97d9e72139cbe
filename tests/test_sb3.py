import gymnasium as gym
import numpy as np
import pytest
from support import ENV_IDS, assert_same_observation

import cculp_gym as cc

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize  # noqa: E402

from cculp_gym.sb3 import make_vec_env  # noqa: E402

SHORT = {"n_steps": 24, "batch_size": 24, "n_epochs": 1}
ALGORITHMS = {
    "PPO": (sb3.PPO, SHORT),
    "A2C": (sb3.A2C, {}),
    "DQN": (sb3.DQN, {"learning_starts": 8, "buffer_size": 200}),
    "MaskablePPO": (contrib.MaskablePPO, SHORT),
}


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_sb3_check_env(env_id):
    assert check_env(gym.make(env_id, scale="small")) is None


def test_the_batched_env_steps_as_sb3s_own_does():
    native = make_vec_env("CCULP-v0", 3, seed=4, scale="small")
    plain = DummyVecEnv([lambda: gym.make("CCULP-v0", scale="small")] * 3)
    plain.seed(4)
    observation, expected = native.reset(), plain.reset()
    for step in range(1, 43):
        assert_same_observation(observation, expected, 2e-4)
        masks = np.stack(native.env_method("action_masks"))
        np.testing.assert_array_equal(masks, plain.env_method("action_masks"))
        observation, reward, done, infos = native.step(masks.argmax(1))
        expected, expected_reward, _, expected_infos = plain.step(masks.argmax(1))
        np.testing.assert_allclose(reward, expected_reward, rtol=2e-4, atol=2e-5)
        assert done.tolist() == [step % 20 == 0] * 3
        if done[0]:
            assert (infos[1]["episode"]["l"], infos[1]["TimeLimit.truncated"]) == (20, False)
            assert_same_observation(
                infos[1]["terminal_observation"], expected_infos[1]["terminal_observation"], 2e-4
            )


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_algorithms_train_as_they_come_and_their_files_evaluate(name, batched, tmp_path):
    algorithm, settings = ALGORITHMS[name]
    env = make_vec_env(n_envs=3, scale="small") if batched else gym.make("CCULP-v0", scale="small")
    model = algorithm("MultiInputPolicy", env, seed=0, **settings)
    before = model.policy.parameters_to_vector()
    model.learn(48).save(tmp_path / "model.zip")
    assert (model.policy.parameters_to_vector() != before).any()
    loaded, live = cc.evaluate({"file": tmp_path / "model.zip", "live": model}, "small", [1])
    assert loaded["total"] == live["total"] >= loaded["bound"]
    assert name != "MaskablePPO" or loaded["masked_actions"] == 0


def test_large_masks_hold_behind_wrappers_in_training_and_evaluation():
    env = VecNormalize(
        make_vec_env(n_envs=2, seed=0, scale="large", skus=400, strict=True), norm_obs=False
    )
    model = contrib.MaskablePPO("MultiInputPolicy", env, seed=0, **SHORT).learn(48)
    assert evaluate_policy(model, env, 1, return_episode_rewards=True)[1] == [400]


def test_a_model_of_another_scale_is_refused():
    model = contrib.MaskablePPO("MultiInputPolicy", gym.make("CCULP-v0", scale="small"))
    with pytest.raises(cc.InputError, match="scale that it was trained on"):
        cc.play(gym.make("CCULP-v0"), model)
