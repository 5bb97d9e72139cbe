"""What a policy sees. Every value lies in [0, 1]; docs/environments.md has the tables."""

from collections.abc import Mapping
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Episode, Load, Observation, Rows, SkusToCome, Units
from cculp_gym.env.table.forecast import TYPICAL_G, TYPICAL_ML
from cculp_gym.problem.rules.boxes import VOLUME, WEIGHT

# Observations are read both inside JAX and on the host.
Values = TypeVar("Values", Array, np.ndarray)

_CHANGING = ("legal", "sku_cost", "opening_cost", "pallet_room", "payload_room", "stock")
OF_THE_BOX = ("new_box", "box_price", "free_volume", "free_weight", "column", "vehicle")
ACTION_FEATURES = _CHANGING + OF_THE_BOX
PACKING_FEATURES = tuple(name for name in ACTION_FEATURES if name != "sku_cost")
SKU_FEATURES = ("to_come", "volume", "weight")
TOTALS = (
    "progress",
    "volume",
    "weight",
    "skus_to_come",
    "volume_to_come",
    "weight_to_come",
    "price_unit",
)
# The amounts that `squash` maps to one half.
HALF_STOCK = 4
HALF_SKUS = 20
HALF_BOXES = 4
HALF_PRICE = 10


def shapes(layout: Layout) -> dict[str, tuple[int, ...]]:
    """Give the shape of each array of the observation."""
    return {
        "actions": (layout.actions, len(ACTION_FEATURES)),
        "sku_costs": (layout.outlook_rows, layout.columns),
        "skus": (layout.outlook_rows, len(SKU_FEATURES)),
        "totals": (len(TOTALS),),
    }


def observe(episode: Episode, load: Load) -> Observation:
    """Make the observation of a state."""
    return {
        "actions": _action_rows(episode, load),
        "sku_costs": load.outlook.costs,
        "skus": load.outlook.skus,
        "totals": _totals(episode, load),
    }


def _action_rows(episode: Episode, load: Load) -> Float[Array, "actions features"]:
    changing = changing_features(episode, load)
    # XLA writes rows in place about twice as fast as it joins them.
    features = load.box_features
    for index, name in enumerate(_CHANGING):
        row = changing[name].astype(jnp.float32)
        features = jax.lax.dynamic_update_index_in_dim(features, row, index, 0)
    return features.T


def changing_features(episode: Episode, load: Load) -> dict[str, Array]:
    """Give the features that any step may change, for every action."""
    rows = load.rows
    units = episode.units
    return {
        "legal": load.mask,
        "sku_cost": squash(load.sku_cost, units.price),
        "opening_cost": squash(rows.opening_cost, units.price),
        "pallet_room": share(rows.pallet_ml, episode.pallet_ml),
        "payload_room": share(rows.payload_g, units.payload_g),
        "stock": squash(rows.stock.astype(jnp.float32), HALF_STOCK),
    }


def _totals(episode: Episode, load: Load) -> Float[Array, " totals"]:
    units = episode.units
    to_come = load.outlook.totals
    totals = {
        "progress": share(load.step, episode.sku_count),
        "volume": share(episode.sku_load[VOLUME][load.step], units.volume_ml),
        "weight": share(episode.sku_load[WEIGHT][load.step], units.weight_g),
        "skus_to_come": squash(to_come[0], HALF_SKUS),
        "volume_to_come": squash(to_come[1], HALF_BOXES),
        "weight_to_come": squash(to_come[2], HALF_BOXES),
        "price_unit": squash(units.price, HALF_PRICE),
    }
    return jnp.stack([totals[name].astype(jnp.float32) for name in TOTALS])


