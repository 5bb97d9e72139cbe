"""The state of a load, estimated from the sensors.

A twin of the cargo follows the measured air. A Kalman filter reads three errors from the probe:
that of the goods' start, that of the air sensor, and the probe's own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cculp_gym.env.transit import surprises
from cculp_gym.env.transit.dynamics import Readings, at_probe
from cculp_gym.env.transit.load import DECISION_MIN, DEPOT_MIN, NO_BATTERY_KWH, Load
from cculp_gym.thermal import transit
from cculp_gym.thermal.heat.balance import Contents
from cculp_gym.thermal.transit import Conditions, Space

# The unit is taken to run flat out while the air is this far above its set-point.
_STRAINED_C = 0.6
_MOST_OPEN_SHARE = 0.9


def _variance(limits: tuple[float, float]) -> float:
    return (limits[1] - limits[0]) ** 2 / 12


SKU_VARIANCE = _variance(surprises.SKU_SHIFT_C)
_PRIOR_MEAN_C = np.array([np.mean(surprises.LOAD_SHIFT_C), 0, 0])
_PRIOR_VARIANCES = np.array(
    [
        _variance(surprises.LOAD_SHIFT_C),
        _variance(surprises.BIAS_C),
        _variance(surprises.BIAS_C) + SKU_VARIANCE,
    ]
)


class Estimate(NamedTuple):
    """What is believed of the load space and the cargo."""

    space: Space
    twin: Contents  # had the goods started as planned, in the air as it was measured
    per_start_c: Contents  # how that moves with a degree more at the start
    per_air_c: Contents  # and with a degree more in the air
    errors_c: Float[Array, "3"]  # to add to the start, to the air's readings and to the probe
    covariance: Float[Array, "3 3"]
    power_left: Float[Array, ""]
    aboard: Bool[Array, "lines boxes"]  # at the last reading

    def contents(self, errors_c: Float[Array, "3"] | None = None) -> Contents:
        """Give the cargo's state under the likeliest errors, or under these."""
        start_c, air_c, _ = self.errors_c if errors_c is None else errors_c

        def corrected(twin: Array, per_start_c: Array, per_air_c: Array) -> Array:
            return twin + start_c * per_start_c + air_c * per_air_c

        return jax.tree.map(corrected, self.twin, self.per_start_c, self.per_air_c)


def first_estimate(load: Load, readings: Readings) -> Estimate:
    """Believe the plan."""
    twin = load.start
    zeros = jax.tree.map(jnp.zeros_like, twin)
    air_c = jnp.asarray(readings.air_c)
    return Estimate(
        space=Space(air_c, air_c, jnp.zeros_like(air_c)),
        twin=twin,
        per_start_c=zeros._replace(sku_c=zeros.sku_c + 1),
        per_air_c=zeros,
        errors_c=jnp.asarray(_PRIOR_MEAN_C, air_c.dtype),
        covariance=jnp.diag(jnp.asarray(_PRIOR_VARIANCES, air_c.dtype)),
        power_left=jnp.ones_like(air_c),
        aboard=jnp.zeros_like(readings.to_deliver),
    )


def updated(load: Load, before: Estimate, readings: Readings) -> Estimate:
    """Follow the time since the last action, and learn from the probe."""

    def substep(estimate: Estimate, _: None) -> tuple[Estimate, None]:
        return _followed(load, estimate, readings), None

    after, _ = jax.lax.scan(substep, before, length=load.substeps, unroll=5)
    after = _with_probe(load, after, readings)
    return after._replace(
        power_left=_power_left(load, before, readings),
        aboard=readings.to_deliver & (readings.minute >= 0),
    )


def _followed(load: Load, before: Estimate, readings: Readings) -> Estimate:
    """Take one step of the simulation, with a unit that does whatever gives the measured air."""
    vehicle = load.vehicle
    tireless = vehicle._replace(heating_kw=vehicle.cooling_kw)
    now = Conditions(
        setpoint_c=readings.air_c,
        ambient_c=readings.outside_c,
        sun_c=float(np.mean(surprises.SUN_C)),
        open_share=readings.open_share,
        power_share=1,
        most_input_w=1000 * NO_BATTERY_KWH,
    )
    space, _ = transit.space_step(
        tireless, load.cargo, before.space, before.twin, before.aboard, now, load.step_min
    )
    around_c = readings.air_c + transit.box_offsets_c(load.cargo, before.space.cooling_w)

    def stepped(contents: Contents, around_c: Array) -> Contents:
        return transit.cargo_step(load.cargo, contents, around_c, before.aboard, load.step_min)[0]

    twin, change_of = jax.linearize(stepped, before.twin, around_c)
    return before._replace(
        space=space._replace(air_c=readings.air_c),
        twin=twin,
        per_start_c=change_of(before.per_start_c, jnp.zeros_like(around_c)),
        per_air_c=change_of(before.per_air_c, jnp.ones_like(around_c)),
    )


def _with_probe(load: Load, before: Estimate, readings: Readings) -> Estimate:
    per_error = jnp.stack(
        [
            at_probe(load, before.per_start_c.sku_c),
            at_probe(load, before.per_air_c.sku_c),
            jnp.ones_like(readings.probe_c),
        ]
    )
    surprise_c = readings.probe_c - at_probe(load, before.twin.sku_c) - per_error @ before.errors_c
    shared = before.covariance @ per_error
    gain = shared / (per_error @ shared + _variance(surprises.NOISE_C))
    return before._replace(
        errors_c=before.errors_c + gain * surprise_c,
        covariance=before.covariance - jnp.outer(gain, shared),
    )


def _power_left(load: Load, before: Estimate, readings: Readings) -> Float[Array, ""]:
    """Compare what the unit has drawn with what a sound one would, when it has had to strain."""
    air_c = before.space.air_c
    most_w = transit.most_cooling_w(load.vehicle, air_c, readings.outside_c)
    most_input_w = most_w / transit.cooling_per_input(air_c, readings.outside_c)
    shut_s = 60 * DECISION_MIN * (1 - jnp.minimum(readings.open_share, _MOST_OPEN_SHARE))
    share = readings.energy_kwh * transit.J_PER_KWH / (most_input_w * shut_s)
    is_telling = (
        (readings.air_c > readings.setpoint_c + _STRAINED_C)
        & (readings.open_share < _MOST_OPEN_SHARE)
        & (readings.minute > -DEPOT_MIN)
    )
    return jnp.where(is_telling, jnp.minimum(1, share), before.power_left)
