"""Every policy by name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cculp_gym.policies import external
from cculp_gym.policies.base import Policy
from cculp_gym.policies.replay import PlanPolicy, SolverPolicy
from cculp_gym.policies.rules import RandomPolicy
from cculp_gym.problem.errors import InputError, require_known, unknown
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, require_time_limit
from cculp_gym.solvers.registry import SOLVERS

_RULES: dict[str, Callable[[], Policy]] = {"random": RandomPolicy}
_SOLVER_OPTIONS = ("gap", "uncertainty", "cvar", "samples")
POLICIES = tuple(dict.fromkeys([*SOLVERS, *_RULES]))


def make_policy(policy: Any, time_limit: float | None = None, **solver_options: Any) -> Policy:
    """From a name, `module:callable`, an SB3 `.zip`, or a callable, model or plan itself.

    The time limit is per episode, and only solvers heed it.
    """
    require_time_limit(time_limit)
    spec = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    for name in solver_options:
        require_known("option", name, _SOLVER_OPTIONS)
    if isinstance(spec, str) and spec in SOLVERS and spec not in _RULES:
        return SolverPolicy(spec, time_limit=time_limit, **solver_options)
    if solver_options:
        raise InputError(f"{', '.join(solver_options)} can only be given to a solver")
    if isinstance(spec, Plan | Solution | dict):
        return PlanPolicy(spec)  # type: ignore[arg-type]
    if not isinstance(spec, str):
        return external.from_object(spec, repr(spec))
    if spec in _RULES:
        return _RULES[spec]()
    if spec.endswith(".zip"):
        return external.Sb3Policy(external.load_sb3_model(Path(spec)))
    if ":" in spec:
        return external.from_object(external.import_object(spec), repr(spec))
    raise InputError(f"{unknown('policy', spec, POLICIES)} (or module:callable, or model.zip)")
