"""Where jobs run: in this process, in local worker processes, or on a Ray cluster."""

import collections
import concurrent.futures
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from cculp_gym.evaluation.jobs import Job, Row, Worker
from cculp_gym.problem.errors import InputError

Results = Iterator[tuple[Job, Row]]

_DIED = "the process died: it crashed, ran out of memory or was killed"
_MOST_RAY_TASKS_PENDING = 10_000
# In a worker process: by sweep, since Ray reuses its processes for later ones.
_workers: dict[str, Worker] = {}


def _run_in_worker(sweep: str, job: Job) -> Row:
    if sweep not in _workers:
        _workers.clear()
        _workers[sweep] = Worker()
    return _workers[sweep].run(job)


def run_here(jobs: Sequence[Job]) -> Results:
    worker = Worker()
    return ((job, worker.run(job)) for job in jobs)


def _set_up_process(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # A policy may print, and standard output is for the results alone.
    os.dup2(2, 1)
    threading.Thread(target=end_with_parent, daemon=True).start()


def run_in_processes(jobs: Sequence[Job], workers: int) -> Results:
    """Each process is a pool of its own, so that one which dies takes only its own job with it."""
    import loky

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_set_up_process, initargs=(os.getpid(),))

    waiting, running = collections.deque(jobs), dict[Any, tuple[Job, Any]]()
    idle = [new_pool() for _ in range(min(workers, len(jobs)))]
    try:
        while waiting or running:
            while waiting and idle:
                job, pool = waiting.popleft(), idle.pop()
                running[pool.submit(_run_in_worker, "", job)] = job, pool
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                job, pool = running.pop(future)
                error = future.exception()
                died = isinstance(error, loky.BrokenProcessPool)
                idle.append(new_pool() if died else pool)
                yield job, job.failed(_DIED if died else error) if error else future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(kill_workers=True)


def run_on_ray(jobs: Sequence[Job], address: str) -> Results:
    """Joins a cluster that is running; it never starts one."""
    try:
        import ray
    except ModuleNotFoundError as error:
        raise InputError("Ray is not installed; install cculp-gym with its [ray] extra") from error
    if not ray.is_initialized():
        if address == "local":
            raise InputError("start Ray yourself (ray start --head), then give its address or none")
        try:
            ray.init(address, log_to_driver=False)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"no Ray cluster at {address!r}; start one with ray start --head ({error})"
            ) from error
    # One retry outlasts a node that goes away.
    task, sweep = ray.remote(max_retries=1)(_run_in_worker), uuid.uuid4().hex
    waiting, running = collections.deque(jobs), dict[Any, Job]()
    while waiting or running:
        while waiting and len(running) < _MOST_RAY_TASKS_PENDING:
            job = waiting.popleft()
            running[task.remote(sweep, job)] = job
        (done,), _ = ray.wait(list(running))
        job = running.pop(done)
        try:
            row = ray.get(done)
        except ray.exceptions.RayError as error:
            row = job.failed(
                _DIED if isinstance(error, ray.exceptions.WorkerCrashedError) else error
            )
        yield job, row
