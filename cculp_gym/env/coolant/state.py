"""What a state with heat balance holds beside the packing. The axes are those of env/state.py."""

import dataclasses
from typing import NamedTuple

import jax
from jaxtyping import Array, Float, Int

from cculp_gym.env.state import State
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.thermal.scoring import Tariff

# An empty place in a box. As an index, it picks the last row of the goods, which is no real SKU.
NO_SKU = -1


class Conditions(NamedTuple):
    """The part that no step changes."""

    trip: HeatTrip
    route_steps: Int[Array, ""]  # the trip may have more, which only fill it up
    around_c: Float[Array, "zones time_steps"]  # the air around a box
    goods: Float[Array, "steps fields"]  # those of `Goods`, then the SKU's conductance
    floor: Float[Array, " steps"]
    least_leave_cost: Float[Array, " steps"]  # the charge, less the SKU's cost in its worst place
    tariff: Tariff  # in the trip's precision, to score the episode
    # The rest is for the observation.
    sku_features: Float[Array, "steps features"]
    air: Float[Array, "zones air_parts"]
    seen_around_c: Float[Array, "route_parts zones"]  # the mean up to the end of each part


class Boxes(NamedTuple):
    """The part that steps change."""

    skus: Int[Array, "actions places"]  # the step of each SKU in a box, then `NO_SKU`
    cost: Float[Array, " actions"]  # the spoilage and penalty of each box
    reward_owed: Float[Array, ""]
    # The rest is for the observation.
    features: Float[Array, "features actions"]  # those that change only with the box
    mean_air_c: Float[Array, "route_parts actions"]  # inside, from the start to each part's end
    seen_skus: Float[Array, "skus features"]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CoolantState(State):
    """One episode with heat balance. Its `episode` and `load` know only the prices of packing."""

    conditions: Conditions
    boxes: Boxes


def unstacked(goods: Float[Array, "skus fields"]) -> tuple[Goods, Float[Array, " skus"]]:
    """Split rows of `Conditions.goods` into the goods and their conductances."""
    return Goods(*goods.T[:-1]), goods.T[-1]
