"""Tune the baselines of CCULP-Transit-v0 on the tuning seeds, and print each trial's mean cost.

The best values are then written by hand into the files of `cculp_gym/policies/transit/`.
"""

import argparse
import dataclasses
import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import cculp_gym as cc
from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.seeds import SEED_SETS
from cculp_gym.env.transit.load import SETPOINT_SPAN_C
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.policies.transit.base import Controller, avoidable_cost
from cculp_gym.policies.transit.hindsight import in_hindsight
from cculp_gym.policies.transit.mpc import Mpc
from cculp_gym.policies.transit.thermostat import Thermostat

SCALES = ("small", "medium", "large")
MPC_TRIALS: dict[str, tuple[Any, ...]] = {
    "caution": (0.6, 1.0, 1.4),
    "first_step": (0.1, 0.2, 0.4, 0.8),
    "rounds": (6, 12),
    "futures": (8, 16),
}
HINDSIGHT_TRIALS = ((200, 0.15), (600, 0.05), (600, 0.15), (600, 0.4), (2000, 0.15))


def journeys_of(scale: str, first_seed: int, count: int, **arguments: float) -> Journey:
    """Start the episodes of so many seeds, as one batch."""
    core = cc.functional.make(TRANSIT_ENV, scale=scale, **arguments)
    keys = jnp.stack([cc.functional.key(first_seed + number) for number in range(count)])
    return jax.jit(jax.vmap(core.reset))(keys)[0].journey


@jax.jit
def mean_cost(controller: Controller, journeys: Journey) -> Array:
    """Give a controller's mean avoidable cost."""
    return jax.vmap(avoidable_cost, (None, 0))(controller, journeys).mean()


def best_thermostat(journeys: Journey) -> Thermostat:
    """Try each degree at the depot with each half on the road, and then tenths around the best."""

    def best_of(depot_c: np.ndarray, road_c: np.ndarray) -> Thermostat:
        pairs = itertools.product(depot_c.tolist(), road_c.round(1).tolist())
        trials = itertools.starmap(Thermostat, pairs)
        return min(trials, key=lambda one: mean_cost(one, journeys).item())

    span_c = float(SETPOINT_SPAN_C)
    degrees = np.arange(-span_c, span_c + 1)
    rough = best_of(degrees, np.arange(-span_c, span_c + 0.5, 0.5))
    return best_of(degrees, float(rough.road_offset_c) + np.arange(-4, 5) / 10)


def tune_thermostat(seeds: int) -> None:
    """Tune it for each scale."""
    for scale in SCALES:
        journeys = journeys_of(scale, SEED_SETS["tuning"], seeds)
        best = best_thermostat(journeys)
        print(f"{scale}: {vars(best)}: {mean_cost(best, journeys):.2f}", flush=True)


def tune_mpc(seeds: int) -> None:
    """Vary one setting at a time, on Medium, and keep the best value of each."""
    journeys = journeys_of("medium", SEED_SETS["tuning"], seeds)

    @functools.cache
    def cost_of(controller: Mpc) -> float:
        cost = mean_cost(controller, journeys).item()
        print(f"{vars(controller)}: {cost:.2f}", flush=True)
        return cost

    best = Mpc()
    for name, values in MPC_TRIALS.items():
        best = min((dataclasses.replace(best, **{name: one}) for one in values), key=cost_of)
    print(f"best: {vars(best)}")


def tune_hindsight(seeds: int) -> None:
    """Show how far more rounds or other steps would lower it, on Medium."""
    journeys = journeys_of("medium", SEED_SETS["tuning"], seeds)
    for rounds, first_step in HINDSIGHT_TRIALS:
        search = functools.partial(in_hindsight, rounds=rounds, first_step=first_step)
        costs = jax.jit(jax.vmap(avoidable_cost))(jax.jit(jax.vmap(search))(journeys), journeys)
        print(f"{rounds} rounds, first step {first_step}: {costs.mean():.2f}", flush=True)


def main() -> None:
    """Tune the baseline that the command line names."""
    tuners = {"thermostat": tune_thermostat, "mpc": tune_mpc, "hindsight": tune_hindsight}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", choices=list(tuners))
    parser.add_argument("--seeds", type=int, default=500, help="how many to tune on")
    arguments = parser.parse_args()
    tuners[arguments.baseline](arguments.seeds)


if __name__ == "__main__":
    main()
