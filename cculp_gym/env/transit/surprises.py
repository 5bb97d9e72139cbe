"""How a real trip differs from its plan. No action changes it, so all policies meet the same."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from cculp_gym.env.transit.load import DEPOT_MIN, LOADING_MIN, MOST_DELAY_MIN, Load
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.thermal.vehicle import door_minutes

# A generator's own draws never reach this stream.
FIRST_STREAM = 500
SENSORS = 3  # the return air, the probe and the outside air
# Each pair is the range that a value is drawn from.
WALL_FACTOR = (0.8, 1.3)
SUN_C = (0, 6)
FORECAST_ERROR_C = (-3, 3)
LOAD_SHIFT_C = (-0.5, 1.5)
SKU_SHIFT_C = (-0.3, 0.3)
DOOR_FACTOR = (0.5, 2)
TRAFFIC_MIN = (0, 20)
JAM_MIN = (0, MOST_DELAY_MIN - TRAFFIC_MIN[1])
JAM_PCT = 25
FAILURE_PCT = 15
POWER_LEFT = (0.3, 0.7)
BIAS_C = (-0.5, 0.5)
NOISE_C = (-0.25, 0.25)
_LEVELS = 10_000


class Surprises(NamedTuple):
    """What is hidden from a controller. Minutes count from the departure."""

    wall_factor: Float[Array, ""]
    sun_c: Float[Array, ""]
    forecast_error_c: Float[Array, "2"]  # at the start of the episode, and at its end
    start_shift_c: Float[Array, "lines boxes"]
    door_factor: Float[Array, " openings"]  # for the loading, and then for each stop
    traffic_min: Float[Array, ""]  # a delay that grows evenly over the route
    jam_min: Float[Array, ""]
    jam_at_min: Float[Array, ""]  # of the timetable
    power_left: Float[Array, ""]
    failure_at_min: Float[Array, ""]
    bias_c: Float[Array, " sensors"]
    noise_c: Float[Array, "readings sensors"]


def draw_surprises(load: Load, random: RandomStreams) -> Surprises:
    """Draw the trip of a seed."""

    def uniform(limits: tuple[float, float], *shape: int) -> Array:
        low, high = limits
        share = jnp.asarray(random.between(0, _LEVELS, shape), load.trip.ambient_c.dtype) / _LEVELS
        return low + (high - low) * share

    goods = load.trip.goods
    return Surprises(
        wall_factor=uniform(WALL_FACTOR),
        sun_c=uniform(SUN_C),
        forecast_error_c=uniform(FORECAST_ERROR_C, 2),
        start_shift_c=uniform(LOAD_SHIFT_C) + uniform(SKU_SHIFT_C, *goods.start_c.shape),
        door_factor=uniform(DOOR_FACTOR, 1 + len(load.vehicle.door_min)),
        traffic_min=uniform(TRAFFIC_MIN),
        jam_min=jnp.where(random.chance(JAM_PCT), uniform(JAM_MIN), 0),
        jam_at_min=uniform((0, load.route_min)),
        power_left=jnp.where(random.chance(FAILURE_PCT), uniform(POWER_LEFT), 1),
        failure_at_min=uniform((0, load.route_min)),
        bias_c=uniform(BIAS_C, SENSORS),
        noise_c=uniform(NOISE_C, load.decisions + 1, SENSORS),
    )


class Journey(NamedTuple):
    """A load on the trip that it really has. An axis `steps` starts at the depot."""

    load: Load
    surprises: Surprises
    trip: HeatTrip  # with the true walls, and the goods' true starts and last steps
    ambient_c: Float[Array, " steps"]
    open_share: Float[Array, " steps"]


def journey_of(load: Load, surprises: Surprises) -> Journey:
    """Apply the surprises to the plan."""
    planned = load.trip
    goods = planned.goods
    goods = goods._replace(
        start_c=goods.start_c + surprises.start_shift_c,
        last_step=goods.last_step + _delay_steps(load, surprises, goods.last_step),
    )
    climates = planned.climates._replace(
        ua_w_per_k=surprises.wall_factor * planned.climates.ua_w_per_k
    )
    steps = load.decisions * load.substeps
    around_route = (load.depot_steps, steps - load.depot_steps - planned.steps)
    first_c, last_c = surprises.forecast_error_c
    error_c = jnp.linspace(first_c, last_c, steps)
    return Journey(
        load=load,
        surprises=surprises,
        trip=dataclasses.replace(planned, goods=goods, climates=climates),
        ambient_c=jnp.pad(planned.ambient_c, around_route, "edge") + error_c,
        open_share=_open_shares(load, surprises, steps),
    )


def late_min(load: Load, surprises: Surprises, minute: Array) -> Float[Array, ""]:
    """Give how far the vehicle is behind its timetable at this minute."""
    pace = 1 + surprises.traffic_min / load.route_min
    after_the_jam = jnp.maximum(surprises.jam_at_min, (minute - surprises.jam_min) / pace)
    return jnp.maximum(0, minute - jnp.minimum(minute / pace, after_the_jam))


def _delay_steps(load: Load, surprises: Surprises, planned_step: AnyArray) -> AnyArray:
    """Give the whole steps by which something is late. Padding, at step -1, never is."""
    minute = planned_step * load.step_min
    delay_min = surprises.traffic_min * minute / load.route_min
    delay_min += (minute > surprises.jam_at_min) * surprises.jam_min
    return (planned_step > 0) * jnp.round(delay_min / load.step_min).astype(planned_step.dtype)


def _open_shares(load: Load, surprises: Surprises, steps: int) -> Float[Array, " steps"]:
    vehicle = load.vehicle
    # A door is late by as much as the goods that leave by it.
    stop_step = (vehicle.stop_at_min / load.step_min + 1e-4).astype(jnp.int32)
    stop_at_min = vehicle.stop_at_min + load.step_min * _delay_steps(load, surprises, stop_step)
    door_min = surprises.door_factor * jnp.append(LOADING_MIN, vehicle.door_min)
    at_min = DEPOT_MIN + jnp.append(-door_min[0], stop_at_min)
    doors = load.trip.climates._replace(stop_at_min=at_min[None], door_min=door_min[None])
    whole = dataclasses.replace(load.trip, climates=doors, steps=steps)
    return door_minutes(whole)[:, 0] / load.step_min
