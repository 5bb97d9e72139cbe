"""The weights of agents/ppo.py on the test seeds, and the tables of the two coolant envs."""

import argparse
import functools
from pathlib import Path

import equinox as eqx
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
from benchmarks.leaderboard import (
    SCALES,
    difference_lines,
    difference_table,
    regret_table,
    results_table,
    rows_at,
)
from cculp_gym.env.registry import COOLANT_ENV, COOLANT_ONLINE_ENV, FLEET_ENV, ONLINE_ENV
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import summarise
from cculp_gym.files.npz import read_arrays
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output
from cculp_gym.training import SetNetwork

SEARCH_TIME_LIMIT_S = 2
XLARGE_TIME_LIMIT_S = 10
EQUAL_TIME = "lookahead at equal time"
# Neither trained, tuned nor validated on. A few bad days leave fifty seeds a wide interval.
FURTHER_SEEDS = range(10_001, 10_201)
FURTHER = [
    Case("medium", "medium", FURTHER_SEEDS, {}),
    Case("large", "large", FURTHER_SEEDS, {}),
    Case("xlarge", "xlarge", FURTHER_SEEDS[:20], {}),
]
WEIGHTS = DOCS.parent / "agents" / "weights"


def mean_seconds(rows: list[Row], policy: str) -> float:
    """Return the mean time of a policy's episodes."""
    return next(one["seconds"] for one in summarise(rows) if one["policy"] == policy)


def offline(evaluate: Evaluate, write: bool) -> list[list[str]]:
    """Print the offline env's table, and return the agent's differences."""
    names = ["ffd", "taha", "ga", "greedy", "search", "agent", "agent-rebuilt"]
    rows = evaluate(names, SCALES, "test", env=COOLANT_ENV, time_limit=SEARCH_TIME_LIMIT_S)
    publish(results_table(rows), "coolant", write)
    lines = difference_lines(rows, "agent", ["taha", "ga", "greedy", "search"])
    return lines + difference_lines(rows, "agent-rebuilt", ["greedy", "search"])


def xlarge_table(evaluate: Evaluate) -> str:
    """Compare rebuilding with `search` on 1,000 SKUs, with the same time limit."""
    names = ["greedy", "agent", "agent-rebuilt", "search"]
    seeds = FURTHER_SEEDS[:10]
    rows = evaluate(names, "xlarge", seeds, env=COOLANT_ENV, time_limit=XLARGE_TIME_LIMIT_S)
    body = []
    for name in names[:-1]:
        own, search = paired(rows, name, "search")
        cells = [f"{own['avoidable']:.1f}", interval(own, "difference"), f"{own['seconds']:.1f}"]
        body.append([name, *cells])
    body.append(["search", f"{search['avoidable']:.1f}", "", f"{search['seconds']:.1f}"])
    return markdown_table(["Policy", "Avoidable", "Above search", "Seconds"], body)


def lookahead_within(seconds: float, play: Evaluate, scale: str) -> list[Row]:
    """Play `lookahead` with the fewest futures that take at least this long."""
    for futures in (1, 2, 4, 8, 16):
        label = f"{futures} futures"
        rows = play({label: cc.make_policy("lookahead", futures=futures)}, scale)
        if mean_seconds(rows, label) >= seconds:
            break
    return [row | {"policy": EQUAL_TIME} for row in rows]


def online(evaluate: Evaluate, write: bool) -> list[list[str]]:
    """Print the online env's tables, and return the agent's differences."""
    play = functools.partial(evaluate, seeds="test", env=COOLANT_ONLINE_ENV)
    rows = play(["best-fit", "greedy", "lookahead", "agent"], SCALES)
    publish(results_table(rows), "coolant-online", write)
    equal_time = []
    for scale in SCALES:
        equal_time += lookahead_within(mean_seconds(rows_at(scale, rows), "agent"), play, scale)
    regret = regret_table(rows, ["agent", "lookahead"])
    publish(regret, "learner-regret", write)
    return difference_lines(rows + equal_time, "agent", ["greedy", EQUAL_TIME, "lookahead"])


def seeds_table(evaluate: Evaluate) -> str:
    """Compare the online agent of each training seed with `greedy`, on the test seeds."""
    agents: dict[str, object] = {"0, the shipped agent": "agent"}
    for path in sorted(WEIGHTS.glob(f"{COOLANT_ONLINE_ENV}.seed-*.npz")):
        agents[path.stem.rpartition("-")[2]] = path
    rows = evaluate({"greedy": "greedy", **agents}, SCALES, "test", env=COOLANT_ONLINE_ENV)
    body = []
    for name in agents:
        summaries = [paired(rows_at(scale, rows), name, "greedy")[0] for scale in SCALES]
        cells = [f"{one['avoidable']:.0f} ({interval(one, 'difference')})" for one in summaries]
        body.append([name, *cells])
    return markdown_table(["Training seed", *map(str.title, SCALES)], body)


def before_training(weights: Path, folder: Path) -> Path:
    """Save the first weights of the run with seed 0 that made this file, and return their path."""
    trained = SetNetwork.load(weights)
    header, _ = read_arrays(weights)
    env = header["env"]
    layout = cc.functional.make(env).layout
    first = SetNetwork(cc.functional.key(0), layout, trained.width, trained.boxes)
    path = folder / f"untrained-{weights.name}"
    eqx.tree_at(lambda network: network.layers, trained, first.layers).save(path, env)
    return path


def paper_model_table(evaluate: Evaluate, folder: Path) -> str:
    """Compare PPO with the designed agents in the envs of the paper's physics."""
    body = []
    for env in (FLEET_ENV, ONLINE_ENV):
        weights = WEIGHTS / f"{env}.npz"
        policies = {
            "ppo": weights,
            "untrained": before_training(weights, folder),
            "greedy": "greedy",
            "designed": "agent",
        }
        for scale in SCALES:
            rows = evaluate(policies, scale, "test", env=env)
            cells = [f"{one['avoidable']:,.1f}" for one in paired(rows, "ppo", "untrained")]
            for rival in ("greedy", "designed"):
                own, _ = paired(rows, "ppo", rival)
                cells.append(interval(own, "difference"))
            body.append([env, scale, *cells])
    header = ["Env", "Scale", "ppo", "Untrained", "ppo - greedy", "ppo - agent"]
    return markdown_table(header, body, left=2)


@escaped_output()
def main() -> None:
    """Print the tables of docs/results.md on the coolant envs and the learner."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_journal_option(parser)
    add_write_option(parser)
    arguments = parser.parse_args()
    journal = arguments.journal
    write = arguments.write
    journal.parent.mkdir(parents=True, exist_ok=True)
    evaluate = functools.partial(cc.evaluate, bounds=False, journal=journal, progress=True)
    offline_lines = offline(evaluate, write)
    online_lines = online(evaluate, write)
    publish(difference_table(online_lines + offline_lines), "learner", write)
    further = against_greedy_table(evaluate, (COOLANT_ONLINE_ENV, COOLANT_ENV), FURTHER)
    publish(further, "further", write)
    publish(seeds_table(evaluate), "seeds", write)
    publish(xlarge_table(evaluate), "xlarge", write)
    publish(paper_model_table(evaluate, journal.parent), "paper-model", write)


if __name__ == "__main__":
    main()
