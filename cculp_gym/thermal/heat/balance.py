"""The heat balance of air, boxes, goods and coolant, as docs/physics.md writes it out.

It is pure JAX in the dtype of its input, so it can be jitted, vmapped and differentiated. An axis
`times` has the start of the route and the end of each step.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.trips import Compartments, Coolants, HeatTrip
from cculp_gym.thermal.exposure import TOLERANCE_C, Exposure, Sums, Tally
from cculp_gym.thermal.vehicle import cooling_share, door_minutes


class Placement(NamedTuple):
    """The box of each SKU, and the zone and the type of each box."""

    sku_box: Int[AnyArray, " skus"]
    box_zone: Int[AnyArray, " boxes"]
    box_type: Int[AnyArray, " boxes"]


class Boxes(NamedTuple):
    """Some boxes with their goods, which is all that a step needs but the air around them."""

    ua_w_per_k: Float[AnyArray, " boxes"]
    coolants: Coolants  # of each box
    # It is None where the SKUs of each box lie along a first axis of their own.
    sku_box: Int[AnyArray, " skus"] | None
    sku_ua_w_per_k: Float[AnyArray, " skus"]
    sku_tau_min: Float[AnyArray, " skus"]


class Contents(NamedTuple):
    """The state of what is in some boxes."""

    sku_c: Float[Array, " skus"]
    # The enthalpy, which is zero for a solid at its melting point.
    coolant_kj_per_kg: Float[Array, " boxes"]


def air_step(
    vehicles: Compartments,
    air_c: Float[Array, " climates"],
    ambient_c: Float[Array, ""],
    open_share: Float[Array, " climates"],
    step_min: Float[AnyArray, ""],
    sun_c: Float[Array, ""] | float = 0,
) -> Float[Array, " climates"]:
    """Give the air after a step in which the door stands open for this share of the time."""
    ua_w_per_k = vehicles.ua_w_per_k + open_share * vehicles.door_ua_w_per_k
    # The sun warms the walls, but not the air at the door.
    outside_c = ambient_c + sun_c * vehicles.ua_w_per_k / ua_w_per_k
    # The share of the difference from the outside that the step closes, solved exactly.
    closed = -jnp.expm1(-60 * step_min * ua_w_per_k / (1000 * vehicles.heat_capacity_kj_per_k))
    uncooled_c = air_c + closed * (outside_c - air_c)
    # The unit stops at an open door.
    c_per_kw = 1000 * closed / ua_w_per_k * (1 - open_share)
    cooling_kw = vehicles.cooling_kw * cooling_share(vehicles.derating_per_c, ambient_c)
    coldest_c = uncooled_c - c_per_kw * cooling_kw
    warmest_c = uncooled_c + c_per_kw * vehicles.heating_kw
    return jnp.clip(vehicles.setpoint_c, coldest_c, warmest_c)


def air_temperatures(trip: HeatTrip) -> Float[Array, "times climates"]:
    """Follow the air around each vehicle's goods, which is the dock's until they are loaded.

    The cargo does not act on it, so boxes are independent of one another.
    """

    def advance(air_c: Array, outside: tuple[Any, ...]) -> tuple[Array, Array]:
        ambient_c, sun_c, open_share, is_on_dock = outside
        after_c = air_step(trip.climates, air_c, ambient_c, open_share, trip.step_min, sun_c)
        dock_c = jnp.where(trip.dock_c > -jnp.inf, trip.dock_c, ambient_c)
        return jnp.where(is_on_dock, air_c, after_c), jnp.where(is_on_dock, dock_c, air_c)

    outside = (trip.ambient_c, trip.sun_c, door_minutes(trip) / trip.step_min, _on_dock(trip))
    last_c, air_c = jax.lax.scan(advance, jnp.asarray(trip.climates.start_c), outside)
    return jnp.concatenate([air_c, last_c[None]])


def around_zones(
    trip: HeatTrip, air_c: Float[Array, "times climates"] | None = None
) -> Float[Array, "steps zones"]:
    """Give the air around a box in each zone during each step, in this air or in the trip's."""
    air_c = air_temperatures(trip) if air_c is None else air_c
    return air_c[:-1, trip.zone_climate] + ~_on_dock(trip)[:, None] * trip.zone_offset_c


def _on_dock(trip: HeatTrip) -> Bool[Array, " steps"]:
    return jnp.arange(trip.steps) < trip.dock_steps


