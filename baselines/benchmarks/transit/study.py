"""How much control makes up for a poor load, and a good load for poor control."""

import argparse
from typing import Any

import jax
import numpy as np
from tools.publish import add_write_option, publish

import cculp_gym as cc
from benchmarks.transit.conditions import shipped_agent
from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.seeds import named_seeds
from cculp_gym.env.transit.arguments import build_core
from cculp_gym.env.transit.load import NO_BATTERY_KWH, Stowage, Supply, load_of
from cculp_gym.env.transit.sources import Fixed
from cculp_gym.env.transit.surprises import FIRST_STREAM, Journey, draw_surprises, journey_of
from cculp_gym.files.tables import markdown_table
from cculp_gym.policies.transit.base import avoidable_cost
from cculp_gym.policies.transit.hindsight import in_hindsight
from cculp_gym.policies.transit.thermostat import Thermostat, tuned_thermostat
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words

SEARCH_S = 0.5
# All loads are padded to the most SKUs in a box and the most boxes, to share compiled code.
LINES = 5
BOXES = 20
DAYS: dict[str, dict[str, Any]] = {
    "Chilled goods only": {"frozen_share": 0},
    "With some frozen": {},
}
_avoidable_cost = jax.jit(avoidable_cost)
_in_hindsight = jax.jit(in_hindsight)


@jax.jit
def _journey(trip: HeatTrip, stowage: Stowage, supply: Supply, words: jax.Array) -> Journey:
    load = load_of(trip, stowage, supply, 1)
    return journey_of(load, draw_surprises(load, RandomStreams(words, FIRST_STREAM)))


def costs_of(instance: cc.Instance, plan: cc.Plan, seed: int, price: float) -> dict[str, float]:
    """Give the cost of the boxes and cages, with the avoidable cost under each controller."""
    (truck,) = instance.vehicles
    trip, (box_skus, *by_box) = Fixed(instance, plan, truck.name).arrays
    spare = (0, BOXES - box_skus.shape[1])
    box_skus = np.pad(box_skus, ((0, LINES - len(box_skus)), spare), constant_values=-1)
    stowage = Stowage(box_skus, *(np.pad(values, spare, "edge") for values in by_box))
    supply = Supply(np.array(price), np.array(NO_BATTERY_KWH))
    journey = _journey(*narrowed((trip, stowage, supply)), seed_words(seed))
    controllers = {
        "`planned`": Thermostat(),
        "`thermostat`": tuned_thermostat(journey.load),
        "`agent`": shipped_agent(),
        "`hindsight`": _in_hindsight(journey),
    }
    score = cc.score(instance, plan)
    loading = score.equipment + score.transport - truck.cost
    trips = {name: _avoidable_cost(one, journey).item() for name, one in controllers.items()}
    return {"Boxes and cages": loading} | {name: loading + cost for name, cost in trips.items()}


def plans_of(instance: cc.Instance, own: cc.Plan) -> dict[str, cc.Plan]:
    """Load the same goods in three ways."""
    return {
        "`ffd`": cc.solve(instance, "ffd").plan,
        "The env's own": own,
        "`search`": cc.solve(instance, "search", time_limit=SEARCH_S).plan,
    }


def main() -> None:
    """Print the table of docs/results.md on loads and control."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    write = parser.parse_args().write
    found: dict[tuple[str, str], list[dict[str, float]]] = {}
    for day, overrides in DAYS.items():
        core = build_core(TRANSIT_ENV, scale="medium", **overrides)
        for seed in named_seeds("test", "medium"):
            instance, own = core.source.planned(seed)
            for name, plan in plans_of(instance, own).items():
                costs = costs_of(instance, plan, seed, core.energy_price_per_kwh)
                found.setdefault((day, name), []).append(costs)
    columns = list(next(iter(found.values()))[0])
    body = [
        [*names, *(f"{np.mean([one[column] for one in trips]):,.0f}" for column in columns)]
        for names, trips in found.items()
    ]
    publish(markdown_table(["Goods", "Load", *columns], body, left=2), "study", write)


if __name__ == "__main__":
    main()
