"""Gather the Large figures of docs/results.md into one table, for its top and for the README."""

import argparse
import statistics
from typing import NamedTuple

import cculp_gym as cc
from cculp_gym.env.seeds import named_seeds
from cculp_gym.files.tables import markdown_table
from tools.publish import DOCS, RESULTS, add_write_option, publish, published

README = DOCS.parent / "README.md"


class Line(NamedTuple):
    """An env, the block of its results, and the names of its baselines there."""

    env: str
    task: str
    block: str
    rule: str
    search: str


LINES = (
    Line("CCULP-v0", "The paper's problem", "v0", "greedy", "milp"),
    Line("CCULP-Fleet-v0", "Choose vehicles and slots too", "fleet", "greedy", "milp"),
    Line("CCULP-Online-v0", "The same, as SKUs arrive", "online", "greedy", "lookahead"),
    Line("CCULP-Coolant-v0", "Real physics, scarce coolant", "coolant", "greedy", "search"),
    Line(
        "CCULP-CoolantOnline-v0",
        "The same, as SKUs arrive",
        "coolant-online",
        "greedy",
        "lookahead",
    ),
    Line("CCULP-Transit-v0", "Control the cold on the road", "transit", "thermostat", "mpc"),
)


def large_costs(block: str) -> dict[str, float]:
    """Read each policy's avoidable cost on Large from a table of results."""
    lines = (line for line in published(block).splitlines() if line.startswith("|"))
    header, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:]] for line in lines)
    column = header.index("Avoidable" if "Avoidable" in header else "In all")
    return {row[1]: float(row[column]) for row in rows if row[0].lower() == "large"}


def cells(line: Line) -> list[str]:
    """Give an env's row."""
    costs = large_costs(line.block)
    best = costs.get("hindsight") or statistics.mean(
        cc.best_known("large", seed, env=line.env).avoidable
        for seed in named_seeds("test", "large")
    )
    figures = (costs[line.rule], costs["agent"], costs[line.search], best)
    return [f"`{line.env}`", line.task, *(f"{figure:.1f}" for figure in figures)]


def table() -> str:
    """Give the table."""
    header = ["Env", "Task", "Tuned rule", "Our agent", "Search", "Best known"]
    return markdown_table(header, list(map(cells, LINES)), left=2).strip()


def main() -> None:
    """Print the table, for each of its two places."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    arguments = parser.parse_args()
    text = table()
    for page in (RESULTS, README):
        publish(text, "headline", arguments.write, page)


if __name__ == "__main__":
    main()
