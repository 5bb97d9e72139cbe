"""Where jobs run: in this process, in local worker processes, or on a Ray cluster."""

import collections
import concurrent.futures
import contextlib
import io
import os
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
import psutil

from cculp_gym.evaluation.jobs import Job, Row
from cculp_gym.evaluation.worker import Worker
from cculp_gym.files.terminal import EscapingStream, show_warning
from cculp_gym.problem.errors import InputError
from cculp_gym.runtime.devices import keep_worker_on_cpu

Results = Iterator[tuple[Job, Row]]

_DIED = "the process died: it crashed, ran out of memory or was killed"
_NOT_COPIED = (
    "the policy or the env could not be copied to a worker ({}); name it as file.py:name, or "
    "use workers=0"
)
_MOST_RAY_TASKS_PENDING = 10_000
# In a worker process: by sweep, since Ray reuses its processes for later ones.
_workers: dict[str, Worker] = {}


class _Parcel(NamedTuple):
    """A job for another process. That unpickles the user's objects itself, and can say why not."""

    sweep: str
    folder: str  # against which relative paths are read
    job: Job  # without those objects
    pickled: bytes | str  # or why they could not be

    @classmethod
    def of(cls, job: Job, sweep: str) -> "_Parcel":
        pickled: bytes | str
        try:
            pickled = cloudpickle.dumps(job)
        except Exception as error:
            pickled = repr(error)
        return cls(sweep, os.getcwd(), replace(job, policy=None, env_source=None), pickled)


def _run_in_worker(parcel: _Parcel) -> Row:
    if parcel.sweep not in _workers:
        keep_worker_on_cpu()
        warnings.showwarning = show_warning
        _workers.clear()
        _workers[parcel.sweep] = Worker()
    with contextlib.chdir(parcel.folder if os.path.isdir(parcel.folder) else "."):
        if isinstance(parcel.pickled, str):
            return parcel.job.failed(_NOT_COPIED.format(parcel.pickled))
        try:
            job = cloudpickle.loads(parcel.pickled)
        except Exception as error:
            return parcel.job.failed(_NOT_COPIED.format(repr(error)))
        return _workers[parcel.sweep].run(job)


def run_here(jobs: Sequence[Job]) -> Results:
    """Run the jobs in this process, in order."""
    worker = Worker()
    return ((job, worker.run(job)) for job in jobs)


# A worker keeps the compiled code of each scale and policy. At its default of 300 MB, loky takes
# that for a leak, and the next worker has to load it all again.
_WORKER_VARIABLES = {
    "LOKY_MAX_MEMORY_LEAK_SIZE": os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", "2e9")
}


def _is_running(process: psutil.Process) -> bool:
    """Ask after the process itself, since on Windows an orphan keeps the id of its parent."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _set_up_process(parent_id: int) -> None:
    parent = psutil.Process(parent_id)

    def end_with_parent() -> None:
        # A thread that a policy has left running must not keep the process either.
        while _is_running(parent) and threading.main_thread().is_alive():
            time.sleep(1)
        os._exit(1)

    # A policy may print, and standard output is for the results alone.
    os.dup2(2, 1)
    # What it prints must be out before its process crashes or is killed.
    unbuffered = io.TextIOWrapper(
        io.FileIO(1, "w", False), sys.stderr.encoding, "replace", write_through=True
    )
    sys.stdout = EscapingStream(unbuffered)
    sys.stderr = EscapingStream(sys.stderr, shows_progress=True)
    threading.Thread(target=end_with_parent, daemon=True).start()


def run_in_processes(jobs: Sequence[Job], workers: int) -> Results:
    """Run the jobs in worker processes, and give each result as it comes.

    Each process is a pool of its own, so that one which dies takes only its own job with it.
    """
    import loky

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_set_up_process, initargs=(os.getpid(),), env=_WORKER_VARIABLES
        )

    waiting = collections.deque(jobs)
    running: dict[concurrent.futures.Future[Row], tuple[Job, Any]] = {}  # each with its pool
    idle = [new_pool() for _ in range(min(workers, len(jobs)))]
    try:
        while waiting or running:
            while waiting and idle:
                job = waiting.popleft()
                pool = idle.pop()
                future = pool.submit(_run_in_worker, _Parcel.of(job, ""))
                running[future] = (job, pool)
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                job, pool = running.pop(future)
                error = future.exception()
                if isinstance(error, loky.BrokenProcessPool):
                    idle.append(new_pool())
                    yield job, job.failed(_DIED)
                else:
                    idle.append(pool)
                    yield job, job.failed(error) if error else future.result()
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def run_on_ray(jobs: Sequence[Job], address: str) -> Results:
    """Run the jobs on a Ray cluster, and give each result as it comes."""
    ray = _join_ray(address)
    # One retry outlasts a node that goes away.
    task = ray.remote(max_retries=1)(_run_in_worker)
    sweep = uuid.uuid4().hex
    waiting = collections.deque(jobs)
    running: dict[Any, Job] = {}
    while waiting or running:
        while waiting and len(running) < _MOST_RAY_TASKS_PENDING:
            job = waiting.popleft()
            running[task.remote(_Parcel.of(job, sweep))] = job
        (done,), _ = ray.wait(list(running))
        job = running.pop(done)
        try:
            row = ray.get(done)
        except ray.exceptions.WorkerCrashedError:
            row = job.failed(_DIED)
        except ray.exceptions.RayError as error:
            row = job.failed(error)
        yield job, row


def _join_ray(address: str) -> Any:
    """Join a cluster that is running, but never start one. Return Ray's module."""
    try:
        import ray
    except ModuleNotFoundError as error:
        raise InputError("Ray is not installed; install cculp-gym with its [ray] extra") from error
    if ray.is_initialized():
        return ray
    # For "auto", Ray goes by this variable; and for no address or "local", it starts a cluster.
    chosen = address
    if address == "auto":
        chosen = os.environ.get("RAY_ADDRESS") or address
    if chosen in ("local", ""):
        raise InputError(
            f"the Ray address is {chosen!r} (see also RAY_ADDRESS); start Ray yourself with "
            "ray start --head, then give its address or none"
        )
    try:
        ray.init(address, log_to_driver=False)
    except (ConnectionError, ValueError) as error:
        raise InputError(
            f"no Ray cluster at {address!r}; start one with ray start --head ({error})"
        ) from error
    return ray
