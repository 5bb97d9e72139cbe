"""Rates of jobs that take turns, so that a busy machine slows them all alike."""

import statistics
import time
from collections.abc import Callable

import jax

# Does some work and returns how many units it was.
Job = Callable[[], int]
_LEAST_ROUND_S = 0.3


def rate(job: Job) -> float:
    """Repeat a job for one round, and return its units per second."""
    units = 0
    started = time.perf_counter()
    while (seconds := time.perf_counter() - started) < _LEAST_ROUND_S:
        units += job()
    return units / seconds


def rates(jobs: list[Job], rounds: int) -> list[float]:
    """Warm the jobs up, let them take turns, and return the median rate of each."""
    for job in jobs:
        job()
    measured = [[rate(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*measured, strict=True)]


def waiting_job(start: Callable[[], object], units: int) -> Job:
    """Make a job that starts some work, and waits until all its arrays are computed."""

    def job() -> int:
        jax.block_until_ready(start())
        return units

    return job
