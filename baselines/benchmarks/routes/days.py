"""Days from their orders to routed and packed vehicles, beside the routes of PyVRP alone."""

import argparse
import shutil
import tempfile
from pathlib import Path

from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.planners_day import DAYS, cculp, shown
from benchmarks.routes.alone import routed_alone
from cculp_gym.files.tables import markdown_table
from cculp_gym.planning.report.findings import findings_on_plan
from cculp_gym.solvers.routes.solver import usual_routing_s


def setup_with_routing() -> str:
    """Give the setup of the made-up day, for its sheet with windows."""
    routing = "\n[routing]\ndepot = [52.64, -1.13]\nspeed_kmh = 60\ncost_per_km = 0.4\n"
    return (DAYS / "routed.toml").read_text(encoding="utf-8") + routing


def measure(folder: Path, sheet: Path, setup: str) -> dict[str, float]:
    """Plan a day in a new process, and route it again without boxes or cold."""
    folder.mkdir(parents=True)
    shutil.copyfile(sheet, folder / sheet.name)
    (folder / "setup.toml").write_text(setup, encoding="utf-8")
    outputs = "-o plan.json -o load.xlsx -o report.html"
    seconds, peak_mb = cculp(
        folder, f"solve {sheet.name} --setup setup.toml --plan-the-rest {outputs}"
    )
    instance = cc.load_instance(folder / sheet.name, folder / "setup.toml")
    findings = findings_on_plan(instance, cc.load_plan(folder / "plan.json"))
    score = findings.score
    customers = len({sku.customer for sku in instance.skus})
    alone = routed_alone(instance, usual_routing_s(customers))
    km = sum(one.km for one in findings.manifest.rounds)
    return {
        "Customers": customers,
        "Goods, t": sum(sku.weight_kg for sku in instance.skus) / 1000,
        "The whole command, s": round(seconds),
        "Its peak memory, MB": round(peak_mb),
        "SKUs left out": score.left_behind,
        "SKU-minutes out of range, %": 100 * (score.violation_rate + score.cold_rate),
        "Vehicles": score.vehicles,
        "Vehicles of PyVRP alone": alone.vehicles,
        "km": round(km),
        "km of PyVRP alone": round(alone.km),
        "More km, %": 100 * (km / alone.km - 1),
    }


def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("deliveries", type=Path, help="a folder with fleetmix's days as CSV files")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the files there")
    add_write_option(parser)
    arguments = parser.parse_args()
    bogota = (DAYS / "bogota.toml").read_text(encoding="utf-8")
    days = {DAYS / "windows.xlsx": setup_with_routing()}
    real_days = sorted(arguments.deliveries.glob("*.csv"), key=lambda path: path.stat().st_size)
    days |= dict.fromkeys(real_days, bogota)
    with tempfile.TemporaryDirectory() as temporary:
        cculp(Path(temporary), "init")
        cculp(Path(temporary), "solve orders.csv --setup setup.toml")  # compiles, if need be
        root = arguments.keep or Path(temporary)
        columns = {sheet.stem: measure(root / sheet.stem, sheet, days[sheet]) for sheet in days}
    names = next(iter(columns.values()))
    body = [[name, *(shown(column[name]) for column in columns.values())] for name in names]
    text = markdown_table(["", *columns], body)
    publish(f"{text}\n{machine('pyvrp')}", "routes", arguments.write)


if __name__ == "__main__":
    main()
