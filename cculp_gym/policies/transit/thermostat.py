"""One set-point for pre-cooling, and one for the road."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.load import SETPOINT_SPAN_C, Load
from cculp_gym.policies.transit.base import Controller

# By the number of boxes of each scale: the offsets at the depot and on the road.
TUNED_OFFSETS_C = {10: (5.0, -0.2), 20: (-2.0, -0.4), 40: (-5.0, -0.5)}


class Thermostat(Controller):
    """Holds two set-points, given in degrees from the planned one, whatever the sensors say."""

    depot_offset_c: Float[Array, ""] | float = 0.0
    road_offset_c: Float[Array, ""] | float = 0.0

    def act(self, load: Load, memory: Any, readings: Readings) -> tuple[Any, Float[Array, ""]]:
        """Go by the clock alone."""
        offset_c = jnp.where(readings.minute < 0, self.depot_offset_c, self.road_offset_c)
        return memory, offset_c / SETPOINT_SPAN_C


def tuned_thermostat(load: Load) -> Thermostat:
    """Give the thermostat that was tuned on the scale nearest to this load's."""
    boxes = len(load.cargo.position)
    return Thermostat(*TUNED_OFFSETS_C[min(TUNED_OFFSETS_C, key=lambda own: abs(own - boxes))])
