"""The room that is left in boxes, in stock and in vehicles, against what the SKUs to come need.

Room is counted in SKUs of the sample's mean size, by volume or by weight, whichever gives fewer.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cculp_gym.env.coolant.observation import signed
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Observation
from cculp_gym.env.table.observation import HALF_STOCK, action_features, unsquash
from cculp_gym.policies.relative.market import Market, Supply, cleared_market
from cculp_gym.policies.relative.outlook import SAVINGS, Outlook
from cculp_gym.policies.relative.reading import (
    TINY,
    Features,
    Orders,
    columns_of,
    money,
    new_boxes,
    ratio,
    sizes_of,
    skus_in,
    slot_zones,
)

# SKUs seldom fill a box, so its last part counts as no room.
_LOST_SKUS = 0.4
# More room than this many times what the day could use looks like any other.
_AMPLE = 4


class Room(NamedTuple):
    """The room in boxes."""

    mean_size: Float[Array, " 2"]
    boxes: Float[Array, ""]  # how many are open
    in_open: Float[Array, " skus"]
    in_columns: Float[Array, "zones types"]  # the same, summed by where the boxes are
    in_a_new_box: Float[Array, " types"]
    stock: Float[Array, " types"]  # in boxes


class Fleet(NamedTuple):
    """The room in vehicles. Slots that only pad the layout have none."""

    is_slot: Float[Array, " slots"]
    in_zone: Float[Array, "zones slots"]
    together: Float[Array, "slots slots"]  # whether the two are in one vehicle
    free: Float[Array, " slots"]  # as a share of the slot
    is_hired: Bool[Array, " slots"]
    boxes_in_a_slot: Float[Array, ""]  # the observation tells this only once there are some
    price: Float[Array, " slots"]  # of what the first box there would have to pay for


def read_room(observation: Observation, layout: Layout, orders: Orders) -> Room:
    """Count the room in the open boxes and in a new one of each type."""
    mean_size = orders.sample_sizes.mean(1)
    rows = observation["actions"][: layout.skus]
    free = sizes_of(rows)
    is_open = free.sum(0) + action_features({"actions": rows})["box_price"] > 0
    in_open = is_open * (skus_in(free, mean_size) - _LOST_SKUS).clip(0)
    in_columns = (columns_of(rows, layout) == np.arange(layout.columns)[:, None]) @ in_open
    types = new_boxes(observation, layout)[0]
    return Room(
        mean_size=mean_size,
        boxes=is_open.sum(dtype=jnp.float32),
        in_open=in_open,
        in_columns=in_columns.reshape(layout.zones, layout.types),
        in_a_new_box=(skus_in(sizes_of(types), mean_size) - _LOST_SKUS).clip(1),
        stock=unsquash(action_features({"actions": types})["stock"], HALF_STOCK),
    )


def read_fleet(observation: Observation, layout: Layout, room: Room) -> Fleet:
    """Find which slots belong together, and how far they are taken."""
    slots = action_features({"actions": new_boxes(observation, layout)[:, 0]})
    is_slot = slots["new_box"]
    free = is_slot * slots["pallet_room"]
    used = is_slot - free
    together = (slots["vehicle"][:, None] == slots["vehicle"]) * is_slot
    return Fleet(
        is_slot=is_slot,
        in_zone=(slot_zones(observation, layout) == np.arange(layout.zones)[:, None]) * is_slot,
        together=together,
        free=free,
        is_hired=is_slot * (together @ used) > TINY,
        boxes_in_a_slot=room.boxes / (used.sum() + TINY),
        price=(money(slots["opening_cost"]) - slots["box_price"]).clip(0),
    )


def skus_by_type(room: Room, to_come: Float[Array, ""]) -> Float[Array, " types"]:
    """Count the SKUs that the open boxes and the stock of each type could still take."""
    return (room.in_columns.sum(0) + room.stock * room.in_a_new_box).clip(max=_AMPLE * to_come)


def stock_features(room: Room, outlook: Outlook) -> Features:
    """Compare what is left of each type with what the SKUs to come could use of it."""
    to_come = outlook.orders.to_come
    supply = skus_by_type(room, to_come)
    features = {
        "stock": ratio(room.stock, HALF_STOCK),
        "supply": ratio(supply, to_come),
        "few_left": ratio(supply, 6),
    }
    for saving, demand in zip(SAVINGS, outlook.demand, strict=True):
        own = demand.diagonal()
        with_stand_ins = demand @ supply / (own + 1e-3)
        features[f"demand_{saving:g}"] = own
        features[f"shortage_{saving:g}"] = ratio(own * to_come, with_stand_ins + 0.5)
    return features


def fleet_features(fleet: Fleet, room: Room, outlook: Outlook) -> tuple[Features, Features]:
    """Compare the room in the vehicles with the SKUs to come. Give totals, and features by slot."""
    to_come = outlook.orders.to_come
    in_a_box = room.in_a_new_box.max()
    in_vehicle = fleet.together @ fleet.free
    spare_boxes = fleet.boxes_in_a_slot * (fleet.is_hired @ fleet.free)
    boxes_wanted = (to_come + 1 - room.in_open.sum()).clip(0) / in_a_box
    with_own = spare_boxes + ~fleet.is_hired * fleet.boxes_in_a_slot * in_vehicle

    costs = fleet.in_zone.T @ outlook.zone_costs
    is_usable = jnp.where(fleet.is_hired.any(), fleet.is_hired, fleet.is_slot)
    usual = is_usable @ costs / is_usable.sum()
    saving = to_come * (usual - costs).clip(0).mean(1)
    totals = {
        "has_boxes": room.boxes > 0,
        "spare_boxes": signed(spare_boxes - boxes_wanted, 2),
        "spare_share": ratio(spare_boxes, boxes_wanted + 1),
    }
    return totals, {
        "slot_boxes": ratio(fleet.boxes_in_a_slot * fleet.free, 2),
        "slot_is_new": fleet.is_slot - fleet.free < TINY,
        "slot_place": jnp.tril(fleet.together, -1).sum(1) / (fleet.together.sum(1) - 1).clip(1),
        "is_hired": fleet.is_hired,
        "share_of_fleet": in_vehicle / fleet.is_slot.sum(),
        "share_with_own": ratio(with_own, boxes_wanted + 1),
        "price_by_box": ratio(fleet.price / (to_come / in_a_box + 1), 0.3),
        "zone_saving": ratio(saving, fleet.price + 0.5),
    }


def read_market(fleet: Fleet, room: Room, outlook: Outlook) -> tuple[Market, Features]:
    """Price the room that is left. The features are by zone and type, or broadcast to that."""
    in_open = room.in_columns / room.in_a_new_box
    wanted = outlook.orders.to_come / room.in_a_new_box.max() + 1
    ample = _AMPLE * wanted
    free = fleet.free * jnp.where(room.boxes > 0, fleet.boxes_in_a_slot, ample / fleet.free.sum())
    hire = ~fleet.is_hired * fleet.price / (fleet.together @ free).clip(1, wanted)
    supply = Supply(
        by_type=room.stock.clip(max=ample) + in_open.sum(0),
        by_zone=fleet.in_zone @ free + in_open.sum(1),
        hire=fleet.in_zone @ hire / fleet.in_zone.sum(1).clip(1),
    )
    market = cleared_market(outlook.fluid, supply)
    # The zones of a vehicle are so alike that the split between them means little.
    share_a_vehicle = (fleet.in_zone @ fleet.together @ fleet.in_zone.T).clip(max=1)
    poured = share_a_vehicle @ market.poured
    return market, {
        "type_price": jnp.log1p(3 * market.type_price),
        "zone_price": jnp.log1p(3 * market.zone_price)[:, None],
        "poured": ratio(poured, 1),
        "boxes_to_open": signed(poured - share_a_vehicle @ in_open, 1),
        "vehicle_share": poured.sum(1, keepdims=True) / (market.poured.sum() + 0.1),
    }
