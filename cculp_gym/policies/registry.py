"""Every policy by name."""

import importlib
import os
from pathlib import Path
from typing import Any

from cculp_gym.policies import external
from cculp_gym.policies.base import Policy
from cculp_gym.policies.replay import PlanPolicy, SolverPolicy
from cculp_gym.problem.errors import InputError, require_known, unknown
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, require_time_limit
from cculp_gym.solvers.registry import SOLVERS

# Module, class and options. They are imported on first use, since some need slow libraries.
_CLASSES: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "random": ("rules", "RandomPolicy", ()),
    "greedy": ("greedy", "GreedyPolicy", ()),
    "first-fit": ("rules", "FirstFit", ()),
    "best-fit": ("rules", "BestFit", ()),
    "lookahead": ("lookahead", "Lookahead", ("futures", "rounds")),
    "agent": ("agent.policies", "Agent", ("weights",)),
    "agent-sampled": ("agent.policies", "SampledAgent", ("weights", "rollouts")),
}
_SOLVER_OPTIONS = ("gap", "uncertainty", "cvar", "samples")
POLICIES = tuple(dict.fromkeys([*SOLVERS, *_CLASSES]))


def check_policy(policy: Any) -> None:
    """Raise now what `make_policy` would, but spare this process loading a built-in one."""
    if not (isinstance(policy, str) and policy in POLICIES):
        make_policy(policy)


def make_policy(policy: Any, time_limit: float | None = None, **options: Any) -> Policy:
    """From a name, `module:callable`, an SB3 `.zip`, `.npz` weights, or a callable, model or plan.

    The time limit is per episode, and only solvers heed it.
    """
    require_time_limit(time_limit)
    spec = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    if isinstance(spec, str) and spec.endswith(".npz"):
        spec, options = "agent", {**options, "weights": spec}
    name = spec if isinstance(spec, str) else None
    if name in SOLVERS and (options or name not in _CLASSES):
        for option in options:
            require_known(f"{name} option", option, _SOLVER_OPTIONS)
        return SolverPolicy(spec, time_limit=time_limit, **options)
    module, kind, known = _CLASSES.get(name or "", ("", "", ()))
    for option in options:
        require_known(f"option of {spec!r}", option, known)
    if module:
        return getattr(importlib.import_module(f"cculp_gym.policies.{module}"), kind)(**options)
    if isinstance(spec, Plan | Solution | dict):
        return PlanPolicy(spec)
    if name is None:
        return external.from_object(spec, repr(spec))
    if name.endswith(".zip"):
        return external.Sb3Policy(external.load_sb3_model(Path(name)))
    if ":" in name:
        return external.from_object(external.import_object(name), repr(name))
    raise InputError(f"{unknown('policy', name, POLICIES)} (or module:callable, or a model file)")
