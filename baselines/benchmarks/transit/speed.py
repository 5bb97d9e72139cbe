"""Batched steps with 40 boxes, beside those of CCULP-v0 on Large. Needs an idle machine."""

import argparse

import gymnasium as gym
import numpy as np
from tools.publish import add_write_option, machine, publish
from tools.timing import Job

import cculp_gym as cc
from benchmarks import speed_jobs
from benchmarks.speed import best_rates
from cculp_gym.env.registry import DEFAULT_ENV, TRANSIT_ENV
from cculp_gym.files.tables import markdown_table

BATCH_SIZES = (256, 1024)
ROUNDS = 7


def core_jobs() -> list[Job]:
    """Play the functional core, with a set-point that follows a sensor."""
    core = cc.functional.make(TRANSIT_ENV, scale="large")
    return [
        speed_jobs.episodes_job(
            core, lambda seen: -seen.observation["sensors"][3], core.episode_steps, batch
        )
        for batch in BATCH_SIZES
    ]


def vector_job(batch: int) -> Job:
    """Play one episode in each env of `gym.make_vec`."""
    env = gym.make_vec(TRANSIT_ENV, batch, scale="large")

    def episodes() -> int:
        observation, _ = env.reset()
        done = np.zeros(batch, bool)
        steps = 0
        while not done[0]:
            observation, _, done, _, _ = env.step(-observation["sensors"][:, 3:4])
            steps += batch
        return steps

    return episodes


def main() -> None:
    """Print the table of docs/results.md on speed."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    write = parser.parse_args().write
    ways_in = {
        "Functional core": [core_jobs(), speed_jobs.cculp_jobs(DEFAULT_ENV, BATCH_SIZES)],
        "`gym.make_vec`, 256 envs": [[vector_job(256)], [speed_jobs.vector_job(DEFAULT_ENV, 256)]],
    }
    body = []
    for way_in, sides in ways_in.items():
        transit, loading = best_rates(sides, ROUNDS)
        body.append([way_in, f"{transit:,.0f}", f"{loading:,.0f}", f"{transit / loading:.2f}"])
    text = markdown_table(["Large steps per second", TRANSIT_ENV, DEFAULT_ENV, "Ratio"], body)
    publish(f"{text}\n{machine('jax')}", "transit-speed", write)


if __name__ == "__main__":
    main()
