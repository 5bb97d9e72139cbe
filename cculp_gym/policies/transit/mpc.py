"""Model predictive control: estimate the state, and plan the rest of the trip again each time."""

import dataclasses
import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Progress, Readings
from cculp_gym.env.transit.load import DEPOT_MIN, Load
from cculp_gym.env.transit.surprises import Journey, draw_surprises, journey_of
from cculp_gym.policies.transit.base import Controller
from cculp_gym.policies.transit.estimator import SKU_VARIANCE, Estimate, first_estimate, updated
from cculp_gym.policies.transit.hindsight import decision_at
from cculp_gym.policies.transit.schedules import Schedule, cost_from, improved
from cculp_gym.problem.generators.random_streams import RandomStreams

# No episode draws from these streams, so a future tells nothing of a real trip.
_FIRST_STREAM = 2000


class _Memory(NamedTuple):
    estimate: Estimate
    schedule: Schedule


class Mpc(Controller):
    """Improves one schedule over sampled futures, and plays its first action."""

    futures: int = eqx.field(static=True, default=16)  # an even number, since they come in pairs
    rounds: int = eqx.field(static=True, default=12)
    first_step: float = 0.1
    caution: float = 1.0  # scales the estimate's uncertainty in the futures

    def start(self, load: Load, readings: Readings) -> _Memory:
        """Begin with the planned set-point throughout."""
        estimate = first_estimate(load, readings)
        return _Memory(estimate, jnp.zeros(load.decisions, estimate.errors_c.dtype))

    def act(
        self, load: Load, memory: _Memory, readings: Readings
    ) -> tuple[_Memory, Float[Array, ""]]:
        """Draw new futures, and go on from the last schedule."""
        estimate = updated(load, memory.estimate, readings)
        decision = decision_at(readings)
        future = functools.partial(self._future, load, estimate, readings)
        futures = jax.vmap(future)(jnp.arange(self.futures, dtype=jnp.uint32))

        def cost(actions: Schedule) -> Array:
            return jax.vmap(cost_from, (0, 0, None))(*futures, actions).mean()

        schedule, _ = improved(cost, memory.schedule, self.rounds, self.first_step)
        return _Memory(estimate, schedule), schedule[decision]

    def _future(
        self, load: Load, estimate: Estimate, readings: Readings, number: Array
    ) -> tuple[Journey, Progress]:
        """Draw a trip and a present state that agree with all readings so far."""
        decision = decision_at(readings)
        words = jnp.stack([decision.astype(jnp.uint32), number])
        drawn = draw_surprises(load, RandomStreams(words, _FIRST_STREAM))
        errors_c, sku_errors_c = self._errors(estimate, words)
        road_min = jnp.maximum(0, readings.minute - readings.late_min)
        step = decision * load.substeps
        forecast_c = jnp.asarray(load.trip.ambient_c)[(step - load.depot_steps).clip(0)]
        share_gone = (readings.minute + DEPOT_MIN) / (load.route_min + DEPOT_MIN)
        error_c = readings.outside_c - forecast_c
        last_error_c = share_gone * error_c + (1 - share_gone) * drawn.forecast_error_c[1]
        drawn = drawn._replace(
            forecast_error_c=jnp.stack([error_c, (error_c + last_error_c) / 2]),
            # The delay so far stands in for a jam, so that traffic adds only what is to come.
            jam_min=readings.late_min - drawn.traffic_min * road_min / load.route_min,
            jam_at_min=jnp.zeros_like(road_min),
            power_left=estimate.power_left,
            failure_at_min=jnp.zeros_like(road_min) - DEPOT_MIN,
            bias_c=drawn.bias_c.at[0].set(-errors_c[1]),
        )
        journey = _with_goods_as_read(journey_of(load, drawn), readings, step)
        progress, _ = dynamics.start(journey)
        contents = estimate.contents(errors_c)
        return journey, progress._replace(
            step=step,
            space=estimate.space,
            sums=progress.sums._replace(sku_c=contents.sku_c + sku_errors_c),
            coolant_kj_per_kg=contents.coolant_kj_per_kg,
            battery_kwh=readings.battery_share * load.supply.battery_kwh,
        )

    def _errors(self, estimate: Estimate, words: Array) -> tuple[Array, Array]:
        """Draw the errors of the estimate. Each second future mirrors the one before."""
        pair, is_mirrored = jnp.divmod(words[1], 2)
        shared_key, own_key = jax.random.split(jax.random.wrap_key_data(words.at[1].set(pair)))
        dtype = estimate.errors_c.dtype
        scale = self.caution * (1 - 2 * is_mirrored.astype(dtype))
        spread = jnp.linalg.cholesky(estimate.covariance + 1e-5 * jnp.eye(3, dtype=dtype))
        errors_c = estimate.errors_c + scale * spread @ jax.random.normal(shared_key, (3,), dtype)
        left = estimate.per_start_c.sku_c
        own_c = float(np.sqrt(SKU_VARIANCE)) * jax.random.normal(own_key, left.shape, dtype)
        return errors_c, scale * left * own_c


def _with_goods_as_read(journey: Journey, readings: Readings, step: Array) -> Journey:
    """Keep aboard for a step at least what is still to be delivered, and nothing else."""
    goods = journey.trip.goods
    next_step = step + 1 - journey.load.depot_steps
    last_step = jnp.where(readings.to_deliver, jnp.maximum(goods.last_step, next_step), -1)
    trip = dataclasses.replace(journey.trip, goods=goods._replace(last_step=last_step))
    return journey._replace(trip=trip)
