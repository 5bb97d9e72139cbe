"""Forward-Euler temperatures of air, boxes and SKUs. Pure JAX, in the dtype of its input."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.problem.dtypes import Array
from cculp_gym.problem.physics import Physics

RATED_AMBIENT_C = 25
LEAST_COOLING_SHARE = 0.1
# An excess this small is rounding, not an excursion.
TOLERANCE_C = 1e-6
# Time steps per loop pass: XLA fuses them, so the sums stay in registers.
_BLOCK_STEPS = 6
_SIMD_LANES = 8
# Least relative squares fit of 2 ** x on [0, 1], highest power first.
_EXP2_POLYNOMIAL = (
    0.00187623429,
    0.00899259431,
    0.0558235814,
    0.240154545,
    0.693152965,
    0.999999927,
)


class Exposure(NamedTuple):
    """What the route does to each SKU in each zone and box type. All are [N, Z, T]."""

    damage: Array
    spoilage: Array
    penalty: Array
    warm_steps: Array
    cold_steps: Array
    peak_c: Array


class Variation(NamedTuple):
    """Conditions other than the instance's own. Each may be traced and vmapped."""

    ambient_shift_c: Array = 0.0
    box_wear: Array = 0.0  # the share of each box's time constant that is lost
    q10_scale: Array = 1.0
    door_scale: Array = 1.0


def varied(physics: Physics, variation: Variation) -> Physics:
    shift_c, wear, q10_scale, door_scale = (
        jnp.asarray(value, physics.box_tau_min.dtype) for value in variation
    )
    return dataclasses.replace(
        physics,
        ambient_c=physics.ambient_c + shift_c,
        box_tau_min=physics.box_tau_min * (1 - wear),
        goods=physics.goods._replace(q10=physics.goods.q10 * q10_scale),
        climates=physics.climates._replace(door_min=physics.climates.door_min * door_scale),
    )


def door_minutes(physics: Physics) -> Array:
    """[steps, C] how long the door stands open in each step."""
    dt, climates = physics.step_min, physics.climates
    starts = jnp.arange(physics.steps, dtype=climates.door_min.dtype) * dt

    def add_stop(open_min: Array, stop: tuple[Array, Array]) -> tuple[Array, None]:
        # Measured from the step's start, so that float32 keeps a door's length late in the route.
        opens = stop[0][:, None] - starts
        return open_min + (jnp.clip(opens + stop[1][:, None], 0, dt) - jnp.clip(opens, 0, dt)), None

    shut = jnp.zeros((len(climates.door_min), physics.steps), starts.dtype)
    stops = (climates.stop_at_min.T, climates.door_min.T)
    return jnp.minimum(dt, jax.lax.scan(add_stop, shut, stops, unroll=5)[0]).T


def cooling_c_per_step(physics: Physics) -> Array:
    """[C] the most that the unit can pull the air down in one step."""
    heat_c = jnp.maximum(0, physics.ambient_c - RATED_AMBIENT_C)
    share = jnp.maximum(LEAST_COOLING_SHARE, 1 - physics.climates.derating_per_c * heat_c)
    return physics.step_min * physics.climates.cooling_c_per_min * share


def air_and_boxes(physics: Physics) -> tuple[Array, Array]:
    """Air [steps + 1, C] and box [steps + 1, Z, T] temperatures."""
    dt, climates = physics.step_min, physics.climates
    pull_c = cooling_c_per_step(physics)
    air_rate, box_rate = dt / climates.tau_min, dt / physics.box_tau_min

    def advance(now: tuple[Array, Array], door_min: Array) -> tuple[Array, Array]:
        air_c, box_c = now
        free_c = air_c - air_rate * (air_c - physics.ambient_c)
        free_c = free_c + climates.door_rise_c_per_min * door_min
        around_c = air_c[physics.zone_climate] + physics.zone_offset_c
        return (
            jnp.maximum(free_c - pull_c, jnp.minimum(free_c, climates.setpoint_c)),
            box_c - box_rate * (box_c - around_c[:, None]),
        ), now

    air_c = jnp.asarray(climates.start_c)
    box_c = air_c[physics.zone_climate][:, None] + jnp.zeros_like(box_rate)
    # One spare step, so that the scan also yields the end of the route.
    doors = jnp.pad(door_minutes(physics), ((0, 1), (0, 0)))
    return jax.lax.scan(advance, (air_c, box_c), doors, unroll=4)[1]


def trajectories(physics: Physics, sku_zone: Array, sku_type: Array) -> tuple[Array, Array, Array]:
    """Air [C, steps + 1], boxes [Z, T, steps + 1] and SKUs [N, steps + 1] in the given places."""
    air_c, boxes_c = air_and_boxes(physics)
    rate = physics.step_min / physics.goods.tau_min

    def advance(sku_c: Array, box_c: Array) -> tuple[Array, Array]:
        return sku_c - rate * (sku_c - box_c[sku_zone, sku_type]), sku_c

    skus_c = jax.lax.scan(advance, jnp.asarray(physics.goods.start_c), boxes_c)[1]
    return air_c.T, jnp.moveaxis(boxes_c, 0, -1), skus_c.T


