"""The controllers on the test seeds, through the Gymnasium env."""

import argparse
from pathlib import Path

from tools.publish import add_write_option, publish

import cculp_gym as cc
from benchmarks.comparisons import interval, without_failures
from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.files.tables import markdown_table

SCALES = ("small", "medium", "large")
CONTROLLERS = ("planned", "thermostat", "mpc", "agent", "hindsight")
PARTS = ("energy", "avoidable_spoilage", "penalty", "avoidable")


def table(rows: list[Row]) -> str:
    """Give each controller's costs, the share of the gap that it closes, and how it meets `mpc`."""
    body = []
    for scale in SCALES:
        summaries = summarise([row for row in rows if row["scale"] == scale], versus="mpc")
        cost = {one["policy"]: one["avoidable"] for one in summaries}
        for one in summaries:
            name = one["policy"]
            closed = (cost["thermostat"] - cost[name]) / (cost["thermostat"] - cost["hindsight"])
            costs = [f"{one[part]:.1f}" for part in PARTS]
            beside_mpc = "" if name == "mpc" else interval(one, "difference")
            body.append([scale.title(), f"`{name}`", *costs, f"{closed:.0%}", beside_mpc])
    header = ["Scale", "Controller", "Energy", "Spoilage", "Penalty", "In all", "Gap closed"]
    return markdown_table([*header, "Less `mpc`"], body, left=2)


def main() -> None:
    """Print the main table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--journal", type=Path, help="to resume from")
    parser.add_argument("--sb3", type=Path, metavar="ZIP", help="a model for Medium, to add")
    add_write_option(parser)
    arguments = parser.parse_args()
    rows = cc.evaluate(CONTROLLERS, SCALES, "test", env=TRANSIT_ENV, journal=arguments.journal)
    if arguments.sb3:
        rows += cc.evaluate({"SB3's PPO": arguments.sb3}, "medium", "test", env=TRANSIT_ENV)
    publish(table(without_failures(rows)), "transit", arguments.write)


if __name__ == "__main__":
    main()
