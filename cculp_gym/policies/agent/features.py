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
OPEN_CANDIDATES, NEW_CANDIDATES = 10, 14
# It reads at most this much of the cost table of the SKUs to come.
_MOST_ENTRIES_READ, _LEAST_SKUS_READ = 1152, 24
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
    vehicle: Array  # [zones]
    in_hand: Array  # [C] the cost of this step's SKU
    closed: Array  # [C] 1 where nothing more can go
    sku_cost: Array  # [C, M]
    sku_stake: Array  # [M] what a SKU would lose in an average column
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
    open_boxes = jax.lax.top_k(open_merit, min(OPEN_CANDIDATES, layout.skus))[1]
    count = min(NEW_CANDIDATES, 2 * layout.columns, layout.slots * layout.types)
    new_boxes = jax.lax.top_k(jnp.where(fresh, -charge[new], -jnp.inf), count)[1]
    usable = jnp.concatenate([legal[open_boxes], fresh[new_boxes]])
    # When nothing fits, the first candidate becomes leaving the SKU behind.
    leaves = legal[-1] & (jnp.arange(len(usable)) == 0)
    action = jnp.concatenate([open_boxes, layout.skus + new_boxes])
    return jnp.where(leaves, layout.leave_behind, action), usable | leaves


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
    shown = len(observation["skus"])
    sampled = min(shown, max(_LEAST_SKUS_READ, _MOST_ENTRIES_READ // layout.columns))
    outlook, costs, stands_for = observation["skus"], observation["sku_costs"], jnp.float32(1)
    if layout.online:
        stands_for = skus / shown
    elif sampled < shown:
        # An even sample of the SKUs to come, which becomes all of them toward the end.
        first, stands_for = outlook[:, 0].argmax(), jnp.maximum(1, jnp.round(skus) / sampled)
        picks = first + ((jnp.arange(sampled) + 0.5) * stands_for).astype(jnp.int32)
        outlook, costs = (a.at[picks].get(mode="fill", fill_value=0) for a in (outlook, costs))
    return Features(
        action=action,
        legal=legal,
        rows=seen.action_features({"actions": observation["actions"][action]}),
        column=column[action],
        columns=jnp.stack(columns, -1, dtype=jnp.float32),
        room=room,
        places=jnp.minimum(stock, 3 * pallets_free),
        price=price,
        vehicle=vehicle[:: layout.types],
        in_hand=in_hand,
        closed=(~can_open & (room[:, 2] < 0.03)).astype(jnp.float32),
        sku_cost=money(costs).T,
        sku_stake=costs @ jnp.full(layout.columns, 2 / layout.columns, jnp.float32),
        sku_size=outlook.T,
        sku_count=stands_for,
        size=jnp.stack([totals["volume"], totals["weight"]]),
        totals=jnp.stack(overall),
    )
