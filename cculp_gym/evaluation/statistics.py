"""From rows of episodes to one summary for each scale and policy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cculp_gym.evaluation.jobs import HINDSIGHT, Row
from cculp_gym.problem.errors import InputError, require_known

CONFIDENCE = 0.95


def half_width(values: Sequence[float] | np.ndarray) -> float | None:
    """Of the Student's t confidence interval around the mean; None for a single value."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    return float(quantile * np.std(values, ddof=1) / math.sqrt(len(values)))


def summarise(rows: Sequence[Row], versus: str | None = None) -> list[dict[str, Any]]:
    """Means, with `_sd` spreads and `_ci` half-widths. Differences are paired by seed.

    `versus` names the policy to compare with; by default it is the cheapest of each scale.
    """
    if versus is not None:
        labels = dict.fromkeys(row["policy"] for row in rows)
        versus += HINDSIGHT if versus + HINDSIGHT in labels else ""
        require_known("policy to compare with", versus, labels)
    summaries = []
    for by_policy in _by_suite_and_policy(rows):
        totals = {
            policy: {row["seed"]: row["total"] for row in own if "error" not in row}
            for policy, own in by_policy.items()
        }
        reference = versus or min(totals, key=lambda p: (-len(totals[p]), sum(totals[p].values())))
        summaries += [
            _summary(own, reference, totals.get(reference, {})) for own in by_policy.values()
        ]
    return summaries


def _by_suite_and_policy(rows: Sequence[Row]) -> list[dict[str, list[Row]]]:
    """Joined runs may hold an episode twice, which would narrow its intervals."""
    suites: dict[tuple, dict[str, dict[int, Row]]] = {}
    for row in rows:
        suite = row["env"], row["scale"], row["preset"], _overrides(row)
        by_seed = suites.setdefault(suite, {}).setdefault(row["policy"], {})
        if by_seed.setdefault(row["seed"], row)["total"] != row["total"]:
            raise InputError(
                "policy {policy!r} has two different results on {scale} seed {seed}; give the "
                "rows of one run another name under 'policy'".format(**row)
            )
    return [{name: [*own.values()] for name, own in one.items()} for one in suites.values()]


def _overrides(row: Row) -> str:
    return " ".join(f"{name}={value:.15g}" for name, value in sorted(row["overrides"].items()))


def _summary(rows: list[Row], reference: str, reference_totals: dict[int, float]) -> dict[str, Any]:
    played = [row for row in rows if "error" not in row]
    summary = {key: rows[0][key] for key in ("format", "env", "scale", "preset", "policy")}
    summary |= {"episodes": len(played), "failed": len(rows) - len(played), "versus": reference}

    def add(name: str, values: list[Any], spread: str | None = None) -> None:
        values = [value for value in values if value is not None]
        summary[name] = float(np.mean(values)) if values else None
        if spread == "sd":
            summary[f"{name}_sd"] = float(np.std(values, ddof=1)) if len(values) > 1 else None
        elif spread == "ci":
            summary[f"{name}_ci"] = half_width(values)

    add("total", [row["total"] for row in played], "sd")
    add("violation_pct", [100 * row["violation_rate"] for row in played], "sd")
    add("spoilage_pct", [100 * row["spoilage"] / (row["total"] or 1) for row in played], "sd")
    add("utilisation_pct", [100 * row["utilisation"] for row in played])
    for name in (
        "seconds",
        "evaluations",
        "avoidable",
        "emissions_kg",
        "left_behind",
        "masked_actions",
    ):
        add(name, [row[name] for row in played])
    add("gap", [row["total"] - row["bound"] for row in played if row["bound"] is not None], "ci")
    summary["gap_pct"] = _above_pct(played, "bound")
    paired = [row for row in played if row["seed"] in reference_totals]
    add("difference", [row["total"] - reference_totals[row["seed"]] for row in paired], "ci")
    # Programs may rely on the place of a CSV column, so new ones go at the end.
    return summary | {
        "above_best_pct": _above_pct(played, "best_known"),
        "overrides": _overrides(rows[0]),
    }


def _above_pct(rows: list[Row], key: str) -> float | None:
    """How far the avoidable cost lies above that of the total under `key`, where rows have one."""
    known = [row for row in rows if row.get(key) is not None]
    least = sum(row[key] - row["floor"] for row in known)
    return 100 * sum(row["total"] - row[key] for row in known) / least if least else None
