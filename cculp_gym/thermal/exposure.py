"""From a SKU's temperatures to its spoilage and penalty, which are the same in both physics."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Goods, Trip

# An excess this small is rounding, not an excursion.
TOLERANCE_C = 1e-6
# Least relative squares fit of 2 ** x on [0, 1], highest power first.
_EXP2_POLYNOMIAL: tuple[float, ...] = (
    0.00187623429,
    0.00899259431,
    0.0558235814,
    0.240154545,
    0.693152965,
    0.999999927,
)
# Taylor's series of the same, for -0.5 to 0.5.
_EXP2_SERIES = tuple(math.log(2) ** k / math.factorial(k) for k in range(13, -1, -1))


class Exposure(NamedTuple):
    """What the route does to each SKU, in a plan or in each zone and box type.

    A cost model gives NumPy arrays. Inside a simulator, the same fields hold JAX arrays.
    """

    damage: Float[np.ndarray, "skus ..."]  # the share of the shelf life that is used up
    spoilage: Float[np.ndarray, "skus ..."]
    penalty: Float[np.ndarray, "skus ..."]
    warm_steps: Float[np.ndarray, "skus ..."]
    cold_steps: Float[np.ndarray, "skus ..."]
    peak_c: Float[np.ndarray, "skus ..."]

    @property
    def steps_out_of_range(self) -> Float[np.ndarray, "skus ..."]:
        """The steps in which a SKU is too warm or too cold."""
        return self.warm_steps + self.cold_steps


class Sums(NamedTuple):
    """The SKUs' temperatures at one step, and sums over the steps so far."""

    sku_c: Float[Array, "*skus"]
    decay: Float[Array, "*skus"]  # in steps at the reference temperature
    warm_steps: Float[Array, "*skus"]
    cold_steps: Float[Array, "*skus"]
    charges: Float[Array, "*skus"]  # the penalty, for a step of one minute
    peak_c: Float[Array, "*skus"]


class Tally:
    """Keeps the `Sums` of some goods. Under `jit`, those that nobody uses are never computed."""

    def __init__(self, trip: Trip, goods: Goods) -> None:
        self._trip = trip
        self._goods = goods
        self._doublings_per_c = jnp.log2(goods.q10) / 10
        self._warm_rate, self._cold_rate = trip.penalty_rates(jax.tree.map(jnp.asarray, goods))

    def start(self, zeros: Float[Array, "*skus"]) -> Sums:
        """Give the sums at the start of the route, in the shape of `zeros`."""
        start_c = zeros + self._goods.start_c
        return Sums(
            sku_c=start_c,
            decay=zeros + self._decay_rate(self._goods.start_c),
            warm_steps=zeros,
            cold_steps=zeros,
            charges=zeros,
            peak_c=start_c,
        )

    def add(self, sums: Sums, sku_c: Float[Array, "*skus"], step: Int[Array, ""] | int) -> Sums:
        """Count a step that ends at these temperatures, for the SKUs that are still aboard."""
        trip = self._trip
        goods = self._goods
        aboard = step <= goods.last_step if trip.unloads_early else True
        over_c = sku_c - goods.max_c
        under_c = goods.min_c - sku_c
        is_warm = aboard & (over_c > TOLERANCE_C)
        is_cold = aboard & (under_c > TOLERANCE_C)
        # One sum serves both, since XLA follows the temperatures anew for each sum.
        rate = self._warm_rate
        excess_c = over_c
        if trip.penalises_cold:
            rate = jnp.where(over_c > 0, rate, self._cold_rate)
            excess_c = jnp.where(over_c > 0, over_c, under_c)
        charge = rate if trip.counts_minutes else rate * excess_c
        return Sums(
            sku_c=sku_c,
            decay=sums.decay + jnp.where(aboard, self._decay_rate(sku_c), 0),
            warm_steps=sums.warm_steps + is_warm,
            cold_steps=sums.cold_steps + is_cold,
            charges=sums.charges + jnp.where(aboard & (excess_c > TOLERANCE_C), charge, 0),
            peak_c=jnp.where(aboard, jnp.maximum(sums.peak_c, sku_c), sums.peak_c),
        )

    def exposure(self, sums: Sums) -> Exposure:
        """Price the sums at the end of the route."""
        step_min = self._trip.step_min
        damage = step_min / self._goods.shelf_life_min * sums.decay
        penalty = step_min * sums.charges
        spoilage = self._goods.value * loss_share(damage, self._trip.loss_curve)
        fields = (damage, spoilage, penalty, sums.warm_steps, sums.cold_steps, sums.peak_c)
        return Exposure._make(fields)

    def _decay_rate(self, sku_c: Float[AnyArray, "*skus"]) -> Float[Array, "*skus"]:
        return exp2(self._doublings_per_c * (sku_c - self._goods.reference_c))


