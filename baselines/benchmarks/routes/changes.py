"""One late order and one cancellation on a packed day, drawn many times."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.planners_day import DAYS, cculp, shown
from cculp_gym.files.tables import markdown_table
from cculp_gym.solvers.replanning.changes import ADD, RESTACK, TAKE_OUT, Change

SEEDS = range(1, 13)
LAST_PACKED = 40
MOST_LATE_CASES = 3


def write_changed_day(path: Path, seed: int) -> None:
    """Cancel a random line, and let a customer order one more product of its vehicle."""
    rng = np.random.default_rng(seed)
    book = openpyxl.load_workbook(DAYS / "routed.xlsx")
    orders = book["Orders"]
    _, *lines = orders.values
    _, *destination, vehicles, _, _ = lines[rng.integers(len(lines))]
    products = [product for *_, own, product, _ in lines if own == vehicles]
    product = products[rng.integers(len(products))]
    orders.delete_rows(2 + int(rng.integers(len(lines))))
    cases = int(rng.integers(MOST_LATE_CASES)) + 1
    orders.append(["Late", *destination, vehicles, product, cases])
    book.save(path)


def measure(folder: Path, setup: Path, seed: int) -> dict[str, float]:
    """Time the command, and count what its changes touch."""
    write_changed_day(folder / "changed.xlsx", seed)
    seconds, _ = cculp(
        folder,
        f"solve changed.xlsx --setup {setup.name} --start plan.json --packed 1-{LAST_PACKED} "
        "--plan-the-rest -o new.json",
    )
    solution = cc.solve(
        cc.load_instance(folder / "changed.xlsx", folder / setup.name),
        start=folder / "plan.json",
        packed=range(1, LAST_PACKED + 1),
        plan_the_rest=True,
    )
    changes = list(solution.changes or ())
    asked_for = _touched([one for one in changes if one.action in (TAKE_OUT, ADD)])
    return {
        "The whole command, s": seconds,
        "Boxes and cases touched": len(_touched(changes)),
        "Those of them whose goods come or go": len(asked_for),
        "Others": len(_touched(changes) - asked_for),
        "Carriers to stack anew": sum(one.action == RESTACK for one in changes),
        "SKUs left out": solution.score.left_behind,
    }


def _touched(changes: list[Change]) -> set[int]:
    return {number for change in changes for number in change.boxes}


def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--setup", type=Path, default=DAYS / "routed.toml")
    add_write_option(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for path in (arguments.setup, DAYS / "routed.xlsx"):
            (folder / path.name).write_bytes(path.read_bytes())
        given = f"routed.xlsx --setup {arguments.setup.name}"
        cculp(folder, f"solve {given} -o plan.json")
        cculp(folder, f"solve {given} --start plan.json")  # compiles, if need be
        draws = [measure(folder, arguments.setup, seed) for seed in SEEDS]
    body = []
    for name in draws[0]:
        figures = [draw[name] for draw in draws]
        summary = (min(figures), statistics.median_high(figures), max(figures))
        body.append([name, *map(shown, summary)])
    text = markdown_table(["", "Least", "Median", "Most"], body)
    publish(f"{text}\n{machine()}", "changes", arguments.write)


if __name__ == "__main__":
    main()
