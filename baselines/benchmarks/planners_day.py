"""Made-up days from a two-sheet workbook to all outputs, timed as a planner would run them."""

import argparse
import contextlib
import datetime as dt
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import psutil
from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from cculp_gym.files.tables import markdown_table
from cculp_gym.planning.report.findings import findings_on_plan
from cculp_gym.problem.checking.unchecked import Unchecked
from cculp_gym.problem.clock import after_midnight_min, clock_text

DAYS = Path(__file__).parent / "days"
SIZES = (1, 10)
LINES = 400
CUSTOMERS = 30
PRODUCTS_OF_A_KIND = 30
COPIES_OF_THE_ROUTED_DAY = 2
KG_PER_L = {"meat": 0.6, "dairy": 0.7, "vegetables": 0.25, "frozen": 0.5}


def product_rows(rng: np.random.Generator) -> list[list[str | int]]:
    """Draw the product list, with each product's code first."""
    rows: list[list[str | int]] = []
    for kind, density in KG_PER_L.items():
        for number in range(1, PRODUCTS_OF_A_KIND + 1):
            sides_cm = rng.integers([12, 9, 5], [28, 18, 12])
            weight_g = round(density * sides_cm.prod())
            code = f"{len(rows) + 1:05}"
            rows.append([code, f"{kind} {number}", kind, weight_g, "x".join(map(str, sides_cm))])
    return rows


def write_day(folder: Path, size: int, seed: int = 1) -> None:
    """Write a day's workbook and setup. At size 1, it has 400 lines for 30 customers."""
    rng = np.random.default_rng(seed)
    book = openpyxl.Workbook(write_only=True)
    orders = book.create_sheet("Orders")
    products = book.create_sheet("Products")
    products.append(["Item no", "Description", "Category", "product_weight_g", "Dimensions (cm)"])
    codes = []
    for row in product_rows(rng):
        products.append(row)
        codes.append(row[0])
    orders.append(["Order no", "Customer", "Delivery time", "Item no", "Qty"])
    for customer in np.sort(rng.integers(size * CUSTOMERS, size=size * LINES)).tolist():
        hour, minute = divmod(8 * 60 + 25 + 9 * (customer % CUSTOMERS), 60)
        code = str(rng.choice(codes))
        quantity = int(rng.integers(1, 16))
        order = f"SO-{1001 + customer}"
        orders.append([order, f"Shop {customer + 1}", dt.time(hour, minute), code, quantity])
    book.save(folder / "day.xlsx")
    write_setup(folder, size)


def write_setup(folder: Path, size: int) -> None:
    """Write the setup of `cculp init`, with `size` times its vehicles and its stock."""
    cculp(folder, "init")
    setup = (folder / "setup.toml").read_text(encoding="utf-8")
    setup = setup.replace("count = 2", f"count = {2 * size}")
    setup = setup.replace("stock = 20", f"stock = {20 * size}")
    setup = setup.replace('name = "dry van"', f'name = "dry van"\ncount = {size}')
    (folder / "setup.toml").write_text(setup, encoding="utf-8")


def write_day_of_cases(folder: Path, size: int, seed: int = 1) -> None:
    """Write copies of the routed day, each with its own vehicles, times and quantities."""
    rng = np.random.default_rng(seed)
    copies = COPIES_OF_THE_ROUTED_DAY * size
    routed = openpyxl.load_workbook(DAYS / "routed.xlsx")
    book = openpyxl.Workbook(write_only=True)
    orders = book.create_sheet("Orders")
    products = book.create_sheet("Products")
    for row in routed["Products"].values:
        products.append(row)
    orders.append(["Order", "Customer", "Delivery time", "Vehicles", "Item no", "Cases"])
    _, *lines = ([str(cell) for cell in row] for row in routed["Orders"].values)
    for copy in range(1, copies + 1):
        for order, customer, _, _, clock, vehicles, item, cases in lines:
            time_of_day = clock_text(after_midnight_min(clock) + copy - 1)
            vehicle = "dual" if vehicles.startswith("dual") else vehicles
            names = [f"{order}-{copy}", f"{customer}-{copy}", time_of_day, f"{vehicle}-{copy}"]
            orders.append([*names, item, max(1, int(cases) + int(rng.integers(-1, 2)))])
    book.save(folder / "day.xlsx")
    setup = (DAYS / "routed.toml").read_text(encoding="utf-8")
    setup = setup.replace("[[vehicles]]\n", f"[[vehicles]]\ncount = {copies}\n")
    setup = re.sub(r"stock = (\d+)", lambda found: f"stock = {copies * int(found[1])}", setup)
    (folder / "setup.toml").write_text(setup, encoding="utf-8")


