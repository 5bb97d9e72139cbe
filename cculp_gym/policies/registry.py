"""Every policy by name."""

import importlib
import os
from pathlib import Path
from typing import Any

from cculp_gym.files.user_code import import_object, name_of
from cculp_gym.policies import external
from cculp_gym.policies.base import Policy
from cculp_gym.policies.replay import PlanPolicy, SolverPolicy
from cculp_gym.problem.errors import InputError, require_known, unknown
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, require_time_limit
from cculp_gym.solvers.registry import SOLVERS
from cculp_gym.solvers.user_solver import is_solver

# Module, class and options. They are imported on first use, since some need slow libraries.
_CLASSES: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "random": ("rules", "RandomPolicy", ()),
    "greedy": ("greedy", "GreedyPolicy", ()),
    "first-fit": ("rules", "FirstFit", ()),
    "best-fit": ("rules", "BestFit", ()),
    "lookahead": ("lookahead", "Lookahead", ("futures", "rounds")),
    "agent": ("learned", "Agent", ("weights",)),
    "agent-sampled": ("learned", "AgentSampled", ("weights", "rollouts")),
}
_SOLVER_OPTIONS = ("gap", "uncertainty", "cvar", "samples")
POLICIES = tuple(dict.fromkeys([*SOLVERS, *_CLASSES]))


def check_policy(policy: Any) -> None:
    """Raise now what `make_policy` would, but spare this process loading a built-in one."""
    if not (isinstance(policy, str) and policy in POLICIES):
        make_policy(policy)


def make_policy(policy: Any, time_limit: float | None = None, **options: Any) -> Policy:
    """Anything that can play, as a `Policy`.

    Args:
        policy: One of our names; a function of `(observation, action_mask)`, or a solver, whose
            first parameter is named `instance`; `"module:name"` or `"file.py:name"` for either;
            a Stable-Baselines3 model or its `.zip`; `.npz` weights; or a plan.
        time_limit: In seconds for each episode. Only solvers heed it.
        options: For a solver, those of `solve`. Our other policies' options are in the docs.
    """
    require_time_limit(time_limit)
    spec = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    if isinstance(spec, str) and spec.endswith(".npz"):
        spec, options = "agent", {**options, "weights": spec}
    name, label = spec if isinstance(spec, str) else "", repr(spec)
    if ":" in name and not name.endswith(".zip"):
        spec = import_object("policy", name)
    if is_solver(spec) or (name in SOLVERS and (options or name not in _CLASSES)):
        for option in options:
            require_known(f"{name_of(spec)} option", option, _SOLVER_OPTIONS)
        return SolverPolicy(spec, time_limit=time_limit, **options)
    module, kind, known = _CLASSES.get(name, ("", "", ()))
    for option in options:
        require_known(f"option of {label}", option, known)
    if module:
        return getattr(importlib.import_module(f"cculp_gym.policies.{module}"), kind)(**options)
    if isinstance(spec, Plan | Solution | dict):
        return PlanPolicy(spec)
    if name.endswith(".zip"):
        return external.Sb3Policy(external.load_sb3_model(Path(name)))
    if not isinstance(spec, str):
        return external.from_object(spec, label)
    if name.endswith(".py"):
        raise InputError(f"policy {label} names no function; write it as {name}:function")
    raise InputError(f"{unknown('policy', name, POLICIES)} (or module:callable, or a model file)")
