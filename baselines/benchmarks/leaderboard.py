"""Baselines and shipped agents on the test seeds: each env's table, and the differences."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.comparisons import add_journal_option, best_known, interval, is_clear, paired
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output

SCALES = ("small", "medium", "large")
OFFLINE = ["random", "ffd", "taha", "ga", "greedy", "milp"]


class Table(NamedTuple):
    """An env's table among the results, and what it compares."""

    block: str
    baselines: list[str]
    # Sampling is slow, so these are run on Large alone.
    sampling_agents: list[str]


TABLES = {
    "CCULP-v0": Table("v0", OFFLINE, ["agent-sampled"]),
    "CCULP-Fleet-v0": Table("fleet", OFFLINE, ["agent-sampled"]),
    "CCULP-Online-v0": Table("online", ["first-fit", "best-fit", "greedy", "lookahead"], []),
}
MILP_TIME_LIMIT_S = 2


def rows_at(scale: str, rows: list[Row]) -> list[Row]:
    """Keep the rows of one scale."""
    return [row for row in rows if row["scale"] == scale]


def results_table(rows: list[Row]) -> str:
    """Show each policy's means at each scale."""
    body = []
    for summary in summarise(rows):
        failed = f" ({summary['failed']} failed)" if summary["failed"] else ""
        body.append(
            [
                summary["scale"],
                summary["policy"] + failed,
                f"{summary['avoidable']:.1f}",
                f"{summary['above_best_pct']:z.2f}",
                interval(summary, "gap"),
                f"{summary['violation_pct']:.2f}",
                f"{summary['seconds']:.3f}",
            ]
        )
    header = [
        "Scale",
        "Policy",
        "Avoidable",
        "Above best %",
        "Gap to bound",
        "Violation %",
        "Seconds",
    ]
    return markdown_table(header, body, left=2)


def difference_lines(rows: list[Row], agent: str, rivals: Sequence[str]) -> list[list[str]]:
    """Show the agent's cost less each rival's at each scale, in bold where that is clear."""

    def cell(scale: str, rival: str) -> str:
        at_scale = rows_at(scale, rows)
        if not {agent, rival} <= {row["policy"] for row in at_scale}:
            return ""
        own, _ = paired(at_scale, agent, rival)
        text = interval(own, "difference")
        return f"**{text}**" if is_clear(own) else text

    return [
        [rows[0]["env"], f"{agent} - {rival}", *(cell(scale, rival) for scale in SCALES)]
        for rival in rivals
    ]


def difference_table(lines: list[list[str]]) -> str:
    """Put the lines of `difference_lines` under their header."""
    header = ["Env", "Difference", *map(str.title, SCALES)]
    return markdown_table(header, lines, left=2) + "\n" + machine("jax")


def regret_table(rows: list[Row], policies: Sequence[str] = ("agent", "lookahead")) -> str:
    """Show the share of online `greedy`'s regret that each policy removes."""

    def cell(scale: str, policy: str) -> str:
        at_scale = rows_at(scale, rows)
        own, greedy = paired(at_scale, policy, "greedy")
        regret = greedy["avoidable"] - best_known(at_scale)
        return f"{-own['difference'] / regret:.0%} ± {own['difference_ci'] / regret:.0%}"

    body = [[policy, *(cell(scale, policy) for scale in SCALES[1:])] for policy in policies]
    return markdown_table(["Regret removed by", *map(str.title, SCALES[1:])], body)


def play(env: str, table: Table, journal: Path) -> list[Row]:
    """Play an env's baselines and agents on the test seeds of each scale."""
    rows = []
    for scales, further in ((SCALES[:-1], []), (SCALES[-1:], table.sampling_agents)):
        rows += cc.evaluate(
            [*table.baselines, "agent", *further],
            scales,
            "test",
            env=env,
            time_limit=MILP_TIME_LIMIT_S,
            journal=journal,
            progress=True,
        )
    return rows


@escaped_output()
def main() -> None:
    """Print each env's table, and the differences between its policies."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    arguments.journal.parent.mkdir(parents=True, exist_ok=True)
    differences = []
    for env, table in TABLES.items():
        rows = play(env, table, arguments.journal)
        publish(results_table(rows), table.block, arguments.write)
        if "lookahead" in table.baselines:
            publish(regret_table(rows), "regret", arguments.write)
            differences += difference_lines(rows, "agent", ["greedy", "lookahead"])
        else:
            differences += difference_lines(rows, "agent", ["taha", "ga", "greedy"])
            differences += difference_lines(rows, "agent-sampled", ["greedy", "milp"])
    publish(difference_table(differences), "leaderboard", arguments.write)


if __name__ == "__main__":
    main()
