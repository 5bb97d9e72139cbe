"""An observation as ratios and as differences between its actions. Nothing is learned.

No input holds an amount of money, a count that keeps growing, or the number of a type.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.coolant.observation import signed
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import action_features
from cculp_gym.policies.relative.outlook import FILL, Outlook, read_outlook, reader_of
from cculp_gym.policies.relative.reading import (
    MOST_COST,
    TINY,
    Estimates,
    Features,
    Orders,
    columns_of,
    money,
    new_boxes,
    ratio,
    sizes_of,
    skus_in,
)
from cculp_gym.policies.relative.supply import (
    Room,
    fleet_features,
    read_fleet,
    read_market,
    read_room,
    skus_by_type,
    stock_features,
)

_LEAST_SHARE = 0.02
# A day with more boxes to come than this looks like any other.
_HORIZON_BOXES = 20


class Scene(NamedTuple):
    """What all actions share. A set's last feature is 1, or 0 where there is no such member."""

    totals: Float[Array, " totals"]
    boxes: Float[Array, "features open_boxes"]
    types: Float[Array, "type_features types"]
    slots: Float[Array, "slot_features slots"]


class Choices(NamedTuple):
    """The candidates, which are the actions that the network scores."""

    actions: Int[Array, " candidates"]
    features: Float[Array, "features candidates"]
    legal: Bool[Array, " candidates"]


def read_scene(
    observation: Observation, layout: Layout, boxes: int, outlook: Outlook | None = None
) -> tuple[Scene, Choices]:
    """Read one `observation` of an env with this `layout`.

    The scene holds as many open boxes as `boxes`: those that can take the SKU and suit it, then
    those with the most room. They and the new boxes are the candidates. Plays of one instance save
    time by sharing their `outlook`.
    """
    if outlook is None:
        outlook = read_outlook(observation, layout)
    inputs = named_inputs(observation, layout, boxes, outlook)
    features = _stacked(inputs.candidates)
    scene = Scene(
        totals=jnp.stack(list(inputs.totals.values()), dtype=jnp.float32),
        boxes=features[:, : min(boxes, layout.skus)],
        types=_stacked(inputs.types),
        slots=_stacked(inputs.slots),
    )
    # Leaving the SKU behind is legal only if nothing else is, and then takes the first place.
    leaves = ~inputs.legal.any() & (np.arange(len(inputs.legal)) == 0)
    actions = jnp.where(leaves, layout.leave_behind, inputs.actions)
    return scene, Choices(actions, features, inputs.legal | leaves)


def _stacked(features: Features) -> Float[Array, "features members"]:
    return jnp.stack(list(features.values()), dtype=jnp.float32)


class NamedInputs(NamedTuple):
    """The inputs by name, before they are stacked."""

    totals: Features
    types: Features
    slots: Features
    candidates: Features
    actions: Int[Array, " candidates"]
    legal: Bool[Array, " candidates"]


def named_inputs(
    observation: Observation, layout: Layout, boxes: int, outlook: Outlook
) -> NamedInputs:
    """Work out all inputs, with so many open boxes among the candidates."""
    reader = reader_of(layout)
    # JAX sorts the keys of a dict that is passed to a transformed function, so do that to all.
    outlook = jax.tree.map(lambda same: same, outlook)
    orders = outlook.orders
    rows = observation["actions"]
    room = read_room(observation, layout, orders)
    is_legal = rows[: layout.skus, 0]
    suits = is_legal * reader.suits(observation, layout)
    rank = 2 * is_legal + suits + ratio(room.in_open, 4)
    _, shown = jax.lax.top_k(rank, min(boxes, layout.skus))
    open_rows = rows[shown]
    of_open = action_features({"actions": open_rows})
    of_new = action_features({"actions": rows[layout.skus : -1]})
    named = {name: jnp.concatenate([of_open[name], of_new[name]]) for name in of_open}
    legal = named["legal"] > 0
    estimates = reader.estimate(observation, layout, orders, shown)

    new = new_boxes(observation, layout)
    capacity = sizes_of(new[0])
    fleet = read_fleet(observation, layout, room)
    market, of_the_market = read_market(fleet, room, outlook)
    types = stock_features(room, outlook)
    types["taken"] = 1 / skus_in(capacity, orders.size).clip(1)
    by_column = outlook.by_column | types | of_the_market | {"rent": market.rent}
    rivals = outlook.by_column["rivals"] * orders.to_come
    by_column["rivals_for_room"] = ratio(rivals, skus_by_type(room, orders.to_come) + 1)
    columns = columns_of(jnp.vstack([open_rows, rows[layout.skus : -1]]), layout)
    features = _in_columns(by_column, columns, layout)
    rent = features.pop("rent")
    totals, costs = _costs(named, estimates, features["taken"], rent)
    totals["least_to_come"] = jnp.arcsinh(4 * market.mean_cost)
    features |= costs | estimates.features

    fit = _fit(jnp.hstack([sizes_of(open_rows), capacity]), orders, room.mean_size)
    of_open_boxes, by_type = jnp.split(_stacked(fit), [len(shown)], axis=1)
    features |= zip(fit, jnp.hstack([of_open_boxes, jnp.tile(by_type, layout.slots)]), strict=True)
    features["looser"] = (features["free"] - _least(features["free"], legal)).clip(0)

    of_the_fleet, slots = fleet_features(fleet, room, outlook)
    by_slot = jnp.pad(_stacked(slots).repeat(layout.types, 1), ((0, 0), (len(shown), 0)))
    features |= zip(slots, by_slot, strict=True)
    features |= {name: named[name] for name in ("new_box", "payload_room", "legal")}
    features["has_room"] = jnp.minimum(named["free_volume"], named["free_weight"]) > 0

    totals |= of_the_fleet | orders.totals | _totals(rows[: layout.skus], suits, orders, room)
    of_types = action_features({"actions": new[0]})
    return NamedInputs(
        totals=totals,
        types=types | {name: of_types[name] for name in ("box_price", "new_box")},
        slots=slots | {"new_box": action_features({"actions": new[:, 0]})["new_box"]},
        candidates=features,
        actions=jnp.append(shown, np.arange(layout.skus, layout.leave_behind, dtype=np.int32)),
        legal=legal,
    )


