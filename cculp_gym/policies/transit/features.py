"""What the network reads of a load. Nothing in it depends on the currency or on the load's size."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.load import SETPOINT_SPAN_C, Load
from cculp_gym.policies.transit.estimator import Estimate
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.thermal import transit
from cculp_gym.thermal.heat.balance import inside_of

OF_A_SKU = 15
OF_THE_VEHICLE = 18
_NEAR_C = 1.5  # a margin of several times this is as good as any
_FAR_C = 30
_TINY = 1e-9
_SOON_MIN = 20


class Features(NamedTuple):
    """The SKUs, two weights by which to pool them, and the vehicle."""

    skus: Float[Array, "skus features"]
    stake: Float[Array, " skus"]  # its share in what a colder minute saves
    exposure: Float[Array, " skus"]  # what its excursion would cost, in the same unit
    is_real: Bool[Array, " skus"]  # it is still to be delivered
    vehicle: Float[Array, " features"]


def read(load: Load, estimate: Estimate, readings: Readings) -> Features:
    """Describe each SKU by how near its limits it is, and where each set-point would take it."""
    goods = load.trip.goods
    cargo = load.cargo
    is_real = readings.to_deliver
    contents = estimate.contents()
    sku_c = contents.sku_c
    planned_min = jnp.maximum(0, readings.minute - readings.late_min)
    left_min = jnp.maximum(load.step_min, goods.last_step * load.step_min - planned_min)

    # Each box is taken as one lump between its wall and its coolant.
    inside = inside_of(cargo.boxes, contents, is_real)
    outer_ua = cargo.boxes.ua_w_per_k + inside.coolant_ua
    air_share = cargo.boxes.ua_w_per_k / outer_ua
    closed = -jnp.expm1(-left_min / (goods.tau_min * (1 + inside.goods_ua / outer_ua)))
    around_c = load.vehicle.setpoint_c + estimate.errors_c[1] + cargo.offset_c
    settles_c = air_share * around_c + (1 - air_share) * inside.coolant_c
    end_c = sku_c + closed * (settles_c - sku_c)
    reach_c = closed * air_share * SETPOINT_SPAN_C

    # The offset of the set-point at which the air in each box would start to freeze its goods.
    freezing_c = transit.freezing_c(goods)
    held_off_w = inside.goods_w + inside.coolant_ua * inside.coolant_c
    held_off_w -= (inside.goods_ua + inside.coolant_ua) * freezing_c
    frost_around_c = freezing_c - jnp.maximum(0, held_off_w) / cargo.boxes.ua_w_per_k
    frost_at_c = jnp.where(transit.must_not_freeze(goods), frost_around_c - around_c, -_FAR_C)
    draught_c = transit.box_offsets_c(cargo, estimate.space.cooling_w) - cargo.offset_c

    rate = goods.q10 ** ((sku_c - goods.reference_c) / 10) / goods.shelf_life_min
    spoilage_per_c = goods.value * rate * jnp.log(goods.q10) / 10
    leverage = is_real * closed * air_share
    saving = (leverage * spoilage_per_c).sum() + _TINY
    warm_rate, cold_rate = load.trip.penalty_rates(goods)
    columns = [
        _margin(sku_c - goods.min_c),
        _margin(goods.max_c - sku_c),
        _margin(end_c - goods.min_c),
        _margin(goods.max_c - end_c),
        _margin(end_c - reach_c - goods.min_c),
        _margin(goods.max_c - end_c + reach_c),
        _margin((goods.min_c - settles_c) / air_share / 3),
        _margin((frost_at_c + SETPOINT_SPAN_C) / 3),
        _margin((frost_at_c - draught_c + SETPOINT_SPAN_C) / 3),
        jnp.tanh(left_min / 150),
        jnp.tanh(left_min / 30),
        reach_c / 2,
        2 * cargo.position - 1,
        _ratio(leverage * cold_rate, saving),
        _ratio(leverage * warm_rate, saving),
    ]
    return Features(
        skus=jnp.stack(jnp.broadcast_arrays(*columns), -1).reshape(-1, OF_A_SKU),
        stake=(leverage * spoilage_per_c / saving).ravel(),
        exposure=(leverage * cold_rate / (saving + (leverage * cold_rate).sum() / 10)).ravel() / 3,
        is_real=is_real.ravel(),
        vehicle=_vehicle(load, estimate, readings, saving, (is_real * left_min).max()),
    )


def _vehicle(
    load: Load, estimate: Estimate, readings: Readings, saving: Array, left_min: Array
) -> Float[Array, " features"]:
    vehicle = load.vehicle
    planned_c = vehicle.setpoint_c
    until_min = vehicle.stop_at_min + readings.late_min - readings.minute
    door_w_min_per_k = (until_min > 0) * vehicle.door_min * vehicle.door_ua_w_per_k
    # What a minute with the air a degree colder costs in energy.
    leak_w_per_k = vehicle.ua_w_per_k + door_w_min_per_k.sum() / jnp.maximum(_SOON_MIN, left_min)
    kwh_per_min = leak_w_per_k / transit.cooling_per_input(planned_c, readings.outside_c) / 60_000
    needed_kwh = kwh_per_min * jnp.maximum(1, readings.outside_c - planned_c) * (left_min + 1)
    battery_kwh = readings.battery_share * load.supply.battery_kwh
    values = [
        jnp.minimum(0, readings.minute) / 30,
        readings.minute < 0,
        jnp.tanh(left_min / 150),
        jnp.tanh(left_min / 30),
        (readings.air_c - planned_c) / 10,
        (estimate.space.wall_c - planned_c) / 10,
        (readings.outside_c - planned_c) / 20,
        readings.open_share,
        estimate.errors_c[1],
        3 * jnp.sqrt(estimate.covariance[0, 0]),
        estimate.power_left,
        estimate.space.cooling_w / (1000 * vehicle.cooling_kw),
        jnp.log1p(leak_w_per_k / 50),
        jnp.log1p((door_w_min_per_k * jnp.exp(-jnp.abs(until_min) / _SOON_MIN)).sum() / 2000),
        jnp.log1p(vehicle.door_ua_w_per_k / 500),
        jnp.tanh(leak_w_per_k / vehicle.cooling_kw / 100),
        _ratio(kwh_per_min * load.supply.energy_price_per_kwh, saving),
        jnp.tanh(battery_kwh / needed_kwh / 2),
    ]
    return jnp.stack(values)


def _margin(celsius: AnyArray) -> Array:
    return 2 * jnp.tanh(celsius / _NEAR_C)


def _ratio(part: Array, whole: Array) -> Array:
    """Give the logarithm of a ratio, squeezed to between -2 and 2."""
    return 2 * jnp.tanh(jnp.log((part + _TINY) / whole) / 4)
