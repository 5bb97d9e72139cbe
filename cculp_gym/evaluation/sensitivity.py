"""How cost moves when one condition does."""

from collections.abc import Iterable
from typing import Any

from cculp_gym.evaluation.episode import play
from cculp_gym.evaluation.jobs import Row, Suite
from cculp_gym.evaluation.runner import labelled
from cculp_gym.policies.registry import make_policy
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators import DEFAULT_ENV, generate
from cculp_gym.problem.generators.settings import DEFAULT_SCALE, OVERRIDES
from cculp_gym.thermal.scoring import score

# These change the SKUs, so a plan made without them does not apply.
_NEED_A_NEW_PLAN = ("skus", "order_lines")


def sensitivity(
    policies: Any,
    parameter: str,
    values: Iterable[float],
    scale: str = DEFAULT_SCALE,
    seeds: Iterable[int] = range(1, 11),
    *,
    replan: bool = True,
    env: str = DEFAULT_ENV,
    preset: str | None = None,
    time_limit: float | None = None,
    **overrides: Any,
) -> list[Row]:
    """One row for each policy, value and seed. `parameter` is any override of `generate`.

    With `replan=False` a policy plans once, without the change, and that plan meets each value.
    """
    require_known("parameter", parameter, OVERRIDES)
    if not replan and parameter in _NEED_A_NEW_PLAN:
        raise InputError(f"{parameter} changes the SKUs, so it needs replan=True")
    players = {label: make_policy(spec, time_limit) for label, spec in labelled(policies).items()}
    seeds, rows = list(seeds), []
    usual = Suite(env, scale, preset, overrides).make_env()
    plans = {
        (label, seed): play(usual, policy, seed).plan
        for label, policy in players.items()
        for seed in ([] if replan else seeds)
    }
    for value in values:
        changed = {**overrides, parameter: value}
        gym_env = Suite(env, scale, preset, changed).make_env()
        for label, policy in players.items():
            for seed in seeds:
                if replan:
                    result = play(gym_env, policy, seed).score
                else:
                    instance = generate(scale, seed, preset=preset, env=env, **changed)
                    result = score(instance, plans[label, seed])
                rows.append(
                    {"policy": label, parameter: value, "seed": seed} | result.cost | result.metrics
                )
    return rows
