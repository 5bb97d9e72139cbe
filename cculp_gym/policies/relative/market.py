"""What scarce room is worth, if the SKUs to come could be poured into boxes like a fluid.

Each SKU of the sample spreads over the columns, and mostly into those that cost it least. The price
of a type or a zone rises while more is poured into it than it holds. Room is counted in boxes.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cculp_gym.policies.relative.reading import TINY

# Each round multiplies or divides a price by at most the exponential of its step.
_STEPS = np.array([2.5, 2, 1.6, 1.2, 0.9, 0.7, 0.5, 0.35, 0.25], np.float32)
_FIRST_PRICE = 0.15
# A step is taken whole once the excess is this share of demand and supply together.
_WHOLE_STEP_AT = 0.2
# A column's share of a SKU falls with this power of its cost.
_SHARPNESS = 8
# Between these, that power stays within float32.
_LEAST_COST = 0.05
_MOST_COST = 1e4


class Demand(NamedTuple):
    """The SKUs to come, as a sample."""

    costs: Float[Array, "zones types sample"]  # with its share of a box, above its least
    boxes: Float[Array, "types sample"]  # the share of a box that each takes
    copies: Float[Array, " sample"]  # how many of the SKUs to come each stands for


class Supply(NamedTuple):
    """The room that is left, in open boxes and in those that could be opened."""

    by_type: Float[Array, " types"]
    by_zone: Float[Array, " zones"]
    hire: Float[Array, " zones"]  # a box's share of a vehicle that is not hired yet


class Market(NamedTuple):
    """Prices for a box's room at which demand about meets supply."""

    type_price: Float[Array, " types"]
    zone_price: Float[Array, " zones"]
    rent: Float[Array, "zones types"]  # both of those, and the hire
    poured: Float[Array, "zones types"]
    mean_cost: Float[Array, ""]  # of a SKU to come, without those prices


def cleared_market(demand: Demand, supply: Supply) -> Market:
    """Adjust the prices in a few rounds. Those that come out are rough, and are only inputs."""
    types = len(supply.by_type)
    room = jnp.concatenate([supply.by_type, supply.by_zone])

    def rent_at(prices: Float[Array, " prices"]) -> Float[Array, "zones types"]:
        return prices[:types] + (prices[types:] + supply.hire)[:, None]

    def shares_at(prices: Float[Array, " prices"]) -> Float[Array, "zones types sample"]:
        costs = demand.costs + rent_at(prices)[..., None] * demand.boxes
        appeal = (1 / (costs.clip(max=_MOST_COST) + _LEAST_COST)) ** _SHARPNESS
        return appeal * (demand.copies / appeal.sum((0, 1)))

    def adjust(prices: Float[Array, " prices"], step: Array) -> tuple[Array, None]:
        poured = (shares_at(prices) * demand.boxes).sum(2)
        wanted = jnp.concatenate([poured.sum(0), poured.sum(1)])
        excess = (wanted - room) / (wanted + room + TINY)
        return prices * jnp.exp(step * (excess / _WHOLE_STEP_AT).clip(-1, 1)), None

    first = jnp.where(room > TINY, _FIRST_PRICE, _MOST_COST).astype(room.dtype)
    prices, _ = jax.lax.scan(adjust, first, jnp.asarray(_STEPS))
    shares = shares_at(prices)
    # Where no SKU to come finds room, the one in hand takes nothing from them.
    prices = jnp.where(room > TINY, prices, 0)
    return Market(
        type_price=prices[:types],
        zone_price=prices[types:],
        rent=rent_at(prices),
        poured=(shares * demand.boxes).sum(2),
        mean_cost=(shares * demand.costs).sum() / demand.copies.sum().clip(1),
    )
