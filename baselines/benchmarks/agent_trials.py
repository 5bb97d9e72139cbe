"""The shipped agents beyond the leaderboard: equal time, unseen instances, and training's part."""

import argparse
import functools
from pathlib import Path

import jax
from tools.publish import DOCS, add_write_option, publish

import cculp_gym as cc
from benchmarks.comparisons import (
    Case,
    Evaluate,
    add_journal_option,
    against_greedy_table,
    interval,
    paired,
    verdict,
    without_failures,
)
from benchmarks.leaderboard import PAGES
from cculp_gym.env.registry import DEFAULT_ENV, ENVS, FLEET_ENV
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.evaluation.tables import markdown_table
from cculp_gym.policies.agent import weights_file
from cculp_gym.policies.agent.network import Network

ROLLOUTS = (4, 16, 128)
# Neither trained, tuned nor validated on. Fifty seeds cannot tell apart costs as near as these.
FURTHER_SEEDS = range(10_001, 11_001)
OTHER_SEEDS = DOCS.parent / "agents" / "other_seeds"
UNSEEN: list[Case] = [
    ("xlarge", "xlarge", "test", {}),
    ("large at 42 °C", "large", range(1, 21), {"ambient_c": 42}),
]


def equal_time_table(evaluate: Evaluate) -> str:
    """`milp` gets the mean time of `agent-sampled` as its limit."""
    body = []
    for rollouts in ROLLOUTS:
        label = f"{rollouts} rollouts"
        agent = {label: cc.make_policy("agent-sampled", rollouts=rollouts)}
        rows = evaluate(agent, "large", "test", env=FLEET_ENV)
        seconds = round(summarise(without_failures(rows))[0]["seconds"], 3)
        rows += evaluate("milp", "large", "test", env=FLEET_ENV, time_limit=seconds)
        pair = paired(rows, label, "milp")
        figures = [f"{one['avoidable']:.1f} in {one['seconds']:.2f} s" for one in pair]
        body.append([str(rollouts), *figures, *verdict(pair[0])])
    header = ["Rollouts", "agent-sampled", "milp", "Difference", "Verdict"]
    return markdown_table(header, body, left=0)


def further_seeds_line(evaluate: Evaluate) -> str:
    agent, greedy = paired(evaluate(["greedy", "agent"], "large", FURTHER_SEEDS), "agent", "greedy")
    return (
        f"On {len(FURTHER_SEEDS):,} further seeds of CCULP-v0 Large, from {FURTHER_SEEDS[0]:,} up, "
        f"`agent` costs {agent['avoidable']:.2f} and `greedy` {greedy['avoidable']:.2f}:\n"
        f"a difference of {agent['difference']:+.2f} ± {agent['difference_ci']:.2f}."
    )


def training_table(evaluate: Evaluate, folder: Path) -> str:
    """Each env's network before training and after, and the other training seeds of CCULP-v0."""
    body = []
    for env in PAGES:
        untrained = folder / f"untrained-{env}.npz"
        weights_file.save_weights(untrained, Network(jax.random.key(0)), env)
        policies = {"untrained": untrained, "shipped": ENVS[env].weights}
        if env == DEFAULT_ENV:
            policies |= {path.stem: path for path in sorted(OTHER_SEEDS.iterdir())}
        rows = evaluate({"greedy": "greedy", **policies}, "large", "test", env=env)
        for label in policies:
            own, _ = paired(rows, label, "greedy")
            body.append([env, label, f"{own['avoidable']:.1f}", interval(own, "difference")])
    return markdown_table(["Env", "Weights", "Avoidable", "Less greedy's"], body, left=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    journal = arguments.journal
    journal.parent.mkdir(parents=True, exist_ok=True)
    evaluate = functools.partial(cc.evaluate, bounds=False, journal=journal, progress=True)
    publish(equal_time_table(evaluate), "agents.md", "equal-time", arguments.write)
    publish(further_seeds_line(evaluate), "agents.md", "further", arguments.write)
    publish(training_table(evaluate, journal.parent), "agents.md", "training", arguments.write)
    publish(against_greedy_table(evaluate, PAGES, UNSEEN), "agents.md", "unseen", arguments.write)


if __name__ == "__main__":
    main()
