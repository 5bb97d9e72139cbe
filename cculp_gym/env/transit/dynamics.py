"""The start and the step of a journey, with what the sensors read and what it all costs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.transit.load import DEPOT_MIN, NO_BATTERY_KWH, Load
from cculp_gym.env.transit.surprises import Journey, late_min
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.thermal import transit
from cculp_gym.thermal.exposure import Sums, Tally
from cculp_gym.thermal.heat.balance import Contents, floor_spoilage
from cculp_gym.thermal.transit import Conditions, Space

_NEVER = 2**30


class Readings(NamedTuple):
    """What a controller in the cab can see. The sensors' errors are in the temperatures."""

    minute: Float[Array, ""]  # since the departure, so it is negative at the depot
    late_min: Float[Array, ""]
    air_c: Float[Array, ""]  # the return air, as its mean since the last action
    probe_c: Float[Array, ""]
    outside_c: Float[Array, ""]
    setpoint_c: Float[Array, ""]  # of the last action
    open_share: Float[Array, ""]  # of the time since then
    energy_kwh: Float[Array, ""]  # since then
    battery_share: Float[Array, ""]
    to_deliver: Bool[Array, "lines boxes"]


class Progress(NamedTuple):
    """All that changes during a journey."""

    step: Int[Array, ""]  # of the simulation, from the start at the depot
    space: Space
    sums: Sums
    coolant_kj_per_kg: Float[Array, " boxes"]
    energy_kwh: Float[Array, ""]
    battery_kwh: Float[Array, ""]

    @property
    def contents(self) -> Contents:
        """The temperatures of the goods, and the state of the coolant."""
        return Contents(self.sums.sku_c, self.coolant_kj_per_kg)


def at_probe(load: Load, values: Float[AnyArray, "lines boxes"]) -> Float[Array, ""]:
    """Give the value of the SKU with the probe."""
    return jnp.ravel(values)[load.probe]


def start(journey: Journey) -> tuple[Progress, Readings]:
    """Start with an empty vehicle, as warm as the weather, and the goods in their store."""
    trip = journey.trip
    ambient_c = journey.ambient_c[0]
    zero = jnp.zeros_like(ambient_c)
    progress = Progress(
        step=jnp.zeros((), jnp.int32),
        space=Space(ambient_c, ambient_c, zero),
        sums=Tally(trip, trip.goods).start(jnp.zeros_like(trip.goods.start_c)),
        coolant_kj_per_kg=journey.load.start.coolant_kj_per_kg,
        energy_kwh=zero,
        battery_kwh=jnp.asarray(journey.load.supply.battery_kwh),
    )
    setpoint_c = journey.load.vehicle.setpoint_c
    return progress, _readings(journey, progress, setpoint_c, _Interval(ambient_c, zero, zero))


def advance(
    journey: Journey, progress: Progress, action: Float[Array, ""]
) -> tuple[Progress, Readings]:
    """Hold the set-point of an action until the next is due."""
    setpoint_c = journey.load.setpoint_c(action).astype(progress.energy_kwh.dtype)

    def substep(before: Progress, _: None) -> tuple[Progress, _Interval]:
        return _substep(journey, before, setpoint_c)

    progress, each = jax.lax.scan(substep, progress, length=journey.load.substeps, unroll=5)
    interval = _Interval(each.air_c.mean(), each.open_share.mean(), each.energy_kwh.sum())
    return progress, _readings(journey, progress, setpoint_c, interval)


def costs(journey: Journey, progress: Progress) -> dict[str, Float[Array, ""]]:
    """Give what has been spent so far, and its `total`."""
    trip = journey.trip
    exposure = Tally(trip, trip.goods).exposure(progress.sums)
    energy = progress.energy_kwh * journey.load.supply.energy_price_per_kwh
    spoilage = exposure.spoilage.sum()
    penalty = exposure.penalty.sum()
    total = energy + spoilage + penalty
    return {"energy": energy, "spoilage": spoilage, "penalty": penalty, "total": total}


