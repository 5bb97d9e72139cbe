"""The best schedule of set-points for some journeys, found by gradients through the simulator."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Progress
from cculp_gym.env.transit.surprises import Journey

Schedule = Float[Array, " decisions"]
_MOMENTUM = 0.8
_SCALE_MEMORY = 0.95


def cost_from(journey: Journey, progress: Progress, actions: Schedule) -> Float[Array, ""]:
    """Give the total of a journey that goes on by this schedule. Its past actions are not read."""
    load = journey.load
    # A charge by the minute has no gradient, so its rate is taken for each degree-minute.
    journey = journey._replace(trip=dataclasses.replace(journey.trip, counts_minutes=False))

    def advance(before: Progress, _: None) -> tuple[Progress, None]:
        # Past the end, nothing is aboard and the unit is off.
        decision = jnp.minimum(before.step // load.substeps, load.decisions - 1)
        return dynamics.advance(journey, before, actions[decision])[0], None

    end, _ = jax.lax.scan(advance, progress, length=load.decisions)
    return dynamics.costs(journey, end)["total"]


class _Descent(NamedTuple):
    actions: Schedule
    drift: Schedule  # the running mean of the gradient
    scale: Schedule  # and that of its square
    best: Schedule
    least_cost: Float[Array, ""]


def improved(
    cost: Callable[[Schedule], Array], actions: Schedule, rounds: int, first_step: float
) -> tuple[Schedule, Float[Array, ""]]:
    """Descend with Adam's steps, shrinking to nothing, and give the best schedule and its cost."""

    def descend(before: _Descent, number: Array) -> tuple[_Descent, None]:
        found, gradient = jax.value_and_grad(cost)(before.actions)
        drift = _MOMENTUM * before.drift + (1 - _MOMENTUM) * gradient
        scale = _SCALE_MEMORY * before.scale + (1 - _SCALE_MEMORY) * gradient**2
        size = jnp.sqrt(scale / (1 - _SCALE_MEMORY ** (number + 1))) + 1e-6
        step = first_step * (1 - number / rounds) * drift / size
        after = _Descent(
            actions=(before.actions - step).clip(-1, 1),
            drift=drift,
            scale=scale,
            best=jnp.where(found < before.least_cost, before.actions, before.best),
            least_cost=jnp.minimum(found, before.least_cost),
        )
        return after, None

    zeros = jnp.zeros_like(actions)
    first = _Descent(actions, zeros, zeros, actions, jnp.array(jnp.inf, actions.dtype))
    last, _ = jax.lax.scan(descend, first, jnp.arange(rounds, dtype=actions.dtype))
    return last.best, last.least_cost
