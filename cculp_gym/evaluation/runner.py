"""Policies over scales and seeds, as one row for each episode."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import gymnasium as gym
from tqdm import tqdm

from cculp_gym.evaluation import frozen
from cculp_gym.evaluation.episode import play
from cculp_gym.files.documents import FORMAT
from cculp_gym.policies.base import Policy
from cculp_gym.policies.registry import make_policy
from cculp_gym.policies.replay import SolverPolicy
from cculp_gym.problem.errors import InputError, require_seed
from cculp_gym.problem.generators import DEFAULT_ENV, FLEET_ENV, ONLINE_ENV, make_generator
from cculp_gym.problem.generators.settings import DEFAULT_SCALE
from cculp_gym.solvers.common import Deadline
from cculp_gym.thermal.table import cost_table

Row = dict[str, Any]

# Marks an offline solver in a table of the online env: it saw the future, so it is no rival.
HINDSIGHT = " (hindsight)"
# For a seed with no stored bound, when no policy proves one either.
_BOUND_TIME_LIMIT_S = 5


@dataclasses.dataclass(frozen=True)
class Suite:
    """One stream of generated instances."""

    env: str
    scale: str
    preset: str | None
    overrides: dict[str, Any]

    def make_env(self) -> gym.Env:
        return gym.make(self.env, scale=self.scale, preset=self.preset, **self.overrides)

    def stored(self, seed: int) -> dict[str, Any] | None:
        return (
            None
            if self.overrides
            else frozen.stored_record(self.env, self.scale, self.preset, seed)
        )

    def computed_bound(self, seed: int) -> float:
        from cculp_gym.solvers.milp import bound_only
        from cculp_gym.solvers.registry import load_solver

        load_solver("greedy")
        generator = make_generator(self.env, self.scale, self.preset, self.overrides)
        table = cost_table(generator.instance(seed))
        return table.floor + bound_only(table.task, Deadline(_BOUND_TIME_LIMIT_S))


def evaluate(
    policies: Any = None,
    scale: str | Sequence[str] = DEFAULT_SCALE,
    seeds: str | Iterable[int] = range(1, 11),
    *,
    env: str = DEFAULT_ENV,
    preset: str | None = None,
    time_limit: float | None = None,
    bounds: bool = True,
    progress: bool = False,
    **overrides: Any,
) -> list[Row]:
    """Play each policy on each seed through the Gymnasium env.

    `policies` is a list of what `make_policy` takes, or a dict of such by label, and by default
    the env's baselines. `seeds` may name
    a set: "test", "validation" or "tuning". A policy that raises gets a row with an `error`.
    """
    scales = [scale] if isinstance(scale, str) else list(scale)
    suites = [Suite(env, name, preset, overrides) for name in dict.fromkeys(scales)]
    for suite in suites:
        make_generator(env, suite.scale, preset, overrides)
    seeds = seeds if isinstance(seeds, str) else _checked_seeds(seeds)
    cases = [
        (suite, frozen.named_seeds(seeds, suite.scale) if isinstance(seeds, str) else seeds)
        for suite in suites
    ]
    policies = baselines(env) if policies is None else policies
    players = {label: make_policy(spec, time_limit) for label, spec in labelled(policies).items()}
    rows: list[Row] = []
    episodes = len(players) * sum(len(suite_seeds) for _, suite_seeds in cases)
    with tqdm(total=episodes, disable=not progress, unit="episode", leave=False) as bar:
        for suite, suite_seeds in cases:
            gym_env = suite.make_env()
            for seed in suite_seeds:
                group = []
                for label, policy in players.items():
                    bar.set_description(f"{suite.scale} {seed} {label}", refresh=False)
                    group.append(episode_row(suite, gym_env, label, policy, seed))
                    bar.update()
                rows += with_bound(suite, seed, group, bounds)
    return rows


def baselines(env: str) -> list[str]:
    if env == ONLINE_ENV:
        return ["first-fit", "best-fit", "greedy", "lookahead", "milp"]
    return ["ffd", "greedy", "taha", "ga", "milp"]


def labelled(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        specs = policies if isinstance(policies, list | tuple) else [policies]
        pairs = [(_label(spec), spec) for spec in specs]
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("policies must not be empty")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"policies has {twice[0]!r} twice; pass a dict to label them apart")
    return dict(pairs)


def _label(spec: Any) -> str:
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    return getattr(spec, "solver", None) or getattr(spec, "__name__", type(spec).__name__)


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    checked = [require_seed(seed) for seed in (seeds if isinstance(seeds, Iterable) else [seeds])]
    if not checked or len(set(checked)) < len(checked):
        raise InputError("seeds must hold at least one seed, and none twice")
    return checked


def episode_row(suite: Suite, env: gym.Env, label: str, policy: Policy, seed: int) -> Row:
    row: Row = {"format": FORMAT, **vars(suite), "policy": label, "seed": seed}
    if isinstance(policy, SolverPolicy) and suite.env == ONLINE_ENV:
        row["policy"] = label + HINDSIGHT
        env = dataclasses.replace(suite, env=FLEET_ENV).make_env()
    try:
        played = play(env, policy, seed)
    except Exception as error:
        blank = dict.fromkeys(("total", "floor", "bound", "violation_rate", "seconds"))
        return row | blank | {"error": f"{type(error).__name__}: {error}"}
    names = ("bound", "seconds", "evaluations", "masked_actions")
    return row | played.score.cost | played.score.metrics | {n: getattr(played, n) for n in names}


def with_bound(suite: Suite, seed: int, rows: list[Row], compute: bool) -> list[Row]:
    """Give the rows of one instance the best bound on it, and its best-known total."""
    stored = suite.stored(seed) or {}
    known = [source["bound"] for source in [stored, *rows] if source.get("bound") is not None]
    bound = max(known) if known else suite.computed_bound(seed) if compute else None
    return [row | {"bound": bound, "best_known": stored.get("total")} for row in rows]
