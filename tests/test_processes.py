"""What only a fresh interpreter can show."""

import subprocess
import sys

import gymnasium as gym
import pytest

import cculp_gym as cc

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def output_of(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_and_making_envs_starts_nothing_and_sets_nothing():
    code = """
import os, random, sys, gymnasium as gym, jax, numpy as np
from jax._src import xla_bridge
def settings():
    generators = random.getstate(), np.random.get_state()[1].tolist()
    return dict(os.environ), dict(jax.config.values), generators
before = settings()
import cculp_gym as cc
gym.make("CCULP-v0"), gym.make_vec("CCULP-v0", 2), gym.make("CCULP-v0", instance=cc.generate())
heavy = {"torch", "numba", "matplotlib", "pulp"} & set(sys.modules)
print(xla_bridge.backends_are_initialized(), heavy, settings() == before)
"""
    assert output_of(code) == "False set() True"


@needs_fork
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_keep_their_masks_and_play_their_own_seeds(context):
    code = f"""
import gymnasium as gym
env = gym.make_vec("cculp_gym:CCULP-v0", 2, "async", {{"context": "{context}"}}, scale="small")
env.reset(seed=5)
env.step([20, 21])
print([mask.tolist() for mask in env.call("action_masks")])
env.reset()
print([instance.name for instance in env.get_attr("instance")])
env.close()
"""
    masks, names = [], []
    for seed, action in ((5, 20), (6, 21)):
        env = gym.make("CCULP-v0", scale="small")
        env.reset(seed=seed)
        masks.append(env.step(action)[4]["action_mask"].tolist())
        env.reset()
        names.append(env.unwrapped.instance.name)
    assert names[0] != names[1] != cc.generate("small", 6).name
    assert output_of(code) == f"{masks}\n{names}"


@needs_fork
def test_a_fork_after_jax_has_started_raises_rather_than_hangs():
    code = """
import os, gymnasium as gym, cculp_gym
env = gym.make("CCULP-v0", scale="small")
env.reset(seed=0)
if os.fork() == 0:
    try:
        env.reset(seed=1)
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    assert "'spawn' or 'forkserver'" in output_of(code)
