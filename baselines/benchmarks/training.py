"""Env steps per second of the two training programs, in turn in one run. Needs an idle machine."""

import argparse
import sys
import tempfile
from pathlib import Path

import jax
from sb3_contrib import MaskablePPO
from tools.publish import DOCS, add_write_option, machine, publish

from cculp_gym.files.tables import markdown_table
from cculp_gym.policies.designed.weights_file import load_weights

sys.path.append(str(DOCS.parent / "agents"))
import train_jax
import train_sb3

SHARED = ["--validation-seeds", "2", "--quiet", "--output"]
# The width makes the JAX network as large as SB3's.
JAX_RUN = "--scales medium --width 64 --updates 400 --validate-every 100"
SB3_RUN = "--scale medium --steps 128000 --validate-every 32000"


def jax_figures(folder: Path) -> tuple[int, float]:
    """Return the weights and the steps per second, without two intervals that compile."""
    arguments = train_jax.parse_arguments([*JAX_RUN.split(), *SHARED, str(folder)])
    _, first, *_, last = train_jax.train(arguments, "")
    leaves = jax.tree.leaves(load_weights(folder / "best.npz").network)
    rate = (last["steps"] - first["steps"]) / (last["seconds"] - first["seconds"])
    return sum(leaf.size for leaf in leaves), rate


def sb3_figures(folder: Path) -> tuple[int, float]:
    """Return the weights and the steps per second, without the first two intervals."""
    arguments = train_sb3.parse_arguments([*SB3_RUN.split(), *SHARED, str(folder)])
    _, first, *_, last = train_sb3.train(arguments)
    leaves = MaskablePPO.load(folder / "best.zip").policy.parameters()
    steps, seconds, *_ = (after - before for before, after in zip(first, last, strict=True))
    return sum(leaf.numel() for leaf in leaves), steps / seconds


def main() -> None:
    """Print the table of docs/results.md on speed."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        figures = {
            "train_sb3.py": sb3_figures(Path(name, "sb3")),
            "train_jax.py": jax_figures(Path(name, "jax")),
        }
    _, sb3_rate = figures["train_sb3.py"]
    body = [
        [program, f"{weights:,}", f"{rate:,.0f}", f"{rate / sb3_rate:.1f}"]
        for program, (weights, rate) in figures.items()
    ]
    table = markdown_table(["Program", "Weights", "Env steps/s", "Ratio"], body, left=1)
    publish(f"{table}\n{machine('jax', 'torch')}", "training-speed", arguments.write)


if __name__ == "__main__":
    main()
