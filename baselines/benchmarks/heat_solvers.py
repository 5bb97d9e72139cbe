"""The solvers on heat-balance instances: their costs, `search` over time, and `milp`'s proofs."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tools.memory import peak_mb
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.coolant_instances import coolant_instance
from cculp_gym.files.tables import markdown_table

LIMIT_S = 5


def costs(seeds: range) -> str:
    """Compare the solvers' mean avoidable costs and times at two sizes."""
    rows = []
    for solver in ("ffd", "taha", "ga", "greedy", "search"):
        row = [f"`{solver}`"]
        for skus in (20, 100):
            found = [cc.solve(coolant_instance(seed, skus), solver, 0, LIMIT_S) for seed in seeds]
            row.append(f"{np.mean([one.score.avoidable for one in found]):,.1f}")
            row.append(f"{np.mean([one.seconds for one in found]):.2f}")
        rows.append(row)
    table = markdown_table(["Solver", "20 SKUs", "Seconds", "100 SKUs", "Seconds"], rows, left=1)
    return f"{table}\n{machine('numba', 'highspy')}"


def _short_and_long(seed: int) -> list[float]:
    instance = coolant_instance(seed, 100)
    return [cc.solve(instance, "search", 0, limit).score.avoidable for limit in (LIMIT_S, 180)]


def convergence(seeds: range) -> str:
    """Compare a short `search` with a long one. Both cores are busy in both."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        short, long = np.array(list(pool.map(_short_and_long, seeds))).T
    excess = short / long - 1
    return (
        f"On {len(seeds)} seeds of 100 SKUs, the avoidable cost after {LIMIT_S} s lies "
        f"{excess.mean():.1%} above that after 3 minutes on\n"
        f"average, and {excess.max():.1%} at worst."
    )


def _large(seed: int) -> tuple[float, float]:
    instance = coolant_instance(seed, 1000)
    greedy = cc.solve(instance, "greedy", 0, 60)
    search = cc.solve(instance, "search", 0, 60)
    return 1 - search.score.avoidable / greedy.score.avoidable, peak_mb()


def large(seeds: range) -> str:
    """Say what `search` saves on `greedy` at 1,000 SKUs, and how much memory it needs."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawn, max_tasks_per_child=1) as pool:
        saved, memory_mb = np.array(list(pool.map(_large, seeds))).T
    return (
        f"On {len(seeds)} seeds of 1,000 SKUs, a minute of `search` saves {saved.min():.0%} to "
        f"{saved.max():.0%} of the avoidable cost of `greedy`,\nand {saved.mean():.0%} on average. "
        f"It needs up to {memory_mb.max():,.0f} MB."
    )


def proofs(seeds: range) -> str:
    """Count the small instances that `milp` proves optimal."""
    rows = []
    for skus, limit_s in ((12, 10), (20, 60)):
        found = [cc.solve(coolant_instance(seed, skus), "milp", 0, limit_s) for seed in seeds]
        seconds = [one.seconds for one in found]
        gaps = [(one.objective - (one.bound or -np.inf)) / one.score.avoidable for one in found]
        proven = sum(one.status == "optimal" for one in found)
        figures = f"{max(gaps):.2%}", f"{np.median(seconds):.1f}", f"{max(seconds):.1f}"
        rows.append([str(skus), str(limit_s), f"{proven} of {len(seeds)}", *figures])
    header = ["SKUs", "Limit, s", "Proven optimal", "Worst gap", "Median, s", "Longest, s"]
    return markdown_table(header, rows, left=0)


# With how many of the test seeds each takes.
PARTS = {
    "costs": (costs, 10),
    "convergence": (convergence, 8),
    "large": (large, 6),
    "proofs": (proofs, 20),
}


def main() -> None:
    """Print the chosen parts of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    add_write_option(parser)
    arguments = parser.parse_args()
    for name in arguments.parts:
        measure, seeds = PARTS[name]
        publish(measure(range(1, seeds + 1)), f"heat-{name}", arguments.write)


if __name__ == "__main__":
    main()
