"""Redraw the pictures of the envs and the report, and the learning curves from agents/logs."""

import csv
import itertools
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
import numpy as np
from benchmarks.planners_day import DAYS
from benchmarks.routes.days import setup_with_routing
from matplotlib.figure import Figure
from matplotlib.image import imsave
from paper.figures import save
from PIL import Image

import cculp_gym as cc
from cculp_gym.files.atomic import write_atomically
from cculp_gym.planning.report.findings import gather_findings
from cculp_gym.planning.report.html import report_html
from tools.publish import DOCS

# The picture's name, the env, the scale, the policy, and the steps after which it is drawn.
PICTURES = (
    ("environment", "CCULP-v0", "large", "greedy", 100),
    ("fleet", "CCULP-Fleet-v0", "large", "greedy", 100),
    ("online", "CCULP-Online-v0", "medium", "greedy", 30),
    ("coolant", "CCULP-Coolant-v0", "large", "agent", 100),
)
FILM_SIZE = (720, 480)
FRAME_MS = 250
LAST_FRAME_MS = 3000


def _states(env_id: str, scale: str, policy_name: str) -> Iterator[gym.Env]:
    """Yield the env after each step of a policy on the first test seed."""
    env = gym.make(env_id, scale=scale, render_mode="rgb_array")
    policy = cc.make_policy(policy_name)
    observation, info = env.reset(seed=1)
    policy.reset(env.get_wrapper_attr("briefing")())
    done = False
    while not done:
        observation, _, done, _, info = env.step(policy(observation, info["action_mask"]))
        yield env


def draw_loads() -> None:
    """Draw a load of each env."""
    for name, env_id, scale, policy_name, steps in PICTURES:
        env = next(itertools.islice(_states(env_id, scale, policy_name), steps - 1, None))
        imsave(DOCS / "images" / f"{name}.png", np.asarray(env.render()))


def draw_film() -> None:
    """Draw the agent at work, with a frame for each step."""
    states = _states("CCULP-Coolant-v0", "medium", "agent")
    frames = [Image.fromarray(np.asarray(env.render())).resize(FILM_SIZE) for env in states]
    # One palette for all frames lets the file keep only what changes.
    some_frames = Image.fromarray(np.vstack([np.asarray(one) for one in frames[::10]]))
    palette = some_frames.quantize()
    first, *others = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    durations_ms = [FRAME_MS] * len(others) + [LAST_FRAME_MS]
    path = DOCS / "images" / "loading.gif"
    first.save(path, save_all=True, append_images=others, duration=durations_ms, loop=0)


def draw_report() -> None:
    """Set the map of a routed day beside its fullest pallet, both as the report has them."""
    with tempfile.TemporaryDirectory() as temporary:
        setup = Path(temporary) / "setup.toml"
        setup.write_text(setup_with_routing(), encoding="utf-8")
        instance = cc.load_instance(DAYS / "windows.xlsx", setup)
    report = report_html(gather_findings(instance, cc.solve(instance, "greedy"), None))
    (style,) = re.findall(r"<style>.*?</style>", report, re.DOTALL)
    drawings = re.findall(r"<svg(.*?</svg>)", report, re.DOTALL)
    routes = next(one for one in drawings if 'class="map"' in one)
    pallet = max((one for one in drawings if "the whole stack" in one), key=len)
    picture = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="720" height="380" font-family="sans-serif">'
        f'{style}<rect width="720" height="380" fill="#f7f8f9"/>'
        f'<svg y="10" width="415" height="360"{routes}'
        f'<svg x="425" y="10" width="285" height="360"{pallet}</svg>'
    )
    write_atomically(DOCS / "images" / "report.svg", picture)


def draw_trip() -> None:
    """Draw the first Medium test trip under the agent."""
    env = gym.make("CCULP-Transit-v0", scale="medium", render_mode="rgb_array")
    cc.drive(env, "agent", seed=1)
    imsave(DOCS / "images" / "transit.png", np.asarray(env.render()))


def draw_learning_curves(folder: str, picture: str, scales: str) -> None:
    """Draw the logs in one folder of agents/, with a panel for each env."""
    logs: dict[str, list[list[dict[str, str]]]] = {}  # the rows of each run, by env
    for path in sorted((DOCS.parent / "agents" / folder).glob("*.csv")):
        with path.open(newline="") as stream:
            logs.setdefault(path.stem.split(".")[0], []).append(list(csv.DictReader(stream)))
    figure = Figure((10, 5.6), layout="constrained")
    for index, (name, runs) in enumerate(logs.items(), 1):
        axes = figure.add_subplot(2, math.ceil(len(logs) / 2), index)
        for rows in runs:
            million_steps = [float(row["steps"]) / 1e6 for row in rows]
            costs = [float(row["validation_cost"]) for row in rows]
            axes.plot(million_steps, costs, ".-")
        seeds = f", {len(runs)} training seeds" if len(runs) > 1 else ""
        axes.set(title=name + seeds, xlabel="million env steps", ylabel="avoidable cost")
    figure.suptitle(f"Greedy decoding on validation seeds: {scales}")
    save(figure, DOCS / "images" / picture)


if __name__ == "__main__":
    draw_loads()
    draw_film()
    draw_report()
    draw_trip()
    draw_learning_curves("logs", "learning.png", "Large for train_jax.py, Medium for SB3")
    draw_learning_curves("logs/ppo", "ppo.png", "all scales that were trained on")
