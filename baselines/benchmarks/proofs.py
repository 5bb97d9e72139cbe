"""How fast `milp` settles tight instances of 12 SKUs, and how often `greedy` finds them a plan."""

import argparse
import time

import numpy as np
from tools.publish import add_write_option, machine, publish
from tqdm import tqdm

import cculp_gym as cc
from benchmarks.tight_instances import tight_instance
from cculp_gym.files.tables import markdown_table

SKUS = 12
TIME_LIMIT_S = 5
# No solver was tuned on these.
SEEDS = range(10_001, 10_201)
TYPES_AND_VEHICLES = ((3, 3), (8, 2), (8, 6), (20, 12))


def outcome(instance: cc.Instance, solver: str) -> tuple[str, float]:
    """Return what a solver makes of an instance, and its seconds."""
    started = time.perf_counter()
    try:
        status = cc.solve(instance, solver, time_limit=TIME_LIMIT_S).status
    except cc.NoPlanError as error:
        status = "infeasible" if "no plan loads every SKU" in str(error) else "unknown"
    return status, time.perf_counter() - started


def measure(types: int, vehicles: int) -> list[str]:
    """Return the table's line for so many box types and vehicles."""
    statuses = []
    seconds = []
    planned = 0
    for seed in tqdm(SEEDS, leave=False, disable=None):
        instance = tight_instance(seed, SKUS, types, vehicles)
        # This comes first, so that it also compiles the simulator for these sizes.
        status, _ = outcome(instance, "greedy")
        if status == "feasible":
            planned += 1
        status, took = outcome(instance, "milp")
        statuses.append(status)
        seconds.append(took)
    optimal = statuses.count("optimal")
    infeasible = statuses.count("infeasible")
    counts = (types, vehicles, optimal, infeasible, len(SEEDS) - optimal - infeasible)
    return [*map(str, counts), f"{np.median(seconds):.2f}", f"{max(seconds):.2f}", str(planned)]


def main() -> None:
    """Print the table of docs/results.md on proofs."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    arguments = parser.parse_args()
    cc.solve(cc.generate("small"))  # loads the compiled solvers
    header = ["Box types", "Vehicles", "Optimal", "No plan exists", "Not settled"]
    header += ["Median, s", "Longest, s", "Planned by `greedy`"]
    table = markdown_table(header, [measure(*sizes) for sizes in TYPES_AND_VEHICLES], left=0)
    publish(f"{table}\n{machine('numba')}", "proofs", arguments.write)


if __name__ == "__main__":
    main()