def cculp(folder: Path, line: str) -> tuple[float, float]:
    """Run the command in a new process, and return its seconds and the most MB of one process."""
    command = [sys.executable, "-m", "cculp_gym", *line.split()]
    started = time.perf_counter()
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    peak_mb = 0.0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            # On Windows, the Python of a venv only starts the one that does the work.
            family = [process, *process.children(recursive=True)]
            peak_mb = max(peak_mb, *(one.memory_info().rss / 1e6 for one in family))
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, peak_mb


def shown(figure: float) -> str:
    """Show a count whole, and any other figure to a tenth."""
    return f"{figure:,.1f}" if isinstance(figure, float) else f"{figure:,}"


def measure(folder: Path, write: Callable[[Path, int], None], size: int) -> dict[str, float]:
    """Plan a day, and return its times and what the plan is like."""
    write(folder, size)
    given = "day.xlsx --setup setup.toml"
    check_s, _ = cculp(folder, f"check {given}")
    outputs = "-o plan.json -o load.xlsx -o report.html"
    solve_s, peak_mb = cculp(folder, f"solve {given} --plan-the-rest {outputs}")
    findings = findings_on_plan(
        cc.load_instance(folder / "day.xlsx", folder / "setup.toml"),
        cc.load_plan(folder / "plan.json"),
    )
    score = findings.score
    boxes = findings.manifest.boxes
    return {
        "`cculp check`, s": check_s,
        "`cculp solve` with three outputs, s": solve_s,
        "Its peak memory, MB": round(peak_mb),
        "Units": sum(sku.units or 1 for sku in findings.manifest.instance.skus),
        "SKUs that cannot be carried": score.left_behind,
        "Vehicles used": score.vehicles,
        "Carriers": score.pallets,
        "Boxes": score.boxes,
        "Cases with no box": len(boxes) - score.boxes,
        "Boxes and carriers not checked": sum(
            Unchecked.of(findings.manifest.instance, findings.plan)
        ),
        "Boxes that mix stops": sum(len({item.to.stop for item in box.items}) > 1 for box in boxes),
        "Orders on several vehicles": len(findings.manifest.split_orders),
        "SKU-minutes out of range, %": 100 * (score.violation_rate + score.cold_rate),
        "Chance of a forbidden excursion, %": 100 * findings.stress.forbidden_chance,
        "Dry ice, kg": float(sum(load.dry_ice_kg for load in findings.manifest.loads)),
        "Total cost": score.total,
    }


def main() -> None:
    """Print the table of docs/results.md on a planner's day."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the files there")
    add_write_option(parser)
    arguments = parser.parse_args()
    columns = {}
    with tempfile.TemporaryDirectory() as temporary:
        cculp(Path(temporary), "init")
        cculp(Path(temporary), "solve orders.csv --setup setup.toml")  # compiles, if need be
        for goods, write in (("Pieces", write_day), ("Cases", write_day_of_cases)):
            for size in SIZES:
                folder = (arguments.keep or Path(temporary)) / f"{goods}-{size * LINES}"
                folder.mkdir(parents=True)
                columns[f"{goods}, {size * LINES:,} lines"] = measure(folder, write, size)
    names = next(iter(columns.values()))
    body = [[name, *(shown(column[name]) for column in columns.values())] for name in names]
    text = markdown_table(["", *columns], body)
    publish(f"{text}\n{machine()}", "day", arguments.write)


if __name__ == "__main__":
    main()
