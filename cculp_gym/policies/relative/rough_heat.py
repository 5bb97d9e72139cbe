"""A rough heat balance in a few long steps, from what the observation shows.

The axis `places` runs over the SKUs of a box. Any further axes are boxes, and broadcast. Time is in
shares of the route, and money in prices of the dearest box.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cculp_gym.problem.arrays.dtypes import AnyArray

# The observation shows only a coolant's latent heat. The rest is as in the usual ones.
_LATENT_OVER_SOLID_K = 150
_LATENT_OVER_LIQUID_K = 70
_FROZEN_BELOW_MELT_K = 5
_CHILLED_ABOVE_MELT_K = 4
_SUBLIMES_BELOW_C = -60
_TINY = 1e-6
_FAR_C = 1e3


class Goods(NamedTuple):
    """The SKUs in some boxes. An empty place has no heat capacity, and leaves at once."""

    kj_per_k: Float[Array, "places ..."]
    tau: Float[Array, "places ..."]
    start_c: Float[Array, "places ..."]
    min_c: Float[Array, "places ..."]
    max_c: Float[Array, "places ..."]
    unload: Float[Array, "places ..."]
    spoilage_at_0_c: Float[Array, "places ..."]  # over the whole route
    q10: Float[Array, "places ..."]


class PackOuts(NamedTuple):
    """Some boxes. Conductances are what one kelvin passes over the whole route."""

    wall_kj_per_k: Float[Array, "..."]
    coolant_kj_per_k: Float[Array, "..."]
    melt_c: Float[Array, "..."]
    latent_kj: Float[Array, "..."]
    starts_liquid: Bool[Array, "..."]


class Rates(NamedTuple):
    """The penalties for one degree over the whole route."""

    warm: Float[Array, ""]
    cold: Float[Array, ""]


class Outcome(NamedTuple):
    """What the route does to each box."""

    cost: Float[Array, "..."]  # the penalty, and the spoilage above the floor
    # The nearest that any of its goods comes to a limit, which is negative beyond it.
    warm_margin_c: Float[Array, "..."]
    cold_margin_c: Float[Array, "..."]
    coolant_left: Float[Array, "..."]  # the share that is solid when the last SKU leaves


class _SoFar(NamedTuple):
    sku_c: Float[Array, "places ..."]
    coolant_kj: Float[Array, "..."]  # zero for a solid at its melting point
    penalty: Float[Array, "places ..."]
    summed_c: Float[Array, "places ..."]
    warmest_c: Float[Array, "places ..."]
    coldest_c: Float[Array, "places ..."]


def simulate(
    goods: Goods, boxes: PackOuts, around_c: Float[Array, "steps ..."], rates: Rates
) -> Outcome:
    """Follow boxes through air that has these temperatures in equal parts of the route."""
    steps = len(around_c)
    # The share of its difference from the air that a SKU closes in a step, solved exactly.
    closing = -jnp.expm1(-1 / (steps * goods.tau))
    wall_kj_per_k = boxes.wall_kj_per_k / steps
    coolant = _Coolant(boxes, steps)

    def advance(now: _SoFar, outside: tuple[AnyArray, Array]) -> tuple[_SoFar, None]:
        step, air_c = outside
        aboard = (steps * goods.unload - step).clip(0, 1)
        sku_kj_per_k = aboard * closing * goods.kj_per_k
        coolant_c, coolant_kj_per_k = coolant.at(now.coolant_kj)
        weighted = wall_kj_per_k * air_c + coolant_kj_per_k * coolant_c
        weighted += (sku_kj_per_k * now.sku_c).sum(0)
        box_c = weighted / (wall_kj_per_k + coolant_kj_per_k + sku_kj_per_k.sum(0) + _TINY)
        sku_c = now.sku_c + aboard * closing * (box_c - now.sku_c)
        mean_c = (now.sku_c + sku_c) / 2
        rate = rates.warm * (mean_c - goods.max_c).clip(0)
        rate += rates.cold * (goods.min_c - mean_c).clip(0)
        return _SoFar(
            sku_c=sku_c,
            coolant_kj=now.coolant_kj + aboard.max(0) * coolant_kj_per_k * (box_c - coolant_c),
            penalty=now.penalty + aboard * rate,
            summed_c=now.summed_c + aboard * mean_c,
            warmest_c=jnp.maximum(now.warmest_c, sku_c),
            coldest_c=jnp.minimum(now.coldest_c, sku_c),
        ), None

    # The sum has the shape to which all the inputs broadcast.
    zeros = jnp.zeros_like(goods.start_c + goods.kj_per_k + around_c[0] + boxes.wall_kj_per_k)
    start = _SoFar(
        sku_c=zeros + goods.start_c,
        coolant_kj=zeros[0] + coolant.start_kj,
        penalty=zeros,
        summed_c=zeros,
        warmest_c=zeros - _FAR_C,
        coldest_c=zeros + _FAR_C,
    )
    numbers: AnyArray = np.arange(steps, dtype=np.float32)
    end, _ = jax.lax.scan(advance, start, (numbers, around_c))
    is_taken = goods.unload > 0
    spoilage = _spoilage(goods, end.summed_c / (steps * goods.unload + _TINY))
    return Outcome(
        cost=(end.penalty / steps + spoilage).sum(0),
        warm_margin_c=jnp.where(is_taken, goods.max_c - end.warmest_c, _FAR_C).min(0),
        cold_margin_c=jnp.where(is_taken, end.coldest_c - goods.min_c, _FAR_C).min(0),
        coolant_left=((boxes.latent_kj - end.coolant_kj) / (boxes.latent_kj + _TINY)).clip(0, 1),
    )


def _spoilage(goods: Goods, mean_c: Float[Array, "places ..."]) -> Float[Array, "places ..."]:
    """Give what goods at these temperatures lose beyond their floor."""
    growth_per_c = jnp.log(goods.q10) / 10
    floor_c = jnp.minimum(goods.min_c, goods.start_c)
    speed = jnp.exp(growth_per_c * mean_c) - jnp.exp(growth_per_c * floor_c)
    return goods.spoilage_at_0_c * goods.unload * speed


class _Coolant:
    """The coolants of some boxes, for steps that may be longer than their time constants."""

    def __init__(self, boxes: PackOuts, steps: int) -> None:
        self._melt_c = boxes.melt_c
        self._latent_kj = boxes.latent_kj + _TINY
        self._sublimes = boxes.melt_c < _SUBLIMES_BELOW_C
        self._k_per_kj = 1 / self._latent_kj
        self._melting_kj_per_k = boxes.coolant_kj_per_k / steps
        # Unless it melts, a step can do no more than bring it to the temperature of the air.
        self._solid_kj_per_k = self._damped(_LATENT_OVER_SOLID_K)
        self._liquid_kj_per_k = self._damped(_LATENT_OVER_LIQUID_K)
        self._steps_per_kj = 1 / (self._melting_kj_per_k * abs(boxes.melt_c) + _TINY)
        frozen = jnp.where(self._sublimes, 0, -_FROZEN_BELOW_MELT_K / _LATENT_OVER_SOLID_K)
        chilled = 1 + _CHILLED_ABOVE_MELT_K / _LATENT_OVER_LIQUID_K
        self.start_kj = self._latent_kj * jnp.where(boxes.starts_liquid, chilled, frozen)

    def _damped(self, latent_over_capacity_k: float) -> Array:
        capacity_kj_per_k = self._latent_kj / latent_over_capacity_k
        return -capacity_kj_per_k * jnp.expm1(-self._melting_kj_per_k / capacity_kj_per_k)

    def at(self, kj: Array) -> tuple[Array, Array]:
        """Give the temperature at this enthalpy, and the conductance over a step."""
        melted = kj * self._k_per_kj
        above_melt_c = _LATENT_OVER_SOLID_K * melted.clip(max=0)
        above_melt_c += _LATENT_OVER_LIQUID_K * (melted - 1).clip(0)
        kj_per_k = jnp.where(melted > 1, self._liquid_kj_per_k, self._melting_kj_per_k)
        kj_per_k = jnp.where(melted < 0, self._solid_kj_per_k, kj_per_k)
        lasts = ((self._latent_kj - kj) * self._steps_per_kj).clip(0, 1)
        kj_per_k = jnp.where(self._sublimes, lasts * self._melting_kj_per_k, kj_per_k)
        return self._melt_c + above_melt_c, kj_per_k
