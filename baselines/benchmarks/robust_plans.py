"""Robust plans beside TAHA's and the nominal optimum, in the scenarios of Tables 8 and 9."""

import argparse
import functools
from typing import NamedTuple

import numpy as np
from tools.publish import add_write_option, publish
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.evaluation.statistics import half_width
from cculp_gym.files.tables import markdown_table
from cculp_gym.thermal.uncertainty import SCENARIOS

CVAR_LEVEL = 0.9


class Costs(NamedTuple):
    """One measure of the three plans of an instance: their mean cost, or their CVaR."""

    nominal: float
    taha: float
    robust: float


def cells(by_instance: list[Costs]) -> list[str]:
    """Show each plan's mean over the instances, and the robust plan's difference from TAHA's."""
    means = [f"{mean:.0f}" for mean in np.mean(by_instance, axis=0)]
    differences = np.array([costs.robust - costs.taha for costs in by_instance])
    width = half_width(differences)
    interval = "" if width is None else f" ± {width:.0f}"
    return [*means, f"{differences.mean():+.0f}{interval}"]


def compare_plans(seeds: int, planned: int, fresh: int, time_limit_s: float) -> str:
    """Make robust plans on `planned` trips, and judge all plans on `fresh` others."""
    instances = [cc.generate("large", seed, preset="paper") for seed in range(1, seeds + 1)]
    nominal = [
        [cc.solve(one, "milp", seed, time_limit_s), cc.solve(one, "taha", seed)]
        for seed, one in enumerate(instances, 1)
    ]
    body = []
    for name, uncertainty in tqdm(SCENARIOS.items(), leave=False, disable=None):
        solve = functools.partial(cc.solve, gap=1, uncertainty=uncertainty, samples=planned)
        means = []
        tails = []
        for index, instance in enumerate(instances):
            robust = [
                solve(instance, "milp", index, time_limit_s, cvar=level)
                for level in (0, CVAR_LEVEL)
            ]
            optimum, taha, for_mean, for_tail = (
                cc.stress_test(instance, solution.plan, uncertainty, fresh, index)
                for solution in nominal[index] + robust
            )
            means.append(Costs(optimum.mean, taha.mean, for_mean.mean))
            tails.append(Costs(*(test.cvar(CVAR_LEVEL) for test in (optimum, taha, for_tail))))
        body.append([name, *cells(means), *cells(tails)])
    plans = ["TAHA", "robust", "robust - TAHA"]
    return markdown_table(["Scenario", "Mean: nominal", *plans, "CVaR: nominal", *plans], body) + (
        f"\nTotals on Large with the `paper` preset, seeds 1 to {seeds}. Robust plans "
        f"come from `milp` on {planned} trips in at most {time_limit_s:g} s, for the mean "
        f"or for CVaR at {CVAR_LEVEL}. All plans are judged on {fresh} fresh trips. Differences "
        "are paired, ± a 95% confidence interval.\n"
    )


def main(argv: list[str] | None = None) -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    write = parser.parse_args(argv).write
    table = compare_plans(seeds=10, planned=200, fresh=500, time_limit_s=3)
    publish(table, "robust", write)


if __name__ == "__main__":
    main()
