import subprocess
import sys

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import COOLANT_IDS, ROOT, run_episode

import cculp_gym as cc
from cculp_gym.training import SetNetwork, read_arrays, read_sets

pytest.importorskip("optax")

import ppo

OFFLINE, ONLINE = COOLANT_IDS
SHORT = "--scales small --updates 60 --instances 4 --rollouts 4 --width 16 --minibatches 4 --quiet"
SHORT += " --learning-rate 0.01 --validate-every 30 --validation-seeds 8"


def test_it_learns_resumes_exactly_and_its_weights_play(tmp_path, monkeypatch):
    # Tracing takes long, and these runs are all of one shape.
    compiled, jit = {}, jax.jit

    def once(function, **options):
        name = getattr(function, "func", function)
        return compiled.setdefault(name, jit(function, **options))

    def train(folder, further=""):
        return ppo.train(ppo.parse_arguments(f"{SHORT} --output {folder} {further}".split()))

    def save_and_die(*arguments, save=ppo.save_tree):
        save(*arguments)
        raise KeyboardInterrupt

    core = cc.functional.make(ONLINE, scale="small")
    monkeypatch.setattr(cc.functional, "make", lambda *_, **__: core)
    monkeypatch.setattr(jax, "jit", once)
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    log = train(whole)
    with monkeypatch.context() as patch:
        patch.setattr(ppo, "save_tree", save_and_die)
        with pytest.raises(KeyboardInterrupt):
            train(killed)
    assert [entry["update"] for entry in train(killed)] == [30, 60]
    arrays = (read_arrays(folder / "checkpoint.npz")[1] for folder in (whole, killed))
    jax.tree.map(np.testing.assert_array_equal, *arrays)
    with pytest.raises(cc.InputError, match="with seed 0, not 1"):
        train(whole, "--seed 1")
    monkeypatch.undo()

    def mean_cost(name):
        rows = cc.evaluate(whole / name, "small", range(1001, 1009), env=ONLINE)
        return np.mean([row["avoidable"] for row in rows])

    best = min(entry["validation_cost"] for entry in log)
    assert mean_cost("best.npz") == pytest.approx(best, rel=1e-3)
    assert best < mean_cost("untrained.npz") / 2
    with pytest.raises(cc.InputError, match="do not fit CCULP-v0, which is an offline env"):
        cc.play(gym.make("CCULP-v0"), whole / "best.npz")


def test_advantages_sum_the_errors_to_come():
    rewards, values = np.array([1.0, 2, 4]), np.array([3.0, 1, 2])
    np.testing.assert_allclose(ppo.advantages(rewards, values, 1), [4, 5, 2])
    np.testing.assert_allclose(ppo.advantages(rewards, values, 0), [-1, 3, 2])


@pytest.mark.parametrize("env_id", ["CCULP-v0", OFFLINE])
def test_a_box_scores_the_same_in_training_and_in_play(env_id):
    env = gym.make(env_id, scale="small")
    observation = run_episode(env, lambda mask: np.flatnonzero(mask)[-1], seed=1)[6][0]
    layout = env.unwrapped.layout
    network = SetNetwork(cc.functional.key(0), layout, 8, 4)

    @jax.jit
    def logits(observation):
        both = [read_sets(observation, layout, 4, all_actions) for all_actions in (False, True)]
        return both[0][1].actions, *(network(situation, c.rows)[0] for situation, c in both)

    actions, few, every = logits(observation)
    assert len(few) == len(every) - 16
    np.testing.assert_allclose(few, every[actions], atol=1e-6)


@pytest.mark.parametrize("env_id", COOLANT_IDS)
def test_the_shipped_agents_beat_taha_and_need_no_torch(env_id):
    code = f"""
import sys, cculp_gym as cc
rows = cc.evaluate(["agent"], "small", range(1001, 1006), env="{env_id}", workers=0)
assert "torch" not in sys.modules and not any(row["masked_actions"] for row in rows)
print(sum(row["avoidable"] for row in rows))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = cc.evaluate("taha", "small", range(1001, 1006), env=OFFLINE)
    assert float(done.stdout) < sum(row["avoidable"] for row in rows)


def test_the_packing_weights_beat_best_fit():
    from benchmarks.packing import uniform_instance

    weights = cc.make_policy(ROOT / "agents" / "weights" / "online-packing.npz")
    instances = [uniform_instance("medium", seed) for seed in range(1001, 1005)]
    envs = [gym.make("CCULP-Online-v0", instance=one) for one in instances]
    own, rule = (sum(cc.play(env, p).score.boxes for env in envs) for p in (weights, "best-fit"))
    assert own < rule
