"""Runs a solver on a tiny case, so that Numba compiles it or loads it before any clock starts.

When there is compiling to do, each stage says so. A second process then runs this module, and
compiles the later half of the solver's `WARM_UPS` while this one does the earlier half.
"""

import functools
import importlib
import itertools
import logging
import math
import sys
from contextlib import AbstractContextManager

from cculp_gym.problem.generators.settings import make_settings
from cculp_gym.problem.generators.urban import UrbanGenerator
from cculp_gym.problem.physics import PHYSICS
from cculp_gym.runtime.compiling import CacheFiller, when_compiling
from cculp_gym.runtime.devices import keep_worker_on_cpu
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.result import Run, WarmUps
from cculp_gym.solvers.simulating import solver_costs
from cculp_gym.thermal.base import CostModel

_LOG = logging.getLogger("cculp_gym")


def warm_up(name: str, module_name: str, run: Run, physics: str) -> None:
    """Go through the `WARM_UPS` of a solver's module, if it has any, and then a whole run."""
    earlier, later = _halves(module_name)
    count = len(earlier) + len(later) + 2
    numbers = itertools.count(1)

    with CacheFiller(__name__, module_name, physics) as filler:

        def stage(what: str) -> AbstractContextManager[None]:
            words = f"compiling {name}, this once: {what} ({next(numbers)} of {count})"
            return when_compiling(functools.partial(announce, words))

        def announce(words: str) -> None:
            _LOG.warning(words)
            if later:
                filler.start()

        with stage("the cost of a box"):
            model = _tiny_model(physics)
        for what, work in (earlier | later).items():
            if what in later:
                filler.wait()
            with stage(what):
                work(model.task)
        with stage("a whole run"):
            run(model, 0, Deadline(None))


def _halves(module_name: str) -> tuple[WarmUps, WarmUps]:
    stages = list(getattr(importlib.import_module(module_name), "WARM_UPS", {}).items())
    middle = math.ceil(len(stages) / 2)
    return dict(stages[:middle]), dict(stages[middle:])


@functools.cache
def _tiny_model(physics: str) -> CostModel:
    instance = UrbanGenerator(make_settings("small", None, {"skus": 2}, {})).instance(0)
    return solver_costs(PHYSICS[physics]).for_warming_up(instance)


def _fill_cache(module_name: str, physics: str) -> None:
    keep_worker_on_cpu()
    _, later = _halves(module_name)
    # The first of them may call kernels that the other process has yet to compile.
    for work in reversed(later.values()):
        work(_tiny_model(physics).task)


if __name__ == "__main__":
    _fill_cache(*sys.argv[1:])
