"""The controllers in other conditions, and how cold they let the goods' surroundings get."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from tools.publish import add_write_option, publish
from tools.tune_transit import best_thermostat, journeys_of

from cculp_gym.env.registry import ENVS, TRANSIT_ENV
from cculp_gym.env.seeds import SEED_SETS
from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.history import history_of
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.files.tables import markdown_table
from cculp_gym.policies.transit.base import Controller, driven
from cculp_gym.policies.transit.hindsight import in_hindsight
from cculp_gym.policies.transit.mpc import Mpc
from cculp_gym.policies.transit.network import TransitNetwork

SEEDS = 20
TUNING_SEEDS = 100
CONDITIONS: dict[str, dict[str, float]] = {
    "As usual": {},
    "A battery of 2 kWh": {"battery_kwh": 2},
    "Energy at ten times the price": {"energy_price_per_kwh": 30},
    "A tenth of the penalty": {"penalty_rate": 0.1},
    "38 °C outside": {"ambient_c": 38},
    "-5 °C outside": {"ambient_c": -5},
}
_CHILLED_ABOVE_C = -10


@jax.jit
def played(controller: Controller, journey: Journey) -> Float[Array, "3"]:
    """Give the avoidable cost, the most below its range that a SKU gets, and the coldest box."""
    end, actions = driven(controller, journey)
    history = history_of(journey, actions)
    goods = journey.trip.goods
    # The air in a box is what has moved its goods.
    rise_c = history.sku_c[1:] - history.sku_c[:-1]
    box_c = history.sku_c[:-1] + rise_c * goods.tau_min.ravel() / journey.load.step_min
    is_chilled = goods.min_c.ravel() > _CHILLED_ABOVE_C
    figures = [
        dynamics.outcome(journey, end)["metrics"]["avoidable"],
        jnp.nanmax(history.min_c - history.sku_c),
        jnp.nanmin(box_c, where=is_chilled, initial=99),
    ]
    return jnp.stack(figures)


def shipped_agent() -> TransitNetwork:
    """Load the weights of `agent`."""
    return TransitNetwork.load(str(ENVS[TRANSIT_ENV].weights))


def figures_in(arguments: dict[str, float]) -> dict[str, Float[np.ndarray, "seeds 3"]]:
    """Play Medium test trips. The thermostat is tuned anew for these conditions."""
    tuning = journeys_of("medium", SEED_SETS["tuning"], TUNING_SEEDS, **arguments)
    batch = jax.device_get(journeys_of("medium", SEED_SETS["test"], SEEDS, **arguments))
    journeys = [jax.tree.map(lambda values, at=at: values[at], batch) for at in range(SEEDS)]
    controllers = {"thermostat": best_thermostat(tuning), "mpc": Mpc(), "agent": shipped_agent()}
    found = {name: [played(own, one) for one in journeys] for name, own in controllers.items()}
    found["hindsight"] = [played(jax.jit(in_hindsight)(one), one) for one in journeys]
    return {name: np.array(figures) for name, figures in found.items()}


def main() -> None:
    """Print two tables of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_write_option(parser)
    write = parser.parse_args().write
    found = {label: figures_in(arguments) for label, arguments in CONDITIONS.items()}
    usual = found["As usual"]
    header = ["", *(f"`{name}`" for name in usual)]
    body = [
        [label, *(f"{one[:, 0].mean():.1f}" for one in figures.values())]
        for label, figures in found.items()
    ]
    publish(markdown_table(header, body), "conditions", write)
    extremes = {
        "The furthest below its range that a SKU gets, °C": lambda one: one[:, 1].max(initial=0),
        "The coldest air in a box of chilled goods, °C": lambda one: one[:, 2].min(),
    }
    body = [
        [label, *(f"{of(one):.1f}" for one in usual.values())] for label, of in extremes.items()
    ]
    publish(markdown_table(header, body), "cold", write)


if __name__ == "__main__":
    main()
