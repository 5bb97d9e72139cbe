"""A journey's course under some actions, replayed for a picture or for a look at a controller."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Progress
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.thermal.transit import History


def history_of(journey: Journey, actions: Float[Array, " decisions"]) -> History:
    """Play the actions, and keep the true temperatures after each."""
    load = journey.load
    goods = journey.trip.goods

    def advance(before: Progress, action: Array) -> tuple[Progress, History]:
        after, readings = dynamics.advance(journey, before, action)
        route_step = after.step - load.depot_steps
        aboard = (route_step >= 0) & (route_step <= goods.last_step)
        return after, History(
            minute=readings.minute,
            setpoint_c=readings.setpoint_c,
            air_c=after.space.air_c,
            ambient_c=journey.ambient_c[before.step],
            open_share=readings.open_share,
            sku_c=jnp.where(aboard, after.sums.sku_c, jnp.nan).ravel(),
            min_c=jnp.ravel(goods.min_c),
            max_c=jnp.ravel(goods.max_c),
            energy_kwh=after.energy_kwh,
            cost=dynamics.costs(journey, after)["total"],
        )

    return jax.lax.scan(advance, dynamics.start(journey)[0], actions)[1]
