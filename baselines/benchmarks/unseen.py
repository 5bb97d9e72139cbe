"""The rules and the shipped agents of the coolant envs, on the suite of unseen depots."""

import argparse

from tools.publish import add_write_option, machine, publish

import cculp_gym as cc
from benchmarks.comparisons import add_journal_option, best_known, without_failures
from cculp_gym.env.registry import COOLANT_ENV, COOLANT_ONLINE_ENV
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output

# Each env's policies are set beside its first.
POLICIES = {
    COOLANT_ENV: ["greedy", "agent", "agent-rebuilt"],
    COOLANT_ONLINE_ENV: ["greedy", "lookahead", "agent"],
}


def table(env: str, rows: list[Row]) -> str:
    """Give a line for each family, from the rows of one env."""
    body = []
    for family in dict.fromkeys(row["scale"] for row in rows):
        own = [row for row in rows if row["scale"] == family]
        greedy, *others = (summary["avoidable"] for summary in summarise(own))
        cells = [f"{cost:,.0f} ({cost / greedy:.2f})" for cost in (*others, best_known(own))]
        body.append([family, f"{greedy:,.0f}", *cells])
    return markdown_table([env, *POLICIES[env], "Best known"], body)


@escaped_output()
def main() -> None:
    """Print the tables of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grocery", help="the export, without which that family is left out")
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    arguments.journal.parent.mkdir(parents=True, exist_ok=True)
    tables = []
    for env, policies in POLICIES.items():
        rows = cc.evaluate(
            policies,
            seeds="test",
            env=env,
            preset="unseen",
            grocery=arguments.grocery,
            journal=arguments.journal,
            progress=True,
        )
        tables.append(table(env, without_failures(rows)))
    publish("\n".join([*tables, machine("jax")]), "unseen", arguments.write)


if __name__ == "__main__":
    main()
