"""Time and memory from order sheet to report, at 1,000 and 10,000 lines. Needs an idle machine."""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from tools.memory import peak_mb
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from cculp_gym.files.tables import markdown_table

LINES = (1_000, 10_000)
TIME_LIMIT_S = 10
STAGES = (
    "Read the CSV, s",
    "greedy, s",
    f"milp with a limit of {TIME_LIMIT_S}, s",
    "XLSX load sheet, s",
    "HTML report, s",
)
FIGURES = (*STAGES, "Report, MB", "Peak memory, MB", "milp's gap, % of avoidable")


def sheet_text(lines: int) -> str:
    """Make an order sheet of so many lines, each with a product of its own."""
    rng = np.random.default_rng(0)
    categories = rng.choice(["meat", "dairy", "vegetables"], lines)
    rows = [
        f"{n:06},{category},{rng.integers(1, 12)},"
        f"{rng.uniform(0.2, 2):.2f},{rng.uniform(0.5, 6):.2f}\n"
        for n, category in enumerate(categories)
    ]
    return "sku,category,quantity,weight_kg,volume_l\n" + "".join(rows)


def measure(lines: int) -> list[float]:
    """Take a sheet through all stages, and return the `FIGURES`."""
    text = sheet_text(lines)
    cc.solve(cc.generate("small"))  # loads the compiled solvers
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        marks = [time.perf_counter()]
        (folder / "orders.csv").write_text(text, encoding="utf-8")
        instance = cc.load_instance(folder / "orders.csv")
        marks.append(time.perf_counter())
        cc.solve(instance, "greedy")
        marks.append(time.perf_counter())
        solution = cc.solve(instance, time_limit=TIME_LIMIT_S)
        marks.append(time.perf_counter())
        cc.save_load_sheet(instance, solution.plan, folder / "load.xlsx")
        marks.append(time.perf_counter())
        cc.save_report(instance, solution, folder / "report.html")
        marks.append(time.perf_counter())
        report_mb = (folder / "report.html").stat().st_size / 1e6
    gap_pct = 100 * (solution.objective - (solution.bound or 0)) / solution.score.avoidable
    return [*np.diff(marks), report_mb, peak_mb(), gap_pct]


def main() -> None:
    """Print the table of docs/results.md on order sheets. Each size has a process of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    arguments = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = (pool.apply(measure, (lines,)) for lines in LINES)
    body = []
    for name, of_small, of_large in zip(FIGURES, small, large, strict=True):
        ratio = f"{of_large / of_small:.1f}" if of_small > 1e-3 else "-"
        body.append([name, f"{of_small:,.2f}", f"{of_large:,.2f}", ratio])
    text = markdown_table(["", *(f"{lines:,} lines" for lines in LINES), "Ratio"], body)
    publish(f"{text}\n{machine()}", "orders", arguments.write)


if __name__ == "__main__":
    main()
