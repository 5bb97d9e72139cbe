"""From an observation to what the network reads. Nothing here is learned.

Money is in units of the dearest box, and sizes in units of the largest box.
Axes: K candidate actions, C cost-table columns, M SKUs to come.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.env import observation as seen
from cculp_gym.env.layout import Layout
from cculp_gym.problem.arrays import Array

# The network scores this many open and new boxes, the cheapest for the SKU, at any scale.
OPEN_CANDIDATES, NEW_CANDIDATES = 14, 18
# Stands in for the cost of a place that is barred.
DEAREST = 300.0
COLUMN_FEATURES, TOTAL_FEATURES = 13, 8


class Features(NamedTuple):
    action: Array  # [K]
    legal: Array  # [K]
    rows: dict[str, Array]  # [K] each, the observation's own columns
    column: Array  # [K]
    columns: Array  # [C, COLUMN_FEATURES]
    room: Array  # [C, 3] volume, weight and usable room in a column's open boxes
    places: Array  # [C] how many more boxes can be opened
    price: Array  # [C]
    vehicle: Array  # [C]
    in_hand: Array  # [C] the cost of this step's SKU
    closed: Array  # [C] 1 where nothing more can go
    sku_cost: Array  # [C, M]
    sku_size: Array  # [3, M] count, volume and weight
    sku_count: Array  # how many SKUs each row of the outlook stands for
    size: Array  # [2] of this step's SKU
    totals: Array  # [TOTAL_FEATURES]


def money(squashed: Array) -> Array:
    cost = seen.unsquash(squashed, 1)
    return jnp.where(cost < DEAREST, cost, DEAREST)


def _candidates(rows: dict[str, Array], layout: Layout) -> tuple[Array, Array]:
    legal, new = rows["legal"] > 0, slice(layout.skus, layout.leave_behind)
    # Of like slots side by side, such as a truck's empty ones, one is enough.
    places = jnp.stack([rows[name][new] for name in ("legal", "column", "vehicle", "pallet_room")])
    repeats = (places[:, layout.types :] == places[:, : -layout.types]).all(0)
    fresh = legal[new] & ~jnp.pad(repeats, (layout.types, 0))
    charge = money(rows["sku_cost"]) + 0.05 * money(rows["opening_cost"])
    fullness = 1e-3 * rows["free_volume"][: layout.skus]
    open_merit = jnp.where(legal[: layout.skus], -charge[: layout.skus] - fullness, -jnp.inf)
    open_merit, open_boxes = jax.lax.top_k(open_merit, min(OPEN_CANDIDATES, layout.skus))
    count = min(NEW_CANDIDATES, 2 * layout.columns, layout.slots * layout.types)
    new_merit, new_boxes = jax.lax.top_k(jnp.where(fresh, -charge[new], -jnp.inf), count)
    action = jnp.concatenate([open_boxes, layout.skus + new_boxes])
    usable = jnp.concatenate([open_merit, new_merit]) > -jnp.inf
    # When nothing fits, the first candidate becomes leaving the SKU behind.
    return (
        action.at[0].set(jnp.where(legal[-1], layout.leave_behind, action[0])),
        usable.at[0].set(usable[0] | legal[-1]),
    )


def extract(observation: dict[str, Array], layout: Layout) -> Features:
    rows, totals = seen.action_features(observation), seen.totals_by_name(observation)
    column = jnp.round(rows["column"] * layout.columns).astype(jnp.int32)
    action, legal = _candidates(rows, layout)

    def by_column(part: slice, *values: Array) -> Array:
        stacked = jnp.stack([value[part] for value in values], -1)
        return jnp.zeros((layout.columns, len(values)), jnp.float32).at[column[part]].add(stacked)

    volume, weight = rows["free_volume"], rows["free_weight"]
    room = by_column(slice(layout.skus), volume, weight, jnp.minimum(volume, weight))
    is_new, opening = rows["new_box"], money(rows["opening_cost"])
    in_use = opening < rows["box_price"] + 1e-3
    names = ("sku_cost", "box_price", "stock", "payload_room", "vehicle")
    sums = by_column(
        slice(layout.skus, layout.leave_behind),
        *(
            is_new * value
            for value in (1, rows["pallet_room"], in_use * rows["pallet_room"], opening)
        ),
        *(is_new * rows[name] for name in names),
    ).T
    slots = jnp.maximum(sums[0], 1)
    pallets_free, paid_for = sums[1:3]
    opening, in_hand, price, stock, payload, vehicle = sums[3:] / slots
    stock = jnp.minimum(seen.unsquash(stock, seen.HALF_STOCK), 100)
    can_open = (pallets_free > 0.01) & (stock > 0.5)
    in_hand = jnp.where(sums[0] > 0, money(in_hand), DEAREST)
    columns = [
        *jnp.log1p(room).T,
        jnp.log1p(pallets_free),
        jnp.minimum(paid_for, 1),
        jnp.log1p(opening),
        opening > 3,
        price,
        1 / (1 + stock),
        payload,
        can_open,
        jnp.log(in_hand + 0.01) / 3,
        in_hand >= DEAREST,
    ]
    skus = seen.unsquash(totals["skus_to_come"], seen.HALF_SKUS)
    boxes = [
        seen.unsquash(totals[f"{size}_to_come"], seen.HALF_BOXES) for size in ("volume", "weight")
    ]
    overall = [totals[name] for name in ("progress", "volume", "weight", "skus_to_come")]
    overall += [
        *(jnp.log1p(amount) / 2 for amount in boxes),
        jnp.tanh(boxes[0] - boxes[1]),
        jnp.log1p(skus) / 4,
    ]
    return Features(
        action=action,
        legal=legal,
        rows=seen.action_features({"actions": observation["actions"][action]}),
        column=column[action],
        columns=jnp.stack(columns, -1, dtype=jnp.float32),
        room=room,
        places=jnp.minimum(stock, 3 * pallets_free),
        price=price,
        vehicle=vehicle,
        in_hand=in_hand,
        closed=(~can_open & (room[:, 2] < 0.03)).astype(jnp.float32),
        sku_cost=money(observation["sku_costs"]).T,
        sku_size=observation["skus"].T,
        sku_count=skus / layout.outlook_rows if layout.online else jnp.float32(1),
        size=jnp.stack([totals["volume"], totals["weight"]]),
        totals=jnp.stack(overall),
    )
