"""Train the controller of CCULP-Transit-v0 by gradients through the simulator.

The env is differentiable, so the gradient of a whole trip's cost reaches every action with no
critic and no sampling. Each update plays a batch of fresh trips at one scale, in turn.
"""

import argparse
import csv
import functools
import io
import sys
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

import cculp_gym as cc
from cculp_gym.training import (
    SEED_SETS,
    TransitCore,
    TransitNetwork,
    avoidable_cost,
    escaped_output,
    write_atomically,
)

ENV = "CCULP-Transit-v0"
# A few trips have far steeper costs than the rest.
MOST_GRADIENT_NORM = 30.0


@jax.jit
def mean_cost(network: TransitNetwork, journeys: PyTree) -> Float[Array, ""]:
    """Play a batch of trips, and return the mean avoidable cost."""
    return jax.vmap(avoidable_cost, (None, 0))(network, journeys).mean()


@functools.partial(jax.jit, static_argnames=("core", "optimiser", "trips"))
def update(
    network: TransitNetwork,
    optimiser_state: optax.OptState,
    key: PRNGKeyArray,
    *,
    core: TransitCore,
    optimiser: optax.GradientTransformation,
    trips: int,
) -> tuple[TransitNetwork, optax.OptState]:
    """Take one step down the cost of some fresh trips, none of which is that of a named seed."""
    states, _ = core.reset_batch(key, trips)
    gradient = jax.grad(mean_cost)(network, states.journey)
    changes, optimiser_state = optimiser.update(gradient, optimiser_state)
    return optax.apply_updates(network, changes), optimiser_state


def make_cores(arguments: argparse.Namespace) -> dict[str, TransitCore]:
    """Make a core for each entry of `--scales`. `large:2.5` has a battery of 2.5 kWh."""
    cores: dict[str, Any] = {}
    for entry in arguments.scales.split(","):
        scale, _, battery = entry.partition(":")
        try:
            battery_kwh = float(battery) if battery else None
        except ValueError:
            raise cc.InputError(f"--scales: write {scale}:KWH for a battery, got {entry}") from None
        cores[entry] = cc.functional.make(ENV, scale=scale, battery_kwh=battery_kwh)
    return cores


def train(arguments: argparse.Namespace) -> None:
    """Train, and keep the weights with the least validation cost in `best.npz`."""
    cores = make_cores(arguments)
    arguments.output.mkdir(parents=True, exist_ok=True)
    first_key, key = jax.random.split(cc.functional.key(arguments.seed))
    network = TransitNetwork(first_key, arguments.width)
    schedule = optax.cosine_decay_schedule(arguments.learning_rate, arguments.updates, 0.01)
    optimiser = optax.chain(optax.clip_by_global_norm(MOST_GRADIENT_NORM), optax.adam(schedule))
    optimiser_state = optimiser.init(network)
    seeds = SEED_SETS["validation"] + np.arange(arguments.validation_seeds)
    validation_keys = jnp.stack([cc.functional.key(seed) for seed in seeds.tolist()])
    validation = {
        name: jax.jit(jax.vmap(core.reset))(validation_keys)[0].journey
        for name, core in cores.items()
    }

    log: list[dict[str, float]] = []
    steps = 0
    started = time.perf_counter()
    for number in range(1, arguments.updates + 1):
        core = list(cores.values())[number % len(cores)]
        own_key = jax.random.fold_in(key, number)
        network, optimiser_state = update(
            network, optimiser_state, own_key, core=core, optimiser=optimiser, trips=arguments.trips
        )
        steps += arguments.trips * core.episode_steps
        if number % arguments.validate_every and number < arguments.updates:
            continue
        costs = {name: mean_cost(network, trips).item() for name, trips in validation.items()}
        mean = float(np.mean(list(costs.values())))
        if all(mean < earlier["validation_cost"] for earlier in log):
            network.save(arguments.output / "best.npz", command_of(arguments))
        seconds = time.perf_counter() - started
        log.append({"update": number, "steps": steps, "seconds": seconds, **costs})
        log[-1]["validation_cost"] = mean
        write_log(arguments.output / "progress.csv", log)
        print(f"update {number}: validation cost {mean:.2f} after {seconds:.0f} s", flush=True)


def command_of(arguments: argparse.Namespace) -> str:
    """Write the command that trains the same weights again."""
    options = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in vars(arguments).items()
        if name != "output"
    ]
    return " ".join(["python agents/transit.py", *options])


def write_log(path: Path, log: list[dict[str, float]]) -> None:
    """Save all validations so far as CSV."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(log[0])
    writer.writerows([round(value, 3) for value in entry.values()] for entry in log)
    write_atomically(path, text.getvalue())


def count(text: str) -> int:
    """Read a whole number above zero."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


@escaped_output()
def main() -> int:
    """Read the command line, and train."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", default="small,medium,large,medium:1.5,medium:3")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=count, default=4000)
    parser.add_argument("--trips", type=count, default=32, help="in each update")
    parser.add_argument("--learning-rate", type=float, default=0.003)
    parser.add_argument("--width", type=count, default=24)
    parser.add_argument("--validate-every", type=count, default=500)
    parser.add_argument("--validation-seeds", type=count, default=200)
    parser.add_argument("--output", type=Path, default=Path("runs/transit"))
    try:
        train(parser.parse_args())
    except cc.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
