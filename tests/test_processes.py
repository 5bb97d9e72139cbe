"""What only a fresh interpreter can show."""

import os
import subprocess
import sys

import gymnasium as gym
import pytest

import cculp_gym as cc

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def run(code, **options):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stderr
    return done


def output_of(code):
    return run(code).stdout.strip()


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
def test_a_fork_after_the_users_own_jax_call_raises_rather_than_hangs():
    code = """
import gymnasium as gym, jax.numpy as jnp
jnp.zeros(2).sum()
env = gym.make_vec("cculp_gym:CCULP-v0", 2, "async", {"context": "fork"}, scale="small")
try:
    env.reset(seed=1)
except RuntimeError as error:
    print(error)
env.close(terminate=True)
"""
    assert "'spawn' or 'forkserver'" in output_of(code)


def test_workers_end_with_no_pgrep_keep_what_was_printed_and_stay_on_the_cpu():
    code = """
import os, threading, jax, cculp_gym as cc
def leaves_a_thread(observation, mask):
    threading.Thread(target=threading.Event().wait).start()
    print("platforms:", jax.config.jax_platforms)
    return mask.argmax()
def dies(observation, mask):
    print("last words", end="")
    os._exit(1)
print(["error" in row for row in cc.evaluate([leaves_a_thread, dies], "small", [1], workers=2)])
"""
    variables = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    done = run(code, env=variables | {"PATH": ""})
    assert done.stdout.strip() == "[False, True]"
    assert "platforms: cpu" in done.stderr
    assert "last words" in done.stderr


def test_a_worker_ends_with_its_parent_where_an_orphan_keeps_its_parents_id():
    worker = """
import os, sys, time
from cculp_gym.evaluation import executors
os.getppid = lambda: int(sys.argv[1])  # as on Windows
executors._set_up_process(int(sys.argv[1]))
print("watching")
time.sleep(200)
"""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        command = [sys.executable, "-c", worker, str(parent.pid)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
            assert "watching\n" in child.stderr
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(1.5)
            parent.kill()
            assert child.wait(60) == 1
