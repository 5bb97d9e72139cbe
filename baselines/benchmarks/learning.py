"""The weights of agents/ppo.py on the test seeds, and the tables of the two coolant envs."""

import argparse
import functools
from collections.abc import Callable

from tools.publish import add_write_option, publish

import cculp_gym as cc
from benchmarks.comparisons import add_journal_option, paired, verdict
from benchmarks.leaderboard import (
    SCALES,
    duel_lines,
    duel_table,
    headline_table,
    regret_table,
    results_table,
)
from cculp_gym.env.registry import COOLANT_ENV, COOLANT_ONLINE_ENV
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.evaluation.tables import markdown_table

HEADLINE = ("taha", "ga", "greedy", "lookahead", "agent", "search")
SEARCH_TIME_LIMIT_S = 2
# Neither trained, tuned nor validated on. A few bad days leave fifty seeds a wide interval.
FURTHER_SEEDS = range(10_001, 10_201)

Evaluate = Callable[..., list[Row]]


def mean_seconds(rows: list[Row], policy: str) -> float:
    return next(one["seconds"] for one in summarise(rows) if one["policy"] == policy)


def offline(evaluate: Evaluate, write: bool) -> tuple[list[Row], list[list[str]]]:
    play = functools.partial(evaluate, seeds="test", env=COOLANT_ENV)
    rows, duels = [], []
    for scale in SCALES:
        names = ["ffd", "taha", "ga", "greedy", "search", "agent"]
        own = play(names, scale, time_limit=SEARCH_TIME_LIMIT_S)
        limit_s = round(mean_seconds(own, "agent"), 3)
        brief = play({"search, equal time": "search"}, scale, time_limit=limit_s)
        duels += duel_lines(own + brief, scale, "agent", [*names[1:4], brief[0]["policy"]])
        rows += own
    publish(results_table(rows), "coolant.md", "offline", write)
    return rows, duels


def online(evaluate: Evaluate, write: bool) -> tuple[list[Row], list[list[str]]]:
    play = functools.partial(evaluate, seeds="test", env=COOLANT_ONLINE_ENV)
    rows, duels = play(["best-fit", "greedy", "lookahead", "agent"], SCALES), []
    publish(results_table(rows), "coolant.md", "online", write)
    for scale in SCALES[1:]:
        own = [row for row in rows if row["scale"] == scale]
        # The fewest futures that take at least the agent's time.
        for futures in (1, 2, 4, 8, 16):
            label = f"lookahead, futures={futures}"
            brief = play({label: cc.make_policy("lookahead", futures=futures)}, scale)
            if mean_seconds(brief, label) >= mean_seconds(own, "agent"):
                break
        duels += duel_lines(own + brief, scale, "agent", ["greedy", label, "lookahead"])
    publish(regret_table(rows), "ppo.md", "regret", write)
    return rows, duels


def further_table(evaluate: Evaluate) -> str:
    body = []
    for env in (COOLANT_ONLINE_ENV, COOLANT_ENV):
        for scale, seeds in (*((scale, FURTHER_SEEDS) for scale in SCALES[1:]), ("xlarge", "test")):
            rows = evaluate(["greedy", "agent"], scale, seeds, env=env)
            own, greedy = paired(rows, "agent", "greedy")
            costs = [f"{one['avoidable']:.1f}" for one in (greedy, own)]
            body.append([env, scale, str(own["episodes"]), *costs, *verdict(own)])
    header = ["Env", "Scale", "Seeds", "greedy", "agent", "Difference", "Verdict"]
    return markdown_table(header, body, left=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    journal, write = arguments.journal, arguments.write
    journal.parent.mkdir(parents=True, exist_ok=True)
    evaluate = functools.partial(cc.evaluate, bounds=False, journal=journal, progress=True)
    offline_rows, offline_duels = offline(evaluate, write)
    online_rows, online_duels = online(evaluate, write)
    publish(duel_table(online_duels + offline_duels), "ppo.md", "coolant", write)
    publish(
        headline_table([offline_rows, online_rows], HEADLINE), "../README.md", "learning", write
    )
    publish(further_table(evaluate), "ppo.md", "further", write)


if __name__ == "__main__":
    main()
