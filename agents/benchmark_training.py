"""Env steps per second of the two training programs, in turn in one run. Needs an idle machine."""

import tempfile
from pathlib import Path

import jax
import train_jax
import train_sb3
from sb3_contrib import MaskablePPO

from cculp_gym.policies.agent.storage import load_weights


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        shared = ["--validation-seeds", "2", "--quiet"]
        own = [
            "--scales",
            "medium",
            "--updates",
            "80",
            "--validate-every",
            "20",
            "--output",
            f"{name}/jax",
        ]
        first, *_, last = train_jax.train(train_jax.parse_arguments(own + shared), "")
        jax_rate = (last["steps"] - first["steps"]) / (last["seconds"] - first["seconds"])
        jax_size = sum(
            leaf.size for leaf in jax.tree.leaves(load_weights(f"{name}/jax/best.npz").network)
        )
        own = ["--steps", "64000", "--validate-every", "16000", "--output", f"{name}/sb3"]
        early, *_, late = train_sb3.train(train_sb3.parse_arguments(own + shared))
        sb3_rate = (late[0] - early[0]) / (late[1] - early[1])
        sb3_size = sum(
            p.numel() for p in MaskablePPO.load(Path(name, "sb3/best.zip")).policy.parameters()
        )
    # The first interval holds the compilation, and is left out of both.
    print(f"train_jax.py: {jax_rate:,.0f} steps/s with {jax_size:,} weights")
    print(f"train_sb3.py: {sb3_rate:,.0f} steps/s with {sb3_size:,} weights")
    print(f"ratio: {jax_rate / sb3_rate:.1f}")


if __name__ == "__main__":
    main()
