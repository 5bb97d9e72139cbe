"""From rows of episodes to one summary for each scale and policy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from cculp_gym.evaluation.jobs import HINDSIGHT, Row
from cculp_gym.problem.errors import InputError, require_known, warn

Summary = dict[str, Any]

CONFIDENCE = 0.95
# Totals that differ by less than this share differ only by rounding.
_TIE_SHARE = 1e-9
_PLAIN_MEANS = (
    "seconds",
    "evaluations",
    "avoidable",
    "emissions_kg",
    "left_behind",
    "masked_actions",
)


def half_width(values: Sequence[float] | Float[np.ndarray, " values"]) -> float | None:
    """Give half the width of Student's confidence interval for the mean, or None for one value."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    return float(quantile * np.std(values, ddof=1) / math.sqrt(len(values)))


def summarise(rows: Sequence[Row], versus: str | None = None) -> list[Summary]:
    """Give means, with `_sd` spreads and `_ci` half-widths. Differences are paired by seed.

    `versus` names the policy to compare with; by default it is the cheapest of each scale. The mean
    of a figure that the env does not report is None.
    """
    if versus is not None:
        labels = dict.fromkeys(row["policy"] for row in rows)
        if versus + HINDSIGHT in labels:
            versus += HINDSIGHT
        require_known("policy to compare with", versus, labels)
    summaries = []
    for by_policy in _by_suite_and_policy(rows):
        totals = {
            policy: {row["seed"]: row["total"] for row in own if "error" not in row}
            for policy, own in by_policy.items()
        }
        _warn_of_unlike_instances([row for own in by_policy.values() for row in own])
        reference = versus or _cheapest(totals)
        for own in by_policy.values():
            compared = [_with_best_of_run(row, totals) for row in own]
            summaries.append(_summary(compared, reference, totals.get(reference, {})))
    return summaries


def _warn_of_unlike_instances(rows: list[Row]) -> None:
    """No policy can change the floor, so two floors of one seed are those of two instances."""
    floors: dict[int, float] = {}
    for row in rows:
        floor = row["floor"]
        if floor and not math.isclose(floors.setdefault(row["seed"], floor), floor, rel_tol=1e-4):
            warn(
                "the policies have met different instances on {scale} seed {seed}, so they cannot "
                "be compared; a generator must depend on its seed alone".format(**row)
            )
            return


def _cheapest(totals: dict[str, dict[int, float]]) -> str:
    """Name the cheapest of the policies that have finished the most seeds."""
    return min(totals, key=lambda policy: (-len(totals[policy]), sum(totals[policy].values())))


def _with_best_of_run(row: Row, totals: dict[str, dict[int, float]]) -> Row:
    """Where no plan is stored, take the cheapest that several policies have found for the seed."""
    found = [by_seed[row["seed"]] for by_seed in totals.values() if row["seed"] in by_seed]
    if row.get("best_known") is not None or len(found) < 2:
        return row
    return row | {"best_known": min(found), "is_best_of_run": True}


def _by_suite_and_policy(rows: Sequence[Row]) -> list[dict[str, list[Row]]]:
    """Group the rows. Joined runs may hold an episode twice, which would narrow its intervals."""
    suites: dict[tuple[str | None, ...], dict[str, dict[int, Row]]] = {}
    for row in rows:
        suite = (row["env"], row["scale"], row["preset"], _overrides(row))
        by_seed = suites.setdefault(suite, {}).setdefault(row["policy"], {})
        first = by_seed.setdefault(row["seed"], row)
        if first["total"] != row["total"]:
            raise InputError(
                "policy {policy!r} has two different results on {scale} seed {seed}; give the "
                "rows of one run another name under 'policy'".format(**row)
            )
    return [
        {policy: list(by_seed.values()) for policy, by_seed in by_policy.items()}
        for by_policy in suites.values()
    ]


def _overrides(row: Row) -> str:
    return " ".join(f"{name}={value:.15g}" for name, value in sorted(row["overrides"].items()))


def _summary(rows: list[Row], reference: str, reference_totals: dict[int, float]) -> Summary:
    played = [row for row in rows if "error" not in row]

    def having(key: str) -> list[Row]:
        return [row for row in played if row.get(key) is not None]

    spoilage_pct = [100 * row["spoilage"] / (row["total"] or 1) for row in having("spoilage")]
    violation_pct = [100 * row["violation_rate"] for row in having("violation_rate")]
    paired = [row for row in played if row["seed"] in reference_totals]
    differences = [row["total"] - reference_totals[row["seed"]] for row in paired]
    costs = sorted(row["total"] - (row["floor"] or 0) for row in played)
    wins = [_win(row["total"], reference_totals[row["seed"]]) for row in paired]
    # Programs may rely on the place of a CSV column, so new ones go at the end.
    return {
        **{key: rows[0][key] for key in ("format", "env", "scale", "preset", "policy")},
        "episodes": len(played),
        "failed": len(rows) - len(played),
        "versus": reference,
        **_with_spread("total", [row["total"] for row in having("total")]),
        **_with_spread("violation_pct", violation_pct),
        **_with_spread("spoilage_pct", spoilage_pct),
        "utilisation_pct": _mean([100 * row["utilisation"] for row in having("utilisation")]),
        **{key: _mean([row[key] for row in having(key)]) for key in _PLAIN_MEANS},
        **_with_interval("gap", [row["total"] - row["bound"] for row in having("bound")]),
        "gap_pct": _above_pct(having("bound"), "bound"),
        **_with_interval("difference", differences),
        "above_best_pct": _above_pct(having("best_known"), "best_known"),
        "overrides": _overrides(rows[0]),
        "median": float(np.median(costs)) if costs else None,
        "worst_tenth": _mean(costs[-math.ceil(len(costs) / 10) :]),
        "wins_pct": None if rows[0]["policy"] == reference else _mean([100 * win for win in wins]),
        "best_of_run": any(row.get("is_best_of_run") for row in played),
        **_cost_parts(having("energy")),
    }


def _cost_parts(rows: list[Row]) -> Summary:
    """Split the avoidable cost of an env that charges for energy."""
    return {
        "energy": _mean([row["energy"] for row in rows]),
        "avoidable_spoilage": _mean([row["spoilage"] - row["floor"] for row in rows]),
        "penalty": _mean([row["penalty"] for row in rows]),
    }


def _win(total: float, rivals_total: float) -> float:
    """Count a tie as half a win."""
    if math.isclose(total, rivals_total, rel_tol=_TIE_SHARE):
        return 0.5
    return float(total < rivals_total)


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _with_spread(name: str, values: list[float]) -> Summary:
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return {name: _mean(values), f"{name}_sd": spread}


def _with_interval(name: str, values: list[float]) -> Summary:
    return {name: _mean(values), f"{name}_ci": half_width(values)}


def _above_pct(rows: list[Row], key: str) -> float | None:
    """Give how far the avoidable cost lies above that of the total under `key`."""
    least = sum(row[key] - (row["floor"] or 0) for row in rows)
    return 100 * sum(row["total"] - row[key] for row in rows) / least if least else None
