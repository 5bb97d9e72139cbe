"""Tables 8 and 9, and robust plans in the same scenarios."""

import numpy as np
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.evaluation.statistics import half_width
from cculp_gym.evaluation.tables import markdown_table
from cculp_gym.thermal.montecarlo import StressTest
from cculp_gym.thermal.uncertainty import SCENARIOS
from paper import published
from paper.runs import Effort, Runs
from paper.tables import beside

Stressed = dict[str, list[StressTest]]
CVAR_LEVEL = 0.9


def stress_taha(runs: Runs, effort: Effort) -> Stressed:
    cases = list(zip(runs.instances["large"], runs.solutions["large", "taha"], strict=True))
    return {
        name: [
            cc.stress_test(instance, solution.plan, uncertainty, effort.samples, seed)
            for seed, (instance, solution) in enumerate(cases[: effort.few_seeds], 1)
        ]
        for name, uncertainty in SCENARIOS.items()
    }


def change_pct(stressed: Stressed, name: str, base: str) -> float:
    one, other = (np.mean([test.mean for test in stressed[key]]) for key in (name, base))
    return float(100 * (one / other - 1))


def table(stressed: Stressed, names: list[str]) -> str:
    body = []
    for name in names:
        totals, violations, peaks_c = (
            np.concatenate([getattr(test, field) for test in stressed[name]])
            for field in ("total", "violation_rate", "peak_c")
        )
        ours = (
            f"{totals.mean():.0f}",
            f"{change_pct(stressed, name, names[0]):+.2f}",
            f"{100 * totals.std() / totals.mean():.2f}",
            f"{100 * violations.mean():.3f}",
            f"{100 * violations.max():.2f}",
            f"{peaks_c.max():.2f}",
        )
        body.append([name, *map(beside, ours, published.TABLES_8_AND_9[name])])
    header = ["Scenario", "Mean total", "Change %", "CV %", "Violation %", "Worst %", "Peak °C"]
    return markdown_table(header, body)


def compare_plans(runs: Runs, effort: Effort) -> str:
    """Robust plans are made on one sample of trips, and all plans are judged on a fresh one."""
    body, planned, fresh = [], 2 * effort.samples, 5 * effort.samples
    for name, uncertainty in tqdm(SCENARIOS.items(), "Robust plans", leave=False, disable=None):
        means, tails = [], []
        for index, instance in enumerate(runs.instances["large"][: effort.few_seeds]):
            solutions = [runs.solutions["large", solver][index] for solver in ("milp", "taha")]
            solutions += [
                cc.solve(
                    instance,
                    "milp",
                    index,
                    effort.time_limit_s,
                    gap=1,
                    uncertainty=uncertainty,
                    cvar=level,
                    samples=planned,
                )
                for level in (0, CVAR_LEVEL)
            ]
            tests = [cc.stress_test(instance, s.plan, uncertainty, fresh, index) for s in solutions]
            means.append([test.mean for test in tests])
            tails.append([test.cvar(CVAR_LEVEL) for test in tests])
        row = [name]
        for values, robust in ((np.array(means), 2), (np.array(tails), 3)):
            differences = values[:, robust] - values[:, 1]
            row += [f"{values[:, column].mean():.0f}" for column in (0, 1, robust)]
            width = half_width(differences)
            row.append(f"{differences.mean():+.0f}" + ("" if width is None else f" ± {width:.0f}"))
        body.append(row)
    plans = ["TAHA", "robust", "robust - TAHA"]
    return markdown_table(["Scenario", "Mean: nominal", *plans, "CVaR: nominal", *plans], body) + (
        f"\nTotals on Large with the `paper` preset, seeds 1 to {effort.few_seeds}. Robust plans "
        f"come from `milp` on {planned} trips in at most {effort.time_limit_s:g} s, for the mean "
        f"or for CVaR at {CVAR_LEVEL}. All plans are judged on {fresh} fresh trips. Differences "
        "are paired, ± a 95% confidence interval.\n"
    )