def floor_spoilage(trip: HeatTrip) -> Any:
    """Give each SKU's spoilage if it were held at its `min_c`, or at its start if that is colder.

    The result is an array of the same library as the trip's.
    """
    goods = trip.goods
    xp = library_of(goods.q10)
    held_c = xp.minimum(goods.min_c, goods.start_c)
    rate = goods.q10 ** ((held_c - goods.reference_c) / 10)
    damage = trip.step_min / goods.shelf_life_min * (goods.last_step + 1) * rate
    return goods.value * xp.interp(damage, *trip.loss_curve.T)


def start_enthalpy(coolants: Coolants) -> Any:
    """Give each coolant's kJ/kg at the start, which is liquid only above its melting point.

    The result is an array of the same library as the coolants'.
    """
    above_melt_c = coolants.start_c - coolants.melt_c
    as_solid = coolants.solid_kj_per_kg_k * above_melt_c
    as_liquid = coolants.latent_kj_per_kg + coolants.liquid_kj_per_kg_k * above_melt_c
    # Arithmetic serves NumPy and JAX arrays alike.
    return (above_melt_c > 0) * as_liquid + (above_melt_c <= 0) * as_solid


def coolant_temperature(
    coolants: Coolants, kj_per_kg: Float[Array, " boxes"]
) -> Float[AnyArray, " boxes"]:
    """Give the temperature of each coolant at this enthalpy. It stays put while it melts."""
    below_c = jnp.minimum(kj_per_kg, 0) / coolants.solid_kj_per_kg_k
    above_c = jnp.maximum(kj_per_kg - coolants.latent_kj_per_kg, 0) / coolants.liquid_kj_per_kg_k
    return coolants.melt_c + below_c + above_c


class Inside(NamedTuple):
    """What touches the air in each box from within."""

    goods_w: Float[Array, " boxes"]  # the sum of each SKU's conductance times its temperature
    goods_ua: Float[Array, " boxes"]
    coolant_ua: Float[Array, " boxes"]
    coolant_c: Float[AnyArray, " boxes"]


def inside_of(boxes: Boxes, now: Contents, aboard: Bool[AnyArray, " skus"] | bool) -> Inside:
    """Add up the SKUs that are aboard, and the coolant that is left."""
    coolants = boxes.coolants
    sku_c, kj_per_kg = now
    is_gone = (coolants.sublimes > 0) & (kj_per_kg >= coolants.latent_kj_per_kg)
    coolant_ua = jnp.where(is_gone, 0, coolants.ua_w_per_k)
    coolant_c = coolant_temperature(coolants, kj_per_kg)
    sku_ua = jnp.where(aboard, boxes.sku_ua_w_per_k, 0)
    if boxes.sku_box is None:
        goods_w = (sku_ua * sku_c).sum(0)
        goods_ua = sku_ua.sum(0)
    else:
        by_sku = jnp.stack([sku_ua * sku_c, sku_ua], axis=1)
        goods_w, goods_ua = jax.ops.segment_sum(by_sku, boxes.sku_box, len(kj_per_kg)).T
    return Inside(goods_w, goods_ua, coolant_ua, coolant_c)


def box_step(
    boxes: Boxes,
    now: Contents,
    around_c: Float[Array, " boxes"],
    aboard: Bool[AnyArray, " skus"] | bool,
    step_min: Float[AnyArray, ""] | float,
) -> tuple[Contents, Float[Array, " boxes"]]:
    """Give the contents after one step, and the air in the boxes during it.

    That air has no mass, so it is the mean of all that touches it, weighted by conductance.
    """
    coolants = boxes.coolants
    sku_c, kj_per_kg = now
    goods_w, goods_ua, coolant_ua, coolant_c = inside_of(boxes, now, aboard)
    weighted_w = around_c * boxes.ua_w_per_k + goods_w + coolant_ua * coolant_c
    box_c = weighted_w / (boxes.ua_w_per_k + goods_ua + coolant_ua)
    sku_c = sku_step(sku_c, box_c[boxes.sku_box], aboard, step_min, boxes.sku_tau_min)
    gain_kj_per_kg = 60 * step_min * coolant_ua * (box_c - coolant_c) / (1000 * coolants.kg)
    return Contents(sku_c, kj_per_kg + gain_kj_per_kg), box_c


