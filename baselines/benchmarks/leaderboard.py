"""Baselines and shipped agents on the test seeds: the env pages' tables and the leaderboard."""

import argparse
from collections.abc import Sequence

from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.comparisons import add_journal_option, best_known, interval, paired, verdict
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.evaluation.tables import markdown_table

SCALES = ("small", "medium", "large")
OFFLINE = ["random", "ffd", "taha", "ga", "greedy", "milp"]
PAGES = {
    "CCULP-v0": ("environment.md", OFFLINE, ["agent", "agent-sampled"]),
    "CCULP-Fleet-v0": ("fleet.md", OFFLINE, ["agent", "agent-sampled"]),
    "CCULP-Online-v0": ("online.md", ["first-fit", "best-fit", "greedy", "lookahead"], ["agent"]),
}
HEADLINE = ("ffd", "taha", "ga", "greedy", "agent", "agent-sampled")
MILP_TIME_LIMIT_S = 2


def results_table(rows: list[Row]) -> str:
    body = []
    for summary in summarise(rows):
        best = best_known([row for row in rows if row["scale"] == summary["scale"]])
        body.append(
            [
                summary["scale"],
                summary["policy"] + (f" ({summary['failed']} failed)" if summary["failed"] else ""),
                f"{summary['avoidable']:.1f}",
                f"{summary['avoidable'] / best - 1:z.2%}",
                interval(summary, "gap"),
                f"{summary['violation_pct']:.2f}",
                f"{summary['seconds']:.3f}",
            ]
        )
    header = [
        "Scale",
        "Policy",
        "Avoidable",
        "Above best known",
        "Gap to bound",
        "Too warm %",
        "Seconds",
    ]
    return markdown_table(header, body, left=2)


def duel_lines(rows: list[Row], scale: str, agent: str, rivals: list[str]) -> list[list[str]]:
    """The agent's cost less each rival's, paired by seed."""
    lines = []
    for rival in rivals:
        own, other = paired([row for row in rows if row["scale"] == scale], agent, rival)
        seconds = [f"{one['seconds']:.2f}" for one in (own, other)]
        lines.append([rows[0]["env"], scale, agent, rival, *verdict(own), *seconds])
    return lines


def duel_table(lines: list[list[str]]) -> str:
    header = ["Env", "Scale", "Agent", "Rival", "Difference", "Verdict", "Seconds", "Rival's"]
    return markdown_table(header, lines, left=4) + "\n" + machine("jax")


def regret_table(rows: list[Row], policies: Sequence[str] = ("agent", "lookahead")) -> str:
    """Of an online env."""
    body = []
    for scale in SCALES[1:]:
        at_scale = [row for row in rows if row["scale"] == scale]
        for policy in policies:
            own, greedy = paired(at_scale, policy, "greedy")
            regret = greedy["avoidable"] - best_known(at_scale)
            share = f"{-own['difference'] / regret:.0%} ± {own['difference_ci'] / regret:.0%}"
            body.append([scale, policy, f"{own['avoidable']:.1f}", share, f"{own['seconds']:.2f}"])
    header = ["Scale", "Policy", "Avoidable", "Greedy's regret removed", "Seconds"]
    return markdown_table(header, body, left=2)


def headline_table(by_env: Sequence[list[Row]], names: Sequence[str]) -> str:
    body = []
    for rows in by_env:
        large = [row for row in rows if row["scale"] == "large"]
        means = {one["policy"]: f"{one['avoidable']:,.1f}" for one in summarise(large)}
        costs = [means.get(name, "") for name in names]
        body.append([f"`{rows[0]['env']}`", *costs, f"{best_known(large):,.1f}"])
    return markdown_table(["Env", *(f"`{name}`" for name in names), "Best known"], body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    arguments.journal.parent.mkdir(parents=True, exist_ok=True)
    duels, headline = [], []
    for env, (page, baselines, agents) in PAGES.items():
        rows = []
        # Sampling is slow, so it is run on Large alone.
        for scales, played in ((SCALES[:-1], agents[:1]), (SCALES[-1:], agents)):
            rows += cc.evaluate(
                [*baselines, *played],
                scales,
                "test",
                env=env,
                time_limit=MILP_TIME_LIMIT_S,
                journal=arguments.journal,
                progress=True,
            )
        publish(results_table(rows), page, "results", arguments.write)
        if "lookahead" in baselines:
            publish(regret_table(rows), "agents.md", "regret", arguments.write)
            for scale in SCALES[1:]:
                duels += duel_lines(rows, scale, "agent", ["greedy", "lookahead"])
        else:
            for scale in SCALES[:-1]:
                duels += duel_lines(rows, scale, "agent", ["greedy"])
            duels += duel_lines(rows, "large", "agent", ["ffd", "taha", "ga", "greedy"])
            duels += duel_lines(rows, "large", "agent-sampled", ["greedy", "milp"])
        headline.append(rows)
    publish(duel_table(duels), "agents.md", "leaderboard", arguments.write)
    publish(headline_table(headline, HEADLINE), "../README.md", "headline", arguments.write)


if __name__ == "__main__":
    main()
