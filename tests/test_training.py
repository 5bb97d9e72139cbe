import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

import cculp_gym as cc

# Trains whole, then with a kill after the first checkpoint and a resume, on two virtual devices.
JAX_RUNS = """
import sys, jax, numpy as np, run_folder, train_jax
from cculp_gym.training import read_arrays
assert jax.device_count() == 2
# Tracing takes long, and these runs are all of one shape.
for name in ("make_update", "make_validation"):
    def once(*arguments, make=getattr(train_jax, name), made=[]):
        made[:] = made or [make(*arguments)]
        return made[0]
    setattr(train_jax, name, once)
def train(folder, further=""):
    train_jax.main(f"--scales small --updates 4 --instances 2 --rollouts 4 --width 8 --quiet "
        f"--validate-every 2 --validation-seeds 2 --output {folder} {further}".split())
def refusal(*arguments):
    try:
        train(*arguments)
    except SystemExit as stop:
        return str(stop)
train("whole")
record = run_folder.RunFolder.record
run_folder.RunFolder.record = lambda *arguments: (record(*arguments), sys.exit())
try:
    train("killed")
except SystemExit:
    halfway = read_arrays("killed/checkpoint.npz")[1]
run_folder.RunFolder.record = record
train("killed")
whole, resumed = (read_arrays(f"{name}/checkpoint.npz")[1] for name in ("whole", "killed"))
jax.tree.map(np.testing.assert_array_equal, whole, resumed)
assert all(np.isfinite(array).all() for array in whole.values())
for name in (".network.hidden.weight", ".network.habit_shifts"):
    assert (halfway[name] != whole[name]).any()
assert "with seed 0, not 1" in refusal("whole", "--seed 1")
assert "update 2 has no finite gradient" in refusal("wild", "--learning-rate 1e30")
"""


def test_jax_training_is_sharded_and_resumes_exactly(tmp_path):
    pytest.importorskip("optax")
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "PYTHONPATH": str(ROOT / "agents")}
    done = subprocess.run(
        [sys.executable, "-c", JAX_RUNS],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    lines = (tmp_path / "killed" / "progress.csv").read_text("utf-8").splitlines()
    assert [line.split(",")[:2] for line in lines] == [
        ["update", "steps"],
        ["2", "320"],
        ["4", "640"],
    ]
    assert list((tmp_path / "killed" / "tensorboard").iterdir())
    with pytest.raises(cc.InputError, match="is a training checkpoint"):
        cc.make_policy(tmp_path / "killed" / "checkpoint.npz")
    assert cc.evaluate(tmp_path / "killed" / "best.npz", "large", [1])[0]["masked_actions"] == 0


def test_only_the_steps_up_to_a_surprise_are_charged_for_it():
    import reinforce

    costs, foreseen = np.zeros((2, 1, 30), np.float32)
    costs[0, 29], foreseen[0, 11:] = 8, 8
    forecast_rise = np.asarray(reinforce.forecast_rise(costs, foreseen))[0]
    assert forecast_rise[10] == pytest.approx(8)
    assert 0 < forecast_rise[0] < forecast_rise[5] < forecast_rise[10]
    assert forecast_rise[20:] == pytest.approx(0, abs=0.01)


def test_sb3_training_takes_a_coolant_env(tmp_path):
    pytest.importorskip("sb3_contrib")
    import train_sb3

    line = "--env CCULP-CoolantOnline-v0 --scale small --steps 150 --envs 3 --validation-seeds 3"
    (entry,) = train_sb3.train(train_sb3.parse_arguments([*line.split(), f"--output={tmp_path}"]))
    rows = cc.evaluate(tmp_path / "best.zip", "small", "1001-1003", env="CCULP-CoolantOnline-v0")
    assert sum(row["avoidable"] for row in rows) / 3 == pytest.approx(entry[-1], rel=1e-3)


def test_sb3_training_resumes_and_its_model_evaluates(tmp_path, monkeypatch):
    pytest.importorskip("sb3_contrib")
    import train_sb3

    line = "--scale small --steps 300 --envs 3 --validate-every 150 --validation-seeds 3"
    line += f" --quiet --output {tmp_path}"
    write = train_sb3.write_atomically

    def killed_at_the_log(path, content):
        if path.suffix == ".csv":
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(train_sb3, "write_atomically", killed_at_the_log)
        with pytest.raises(KeyboardInterrupt):
            train_sb3.main(line.split())
    log = train_sb3.train(train_sb3.parse_arguments(line.split()))
    assert [row[0] for row in log] == [150, 300]
    rows = cc.evaluate(tmp_path / "best.zip", "small", [1001, 1002, 1003], bounds=False)
    assert sum(row["avoidable"] for row in rows) / 3 == pytest.approx(
        min(row[-1] for row in log), rel=1e-3
    )
    with pytest.raises(SystemExit, match="choose another --output"):
        train_sb3.main([*line.split(), "--seed", "1"])
