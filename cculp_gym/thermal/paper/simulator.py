"""The paper's model of air, boxes and SKUs. It is pure JAX, in the dtype of its input.

An axis `times` has the start of the route and the end of each step.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.trips import AnyTrip, PaperTrip
from cculp_gym.problem.errors import require_number
from cculp_gym.thermal.exposure import Exposure, Sums, Tally
from cculp_gym.thermal.vehicle import cooling_share, door_minutes

# Time steps per loop pass: XLA fuses them, so the sums stay in registers.
_BLOCK_STEPS = 6
_SIMD_LANES = 8


class Variation(NamedTuple):
    """Conditions other than the instance's own. Each may be traced and vmapped."""

    ambient_shift_c: ArrayLike = 0.0
    box_wear: ArrayLike = 0.0  # the share of each box's time constant that is lost
    q10_scale: ArrayLike = 1.0
    door_scale: ArrayLike = 1.0


def require_variation(variation: Variation) -> None:
    """Refuse the plain numbers of a variation that are out of range. Arrays may be traced."""
    limits: dict[str, dict[str, Any]] = {
        "ambient_shift_c": {},
        "box_wear": {"at_least": 0, "at_most": 0.999},
        "q10_scale": {"above": 0},
        "door_scale": {"at_least": 0},
    }
    for name, value in variation._asdict().items():
        if isinstance(value, int | float):
            require_number(name, value, **limits[name])


def varied(trip: AnyTrip, variation: Variation) -> AnyTrip:
    """Change the conditions of a trip, in either physics."""
    shift_c, wear, q10_scale, door_scale = (
        jnp.asarray(value, trip.goods.q10.dtype) for value in variation
    )
    return dataclasses.replace(
        trip.worn(wear),
        ambient_c=trip.ambient_c + shift_c,
        goods=trip.goods._replace(q10=trip.goods.q10 * q10_scale),
        climates=trip.climates._replace(door_min=trip.climates.door_min * door_scale),
    )


def cooling_c_per_step(trip: PaperTrip) -> Float[AnyArray, " climates"]:
    """Give the most that each unit can pull its air down in one step."""
    share = cooling_share(trip.climates.derating_per_c, trip.ambient_c)
    return trip.step_min * trip.climates.cooling_c_per_min * share


def air_and_boxes(
    trip: PaperTrip,
) -> tuple[Float[Array, "times climates"], Float[Array, "times zones types"]]:
    """Follow the air, and a box of each type in each zone. The goods act on neither."""
    climates = trip.climates
    pull_c = cooling_c_per_step(trip)
    air_rate = trip.step_min / climates.tau_min
    box_rate = trip.step_min / trip.box_tau_min

    def advance(
        now: tuple[Array, Array], door_min: Array
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        air_c, box_c = now
        uncooled_c = air_c - air_rate * (air_c - trip.ambient_c)
        uncooled_c = uncooled_c + climates.door_rise_c_per_min * door_min
        around_c = air_c[trip.zone_climate] + trip.zone_offset_c
        next_air_c = jnp.maximum(uncooled_c - pull_c, jnp.minimum(uncooled_c, climates.setpoint_c))
        next_box_c = box_c - box_rate * (box_c - around_c[:, None])
        return (next_air_c, next_box_c), now

    air_c = jnp.asarray(climates.start_c)
    box_c = air_c[trip.zone_climate][:, None] + jnp.zeros_like(box_rate)
    # With one spare step, the scan also yields the end of the route.
    doors = jnp.pad(door_minutes(trip), ((0, 1), (0, 0)))
    _, history = jax.lax.scan(advance, (air_c, box_c), doors, unroll=4)
    return history


def trajectories(
    trip: PaperTrip, sku_zone: Int[AnyArray, " skus"], sku_type: Int[AnyArray, " skus"]
) -> tuple[
    Float[Array, "climates times"], Float[Array, "zones types times"], Float[Array, "skus times"]
]:
    """Follow the air, every box, and each SKU in the zone and the box type that it is given."""
    air_c, boxes_c = air_and_boxes(trip)
    rate = trip.step_min / trip.goods.tau_min

    def advance(sku_c: Array, box_c: Array) -> tuple[Array, Array]:
        return sku_c - rate * (sku_c - box_c[sku_zone, sku_type]), sku_c

    _, skus_c = jax.lax.scan(advance, jnp.asarray(trip.goods.start_c), boxes_c)
    return air_c.T, jnp.moveaxis(boxes_c, 0, -1), skus_c.T


def exposure(trip: PaperTrip) -> Exposure:
    """Run every SKU through every zone and box type, keeping only sums over time."""
    count = len(trip.goods.start_c)
    # SKUs lie on the last axis, padded to whole SIMD vectors.
    padding = (0, -count % _SIMD_LANES)
    goods = jax.tree.map(lambda values: jnp.pad(values, padding, "edge"), trip.goods)
    rate = trip.step_min / goods.tau_min
    tally = Tally(trip, goods)
    _, boxes_c = air_and_boxes(trip)
    boxes_c = boxes_c[:-1]
    places = boxes_c.shape[1:]

    def advance_block(sums: Sums, block: tuple[Array, Array | int]) -> tuple[Sums, None]:
        block_c, first_step = block
        for offset in range(len(block_c)):
            sku_c = sums.sku_c - rate * (sums.sku_c - block_c[offset][..., None])
            sums = tally.add(sums, sku_c, first_step + offset)
        return sums, None

    sums = tally.start(jnp.zeros((*places, len(rate)), boxes_c.dtype))
    in_blocks = trip.steps - trip.steps % _BLOCK_STEPS
    blocks = boxes_c[:in_blocks].reshape(-1, _BLOCK_STEPS, *places)
    first_steps = jnp.arange(1, in_blocks + 1, _BLOCK_STEPS, dtype=jnp.int32)
    sums, _ = jax.lax.scan(advance_block, sums, (blocks, first_steps))
    sums, _ = advance_block(sums, (boxes_c[in_blocks:], in_blocks + 1))
    return jax.tree.map(lambda values: jnp.moveaxis(values, -1, 0)[:count], tally.exposure(sums))
