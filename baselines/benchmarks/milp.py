"""How close `milp` brings plan and bound, and how fast, on test seeds. Needs an idle machine."""

import argparse
from typing import NamedTuple

import numpy as np
from tools.memory import peak_mb
from tools.publish import add_write_option, machine, publish
from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.files.tables import markdown_table
from cculp_gym.solvers.programs.cbc import cbc_path


class Case(NamedTuple):
    """Some test seeds, and how long and how closely a solver is asked to solve them."""

    env: str
    scale: str
    preset: str | None
    seeds: int
    time_limit_s: float
    gap: float = 0
    solver: str = "milp"


CASES = (
    Case("CCULP-v0", "small", "paper", 10, 60, solver="milp-paper"),
    Case("CCULP-v0", "small", "paper", 10, 10),
    Case("CCULP-v0", "large", None, 50, 10, gap=0.5),
    Case("CCULP-v0", "large", "paper", 50, 10, gap=0.5),
    Case("CCULP-v0", "xlarge", None, 5, 60, gap=5),
    Case("CCULP-Fleet-v0", "large", None, 50, 20, gap=15),
)


def measure(case: Case) -> list[str]:
    """Solve a case, and return its line of the table."""
    solutions = []
    for seed in tqdm(range(1, case.seeds + 1), case.scale, leave=False, disable=None):
        instance = cc.generate(case.scale, seed, preset=case.preset, env=case.env)
        solutions.append(
            cc.solve(instance, case.solver, time_limit=case.time_limit_s, gap=case.gap)
        )
    gaps = np.array([one.objective - (one.bound or 0) for one in solutions])
    avoidable = np.array([one.score.avoidable for one in solutions])
    seconds = np.array([one.seconds for one in solutions])
    return [
        " ".join(filter(None, [case.env, case.scale, case.preset])),
        case.solver,
        f"{case.time_limit_s:g}",
        f"{case.gap:g}",
        f"{(gaps <= case.gap + 1e-4).sum()} of {case.seeds}",
        f"{gaps.max():.2f}",
        f"{(gaps / avoidable).max():.2%}",
        f"{seconds.mean():.3f}",
        f"{seconds.max():.2f}",
    ]


def main() -> None:
    """Print the table of docs/results.md on `milp`."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    arguments = parser.parse_args()
    header = ["Instances", "Solver", "Limit, s", "Gap asked", "Reached", "Worst gap"]
    header += ["As a share of avoidable cost", "Mean, s", "Longest, s"]
    text = markdown_table(header, [measure(case) for case in CASES], left=2)
    # With the largest child process, since HiGHS may run in one.
    text += (
        f"\n`milp-paper` ran on {'CBC' if cbc_path() else 'HiGHS'}. The run peaked at no more "
        f"than {peak_mb(with_children=True):,.0f} MB.\n{machine('highspy', 'pulp', 'numba')}"
    )
    publish(text, "milp", arguments.write)


if __name__ == "__main__":
    main()
