"""The solvers by name, each loaded and compiled before any clock starts."""

import functools
import importlib
import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

from cculp_gym.problem.errors import require_known
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.thermal.table import CostTable

Run = Callable[[CostTable, int, Deadline], Outcome]

_LOG = logging.getLogger("cculp_gym")
_SLOW_START_S = 5


class Entry(NamedTuple):
    module: str
    default_time_limit_s: float | None = None


SOLVERS = {
    "ffd": Entry("ffd"),
    "greedy": Entry("greedy"),
    "taha": Entry("taha"),
    "ga": Entry("ga"),
    "milp": Entry("milp", 10),
    "milp-paper": Entry("milp_paper", 60),
    "random": Entry("random_play"),
}


def load_solver(name: str) -> Run:
    require_known("solver", name, SOLVERS)
    return _warmed(name)


@functools.cache
def _warmed(name: str) -> Run:
    from cculp_gym.solvers.warm_up import warm_up

    run: Run = importlib.import_module(f"cculp_gym.solvers.{SOLVERS[name].module}").run
    notice = threading.Timer(_SLOW_START_S, _LOG.warning, [f"compiling {name}; this happens once"])
    notice.start()
    try:
        warm_up(name, run)
    finally:
        notice.cancel()
    return run