def exp2(power: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """Raise 2 to a power. XLA's own function would be most of a cost table's time.

    The whole part goes into the exponent bits and a polynomial does the rest, to within 3e-7 in
    float32 and 4e-16 in float64. In float32 it holds while the result is a normal number.
    """
    if power.dtype == jnp.float32:
        whole = jnp.floor(power)
        coefficients = _EXP2_POLYNOMIAL
        integer = jnp.int32
    else:
        power = jnp.clip(power, -1022, 1023)
        whole = jnp.floor(power + 0.5)
        coefficients = _EXP2_SERIES
        integer = jnp.int64
    part = power - whole
    of_part: Array | float = coefficients[0]
    for coefficient in coefficients[1:]:
        of_part = of_part * part + coefficient
    # This sum leaves the biased exponent in the low bits, with no conversion.
    layout = jnp.finfo(power.dtype)
    biased = whole + float(2**layout.nmant + layout.maxexp - 1)
    exponent_bits = jax.lax.bitcast_convert_type(biased, integer) << layout.nmant
    return of_part * jax.lax.bitcast_convert_type(exponent_bits, power.dtype)


def loss_share(
    damage: Float[AnyArray, "*skus"], curve: Float[AnyArray, "points 2"]
) -> Float[AnyArray, "*skus"]:
    """Interpolate the loss curve, flat past its ends, as a sum of ramps that needs no search."""
    lows = curve[:-1, 0]
    highs = curve[1:, 0]
    slopes = (curve[1:, 1] - curve[:-1, 1]) / (highs - lows)
    along_ramps = jnp.clip(damage[..., None], lows, highs) - lows
    return curve[0, 1] + (slopes * along_ramps).sum(-1)


def avoidable_table(
    allowed: Bool[AnyArray, "skus zones types"] | bool, exposure: Exposure
) -> tuple[Any, Any]:
    """Give each SKU's cheapest entry, and each entry's cost above that, infinite where barred.

    The two arrays are of the same library as the exposure's.
    """
    xp = library_of(exposure.spoilage)
    table = xp.where(allowed, exposure.spoilage + exposure.penalty, xp.inf)
    least = table.min(axis=(1, 2))
    # A SKU that is barred from every place can only be left behind.
    cheapest = xp.where(xp.isinf(least), 0, least)
    return cheapest, table - cheapest[:, None, None]


def priced(task: Task, table: Exposure) -> tuple[Float[np.ndarray, " skus"], Task]:
    """Give each SKU's cheapest entry, and the task with the costs of those that break no range."""
    xp = library_of(table.spoilage)
    cheapest, sku_cost = avoidable_table(task.allowed, table)
    if len(task.sku_stays_in_range):
        breaks = task.sku_stays_in_range[:, None, None] & (table.steps_out_of_range > 0)
        task = task._replace(allowed=task.allowed & ~breaks)
        sku_cost = xp.where(task.allowed, sku_cost, xp.inf)
    return cheapest, task._replace(sku_cost=sku_cost)
