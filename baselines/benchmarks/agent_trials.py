"""The shipped agents beyond the leaderboard: unseen instances, and what training adds."""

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
)
from benchmarks.leaderboard import TABLES
from cculp_gym.env.registry import DEFAULT_ENV, ENVS
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output
from cculp_gym.policies.designed import weights_file
from cculp_gym.policies.designed.network import Network

OTHER_SEEDS = DOCS.parent / "agents" / "other_seeds"
UNSEEN: list[Case] = [
    Case("xlarge", "xlarge", "test", {}),
    Case("large at 42 °C", "large", range(1, 21), {"ambient_c": 42}),
]


def training_table(evaluate: Evaluate, folder: Path) -> str:
    """Compare each env's network before training and after, and the other training seeds."""
    body = []
    for env in TABLES:
        untrained = folder / f"untrained-{env}.npz"
        weights_file.save_weights(untrained, Network(jax.random.key(0)), env)
        policies = {"untrained": untrained, "shipped": ENVS[env].weights}
        if env == DEFAULT_ENV:
            policies |= {path.stem: path for path in sorted(OTHER_SEEDS.iterdir())}
        rows = evaluate({"greedy": "greedy", **policies}, "large", "test", env=env)
        for label in policies:
            own, _ = paired(rows, label, "greedy")
            body.append([env, label, f"{own['avoidable']:.1f}", interval(own, "difference")])
    return markdown_table(["Env", "Weights", "Avoidable", "Minus greedy"], body, left=2)


@escaped_output()
def main() -> None:
    """Print the tables of docs/results.md on training and on unseen instances."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    journal = arguments.journal
    journal.parent.mkdir(parents=True, exist_ok=True)
    evaluate = functools.partial(cc.evaluate, bounds=False, journal=journal, progress=True)
    publish(training_table(evaluate, journal.parent), "training", arguments.write)
    publish(against_greedy_table(evaluate, TABLES, UNSEEN), "agent-trials", arguments.write)


if __name__ == "__main__":
    main()