def sku_step(
    sku_c: Float[Array, " skus"],
    box_c: Float[Array, " skus"],
    aboard: Bool[AnyArray, " skus"] | bool,
    step_min: Float[AnyArray, ""] | float,
    tau_min: Float[AnyArray, " skus"],
) -> Float[Array, " skus"]:
    """Move the SKUs that are aboard one step toward the air in their boxes."""
    return sku_c + jnp.where(aboard, step_min / tau_min * (box_c - sku_c), 0)


def wall_and_coolant(
    trip: HeatTrip, box_type: Int[AnyArray, "*boxes"]
) -> tuple[Float[Array, "*boxes"], Coolants]:
    """Look up the conductance of the wall and the coolant of boxes of these types."""
    by_type = (trip.box_ua_w_per_k, trip.coolants)
    return jax.tree.map(lambda values: jnp.asarray(values)[box_type], by_type)


class _Route:
    """The boxes of a placement in some air, ready to be stepped."""

    def __init__(
        self, trip: HeatTrip, placement: Placement, air_c: Float[Array, "times climates"]
    ) -> None:
        self._trip = trip
        self._around_c = around_zones(trip, air_c)
        self._zone = placement.box_zone
        walls, coolants = wall_and_coolant(trip, placement.box_type)
        self._boxes = Boxes(
            walls, coolants, placement.sku_box, trip.sku_ua_w_per_k, trip.goods.tau_min
        )
        self.start = Contents(jnp.asarray(trip.goods.start_c), start_enthalpy(coolants))
        self.steps = jnp.arange(1, trip.steps + 1)

    def advance(self, now: Contents, step: Array) -> tuple[Contents, Float[Array, " boxes"]]:
        """Go from the end of the step before to the end of this one."""
        around_c = self._around_c[step - 1][self._zone]
        aboard = step <= self._trip.goods.last_step
        return box_step(self._boxes, now, around_c, aboard, self._trip.step_min)


def trajectories(
    trip: HeatTrip, placement: Placement, air_c: Float[Array, "times climates"] | None = None
) -> tuple[Float[Array, "climates times"], Float[Array, "boxes times"], Contents]:
    """Follow the air in the vehicles, the air in the boxes and the contents, with time last.

    A given `air_c`, such as a logger's, takes the place of the trip's own.
    """
    air_c = air_temperatures(trip) if air_c is None else air_c
    route = _Route(trip, placement, air_c)

    def advance(now: Contents, step: Array) -> tuple[Contents, tuple[Array, Contents]]:
        after, box_c = route.advance(now, step)
        return after, (box_c, now)

    def ending_in(history: Array, end: Array) -> Array:
        return jnp.vstack([history, end]).T

    history: tuple[Array, Contents]
    last, history = jax.lax.scan(advance, route.start, route.steps)
    box_c, contents = history
    return air_c.T, ending_in(box_c, box_c[-1]), jax.tree.map(ending_in, contents, last)


def exposure(trip: HeatTrip, placement: Placement) -> Exposure:
    """Give what the route does to the SKUs in these boxes, keeping only sums over time."""
    route = _Route(trip, placement, air_temperatures(trip))
    tally = Tally(trip, trip.goods)

    def advance(before: tuple[Sums, Array], step: Array) -> tuple[tuple[Sums, Array], None]:
        sums, kj_per_kg = before
        after, _ = route.advance(Contents(sums.sku_c, kj_per_kg), step)
        return (tally.add(sums, after.sku_c, step), after.coolant_kj_per_kg), None

    start = (tally.start(jnp.zeros_like(route.start.sku_c)), route.start.coolant_kj_per_kg)
    (sums, _), _ = jax.lax.scan(advance, start, route.steps)
    return tally.exposure(sums)


def steps_in_range(trip: HeatTrip, placement: Placement) -> Int[Array, " skus"]:
    """Count the steps for which each SKU stays in its range, until it first leaves it."""
    route = _Route(trip, placement, air_temperatures(trip))
    goods = trip.goods

    def advance(before: tuple[Contents, Array], step: Array) -> tuple[tuple[Contents, Array], None]:
        contents, held = before
        after, _ = route.advance(contents, step)
        excess_c = jnp.maximum(after.sku_c - goods.max_c, goods.min_c - after.sku_c)
        return (after, held + ((held == step - 1) & (excess_c <= TOLERANCE_C))), None

    none = jnp.zeros_like(route.start.sku_c, route.steps.dtype)
    (_, held), _ = jax.lax.scan(advance, (route.start, none), route.steps)
    return held
