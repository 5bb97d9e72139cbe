"""The heat balance of a box on its own, for an env that simulates one box in each step.

The axis `places` runs over the SKUs of a box. Any further axes are boxes, and broadcast.

XLA's time goes with the number of arrays that a loop writes. So a first loop, of few arrays, finds
the air in the box. Given that air the SKUs are independent, and a second loop follows them through
many steps in each turn.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.sizes import filled_up, rounded_up
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.thermal.exposure import Sums, Tally
from cculp_gym.thermal.heat.balance import (
    Boxes,
    Contents,
    box_step,
    sku_step,
    start_enthalpy,
    wall_and_coolant,
)

_STEPS_IN_A_TURN = 12


class BoxRun(NamedTuple):
    """What happens in one box over the route."""

    cost: Float[Array, " places"]  # spoilage and penalty
    # Of a SKU's temperatures after each step. It stays as it is once it has left.
    coldest_c: Float[Array, " places"]
    warmest_c: Float[Array, " places"]
    box_c: Float[Array, " steps"]  # the air in the box
    coolant_kj_per_kg: Float[Array, " steps"]


class _SoFar(NamedTuple):
    sums: Sums
    coldest_c: Float[Array, " places"]
    warmest_c: Float[Array, " places"]


def run_box(
    trip: HeatTrip,
    goods: Goods,
    sku_ua_w_per_k: Float[AnyArray, " places"],
    around_c: Float[Array, " steps"],
    box_type: Int[AnyArray, ""],
) -> BoxRun:
    """Simulate one box. A SKU of no conductance, value or steps aboard is an empty place."""
    wall, coolant = wall_and_coolant(trip, box_type)
    box = Boxes(wall, coolant, None, sku_ua_w_per_k, goods.tau_min)
    # The sum has the shape to which all the inputs broadcast.
    zeros = jnp.zeros_like(goods.start_c + around_c[0] + wall)

    def advance(
        now: Contents, outside: tuple[Array, Array]
    ) -> tuple[Contents, tuple[Array, Array]]:
        step, air_c = outside
        after, box_c = box_step(box, now, air_c, step <= goods.last_step, trip.step_min)
        return after, (box_c, after.coolant_kj_per_kg)

    start = Contents(zeros + goods.start_c, zeros.sum(0) + start_enthalpy(coolant))
    steps = jnp.arange(1, trip.steps + 1, dtype=jnp.int32)
    by_step: tuple[Array, Array]
    _, by_step = jax.lax.scan(advance, start, (steps, around_c))
    box_c, coolant_kj_per_kg = by_step
    return BoxRun(*_follow_skus(trip, goods, box_c, zeros), box_c, coolant_kj_per_kg)


def _follow_skus(
    trip: HeatTrip, goods: Goods, box_c: Float[Array, " steps"], zeros: Float[Array, " places"]
) -> tuple[Float[Array, " places"], Float[Array, " places"], Float[Array, " places"]]:
    """Give each SKU's cost in this air, with its lowest and its highest temperature."""
    tally = Tally(trip, goods)

    def advance(so_far: _SoFar, turn: tuple[Array, Array]) -> tuple[_SoFar, None]:
        for step, air_c in zip(*turn, strict=True):
            aboard = step <= goods.last_step
            sku_c = sku_step(so_far.sums.sku_c, air_c, aboard, trip.step_min, goods.tau_min)
            so_far = _SoFar(
                sums=tally.add(so_far.sums, sku_c, step),
                coldest_c=jnp.where(sku_c < so_far.coldest_c, sku_c, so_far.coldest_c),
                warmest_c=jnp.where(sku_c > so_far.warmest_c, sku_c, so_far.warmest_c),
            )
        return so_far, None

    # No SKU is aboard in the steps that fill up the last turn.
    length = rounded_up(trip.steps, _STEPS_IN_A_TURN)
    steps = jnp.arange(1, length + 1, dtype=jnp.int32).reshape(-1, _STEPS_IN_A_TURN)
    air_c = filled_up(box_c, (length,)).reshape(*steps.shape, *box_c.shape[1:])
    start = _SoFar(tally.start(zeros), zeros + np.inf, zeros - np.inf)
    end, _ = jax.lax.scan(advance, start, (steps, air_c))
    exposure = tally.exposure(end.sums)
    return jnp.add(exposure.spoilage, exposure.penalty), end.coldest_c, end.warmest_c
