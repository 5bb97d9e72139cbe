"""What a controller sees, as arrays of moderate size. docs/transit.md explains each column."""

import gymnasium as gym
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32

from cculp_gym.env.transit.dynamics import Readings, at_probe
from cculp_gym.env.transit.load import DECISION_MIN, NO_BATTERY_KWH, Load
from cculp_gym.problem.arrays.dtypes import AnyArray

Observation = dict[str, Float32[Array, "..."]]

LIVE_KEYS = ("sensors", "to_deliver")
LIMIT = 10
_DEGREES = 10
_MINUTES = 300
_DOOR_MINUTES = 10


def planned_part(load: Load) -> Observation:
    """Give the keys that stay the same through an episode."""
    vehicle = load.vehicle
    hourly_c = load.trip.ambient_c[:: 60 // DECISION_MIN * load.substeps]
    timetable = [vehicle.stop_at_min / _MINUTES, vehicle.door_min / _DOOR_MINUTES]
    return _limited(
        manifest=_manifest(load),
        timetable=jnp.stack(timetable, -1),
        forecast=_from_setpoint(load, hourly_c),
        vehicle=_vehicle(load),
    )


def live_part(load: Load, readings: Readings) -> Observation:
    """Give the keys that change with each step."""
    sensors = [
        readings.minute / _MINUTES,
        readings.late_min / 60,
        _from_setpoint(load, readings.air_c),
        # Nearly all of its range is the plan's own, so the difference gets a finer scale.
        readings.probe_c - at_probe(load, load.trip.goods.start_c),
        _from_setpoint(load, readings.outside_c),
        _from_setpoint(load, readings.setpoint_c),
        readings.open_share,
        readings.energy_kwh * 60 / DECISION_MIN / load.vehicle.cooling_kw,
        readings.battery_share,
    ]
    return _limited(sensors=jnp.stack(sensors), to_deliver=readings.to_deliver.T.ravel())


def space_of(shapes: dict[str, tuple[int, ...]]) -> gym.spaces.Dict:
    """Give the space of observations with these shapes."""
    return gym.spaces.Dict(
        {key: gym.spaces.Box(-LIMIT, LIMIT, shape, np.float32) for key, shape in shapes.items()}
    )


def _manifest(load: Load) -> Array:
    goods = load.trip.goods
    boxes = load.cargo.boxes
    coolants = boxes.coolants
    has_coolant = coolants.ua_w_per_k > 0
    warm_rate, cold_rate = load.trip.penalty_rates(goods)
    rate_at_start = goods.q10 ** ((goods.start_c - goods.reference_c) / 10)
    is_probed = jnp.arange(goods.start_c.size) == load.probe
    columns = [
        goods.last_step * load.step_min / _MINUTES,
        _from_setpoint(load, goods.start_c),
        _from_setpoint(load, goods.min_c),
        _from_setpoint(load, goods.max_c),
        jnp.log1p(60 * goods.value * rate_at_start / goods.shelf_life_min),
        jnp.log(goods.q10),
        jnp.log1p(warm_rate),
        jnp.log1p(cold_rate),
        jnp.log1p(goods.tau_min / 60),
        jnp.log1p(boxes.sku_ua_w_per_k),
        jnp.log1p(boxes.ua_w_per_k),
        jnp.log1p(coolants.ua_w_per_k),
        has_coolant * _from_setpoint(load, coolants.melt_c),
        has_coolant * coolants.kg * coolants.latent_kj_per_kg / 1000,
        load.cargo.offset_c / _DEGREES,
        load.cargo.position,
        is_probed.reshape(goods.start_c.shape),
    ]
    table = jnp.stack(jnp.broadcast_arrays(*columns), -1) * (goods.last_step >= 0)[..., None]
    return table.swapaxes(0, 1).reshape(-1, len(columns))


def _vehicle(load: Load) -> Array:
    vehicle = load.vehicle
    battery_kwh = load.supply.battery_kwh
    values = [
        vehicle.setpoint_c / _DEGREES,
        jnp.log1p(vehicle.cooling_kw),
        jnp.log1p(vehicle.heating_kw),
        jnp.log1p(vehicle.ua_w_per_k / 10),
        jnp.log1p(vehicle.door_ua_w_per_k / 1000),
        jnp.log1p(vehicle.heat_capacity_kj_per_k / 100),
        jnp.log1p(load.supply.energy_price_per_kwh),
        (battery_kwh < NO_BATTERY_KWH) * jnp.log1p(battery_kwh),
    ]
    return jnp.stack(values)


def _from_setpoint(load: Load, celsius: AnyArray) -> AnyArray:
    return (celsius - load.vehicle.setpoint_c) / _DEGREES


def _limited(**arrays: AnyArray) -> Observation:
    return {key: jnp.asarray(one, jnp.float32).clip(-LIMIT, LIMIT) for key, one in arrays.items()}
