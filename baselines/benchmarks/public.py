"""Play the baselines on public bin-packing instances, beside their published optima."""

import argparse
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
from tools.publish import DOCS, add_write_option, publish
from tqdm import tqdm

import cculp_gym as cc
from benchmarks.packing import disguised, uniform_instance
from benchmarks.public_instances import PublicInstance, read_folder
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output

OFFLINE = ("ffd", "greedy", "taha", "ga", "milp")
WEIGHTS = DOCS.parent / "agents" / "weights" / "online-packing.npz"
ONLINE = {"first-fit": "first-fit", "best-fit": "best-fit", "ppo": WEIGHTS}
# Those whose sizes are distributed as the ones that the weights were trained on.
UNIFORM = tuple(f"orlib/binpack{number}" for number in (1, 2, 3, 4))
GENERATED_SEEDS = range(1, 21)


def offline_table(families: dict[str, list[PublicInstance]], time_limit: float) -> str:
    """Compare each solver's boxes with the optimum, for each set of instances."""
    body = []
    bounds_above = 0
    proven = 0
    for family, cases in families.items():
        boxes = np.zeros((len(cases), len(OFFLINE)))
        for row, case in enumerate(tqdm(cases, family, leave=False, disable=None)):
            env = gym.make("CCULP-v0", instance=case.instance, strict=True)
            played = [cc.play(env, cc.make_policy(name, time_limit), seed=0) for name in OFFLINE]
            boxes[row] = [one.score.total for one in played]
            bound = played[OFFLINE.index("milp")].bound or 0
            bounds_above += bound > case.optimum + 1e-6
            proven += bound > case.optimum - 1e-4
        optima = np.array([case.optimum for case in cases])
        cells = [f"{column.mean():.2f} ({(column == optima).sum()})" for column in boxes.T]
        body.append([family, str(len(cases)), f"{optima.mean():.2f}", *cells])
    return markdown_table(["Set", "Instances", "Optimum", *OFFLINE], body) + (
        f"\nMean boxes, and in brackets how many instances reach the optimum, at {time_limit:g} s "
        f"each.\nThe bound of `milp` equals the optimum on {proven} instances and is above it on "
        f"{bounds_above}.\n"
    )


def online_table(families: dict[str, list[PublicInstance]]) -> str:
    """Show how many more boxes each online policy uses than the items' volume needs."""
    sets = {
        name: [case.instance for case in families[name]] for name in UNIFORM if name in families
    }
    for scale in ("large", "xlarge"):
        sets[f"generated, {scale}"] = [uniform_instance(scale, seed) for seed in GENERATED_SEEDS]
    players = {name: cc.make_policy(policy) for name, policy in ONLINE.items()}
    body = []
    for name, instances in sets.items():
        least = sum(_least_boxes(instance) for instance in instances)
        used = [_boxes_used(policy, instances) for policy in players.values()]
        in_disguise = [disguised(instance, seed) for seed, instance in enumerate(instances, 1)]
        used.append(_boxes_used(players["ppo"], in_disguise))
        excess = [f"{boxes / least - 1:.2%}" for boxes in used]
        body.append([name, str(len(instances)), f"{len(instances[0].skus):,}", *excess])
    return markdown_table(["Set", "Instances", "Items", *ONLINE, "ppo, disguised"], body)


def _least_boxes(instance: cc.Instance) -> int:
    volume_l = sum(sku.volume_l for sku in instance.skus)
    return math.ceil(volume_l / instance.container_types[0].volume_l - 1e-9)


def _boxes_used(policy: cc.Policy, instances: list[cc.Instance]) -> int:
    envs = (gym.make("CCULP-Online-v0", instance=one, strict=True) for one in instances)
    return sum(cc.play(env, policy).score.boxes for env in envs)


@escaped_output()
def main() -> None:
    """Print the tables on bin packing of docs/results.md and docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds orlib/ and vector2d/, each with optima.csv"
    )
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--online", action="store_true", help="leave out the solvers")
    add_write_option(parser)
    arguments = parser.parse_args()
    families: dict[str, list[PublicInstance]] = {}
    try:
        for case in read_folder(arguments.folder):
            families.setdefault(case.family, []).append(case)
    except cc.InputError as error:
        parser.error(str(error))
    if not arguments.online:
        table = offline_table(families, arguments.time_limit)
        publish(table, "public", arguments.write)
    publish(online_table(families), "packing", arguments.write)


if __name__ == "__main__":
    main()
