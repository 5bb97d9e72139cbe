"""The solvers by name, each loaded and compiled before any clock starts."""

import functools
import importlib
from collections.abc import Callable
from types import ModuleType

from cculp_gym.problem.errors import require_known
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import PAPER, physics_of
from cculp_gym.solvers.result import Run
from cculp_gym.solvers.simulating import solver_costs
from cculp_gym.solvers.user_solver import UserSolver

# One of our names, a user's function, or `module:function`.
Solver = str | Callable[..., object]

# The module of each solver. It has a `run` for a cost model, unless it is one of our own.
SOLVERS = {
    "ffd": "paper.ffd",
    "greedy": "greedy.solver",
    "taha": "paper.taha",
    "ga": "paper.ga",
    "search": "search.solver",
    "milp": "exact.solver",
    "milp-paper": "paper.compact_milp",
    "random": "random_play",
}
# These have a `solve` and `WARM_UPS` for a task. They take a start and keep orders together, where
# the paper's methods stay as it gives them.
OWN_SOLVERS = ("greedy", "search", "milp")
DEFAULT_TIME_LIMITS_S = {"search": 10, "milp": 10, "milp-paper": 60}


def usual_time_limit_s(solver: str, instance: Instance) -> float | None:
    """Give the time that a solver has unless it is told otherwise."""
    usual_s = DEFAULT_TIME_LIMITS_S.get(solver)
    if usual_s is None:
        return None
    return max(usual_s, solver_costs(physics_of(instance)).least_time_limit_s(len(instance.skus)))


def load_solver(solver: Solver, physics: str = PAPER) -> Run:
    """Give a solver that is ready to run on the models of a physics."""
    if callable(solver) or (isinstance(solver, str) and ":" in solver):
        return UserSolver(solver)
    require_known("solver", solver, SOLVERS)
    return _warmed(solver, physics)


@functools.cache
def _warmed(name: str, physics: str) -> Run:
    # Numba is slow to import, and the environments need none of it.
    from cculp_gym.solvers.warming import warm_up

    module = importlib.import_module(f"cculp_gym.solvers.{SOLVERS[name]}")
    run = _own_run(name, module) if name in OWN_SOLVERS else module.run
    warm_up(name, module.__name__, run, physics)
    return run


def _own_run(name: str, module: ModuleType) -> Run:
    from cculp_gym.solvers.starts import running

    searches = name != "greedy"
    return functools.partial(running.run, module.solve, searches)
