"""Every policy by name."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from cculp_gym.files.user_code import import_object, name_of
from cculp_gym.policies import external
from cculp_gym.policies.base import Policy
from cculp_gym.policies.replay import PlanPolicy, SolverPolicy
from cculp_gym.problem.errors import InputError, require_known, unknown
from cculp_gym.problem.physics import load_part
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, require_time_limit
from cculp_gym.solvers.registry import SOLVERS
from cculp_gym.solvers.user_solver import is_solver


class _Named(NamedTuple):
    """One of our policies. Its class is imported on first use, since some need slow libraries."""

    entry_point: str
    options: tuple[str, ...] = ()
    heeds_time_limit: bool = False


_NAMED = {
    "random": _Named("cculp_gym.policies.rules:RandomPolicy"),
    "greedy": _Named("cculp_gym.policies.greedy:GreedyPolicy"),
    "first-fit": _Named("cculp_gym.policies.rules:FirstFit"),
    "best-fit": _Named("cculp_gym.policies.rules:BestFit"),
    "lookahead": _Named("cculp_gym.policies.lookahead:Lookahead", ("futures", "rounds")),
    "agent": _Named("cculp_gym.policies.agent:Agent", ("weights",)),
    "agent-sampled": _Named("cculp_gym.policies.agent:SampledAgent", ("weights", "rollouts")),
    "agent-rebuilt": _Named(
        "cculp_gym.policies.agent:RebuildingAgent", ("weights", "rounds"), heeds_time_limit=True
    ),
}
_SOLVER_OPTIONS = ("gap", "uncertainty", "cvar", "samples")
POLICIES = tuple(dict.fromkeys([*SOLVERS, *_NAMED]))


def check_policy(policy: Any) -> None:
    """Raise now what `make_policy` would, but spare this process loading a built-in one."""
    if not (isinstance(policy, str) and policy in POLICIES):
        make_policy(policy)


def make_policy(policy: Any, time_limit: float | None = None, **options: Any) -> Policy:
    """Make a `Policy` of anything that can play.

    Args:
        policy: One of our names; a function of `(observation, action_mask)`, or a solver, whose
            first parameter is named `instance`; `"module:name"` or `"file.py:name"` for either;
            a Stable-Baselines3 model or its `.zip`; `.npz` weights, or `"file.py:weights.npz"`
            for those of a changed learner; or a plan.
        time_limit: In seconds for each episode. Only solvers and `agent-rebuilt` heed it.
        options: For a solver, those of `solve`. Our other policies' options are in the docs.
    """
    require_time_limit(time_limit)
    spec = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    if isinstance(spec, str) and spec.endswith(".npz"):
        options["weights"] = spec
        spec = "agent"
    name = spec if isinstance(spec, str) else ""
    label = repr(spec)
    if ":" in name and not name.endswith(".zip"):
        spec = import_object("policy", name)

    # A name that both a policy and a solver have means the solver only if it comes with options.
    if is_solver(spec) or (name in SOLVERS and (options or name not in _NAMED)):
        for option in options:
            require_known(f"{name_of(spec)} option", option, _SOLVER_OPTIONS)
        return SolverPolicy(spec, time_limit=time_limit, **options)

    named = _NAMED.get(name)
    for option in options:
        require_known(f"option of {label}", option, named.options if named else ())
    if named:
        if named.heeds_time_limit:
            options["time_limit"] = time_limit
        return load_part(named.entry_point)(**options)
    return _users_policy(spec, label)


def _users_policy(spec: Any, label: str) -> Policy:
    if isinstance(spec, Plan | Solution | dict):
        return PlanPolicy(spec)
    if not isinstance(spec, str):
        return external.from_object(spec, label)
    if spec.endswith(".zip"):
        return external.Sb3Policy(external.load_sb3_model(Path(spec)))
    if spec.endswith(".py"):
        raise InputError(f"policy {label} names no function; write it as {spec}:function")
    raise InputError(f"{unknown('policy', spec, POLICIES)} (or module:callable, or a model file)")
