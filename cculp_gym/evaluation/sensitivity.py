"""How cost moves when one condition does."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any

from cculp_gym.env.registry import DEFAULT_ENV, find_loading_env
from cculp_gym.evaluation.episode import play
from cculp_gym.evaluation.jobs import Job, Row, Suite
from cculp_gym.evaluation.loading import figures_of, instance_of
from cculp_gym.evaluation.runner import as_floats, labelled, seeds_of
from cculp_gym.policies.registry import make_policy
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators.settings import DEFAULT_SCALE, OVERRIDES
from cculp_gym.thermal.scoring import score

# These change the SKUs, so a plan made without them does not apply.
_NEED_A_NEW_PLAN = ("skus", "order_lines")


def sensitivity(
    policies: Any,
    parameter: str,
    values: Iterable[float],
    scale: str = DEFAULT_SCALE,
    seeds: str | Iterable[int] = range(1, 11),
    *,
    replan: bool = True,
    env: str = DEFAULT_ENV,
    preset: str | None = None,
    time_limit: float | None = None,
    **overrides: Any,
) -> list[Row]:
    """Vary one override. Returns a row like those of `evaluate` for each policy, value and seed.

    Args:
        policies, seeds, time_limit: As for `evaluate`.
        parameter: The name of any override of `generate`.
        values: The values that it takes.
        scale, env, preset, overrides: As for `generate`.
        replan: If False, a policy plans once without the change, and that plan meets each value.
    """
    require_known("parameter", parameter, OVERRIDES)
    if not replan and parameter in _NEED_A_NEW_PLAN:
        raise InputError(f"{parameter} changes the SKUs, so it needs replan=True")
    usual = Suite(find_loading_env(env).id, scale, preset, overrides)
    players = {label: make_policy(spec, time_limit) for label, spec in labelled(policies).items()}
    seeds = seeds_of(seeds, scale) if isinstance(seeds, str) else list(seeds)
    usual_episodes = {}
    if not replan:
        for label, seed in itertools.product(players, seeds):
            usual_episodes[label, seed] = play(usual.make_env(), players[label], seed)

    rows = []
    for value, label, seed in itertools.product(values, players, seeds):
        changed = dataclasses.replace(usual, overrides=as_floats(overrides | {parameter: value}))
        row = Job(changed, seed, label, time_limit=time_limit).blank_row() | {parameter: value}
        if replan:
            played = play(changed.make_env(), players[label], seed)
        else:
            kept = usual_episodes[label, seed]
            result = score(instance_of(changed, seed), kept.plan)
            played = dataclasses.replace(kept, score=result, bound=None)
        rows.append(row | figures_of(played))
    return rows
