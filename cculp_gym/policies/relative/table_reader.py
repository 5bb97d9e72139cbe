"""Reads the envs of the paper's physics, whose observations show the costs."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import HALF_SKUS, action_features, totals_by_name, unsquash
from cculp_gym.policies.relative.reading import (
    Estimates,
    Orders,
    Reader,
    evenly_spaced,
    money,
    shares_of,
    slot_zones,
)

_SUITS_BELOW_COST = 1


def _orders(observation: Observation, layout: Layout) -> Orders:
    totals = totals_by_name(observation)
    size = jnp.stack([totals["volume"], totals["weight"]])
    by_slot = _costs(observation)[layout.skus : -1].reshape(layout.slots, layout.types)
    by_zone = jnp.zeros((layout.zones, layout.types), jnp.float32)
    own_costs = by_zone.at[slot_zones(observation, layout)].max(by_slot)
    if layout.online:
        to_come = unsquash(totals["skus_to_come"], HALF_SKUS).round()
        # The forecast's typical SKUs are in litres and yuan, so they say nothing in other units.
        shares = jnp.ones(1, jnp.float32)
        sizes = size[:, None]
        costs = own_costs[..., None]
    else:
        is_to_come = observation["skus"][:, 0]
        to_come = is_to_come.sum()
        picks = evenly_spaced(is_to_come.argmax(), to_come)
        shares = shares_of(picks)
        sizes = jnp.where(to_come > 0, observation["skus"][picks, 1:].T, size[:, None])
        costs = money(observation["sku_costs"][picks]).T.reshape(layout.zones, layout.types, -1)
    return Orders(
        size=size,
        costs=own_costs,
        share_alike=jnp.float32(1),
        to_come=to_come,
        sample_shares=shares,
        sample_sizes=sizes,
        sample_costs=costs,
        totals={},
        own=None,
    )


def _costs(observation: Observation) -> Float[Array, " actions"]:
    return money(action_features(observation)["sku_cost"])


def _suits(observation: Observation, layout: Layout) -> Bool[Array, " skus"]:
    costs = _costs(observation)
    return (costs < costs.min() + _SUITS_BELOW_COST)[: layout.skus]


def _estimate(
    observation: Observation, layout: Layout, orders: Orders, shown: Int[Array, " shown"]
) -> Estimates:
    costs = _costs(observation)
    added = jnp.concatenate([costs[shown], costs[layout.skus : -1]])
    return Estimates(added, added, features={})


TABLE_READER = Reader(_orders, _suits, _estimate)
