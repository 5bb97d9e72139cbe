"""Shares out short jobs of compiled code, which lets go of Python's lock, among a few threads."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

# The jobs are limited by memory, which more threads would not make faster.
_MOST_THREADS = 4

Job = TypeVar("Job")


def share_out(work: Callable[[Job], None], jobs: Sequence[Job]) -> None:
    """Do each job once, in no fixed order, and return when all are done.

    Each thread takes the next job when it is free, the caller's among them. So a core that is busy
    with something else holds nothing up.
    """
    waiting = iter(jobs)

    def take_jobs() -> None:
        for job in waiting:
            work(job)

    threads = min(usable_cores(), _MOST_THREADS, len(jobs))
    helpers = [_pool(os.getpid()).submit(take_jobs) for _ in range(threads - 1)]
    take_jobs()
    for helper in helpers:
        if not helper.cancel():
            helper.result()


@functools.cache
def usable_cores() -> int:
    """Count the cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(_process_id: int) -> ThreadPoolExecutor:
    """Give the pool of this process, since a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "cculp")
