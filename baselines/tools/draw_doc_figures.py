"""Redraw the pictures of the env pages, and the learning curves from agents/logs."""

import csv

import gymnasium as gym
from matplotlib.figure import Figure
from matplotlib.image import imsave
from paper.figures import save

import cculp_gym as cc
from tools.publish import DOCS

PICTURES = (
    ("environment", "CCULP-v0", "large", "greedy", 100),
    ("fleet", "CCULP-Fleet-v0", "large", "greedy", 100),
    ("online", "CCULP-Online-v0", "medium", "greedy", 30),
    ("coolant", "CCULP-Coolant-v0", "large", "agent", 100),
)


def draw_loads() -> None:
    for name, env_id, scale, policy_name, steps in PICTURES:
        env, policy = (
            gym.make(env_id, scale=scale, render_mode="rgb_array"),
            cc.make_policy(policy_name),
        )
        observation, info = env.reset(seed=1)
        policy.reset(env.get_wrapper_attr("briefing")())
        for _ in range(steps):
            observation, _, _, _, info = env.step(policy(observation, info["action_mask"]))
        imsave(DOCS / "images" / f"{name}.png", env.render())  # type: ignore[arg-type]


def draw_learning_curves(folder: str, picture: str, scales: str) -> None:
    logs: dict[str, list] = {}
    for path in sorted((DOCS.parent / "agents" / folder).glob("*.csv")):
        with path.open(newline="") as stream:
            logs.setdefault(path.stem.split(".")[0], []).append(list(csv.DictReader(stream)))
    figure = Figure((10, 5.6), layout="constrained")
    for index, (name, runs) in enumerate(logs.items(), 1):
        axes = figure.add_subplot(2, -(-len(logs) // 2), index)
        for rows in runs:
            axes.plot(
                [float(r["steps"]) / 1e6 for r in rows],
                [float(r["validation_cost"]) for r in rows],
                ".-",
            )
        seeds = f", {len(runs)} training seeds" if len(runs) > 1 else ""
        axes.set(title=name + seeds, xlabel="million env steps", ylabel="mean avoidable cost")
    figure.suptitle(f"Greedy decoding on validation seeds: {scales}")
    save(figure, DOCS / "images" / picture)


if __name__ == "__main__":
    draw_loads()
    draw_learning_curves("logs", "learning.png", "Large for train_jax.py, Medium for SB3")
    draw_learning_curves("logs/ppo", "ppo.png", "the mean over the scales that were trained on")
