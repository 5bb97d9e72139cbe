"""The solvers on heat-balance instances: their costs, `search` over time, and `milp`'s proofs."""

import argparse
import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.coolant_instances import coolant_instance
from cculp_gym.evaluation.tables import markdown_table
from cculp_gym.problem.indexed_plan import to_plan
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.models import cost_model

LIMIT_S = 5


def on_a_nominal_table(instance: cc.Instance) -> cc.Plan:
    """`milp` for a cost table, which has each SKU in a box that is 60% full of its like."""
    model = for_solvers(cost_model(instance))
    table = model.task.sku_cost - model.task.sku_cost.min((1, 2), keepdims=True)
    model = dataclasses.replace(model, task=model.task._replace(simulator=None, sku_cost=table))
    return to_plan(instance, load_solver("milp")(model, 0, Deadline(LIMIT_S)).plan)


def costs(seeds: range) -> str:
    solvers = {f"`{name}`": name for name in ("ffd", "taha", "ga", "greedy", "search")}
    rows = []
    for label, solver in [*solvers.items(), ("`milp` on a nominal table", on_a_nominal_table)]:
        rows.append([label])
        for skus in (20, 100):
            found = [cc.solve(coolant_instance(s, skus), solver, 0, LIMIT_S) for s in seeds]  # type: ignore[arg-type]
            rows[-1] += [f"{np.mean([one.score.avoidable for one in found]):,.1f}"]
            rows[-1] += [f"{np.mean([one.seconds for one in found]):.2f}"]
    return markdown_table(["Solver", "20 SKUs", "Seconds", "100 SKUs", "Seconds"], rows, left=1)


def _short_and_long(seed: int) -> list[float]:
    instance = coolant_instance(seed, 100)
    return [cc.solve(instance, "search", 0, limit).score.avoidable for limit in (LIMIT_S, 180)]


def convergence(seeds: range) -> str:
    """Both cores are busy, for the short and the long runs alike."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        short, long = np.array(list(pool.map(_short_and_long, seeds))).T
    rows = [["5 s", *(f"{cost:.1f}" for cost in (*short, short.mean()))]]
    rows += [["180 s", *(f"{cost:.1f}" for cost in (*long, long.mean()))]]
    shares = short / long - 1
    rows += [["Excess", *(f"{share:.1%}" for share in (*shares, shares.mean()))]]
    return markdown_table(["Seed", *map(str, seeds), "Mean"], rows, left=1)


def _large(seed: int) -> list[str]:
    instance = coolant_instance(seed, 1000)
    greedy, search = (cc.solve(instance, name, 0, 60) for name in ("greedy", "search"))
    before, after = greedy.score.avoidable, search.score.avoidable
    status = Path("/proc/self/status")
    peak_kb = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
    figures = (
        f"{before:,.0f}",
        f"{after:,.0f}",
        f"{1 - after / before:.1%}",
        f"{search.seconds:.1f}",
    )
    return [str(seed), *figures, f"{float(peak_kb) / 1024:,.0f}"]


def large(seeds: range) -> str:
    with ProcessPoolExecutor(
        2, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        rows = list(pool.map(_large, seeds))
    return markdown_table(
        ["Seed", "`greedy`", "`search`", "Less by", "Seconds", "Peak MB"], rows, left=0
    )


def proofs(seeds: range) -> str:
    rows = []
    for skus, limit_s in ((12, 10), (20, 60)):
        gaps, seconds, proven = [], [], 0
        for instance in (coolant_instance(seed, skus) for seed in seeds):
            found = cc.solve(instance, "milp", 0, limit_s)
            seconds.append(found.seconds)
            gaps.append((found.objective - (found.bound or -np.inf)) / found.score.avoidable)
            proven += found.status == "optimal"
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    add_write_option(parser)
    arguments = parser.parse_args()
    for name in arguments.parts:
        measure, seeds = PARTS[name]
        table = measure(range(1, seeds + 1))
        publish(f"{table}\n{machine('numba', 'highspy')}", "heat-solvers.md", name, arguments.write)


if __name__ == "__main__":
    main()