def outcome(journey: Journey, progress: Progress) -> dict[str, dict[str, Float[Array, ""]]]:
    """Give the `cost` and the `metrics` of a finished journey."""
    cost = costs(journey, progress)
    floor = floor_spoilage(journey.trip).sum()
    sums = progress.sums
    sku_steps = jnp.maximum(1, journey.trip.goods.last_step.clip(0).sum())
    metrics = {
        "avoidable": cost["total"] - floor,
        "energy_kwh": progress.energy_kwh,
        "violation_rate": sums.warm_steps.sum() / sku_steps,
        "cold_rate": sums.cold_steps.sum() / sku_steps,
    }
    return {"cost": cost | {"floor": floor}, "metrics": metrics}


class _Interval(NamedTuple):
    """What has gone on since the last action, or in one step."""

    air_c: Float[Array, ""]
    open_share: Float[Array, ""]
    energy_kwh: Float[Array, ""]


def _substep(
    journey: Journey, before: Progress, setpoint_c: Float[AnyArray, ""]
) -> tuple[Progress, _Interval]:
    load = journey.load
    trip = journey.trip
    surprises = journey.surprises
    route_step = before.step + 1 - load.depot_steps
    is_on_the_road = route_step > 0
    counted_step = jnp.where(is_on_the_road, route_step, _NEVER)
    aboard = counted_step <= trip.goods.last_step
    has_failed = route_step * load.step_min > surprises.failure_at_min
    is_on = ~is_on_the_road | aboard.any()
    battery_kwh = jnp.where(is_on_the_road, before.battery_kwh, NO_BATTERY_KWH)
    now = Conditions(
        # The unit holds its own sensor at the set-point, whatever that sensor's error.
        setpoint_c=setpoint_c - surprises.bias_c[0],
        ambient_c=journey.ambient_c[before.step],
        sun_c=jnp.maximum(surprises.sun_c, trip.sun_c[(route_step - 1).clip(0, trip.steps - 1)]),
        open_share=journey.open_share[before.step],
        power_share=is_on * jnp.where(has_failed, surprises.power_left, 1),
        most_input_w=battery_kwh * transit.J_PER_KWH / (60 * load.step_min),
    )
    vehicle = load.vehicle._replace(ua_w_per_k=trip.climates.ua_w_per_k[0])
    space, energy_kwh = transit.space_step(
        vehicle, load.cargo, before.space, before.contents, aboard, now, load.step_min
    )
    around_c = space.air_c + transit.box_offsets_c(load.cargo, before.space.cooling_w)
    contents, box_c = transit.cargo_step(
        load.cargo, before.contents, around_c, aboard, load.step_min
    )
    sums = Tally(trip, trip.goods).add(before.sums, contents.sku_c, counted_step)
    _, cold_rate = trip.penalty_rates(trip.goods)
    frost_charge = aboard * cold_rate * transit.frost_c(load.trip.goods, around_c, box_c)
    after = Progress(
        step=before.step + 1,
        space=space,
        sums=sums._replace(charges=sums.charges + frost_charge),
        coolant_kj_per_kg=contents.coolant_kj_per_kg,
        energy_kwh=before.energy_kwh + energy_kwh,
        battery_kwh=jnp.maximum(0, before.battery_kwh - is_on_the_road * energy_kwh),
    )
    return after, _Interval(space.air_c, jnp.asarray(now.open_share), energy_kwh)


def _readings(
    journey: Journey, progress: Progress, setpoint_c: AnyArray, interval: _Interval
) -> Readings:
    load = journey.load
    surprises = journey.surprises
    minute = progress.step.astype(interval.air_c.dtype) * load.step_min - DEPOT_MIN
    error_c = surprises.bias_c + surprises.noise_c[progress.step // load.substeps]
    route_step = jnp.maximum(0, progress.step - load.depot_steps)
    return Readings(
        minute=minute,
        late_min=late_min(load, surprises, minute),
        air_c=interval.air_c + error_c[0],
        probe_c=at_probe(load, progress.sums.sku_c) + error_c[1],
        outside_c=journey.ambient_c[jnp.maximum(0, progress.step - 1)] + error_c[2],
        setpoint_c=jnp.asarray(setpoint_c),
        open_share=interval.open_share,
        energy_kwh=interval.energy_kwh,
        battery_share=progress.battery_kwh / load.supply.battery_kwh,
        to_deliver=route_step < journey.trip.goods.last_step,
    )
