import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import COOLANT_IDS, ROOT, run_episode

import cculp_gym as cc
from cculp_gym.evaluation.jobs import file_digest
from cculp_gym.training import RelativeNetwork, SetNetwork, read_arrays, read_sets, save_network

pytest.importorskip("optax")

import ppo

OFFLINE, ONLINE = COOLANT_IDS
SHORT = "--scales small --updates 60 --instances 4 --rollouts 4 --width 16 --minibatches 4 --quiet"
SHORT += " --learning-rate 0.01 --validate-every 30 --validation-seeds 8"


def geometric_mean(rows):
    return np.exp(np.mean([np.log(row["avoidable"]) for row in rows]))


@pytest.mark.filterwarnings("ignore:this day is far from all")
def test_it_learns_resumes_exactly_and_its_weights_play(tmp_path, monkeypatch):
    # Tracing takes long, and these runs are all of one shape.
    compiled, jit = {}, jax.jit

    def once(function, **options):
        if function.__name__ not in ("play", "learn", "validation_costs"):
            return jit(function, **options)
        return compiled.setdefault(function.__name__, jit(function, **options))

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
    further = tmp_path / "further"
    train(further, f"--first-weights {whole / 'last.npz'} --updates 1")
    arrays = (read_arrays(path)[1] for path in (whole / "last.npz", further / "untrained.npz"))
    jax.tree.map(np.testing.assert_array_equal, *arrays)
    with pytest.raises(cc.InputError, match=r"last\.npz has no array .* of shape"):
        train(tmp_path / "wider", f"--first-weights {whole / 'last.npz'} --width 32")
    monkeypatch.undo()

    def mean_cost(name):
        return geometric_mean(cc.evaluate(whole / name, "small", range(1001, 1009), env=ONLINE))

    best = min(entry["validation_cost"] for entry in log)
    assert mean_cost("best.npz") == pytest.approx(best, rel=1e-3)
    assert best < mean_cost("untrained.npz") / 2
    with pytest.raises(cc.InputError, match="do not fit CCULP-v0, which is an offline env"):
        cc.play(gym.make("CCULP-v0"), whole / "best.npz")


def test_a_changed_copy_trains_on_two_devices_and_plays_on_a_worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = (ROOT / "agents" / "ppo.py").read_text(encoding="utf-8")
    # Its arrays are those of the stock network, which would play them without a word.
    Path("mine.py").write_text(source.replace("relu(", "jax.nn.gelu("), encoding="utf-8")
    command = [sys.executable, "mine.py", *SHORT.split(), "--output", "run"]
    subprocess.run(command, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"}, check=True)
    log = read_arrays("run/checkpoint.npz")[0]["log"]
    assert log[-1]["steps"] == 60 * 4 * 4 * 20

    policies = ["mine.py:run/best.npz", "run/mine.py:run/untrained.npz"]
    rows = cc.evaluate(policies, "small", range(1001, 1009), env=ONLINE, workers=1)
    trained, untrained = (geometric_mean(rows[n::2]) for n in (0, 1))
    assert trained == pytest.approx(min(entry["validation_cost"] for entry in log), rel=1e-3)
    assert trained < untrained / 2

    with pytest.raises(cc.InputError, match=r"name the program .* my_ppo\.py:best\.npz"):
        cc.make_policy("run/best.npz")
    digest = file_digest(policies[0])
    Path("mine.py").write_text(source, encoding="utf-8")
    assert file_digest(policies[0]) != digest
    with pytest.warns(UserWarning, match="is not as it was"):
        cc.make_policy(policies[0])


def test_each_device_plays_its_own_instances_and_all_keep_the_same_weights():
    program = f"""
import jax, numpy as np, ppo, cculp_gym as cc
settings = ppo.parse_arguments({SHORT.split()})
core = cc.functional.make("CCULP-v0", scale="small")
play, learn = ppo.on_all_devices([core], settings)
key = cc.functional.key(0)
network = ppo.make_network(key, core.layout, settings)
played = play(network, key, 0.5)
one, other = (shard.data for shard in played[0].reward.addressable_shards)
assert one.shape == (20, 2, 4) and not np.allclose(one, other)
learner = learn(ppo.Learner(network, ppo.OPTIMISER.init(network)), played, key, 0.5)
one, other = (shard.data for shard in learner.network.layers["logit"].weight.addressable_shards)
assert np.array_equal(one, other) and not np.allclose(one, network.layers["logit"].weight)
"""
    variables = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", program], cwd=ROOT / "agents", env=variables, check=True)


@pytest.mark.parametrize("env_id", ["CCULP-v0", "CCULP-Online-v0", *COOLANT_IDS])
def test_the_learners_own_network_is_the_stock_one(env_id, tmp_path):
    layout = cc.functional.make(env_id, scale="small").layout
    settings = ppo.parse_arguments([])
    key = cc.functional.key(0)
    sizes = {"width": settings.width, "boxes": settings.boxes}
    network = ppo.make_network(key, layout, settings)
    save_network(tmp_path / "w.npz", network, [layout], env_id=env_id, settings=sizes, program=b"")
    loaded = RelativeNetwork.load(tmp_path / "w.npz")
    jax.tree.map(np.testing.assert_array_equal, loaded, RelativeNetwork(key, layout))


def test_advantages_sum_the_errors_to_come():
    rewards, values = np.array([1.0, 2, 4]), np.array([3.0, 1, 2])
    np.testing.assert_allclose(ppo.advantages(rewards, values, 1), [4, 5, 2])
    np.testing.assert_allclose(ppo.advantages(rewards, values, 0), [-1, 3, 2])


@pytest.mark.parametrize("env_id", ["CCULP-v0", OFFLINE])
def test_the_older_network_scores_a_box_the_same_among_few_and_among_all(env_id):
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


def test_the_packing_weights_beat_best_fit_in_any_units():
    from benchmarks.packing import disguised_instance

    weights = cc.make_policy(ROOT / "agents" / "weights" / "online-packing.npz")
    instances = [disguised_instance("medium", seed) for seed in range(1001, 1005)]
    envs = [gym.make("CCULP-Online-v0", instance=one) for one in instances]
    own, rule = (sum(cc.play(env, p).score.boxes for env in envs) for p in (weights, "best-fit"))
    assert own < rule