def box_features(
    rows: Rows, new_box: Bool[Array, "..."], units: Units, layout: Layout
) -> Float[Array, "features ..."]:
    """Describe the box of one row or of all. A step changes one box, so a state keeps these."""
    features = {
        "new_box": new_box,
        "box_price": share(rows.box_price, units.price),
        "free_volume": share(rows.free[VOLUME], units.volume_ml),
        "free_weight": share(rows.free[WEIGHT], units.weight_g),
        "column": share(rows.column, layout.columns),
        "vehicle": share(rows.vehicle, units.vehicles),
    }
    blank = jnp.zeros_like(features["column"])
    return jnp.stack([features.get(name, blank) for name in ACTION_FEATURES], dtype=jnp.float32)


def make_outlook(
    present: Bool[Array, " rows"],
    sku_ml: Int[Array, " rows"],
    sku_g: Int[Array, " rows"],
    cost: Float[Array, "rows columns"],
    units: Units,
) -> SkusToCome:
    """Show these SKUs as those to come."""
    volume = share(sku_ml, units.volume_ml)
    weight = share(sku_g, units.weight_g)
    return SkusToCome(
        skus=jnp.stack([present.astype(jnp.float32), volume, weight], -1),
        costs=jnp.where(present[:, None], squash(cost, units.price), 0),
        totals=jnp.stack([present.sum(dtype=jnp.float32), volume.sum(), weight.sum()]),
    )


def make_forecast(
    count: Int[Array, ""], cost: Float[Array, "typical_skus columns"], units: Units
) -> SkusToCome:
    """Show the typical SKUs, with totals as if `count` of them were to come."""
    sku_ml = jnp.full(len(cost), TYPICAL_ML)
    sku_g = jnp.full(len(cost), TYPICAL_G)
    outlook = make_outlook(jnp.ones(len(cost), bool), sku_ml, sku_g, cost, units)
    return outlook._replace(totals=count * outlook.skus[0])


def without_sku(
    outlook: SkusToCome, episode: Episode, step: Int[Array, ""], layout: Layout
) -> SkusToCome:
    """Give the outlook once this step's SKU is in hand, and so no longer to come."""
    if layout.online:
        left = outlook.totals - outlook.skus[0]
    else:
        # From the episode: to read the table as well as write it would make XLA copy it.
        volume = share(episode.sku_load[VOLUME][step], episode.units.volume_ml)
        weight = share(episode.sku_load[WEIGHT][step], episode.units.weight_g)
        left = outlook.totals - jnp.stack([jnp.float32(1), volume, weight])
        outlook = outlook._replace(
            skus=outlook.skus.at[step].set(0, mode="drop"),
            costs=outlook.costs.at[step].set(0, mode="drop"),
        )
    skus_left = left[0]
    return outlook._replace(totals=jnp.where(skus_left > 0, left, 0))


def share(part: Array, whole: Array | float) -> Array:
    """Give part / whole in float32, kept within [0, 1]."""
    fraction = _at_least_zero(part.astype(jnp.float32) * (1 / whole))
    return jnp.where(fraction < 1, fraction, 1)


def squash(amount: ArrayLike, half: Array | float) -> Array:
    """Map [0, infinity] onto [0, 1] without losing order: amount / (amount + half)."""
    return _at_least_zero(1 - half / (jnp.asarray(amount) + half))


def _at_least_zero(value: Array) -> Array:
    # A third of the instructions of `jnp.maximum`, which must pass NaN on.
    return jnp.where(value > 0, value, 0)


def unsquash(value: Values, half: float) -> Values:
    """Undo `squash`, but stay finite: 1 gives ten million times `half`."""
    return half * value / (1 - value + 1e-7)


def action_features(observation: Mapping[str, Values]) -> dict[str, Values]:
    """Name the columns of `observation["actions"]`. In a coolant env, those of the packing."""
    rows = observation["actions"]
    names = ACTION_FEATURES if rows.shape[-1] == len(ACTION_FEATURES) else PACKING_FEATURES
    return {name: rows[..., index] for index, name in enumerate(names)}


def totals_by_name(observation: Mapping[str, Values]) -> dict[str, Values]:
    """Name the entries of `observation["totals"]`."""
    return {name: observation["totals"][..., index] for index, name in enumerate(TOTALS)}
