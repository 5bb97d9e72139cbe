"""Seconds until the first step of a new process, with an empty cache and then with a full one."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile

from tools.publish import add_write_option, machine, publish

from cculp_gym.files.tables import markdown_table

_PROGRAM = """
import contextlib, io, time, gymnasium as gym, cculp_gym as cc
started = time.perf_counter()
{}
print(time.perf_counter() - started)
"""
_STEP = "env.step(env.reset(seed=1)[1]['action_mask'].argmax(-1))"
_DAYS = """
days = [
    cc.generate('large', day, env=ID, skus=21 + day, route_min=300 + 5 * (day % 13))
    for day in range(100)
]
started = time.perf_counter()
env = gym.make(ID, instance=days)
for day in range(100):
    env.step(env.reset(seed=day)[1]['action_mask'].argmax())
"""
_SOLVE = """
from cculp_gym.cli import main
with contextlib.redirect_stdout(io.StringIO()):
    main(['init'])
    main(['solve', 'orders.csv', '--setup', 'setup.toml'])
"""
_COOLANT = "CCULP-CoolantOnline-v0"
CASES = {
    "The first step of `gym.make`": f"env = gym.make('CCULP-v0', scale='large'); {_STEP}",
    "The first step of 256 envs": f"env = gym.make_vec('CCULP-v0', 256, scale='large'); {_STEP}",
    "The first episode of `agent`": "cc.play(gym.make('CCULP-v0', scale='large'), 'agent', seed=1)",
    "The first step of CoolantOnline": f"env = gym.make('{_COOLANT}', scale='large'); {_STEP}",
    "The first steps of 100 unlike days": _DAYS.replace("ID", repr(_COOLANT)),
    "`cculp solve` of the sample": _SOLVE,
}


def first_and_second_run_s(code: str) -> list[float]:
    """Time some code in two new processes that share a new cache."""
    command = [sys.executable, "-c", _PROGRAM.format(code)]
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"CCULP_CACHE_DIR": cache}
        for _ in range(2):
            with tempfile.TemporaryDirectory() as folder:
                seconds.append(float(subprocess.check_output(command, env=variables, cwd=folder)))
    return seconds


def main() -> None:
    """Print the table of docs/results.md on waiting."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    add_write_option(parser)
    arguments = parser.parse_args()
    body = []
    for what, code in CASES.items():
        runs = [first_and_second_run_s(code) for _ in range(arguments.rounds)]
        first, second = map(statistics.median, zip(*runs, strict=True))
        body.append([what, f"{first:.1f}", f"{second:.1f}", f"{second / first:.2f}"])
    text = markdown_table(["What", "First run, s", "Second run, s", "Ratio"], body)
    publish(f"{text}\n{machine('jax', 'numba')}", "waiting", arguments.write)


if __name__ == "__main__":
    main()