def exp2(power: Array) -> Array:
    """2 ** power. XLA's exp is most of a cost table's time, so float32 takes a shorter way.

    The whole part goes into the exponent bits and a polynomial does the rest, to within 3e-7.
    It holds while the result is a normal float32.
    """
    if power.dtype != jnp.float32:
        return jnp.exp2(power)
    whole = jnp.floor(power)
    part, result = power - whole, jnp.float32(_EXP2_POLYNOMIAL[0])
    for coefficient in _EXP2_POLYNOMIAL[1:]:
        result = result * part + coefficient
    # Adding 2 ** 23 leaves the biased exponent in the low bits, with no conversion.
    exponent_bits = jax.lax.bitcast_convert_type(whole + (2**23 + 127), jnp.int32) << 23
    return result * jax.lax.bitcast_convert_type(exponent_bits, jnp.float32)


class _Sums(NamedTuple):
    sku_c: Array
    decay: Array
    warm_steps: Array
    cold_steps: Array
    warm_degrees: Array
    cold_degrees: Array
    peak_c: Array


def exposure(physics: Physics) -> Exposure:
    """Run every SKU through every zone and box type, keeping only sums over time.

    Under `jit`, the sums that the caller does not use are never computed.
    """
    count = len(physics.goods.start_c)
    # SKUs lie on the last axis, padded to whole SIMD vectors.
    goods = jax.tree.map(lambda a: jnp.pad(a, (0, -count % _SIMD_LANES), "edge"), physics.goods)
    dt = physics.step_min
    rate, doublings_per_c = dt / goods.tau_min, jnp.log2(goods.q10) / 10
    boxes_c = air_and_boxes(physics)[1][:-1]

    def decay_rate(sku_c: Array) -> Array:
        return exp2(doublings_per_c * (sku_c - goods.reference_c))

    def advance(sums: _Sums, box_c: Array, step: Array) -> _Sums:
        sku_c = sums.sku_c - rate * (sums.sku_c - box_c[..., None])
        aboard = step <= goods.last_step if physics.unloads_early else True
        over_c, under_c = sku_c - goods.max_c, goods.min_c - sku_c
        warm, cold = aboard & (over_c > TOLERANCE_C), aboard & (under_c > TOLERANCE_C)
        return _Sums(
            sku_c,
            sums.decay + jnp.where(aboard, decay_rate(sku_c), 0),
            sums.warm_steps + warm,
            sums.cold_steps + cold,
            sums.warm_degrees + jnp.where(warm, over_c, 0),
            sums.cold_degrees + jnp.where(cold, under_c, 0),
            jnp.where(aboard, jnp.maximum(sums.peak_c, sku_c), sums.peak_c),
        )

    def advance_block(sums: _Sums, block: tuple[Array, Array]) -> tuple[_Sums, None]:
        block_c, first_step = block
        for k in range(len(block_c)):
            sums = advance(sums, block_c[k], first_step + k)
        return sums, None

    zeros = jnp.zeros((*boxes_c.shape[1:], len(rate)), boxes_c.dtype)
    start_c = zeros + goods.start_c
    sums = _Sums(start_c, zeros + decay_rate(goods.start_c), zeros, zeros, zeros, zeros, start_c)
    blocked = physics.steps - physics.steps % _BLOCK_STEPS
    blocks = boxes_c[:blocked].reshape(-1, _BLOCK_STEPS, *boxes_c.shape[1:])
    first_steps = jnp.arange(1, blocked + 1, _BLOCK_STEPS, dtype=jnp.int32)
    sums = jax.lax.scan(advance_block, sums, (blocks, first_steps))[0]
    sums = advance_block(sums, (boxes_c[blocked:], blocked + 1))[0]

    damage = dt / goods.shelf_life_min * sums.decay
    warm, cold = sums.warm_degrees, sums.cold_degrees
    if physics.counts_minutes:
        warm, cold = sums.warm_steps, sums.cold_steps
    penalty = physics.penalty_rate * dt * warm
    if physics.penalises_cold:
        penalty = penalty + physics.cold_penalty_rate * dt * cold
    spoilage = goods.value * loss_share(damage, physics.loss_curve)
    result = Exposure(damage, spoilage, penalty, sums.warm_steps, sums.cold_steps, sums.peak_c)
    return jax.tree.map(lambda a: jnp.moveaxis(a, -1, 0)[:count], result)


def loss_share(damage: Array, curve: Array) -> Array:
    """Interpolate the loss curve, flat past its ends: a sum of ramps needs no search."""
    lows, highs = curve[:-1, 0], curve[1:, 0]
    slopes = (curve[1:, 1] - curve[:-1, 1]) / (highs - lows)
    return curve[0, 1] + (slopes * (jnp.clip(damage[..., None], lows, highs) - lows)).sum(-1)


def avoidable_table(allowed: Array, exposure: Exposure) -> tuple[Array, Array]:
    """Each SKU's cheapest entry [N], and the cost above it [N, Z, T], infinite where barred."""
    xp = exposure.spoilage.__array_namespace__()
    table = xp.where(allowed, exposure.spoilage + exposure.penalty, xp.inf)
    cheapest = table.min(axis=(1, 2))
    return cheapest, table - cheapest[:, None, None]
