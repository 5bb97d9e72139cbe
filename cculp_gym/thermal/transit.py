"""A vehicle whose cargo acts on its air, as docs/transit.md writes it out.

The boxes take the step of the heat balance. It is pure JAX in the dtype of its input.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.trips import Compartments, Goods
from cculp_gym.problem.rules.freezing import CHILLED_ABOVE_C
from cculp_gym.problem.units import ZERO_C_IN_K
from cculp_gym.thermal.heat.balance import Boxes, Contents, box_step, inside_of
from cculp_gym.thermal.vehicle import LEAST_COOLING_SHARE, cooling_share

Scalar = Float[AnyArray, ""] | float

# Of a vehicle's heat capacity, this share is in the air, and the rest in the inner wall and floor.
AIR_SHARE = 40 / 290
FILM_W_PER_KJ = 300 / 290  # between those two, for each kJ/K of that capacity
_LEAST_FILM_OVER_WALL = 4
SUPPLY_SPLIT_C = 7  # at its rated power, the unit blows air this much colder than it draws
FRONT_DRAUGHT = -0.7  # the share of that difference which a box feels
DOOR_DRAUGHT = 0.3
_POWER_GAIN_PER_C = 0.025  # for each degree that the air is above the planned set-point
_MOST_POWER_GAIN = 1.25
_CARNOT_SHARE = 0.3
_EVAPORATOR_BELOW_AIR_C = 10
_CONDENSER_ABOVE_WEATHER_C = 12
_LEAST_LIFT_C = 20
J_PER_KWH = 3.6e6


class Cargo(NamedTuple):
    """The boxes in a vehicle. The SKUs of each lie along a first axis."""

    boxes: Boxes
    offset_c: Float[AnyArray, " boxes"]  # of its slot
    position: Float[AnyArray, " boxes"]  # from 0 at the front wall to 1 at the door
    flow_w_per_k: Float[AnyArray, ""]  # of the air that the unit blows past them


class Space(NamedTuple):
    """The state of the load space."""

    air_c: Float[Array, ""]
    wall_c: Float[Array, ""]
    cooling_w: Float[Array, ""]  # in the last step; heating is negative


class Conditions(NamedTuple):
    """What acts on the load space during one step."""

    setpoint_c: Scalar
    ambient_c: Scalar
    sun_c: Scalar  # by which the outer skin is warmer than the weather
    open_share: Scalar
    power_share: Scalar  # what is left of a failing unit
    most_input_w: Scalar  # what a battery can still give


class History(NamedTuple):
    """The true course of a trip, after each action. A SKU that is not aboard has NaN."""

    minute: Float[AnyArray, " steps"]
    setpoint_c: Float[AnyArray, " steps"]
    air_c: Float[AnyArray, " steps"]
    ambient_c: Float[AnyArray, " steps"]
    open_share: Float[AnyArray, " steps"]
    sku_c: Float[AnyArray, "steps skus"]
    min_c: Float[AnyArray, "steps skus"]
    max_c: Float[AnyArray, "steps skus"]
    energy_kwh: Float[AnyArray, " steps"]  # so far
    cost: Float[AnyArray, " steps"]  # likewise


def wall_conductances(vehicle: Compartments) -> tuple[Array, AnyArray]:
    """Give the W/K from the air to the inner wall, and from there outward, which make its UA."""
    film = FILM_W_PER_KJ * vehicle.heat_capacity_kj_per_k
    film = jnp.maximum(film, _LEAST_FILM_OVER_WALL * vehicle.ua_w_per_k)
    return film, 1 / (1 / vehicle.ua_w_per_k - 1 / film)


def cooling_per_input(air_c: Scalar, ambient_c: Scalar) -> Float[Array, ""]:
    """Give the unit's coefficient of performance."""
    cold_c = air_c - _EVAPORATOR_BELOW_AIR_C
    lift_c = jnp.maximum(_LEAST_LIFT_C, ambient_c + _CONDENSER_ABOVE_WEATHER_C - cold_c)
    return _CARNOT_SHARE * (cold_c + ZERO_C_IN_K) / lift_c


def most_cooling_w(vehicle: Compartments, air_c: Scalar, ambient_c: Scalar) -> Float[Array, ""]:
    """Give the power of a sound unit behind a shut door."""
    gain = 1 + _POWER_GAIN_PER_C * (air_c - vehicle.setpoint_c)
    share = cooling_share(vehicle.derating_per_c, jnp.asarray(ambient_c))
    return 1000 * vehicle.cooling_kw * share * jnp.clip(gain, LEAST_COOLING_SHARE, _MOST_POWER_GAIN)


