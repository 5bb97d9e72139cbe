"""Baselines and shipped agents on the test seeds: the env pages' tables and the leaderboard."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from publish import add_write_option, machine, publish

import cculp_gym as cc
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
# About what `agent-sampled` takes on Fleet Large.
MILP_TIME_LIMIT_S = 2


def interval(summary: dict[str, Any], name: str) -> str:
    width = summary[f"{name}_ci"]
    return f"{summary[name]:+.1f}" + ("" if width is None else f" ± {width:.1f}")


def results_table(rows: list[Row]) -> str:
    body = []
    for summary in summarise(rows):
        own = [
            r for r in rows if (r["scale"], r["policy"]) == (summary["scale"], summary["policy"])
        ]
        best = np.mean([r["best_known"] - r["floor"] for r in own if "error" not in r])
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


def duel_lines(
    rows: list[Row], env: str, scale: str, agent: str, rivals: list[str]
) -> list[list[str]]:
    """The agent's cost less each rival's, paired by seed."""
    lines = []
    for rival in rivals:
        pair = [row for row in rows if row["scale"] == scale and row["policy"] in (agent, rival)]
        (own,) = (s for s in summarise(pair, versus=rival) if s["policy"] == agent)
        clear = abs(own["difference"]) > own["difference_ci"]
        verdict = ("wins" if own["difference"] < 0 else "loses") if clear else "no clear difference"
        lines.append([env, scale, agent, rival, interval(own, "difference"), verdict])
    return lines


def unseen_table(journal: Path) -> str:
    cases: list[tuple[str, str, Any, dict]] = [
        ("xlarge", "xlarge", "test", {}),
        ("large at 42 °C", "large", range(1, 21), {"ambient_c": 42}),
    ]
    body = []
    for env in PAGES:
        for name, scale, seeds, overrides in cases:
            rows = cc.evaluate(
                ["greedy", "agent"],
                scale,
                seeds,
                env=env,
                bounds=False,
                journal=journal,
                progress=True,
                **overrides,
            )
            greedy, agent = summarise(rows, versus="greedy")
            costs = [f"{one['avoidable']:.1f}" for one in (greedy, agent)]
            body.append([env, name, str(agent["episodes"]), *costs, interval(agent, "difference")])
    return markdown_table(
        ["Env", "Instances", "Seeds", "greedy", "agent", "Difference"], body, left=2
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--journal",
        type=Path,
        default=Path("runs/leaderboard.jsonl"),
        help="to resume from; delete it after a policy changes",
    )
    add_write_option(parser)
    arguments = parser.parse_args()
    arguments.journal.parent.mkdir(parents=True, exist_ok=True)
    duels = []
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
            for scale in SCALES[1:]:
                duels += duel_lines(rows, env, scale, "agent", ["greedy", "lookahead"])
        else:
            duels += duel_lines(rows, env, "large", "agent", ["ffd", "taha", "ga", "greedy"])
            duels += duel_lines(rows, env, "large", "agent-sampled", ["greedy", "milp"])
    header = ["Env", "Scale", "Agent", "Rival", "Agent's cost less rival's", "The agent"]
    text = markdown_table(header, duels, left=4) + "\n" + machine("jax")
    publish(text, "agents.md", "leaderboard", arguments.write)
    publish(unseen_table(arguments.journal), "agents.md", "unseen", arguments.write)


if __name__ == "__main__":
    main()