def _in_columns(
    by_column: Features, columns: Int[Array, " candidates"], layout: Layout
) -> Features:
    """Look up features that are by zone and type, or that broadcast to that."""
    shape = (layout.zones, layout.types)
    flat = {name: jnp.broadcast_to(values, shape).ravel() for name, values in by_column.items()}
    return dict(zip(flat, _stacked(flat)[:, columns], strict=True))


def _least(values: Float[Array, " candidates"], among: Bool[Array, " candidates"]) -> Array:
    return jnp.where(among, values, MOST_COST).min()


def _costs(
    named: Features,
    estimates: Estimates,
    taken: Float[Array, " candidates"],
    rent: Float[Array, " candidates"],
) -> tuple[Features, Features]:
    """Give the least of each cost among the legal actions, and how far each is above it."""
    legal = named["legal"] > 0
    opening = money(named["opening_cost"])
    price_of_room = taken * named["box_price"]
    market_price = taken / FILL * (named["box_price"] + rent)
    costs = {
        "added": estimates.added,
        "at_once": estimates.added + opening,
        "among_like": estimates.among_like + price_of_room,
        "added_at_market": estimates.added + market_price,
        "among_like_at_market": estimates.among_like + market_price,
    }
    totals = {}
    features = {
        "box_price": named["box_price"],
        "price_of_room": price_of_room,
        "rent": ratio(rent, 0.5),
        "price_of_place": jnp.log1p((opening - named["box_price"]).clip(0)),
    }
    for name, cost in costs.items():
        least = _least(cost, legal)
        above = legal * (cost - least).clip(0)
        totals[f"least_{name}"] = jnp.arcsinh(4 * least) * legal.any()
        features[f"{name}_above"] = jnp.log1p(above)
        features[f"{name}_just_above"] = ratio(above, 0.15)
    return totals, features


def _fit(free: Float[Array, "2 boxes"], orders: Orders, mean_size: Float[Array, " 2"]) -> Features:
    """Describe the room that the SKU in hand would leave, and how the sample would fill it."""
    left = (free - orders.size[:, None]).clip(0)
    room = skus_in(left, mean_size)
    after_one = jnp.minimum(*(left[..., None] - orders.sample_sizes[:, None]))
    after_one /= mean_size.max() + TINY
    fits = after_one >= -TINY
    return {
        "free": jnp.minimum(*left),
        "log_free": jnp.log(jnp.minimum(*left) + _LEAST_SHARE),
        "room": ratio(room, 2),
        "room_to_fill": ratio(room, orders.to_come),
        # Where the room lies between two whole numbers of SKUs.
        "room_cos": jnp.cos(2 * np.pi * room) * ratio(3, room),
        "room_sin": jnp.sin(2 * np.pi * room) * ratio(3, room),
        "share_that_fits": fits.mean(1, dtype=jnp.float32),
        "closest_fit": jnp.where(fits, after_one, room[:, None]).min(1).clip(max=1),
    }


def _totals(
    open_rows: Float[Array, "skus features"],
    suits: Float[Array, " skus"],
    orders: Orders,
    room: Room,
) -> Features:
    is_legal = open_rows[:, 0]
    has_room = (sizes_of(open_rows) >= orders.size[:, None] - TINY).all(0)
    in_a_box = room.in_a_new_box.max()
    room_for_alike = suits @ room.in_open - orders.share_alike * orders.to_come
    return {
        "room_for_alike": signed(room_for_alike / in_a_box, 1),
        "skus_to_come": ratio(orders.to_come, 4),
        "boxes_to_come": ratio((orders.to_come / in_a_box).clip(max=_HORIZON_BOXES), 6),
        "size": orders.size.max(),
        "relative_size": ratio(orders.size.max(), room.mean_size.max()),
        "skus_in_a_box": ratio(in_a_box, 4),
        "open_room": ratio(room.in_open.sum(), orders.to_come + 1),
        "legal_boxes": ratio(is_legal.sum(), 3),
        "legal_share": (is_legal.sum() + 1) / (has_room.sum() + 1),
    }
