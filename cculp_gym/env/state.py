"""The pytrees that all loading envs share.

The axis `skus` is in the order of play, and `steps` has one more entry: after the last SKU comes
one that fits nowhere. A *column* is a box type in a zone, with the index `zone * types + type`.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from cculp_gym.env.layout import Layout
from cculp_gym.env.table.vehicle_rules import VehicleRules
from cculp_gym.thermal.paper.simulator import Variation

Observation = dict[str, Float[Array, "..."]]
HostObservation = dict[str, Float[np.ndarray, "..."]]


class Units(NamedTuple):
    """What the observation divides by. None of it depends on the SKUs."""

    volume_ml: Float[Array, ""]  # of the largest box
    weight_g: Float[Array, ""]  # of the strongest box
    payload_g: Float[Array, ""]  # of the strongest vehicle
    price: Float[Array, ""]  # of the dearest box
    vehicles: Float[Array, ""]


class Origin(NamedTuple):
    """What the functional core has drawn an episode from."""

    words: UInt32[Array, " 2"]
    variation: Variation | None


class Episode(NamedTuple):
    """The part of a state that no step changes."""

    sku_count: Int[Array, ""]  # of the real SKUs; the layout may have room for more
    order: Int[Array, " skus"]  # each step's index into the instance's SKUs
    sku_load: tuple[Int[Array, " steps"], ...]  # one array for each entry of a `Task`'s loads
    sku_cost: Float[Array, "steps columns"]  # avoidable; infinite where the SKU may not go
    leave_cost: Float[Array, " steps"]
    pallet_ml: Int[Array, ""]
    pallet_price: Float[Array, ""]
    tare_g: Int[Array, " types"]
    units: Units
    origin: Origin | None = None


class SkusToCome(NamedTuple):
    """The SKUs to come, as the observation shows them."""

    skus: Float[Array, "outlook_rows sku_features"]
    costs: Float[Array, "outlook_rows columns"]
    totals: Float[Array, " sku_features"]  # the sum of `skus`


class Rows(NamedTuple):
    """The box that each action leads to. For a new box, it is the one that would be opened."""

    # Each capacity less what the box holds. The volume is -1 where there is no box.
    free: tuple[Int[Array, " actions"], ...]
    column: Int[Array, " actions"]
    vehicle: Int[Array, " actions"]
    payload_g: Int[Array, " actions"]  # left for goods in the vehicle, once the box is aboard
    box_price: Float[Array, " actions"]
    # The rest are zero but for new boxes.
    opening_cost: Float[Array, " actions"]  # the box, and its pallet and vehicle if they are new
    pallet_ml: Int[Array, " actions"]  # room left in the slot
    outer_ml: Int[Array, " actions"]  # room that the box would take there
    stock: Int[Array, " actions"]


class Load(NamedTuple):
    """The part of a state that steps change: what is loaded, and where the next SKU may go."""

    step: Int[Array, ""]
    boxes: Int[Array, ""]  # how many are open
    rows: Rows
    box_features: Float[Array, "features actions"]  # the observation's account of the boxes
    outlook: SkusToCome
    sku_cost: Float[Array, " actions"]  # of the SKU in hand
    mask: Bool[Array, " actions"]
    first_legal: Int[Array, ""]  # it is played in place of a masked action
    actions: Int[Array, " skus"]  # those that were in fact played, then -1
    reward_owed: Float[Array, ""]  # held back until the end by the sparse reward
    vehicle_rules: VehicleRules | None


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class State:
    """One episode in play. It holds the whole instance, so give a policy only the `TimeStep`."""

    episode: Episode
    load: Load
    layout: Layout = dataclasses.field(metadata={"static": True})


class TimeStep(NamedTuple):
    """What a reset or a step shows to the policy."""

    observation: Observation
    action_mask: Bool[Array, " actions"]
    reward: Float[Array, ""]
    done: Bool[Array, ""]
    masked_action: Bool[Array, ""]  # the action was illegal, and the first legal one was played
    left_behind: Bool[Array, ""]  # this step left its SKU behind


Start = tuple[State, TimeStep]
