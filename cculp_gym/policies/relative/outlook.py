"""What each type and zone is worth to the SKUs to come. No action changes any of it."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cculp_gym.env.layout import Layout, layout_physics
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import action_features
from cculp_gym.policies.relative.heat_reader import HEAT_READER
from cculp_gym.policies.relative.market import Demand
from cculp_gym.policies.relative.reading import (
    MOST_COST,
    TINY,
    Features,
    Orders,
    Reader,
    new_boxes,
    ratio,
    sizes_of,
    skus_in,
    slot_zones,
)
from cculp_gym.policies.relative.table_reader import TABLE_READER

# What a type in limited stock may save a SKU, in prices of the dearest box.
SAVINGS = np.array([0.3, 2, 15], np.float32)
# The most that a poor zone counts for one SKU.
_MOST_MISFIT = 4
_HARDER_BY = 0.5
# How full the SKUs to come are taken to fill their boxes.
FILL = 0.88


class Outlook(NamedTuple):
    """The part of the inputs that all plays of one instance share at the same step."""

    orders: Orders
    by_column: Features  # by zone and type, or such as broadcast to that
    zone_costs: Float[Array, "zones sample"]  # in its best type, above the SKU's best zone
    # The share of the SKUs to which both of two types would save that much.
    demand: Float[Array, "savings types types"]
    fluid: Demand


def reader_of(layout: Layout) -> Reader:
    """Give the reader of a layout's physics."""
    return TABLE_READER if layout_physics(layout).has_cost_table else HEAT_READER


def read_outlook(observation: Observation, layout: Layout) -> Outlook:
    """Read the SKUs to come from one `observation` of an env with this `layout`.

    Online, those that have come stand in for them.
    """
    orders = reader_of(layout).orders(observation, layout)
    new = new_boxes(observation, layout)
    types = action_features({"actions": new[0]})
    is_zone = (slot_zones(observation, layout)[:, None] == np.arange(layout.zones)).any(0)
    taken = 1 / skus_in(sizes_of(new[0])[..., None], orders.sample_sizes).clip(TINY)
    is_place = is_zone[:, None, None] & (types["new_box"][:, None] > 0) & (taken <= 1)
    priced = orders.sample_costs + taken * types["box_price"][:, None]
    costs = jnp.where(is_place, priced, MOST_COST).clip(max=MOST_COST)

    by_zone = costs.min(1)
    above_zone = costs - by_zone[:, None]
    zone_costs = (by_zone - by_zone.min(0)).clip(max=_MOST_MISFIT)
    by_column = {
        "type_misfit": ratio(above_zone, 0.1).mean(2),
        "type_unfit": ratio(above_zone, 2).mean(2),
        "zone_misfit": ratio(zone_costs, 0.1).mean(1, keepdims=True),
    }
    is_plentiful = types["stock"] > types["stock"].max() - TINY
    fallback = jnp.where(is_plentiful[:, None], costs, MOST_COST).min(1)
    own_fallback = jnp.where(is_plentiful, orders.costs, MOST_COST).min(1, keepdims=True)
    is_harder = fallback > own_fallback + _HARDER_BY
    # The share of the SKUs that this column would suit, and that need it more than the one in hand.
    by_column["rivals"] = (is_harder[:, None] * ratio(1, above_zone)).mean(2)
    saved = (fallback[:, None] - costs).clip(0).transpose(1, 0, 2).reshape(layout.types, -1)
    gains = (saved / SAVINGS[:, None, None] - 0.5).clip(0, 1)
    both = jnp.minimum(gains[:, :, None], gains[:, None])
    demand = both.sum(3) / (is_zone.sum() * costs.shape[2])
    fluid = Demand(
        costs=costs - by_zone.min(0),
        boxes=(taken / FILL).clip(max=1),
        copies=orders.to_come * orders.sample_shares * (by_zone.min(0) < MOST_COST),
    )
    return Outlook(orders, by_column, zone_costs, demand, fluid)
