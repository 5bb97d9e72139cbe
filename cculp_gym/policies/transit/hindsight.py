"""The best schedule that is found with the whole trip known. It is no proven bound."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.load import DECISION_MIN, DEPOT_MIN, Load
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.policies.transit.base import Controller
from cculp_gym.policies.transit.schedules import Schedule, cost_from, improved

ROUNDS = 600
FIRST_STEP = 0.05
_FIRST_ACTIONS = (-1.0, -0.3, 0.6)


class Scheduled(Controller):
    """Plays a schedule that was made beforehand."""

    actions: Schedule

    def act(self, load: Load, memory: Any, readings: Readings) -> tuple[Any, Float[Array, ""]]:
        """Go by the clock alone."""
        return memory, self.actions[decision_at(readings)]


def decision_at(readings: Readings) -> Array:
    """Give the number of the action that is due."""
    return jnp.round((readings.minute + DEPOT_MIN) / DECISION_MIN).astype(jnp.int32)


def in_hindsight(
    journey: Journey, rounds: int = ROUNDS, first_step: float = FIRST_STEP
) -> Scheduled:
    """Improve several even schedules on the true trip, and keep the best."""
    progress, _ = dynamics.start(journey)
    cost = functools.partial(cost_from, journey, progress)
    even = jnp.ones(journey.load.decisions, progress.energy_kwh.dtype)
    starts = jnp.stack([action * even for action in _FIRST_ACTIONS])
    schedules, costs = jax.vmap(lambda start: improved(cost, start, rounds, first_step))(starts)
    return Scheduled(schedules[costs.argmin()])
