"""Solve the test seeds and store bounds and plans in the package.

A stored plan is only ever replaced by a cheaper one, and a bound by a higher one.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from tqdm import tqdm

import cculp_gym as cc
from cculp_gym.evaluation import frozen
from cculp_gym.files.atomic import write_atomically
from cculp_gym.files.documents import FORMAT
from cculp_gym.problem.arrays.indexed_plan import index_plan

Record = dict[str, Any]  # one seed's entry in a JSON file


def improved(stored: Record | None, instance: cc.Instance, solution: cc.Solution) -> Record:
    """Return the cheaper of the stored plan and the new one, with the higher of their bounds."""
    indexed = index_plan(instance, solution.plan)
    record = {
        "fingerprint": frozen.fingerprint(instance),
        "floor": solution.score.floor,
        "bound": solution.bound,
        "total": solution.score.total,
        **{name: array.tolist() for name, array in indexed._asdict().items()},
    }
    if stored is None:
        return record
    if stored["fingerprint"] != record["fingerprint"]:
        raise SystemExit(
            f"{instance.name} has changed since it was frozen: that needs a new env id"
        )
    best = min(stored, record, key=lambda entry: entry["total"])
    bounds = [one["bound"] for one in (stored, record) if one["bound"] is not None]
    return best | {"bound": min(best["total"], max(bounds)) if bounds else None}


def store(name: str, records: dict[int, Record]) -> None:
    """Write a file of the package, with a line for each seed."""
    lines = ",\n".join(json.dumps(records[seed], separators=(",", ":")) for seed in sorted(records))
    text = f'{{"format": {FORMAT}, "records": [\n{lines}\n]}}\n'
    write_atomically(Path(frozen.__file__).with_name("best_known") / name, text)


def main() -> None:
    """Solve each test seed of one env and scale whose stored gap is still too wide."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="CCULP-v0")
    parser.add_argument("--scale", required=True)
    parser.add_argument("--preset")
    parser.add_argument("--grocery", help="the export, for that family of the preset unseen")
    parser.add_argument("--solver", choices=["milp", "search"], default="milp")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--gap", type=float, default=0.0, help="stop this close to the bound")
    parser.add_argument("--solver-seed", type=int, default=0)
    arguments = parser.parse_args()
    name = frozen.file_name(arguments.env, arguments.scale, arguments.preset)
    records = dict(frozen.stored_records(name))
    for seed in tqdm(frozen.seeds_of_set("test", arguments.scale, arguments.preset), disable=None):
        old = records.get(seed)
        if old and old["bound"] is not None and old["total"] - old["bound"] <= arguments.gap + 1e-5:
            continue
        instance = frozen.seeded_instance(
            arguments.env, arguments.scale, arguments.preset, seed, arguments.grocery
        )
        options = {"gap": arguments.gap} if arguments.solver == "milp" else {}
        solution = cc.solve(
            instance, arguments.solver, arguments.solver_seed, arguments.time_limit, **options
        )
        new = improved(old, instance, solution)
        tqdm.write(f"{instance.name}: {new['total']:.3f}, bound {new['bound']}")
        records[seed] = {"seed": seed} | new
        store(name, records)


if __name__ == "__main__":
    main()
