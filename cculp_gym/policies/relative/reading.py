"""What the network's inputs need to know of an env, whichever physics it has.

Money is in prices of the dearest box. A *size* is a pair: the shares of the largest box's volume
and of the strongest box's weight. The *sample* is some SKUs that stand for those to come.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import action_features, unsquash

Features = dict[str, Array]
SAMPLE_SKUS = 48
# Float32 cannot show a squashed amount much beyond this.
MOST_COST = 1e5
TINY = 1e-6


class Orders(NamedTuple):
    """The SKU in hand and the sample, as they would be whatever had been loaded."""

    size: Float[Array, " 2"]  # of the SKU in hand
    costs: Float[Array, "zones types"]  # of the SKU in hand, in a box of its like
    share_alike: Float[Array, ""]  # of the room that the SKUs to come need
    to_come: Float[Array, ""]
    sample_shares: Float[Array, " sample"]  # of the SKUs to come, that each stands for
    sample_sizes: Float[Array, "2 sample"]
    sample_costs: Float[Array, "zones types sample"]  # of each in a box of its like
    totals: Features
    own: Any  # what else the physics keeps for `estimate`


class Estimates(NamedTuple):
    """What the SKU in hand would cost with each candidate, beside what it would open."""

    added: Float[Array, " candidates"]  # the rise in the cost of the box as it is
    among_like: Float[Array, " candidates"]  # its cost in that place, in a box of its like
    features: Features


class Reader(NamedTuple):
    """How to read the observations of one physics."""

    orders: Callable[[Observation, Layout], Orders]
    # Whether each open box is worth a place among few candidates.
    suits: Callable[[Observation, Layout], Bool[Array, " skus"]]
    estimate: Callable[[Observation, Layout, Orders, Int[Array, " shown"]], Estimates]


def money(squashed: Array) -> Array:
    """Undo the squashing of a cost."""
    return unsquash(squashed, 1).clip(max=MOST_COST)


def ratio(one: ArrayLike, other: ArrayLike) -> Array:
    """Compare two amounts: 0 if the first is nothing, a half if they are equal, and at most 1."""
    one = jnp.asarray(one)
    return one / (one + other + TINY)


def new_boxes(observation: Observation, layout: Layout) -> Float[Array, "slots types features"]:
    """Give the rows of the actions that open a box."""
    return observation["actions"][layout.skus : -1].reshape(layout.slots, layout.types, -1)


def sizes_of(rows: Float[Array, "... features"]) -> Float[Array, "2 ..."]:
    """Give the room that is free in the boxes of these rows."""
    named = action_features({"actions": rows})
    return jnp.stack([named["free_volume"], named["free_weight"]])


def skus_in(room: Float[Array, "2 ..."], size: Float[Array, "2 ..."]) -> Float[Array, "..."]:
    """Count how many SKUs of a size go into a room, as a fraction."""
    by_volume, by_weight = (
        jnp.where(needed > 0, free / needed.clip(TINY), MOST_COST)
        for free, needed in zip(room, size, strict=True)
    )
    return jnp.minimum(by_volume, by_weight)


def columns_of(rows: Float[Array, "*rows features"], layout: Layout) -> Int[Array, "*rows"]:
    """Give the column of each row's box."""
    column = action_features({"actions": rows})["column"]
    return jnp.round(column * layout.columns).astype(jnp.int32)


def slot_zones(observation: Observation, layout: Layout) -> Int[Array, " slots"]:
    """Give the zone of each slot."""
    return columns_of(new_boxes(observation, layout)[:, 0], layout) // layout.types


def evenly_spaced(first: Array | int, count: Array) -> Int[Array, " sample"]:
    """Pick the sample from so many SKUs in a row."""
    middles = 2 * np.arange(SAMPLE_SKUS, dtype=np.int32) + 1
    return first + count.astype(jnp.int32) * middles // (2 * SAMPLE_SKUS)


def shares_of(picks: Int[Array, " sample"]) -> Float[Array, " sample"]:
    """Weigh a sample so that a SKU counts the same, however often it was picked."""
    weights = 1 / (picks[:, None] == picks).sum(1, dtype=jnp.float32)
    return weights / weights.sum()
