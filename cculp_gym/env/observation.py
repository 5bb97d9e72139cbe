"""What a policy sees. Every value lies in [0, 1]; docs/environment.md has the tables."""

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Episode, Load, Outlook, Units
from cculp_gym.problem.arrays import Array

ACTION_FEATURES = (
    "legal",
    "new_box",
    "sku_cost",
    "opening_cost",
    "box_price",
    "free_volume",
    "free_weight",
    "pallet_room",
    "payload_room",
    "stock",
    "column",
    "vehicle",
)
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
HALF_STOCK, HALF_SKUS, HALF_BOXES, HALF_PRICE = 4, 20, 4, 10


def squash(amount: Array, half: Array) -> Array:
    """Map [0, infinity] onto [0, 1] without losing order: amount / (amount + half)."""
    # The clip also absorbs the last-place error of XLA's division.
    return jnp.clip(1 - half / (amount + half), 0, 1)


def share(part: Array, whole: Array) -> Array:
    return jnp.clip(part.astype(jnp.float32) * (1 / whole), 0, 1)


def new_box_rows(layout: Layout) -> np.ndarray:
    """[A] bool."""
    rows = np.arange(layout.actions)
    return (rows >= layout.skus) & (rows < layout.leave_behind)


def opening_cost(episode: Episode, load: Load, layout: Layout) -> Array:
    """[A] the price of each action's new box, with its pallet and vehicle if they are new too."""
    rows = load.rows
    pallet_price = jnp.where(rows.pallet_ml == episode.pallet_ml, episode.pallet_price, 0)
    return jnp.where(new_box_rows(layout), rows.box_price + pallet_price + rows.vehicle_price, 0)


def make_outlook(present: Array, sku_ml: Array, sku_g: Array, cost: Array, units: Units) -> Outlook:
    volume, weight = share(sku_ml, units.volume_ml), share(sku_g, units.weight_g)

    def after_each(sizes: Array) -> Array:
        return jnp.pad(jnp.cumsum(sizes[::-1])[::-1][1:], (0, 2))

    return Outlook(
        skus=jnp.stack([present.astype(jnp.float32), volume, weight], -1).ravel(),
        costs=jnp.where(present[:, None], squash(cost, units.price), 0).ravel(),
        boxes_of_volume=after_each(volume),
        boxes_of_weight=after_each(weight),
    )


def observe(episode: Episode, load: Load, layout: Layout) -> dict[str, Array]:
    rows, units, outlook, step = load.rows, episode.units, episode.outlook, load.step
    exists = rows.free_ml >= 0
    per_action = {
        "legal": load.mask,
        "new_box": new_box_rows(layout) & exists,
        "sku_cost": squash(load.sku_cost, units.price),
        "opening_cost": squash(opening_cost(episode, load, layout), units.price),
        "box_price": share(rows.box_price, units.price),
        "free_volume": share(rows.free_ml, units.volume_ml),
        "free_weight": share(rows.free_g, units.weight_g),
        "pallet_room": share(rows.pallet_ml, episode.pallet_ml),
        "payload_room": share(rows.payload_g, units.payload_g),
        "stock": squash(rows.stock.astype(jnp.float32), HALF_STOCK),
        "column": share(rows.column, layout.columns),
        "vehicle": share(rows.vehicle, units.vehicles),
    }
    totals = {
        "progress": share(step, episode.count),
        "volume": share(episode.sku_ml[step], units.volume_ml),
        "weight": share(episode.sku_g[step], units.weight_g),
        "skus_to_come": squash(jnp.maximum(episode.count - step - 1, 0), HALF_SKUS),
        "volume_to_come": squash(outlook.boxes_of_volume[step], HALF_BOXES),
        "weight_to_come": squash(outlook.boxes_of_weight[step], HALF_BOXES),
        "price_unit": squash(units.price, HALF_PRICE),
    }

    def still_to_come(flat: Array) -> Array:
        width = len(flat) // layout.skus
        shown = jnp.arange(len(flat), dtype=jnp.int32) >= (step + 1) * width
        return jnp.where(shown, flat, 0).reshape(layout.skus, width)

    return {
        "actions": _table([per_action[name] for name in ACTION_FEATURES]),
        "sku_costs": still_to_come(outlook.costs),
        "skus": still_to_come(outlook.skus),
        "totals": jnp.stack([totals[name].astype(jnp.float32) for name in TOTALS]),
    }


def _table(features: list[Array]) -> Array:
    by_feature = jnp.stack([jnp.asarray(feature, jnp.float32) for feature in features])
    return jax.lax.optimization_barrier(by_feature).T


def observation_space(layout: Layout) -> gym.spaces.Dict:
    shapes = {
        "actions": (layout.actions, len(ACTION_FEATURES)),
        "sku_costs": (layout.skus, layout.columns),
        "skus": (layout.skus, len(SKU_FEATURES)),
        "totals": (len(TOTALS),),
    }
    return gym.spaces.Dict(
        {name: gym.spaces.Box(0, 1, shape, np.float32) for name, shape in shapes.items()}
    )
