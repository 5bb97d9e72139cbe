import dataclasses

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import ENV_IDS, awkward

import cculp_gym as cc
from cculp_gym.policies.agent import storage
from cculp_gym.policies.agent.features import extract
from cculp_gym.policies.agent.network import Network

SHIPPED_V0 = storage.SHIPPED / "CCULP-v0.npz"


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_shipped_agents_play_legally_and_beat_first_fit(env_id, monkeypatch):
    monkeypatch.setattr("cculp_gym.solvers.registry._warmed", None)
    rows = cc.evaluate(
        ["agent", "first-fit"], "large", [1001, 1002, 1003], env=env_id, bounds=False
    )
    assert [row["masked_actions"] + row["left_behind"] for row in rows] == [0] * 6
    assert (
        sum(row["avoidable"] for row in rows[::2]) < sum(row["avoidable"] for row in rows[1::2]) / 2
    )
    weights = storage.load_weights(storage.SHIPPED / f"{env_id}.npz")
    assert weights.env_id == env_id
    assert weights.command.startswith("python agents/train_jax.py")


def test_sampling_is_no_worse_than_greedy_decoding_and_only_offline():
    sampled, env = (
        cc.make_policy("agent-sampled", rollouts=64),
        gym.make("CCULP-v0", scale="large", strict=True),
    )
    assert cc.play(env, sampled, 1001).score.total <= cc.play(env, "agent", 1001).score.total + 1e-3
    with pytest.raises(cc.InputError, match="does not show the SKUs to come"):
        cc.play(gym.make("CCULP-Online-v0", scale="small"), sampled)


def test_an_agent_stays_legal_on_awkward_instances():
    env, agent, left_behind = (
        gym.make("CCULP-Fleet-v0", scale="large", strict=True),
        cc.make_policy("agent"),
        0,
    )
    for seed in range(10):
        (observation, info), done = env.reset(options={"instance": awkward(seed, 6)}), False
        agent.reset(env.unwrapped.briefing())
        while not done:
            observation, _, done, _, info = env.step(agent(observation, info["action_mask"]))
        left_behind += info["metrics"]["left_behind"]
    assert left_behind > 0


def test_the_order_of_the_skus_to_come_does_not_matter():
    env = gym.make("CCULP-v0", scale="small").unwrapped
    env.reset(seed=0)
    observation = env.step(21)[0]
    shuffled = observation | {name: observation[name][::-1] for name in ("skus", "sku_costs")}
    network = storage.load_weights(SHIPPED_V0).network
    scores = jax.jit(lambda seen: network(extract(seen, env.layout), env.layout))
    np.testing.assert_allclose(scores(observation), scores(shuffled), rtol=1e-3, atol=1e-3)


def test_weights_that_do_not_fit_are_refused(tmp_path):
    with pytest.raises(cc.InputError, match="trained for CCULP-v0, and do not fit CCULP-Fleet-v0"):
        cc.play(gym.make("CCULP-Fleet-v0", scale="small"), SHIPPED_V0)
    (tmp_path / "cut.npz").write_bytes(SHIPPED_V0.read_bytes()[:999])
    np.savez(tmp_path / "pickled.npz", header=np.array({}, object))
    storage.save_tree(tmp_path / "other.npz", {"architecture": "other"}, [])
    for name, message in dict(
        cut="not a cculp-gym", pickled="not a cculp-gym", other="its architecture"
    ).items():
        with pytest.raises(cc.InputError, match=message):
            cc.make_policy(tmp_path / f"{name}.npz")


def test_weights_of_any_width_come_back_unchanged(tmp_path):
    weights = dataclasses.replace(
        storage.load_weights(SHIPPED_V0), network=Network(jax.random.key(1), 8)
    )
    storage.save_weights(tmp_path / "w.npz", weights)
    jax.tree.map(
        np.testing.assert_array_equal,
        storage.load_weights(tmp_path / "w.npz").network,
        weights.network,
    )