def flow_w_per_k(cooling_kw: Scalar, boxes: Boxes) -> Float[Array, ""]:
    """Give the flow of the supply air, which is never less than the cargo can exchange with it.

    With less, a colder draught would draw more heat, and that a colder draught, without end.
    """
    inner_ua = boxes.sku_ua_w_per_k.sum(0) + boxes.coolants.ua_w_per_k
    cargo_ua = (boxes.ua_w_per_k * inner_ua / (boxes.ua_w_per_k + inner_ua)).sum()
    return jnp.maximum(1000 * cooling_kw / SUPPLY_SPLIT_C, cargo_ua)


def box_offsets_c(cargo: Cargo, cooling_w: Scalar) -> Float[AnyArray, " boxes"]:
    """Give how much warmer than the return air each box stands, while the unit works this hard."""
    draught = FRONT_DRAUGHT + (DOOR_DRAUGHT - FRONT_DRAUGHT) * cargo.position
    return cargo.offset_c + draught * cooling_w / cargo.flow_w_per_k


def space_step(
    vehicle: Compartments,
    cargo: Cargo,
    space: Space,
    contents: Contents,
    aboard: Bool[Array, "lines boxes"],
    now: Conditions,
    step_min: Scalar,
) -> tuple[Space, Float[Array, ""]]:
    """Give the load space after one step, and the kWh that the unit has taken.

    The air and the wall are solved implicitly, so no step is too long for them.
    """
    seconds = 60 * step_min
    stored_w_per_k = 1000 * vehicle.heat_capacity_kj_per_k / seconds
    air_ua = AIR_SHARE * stored_w_per_k
    film_ua, outer_ua = wall_conductances(vehicle)
    behind_ua = stored_w_per_k - air_ua + outer_ua
    behind_w = (stored_w_per_k - air_ua) * space.wall_c + outer_ua * (now.ambient_c + now.sun_c)
    door_ua = now.open_share * vehicle.door_ua_w_per_k

    # The wall and each box are two conductances in series, with a temperature behind them.
    wall_share = film_ua / (film_ua + behind_ua)
    inside = inside_of(cargo.boxes, contents, aboard)
    inner_ua = inside.goods_ua + inside.coolant_ua
    box_share = aboard.any(0) * cargo.boxes.ua_w_per_k / (cargo.boxes.ua_w_per_k + inner_ua)
    inner_w = inside.goods_w + inside.coolant_ua * inside.coolant_c
    inner_w -= inner_ua * box_offsets_c(cargo, space.cooling_w)
    total_ua = air_ua + door_ua + wall_share * behind_ua + (box_share * inner_ua).sum()
    total_w = air_ua * space.air_c + door_ua * now.ambient_c + wall_share * behind_w
    total_w += (box_share * inner_w).sum()

    # The unit stops at an open door.
    running = (1 - now.open_share) * now.power_share
    efficiency = cooling_per_input(space.air_c, now.ambient_c)
    most_w = running * most_cooling_w(vehicle, space.air_c, now.ambient_c)
    cooling_w = jnp.clip(
        total_w - total_ua * now.setpoint_c,
        -jnp.minimum(running * 1000 * vehicle.heating_kw, now.most_input_w),
        jnp.minimum(most_w, efficiency * now.most_input_w),
    )
    air_c = (total_w - cooling_w) / total_ua
    wall_c = (behind_w + film_ua * air_c) / (behind_ua + film_ua)
    input_w = jnp.where(cooling_w > 0, cooling_w / efficiency, -cooling_w)
    return Space(air_c, wall_c, cooling_w), input_w * seconds / J_PER_KWH


def cargo_step(
    cargo: Cargo,
    contents: Contents,
    around_c: Float[Array, " boxes"],
    aboard: Bool[Array, "lines boxes"],
    step_min: Scalar,
) -> tuple[Contents, Float[Array, " boxes"]]:
    """Do as `box_step` does, but leave the coolant of a box that is not aboard as it is."""
    after, box_c = box_step(cargo.boxes, contents, around_c, aboard, step_min)
    kj_per_kg = jnp.where(aboard.any(0), after.coolant_kj_per_kg, contents.coolant_kj_per_kg)
    return Contents(after.sku_c, kj_per_kg), box_c


def frost_c(
    goods: Goods, around_c: Float[Array, " boxes"], box_c: Float[Array, " boxes"]
) -> Float[Array, "lines boxes"]:
    """Give how far below freezing the vehicle's air has taken the air beside each SKU.

    A SKU has one temperature, so this stands in for its surface. The cold of a box's own coolant
    does not count, since a barrier keeps that off.
    """
    below_c = jnp.maximum(0, freezing_c(goods) - jnp.maximum(around_c, box_c))
    return must_not_freeze(goods) * below_c


def freezing_c(goods: Goods) -> Float[Array, "lines boxes"]:
    """Give the temperature below which air could freeze each SKU, as the loading rules do."""
    return jnp.minimum(0, goods.min_c)


def must_not_freeze(goods: Goods) -> Bool[Array, "lines boxes"]:
    """Tell which goods the loading rules keep from freezing."""
    return jnp.minimum(goods.min_c, goods.start_c) > CHILLED_ABOVE_C
