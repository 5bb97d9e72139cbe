"""What the host's step with heat balance keeps beside the table family's arrays."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float32, Float64, Int64, Shaped

from cculp_gym.env.coolant import observation
from cculp_gym.env.coolant.state import CoolantState, unstacked
from cculp_gym.env.state import TimeStep
from cculp_gym.env.table import host_arrays as packing
from cculp_gym.env.table import observation as packing_observation
from cculp_gym.env.table.host_arrays import HostArrays, record
from cculp_gym.problem.arrays.indexed_plan import NOT_YET_PLACED
from cculp_gym.runtime import LANES
from cculp_gym.thermal.heat.box_arrays import (
    LOGGED_SKU_C,
    STATE_ROWS,
    box_values,
    goods_columns,
    loss_ramps,
)


def _reals(*names: str) -> np.dtype:
    return record(**dict.fromkeys(names, np.float64))


ROUTE = _reals("steps", "least_loss")
SKU = _reals(
    "floor",
    "least_leave_cost",
    "kj_per_k",
    "last_part",  # of the route, in which it leaves
    "warm_rate",  # as they are shown
    "cold_rate",
    # The rest are as in `Fates`, and are zero until the SKU has been placed or left.
    "spoilage",
    "penalty",
    "warm_steps",
    "cold_steps",
    "peak_c",
)
SEEN_BOX = record(**dict.fromkeys(observation.THERMAL_FEATURES, np.float32))
SEEN_SKU = record(**dict.fromkeys(observation.COOLANT_SKU_FEATURES, np.float32))
SEEN_TOTALS = record(**dict.fromkeys(observation.COOLANT_TOTALS, np.float32))
RECORDS = {
    "route": ROUTE,
    "skus": SKU,
    "seen_boxes": SEEN_BOX,
    "seen_coolant_skus": SEEN_SKU,
    "seen_coolant_totals": SEEN_TOTALS,
}
# No step writes to these, so they need no copy.
CONSTANT = packing.CONSTANT | {"around_c", "goods", "box_values", "sku_features", "seen_air"}


class HeatArrays(NamedTuple):
    """A batch of episodes. The axes are those of state.py, and `RECORDS` has the records' types."""

    route: Shaped[np.ndarray, " envs"]
    skus: Shaped[np.ndarray, "envs steps"]
    sku_box: Int64[np.ndarray, "envs skus"]  # as in an `IndexedPlan`, but in the order of play
    box_cost: Float64[np.ndarray, "envs skus"]  # the spoilage and penalty of each open box
    # What the compiled heat balance reads.
    around_c: Float64[np.ndarray, "envs zones time_steps"]
    goods: Float64[np.ndarray, "envs steps columns"]
    box_values: Float64[np.ndarray, "envs blocks values lanes"]
    ramps: Float64[np.ndarray, "envs ramps 3"]
    # What the observation is made of.
    sku_features: Float32[np.ndarray, "envs steps features"]
    seen_around_c: Float32[np.ndarray, "envs route_parts zones"]
    mean_air_c: Float32[np.ndarray, "envs route_parts actions"]
    seen_air: Float32[np.ndarray, "envs zones air_parts"]
    seen_boxes: Shaped[np.ndarray, "envs actions"]
    seen_coolant_skus: Shaped[np.ndarray, "envs skus"]
    seen_coolant_totals: Shaped[np.ndarray, " envs"]


class Workspace(NamedTuple):
    """Room for the simulation of one box, which the episodes of one thread use in turn."""

    skus: Int64[np.ndarray, " places"]
    state: Float64[np.ndarray, "places 3"]
    log: Float64[np.ndarray, "rows time_steps"]
    # For a SKU that is left behind, which is tried in every box type.
    lanes_state: Float64[np.ndarray, "1 3 lanes"]
    costs: Float64[np.ndarray, "blocks lanes"]
    over_the_stay: Float32[np.ndarray, "3 actions"]  # the features of the air in each box

    @classmethod
    def of(cls, heat: HeatArrays) -> "Workspace":
        """Make room for a box that holds all the SKUs of one of these episodes."""
        places = heat.sku_box.shape[1]
        return cls(
            skus=np.empty(places, np.int64),
            state=np.empty((places, STATE_ROWS)),
            log=np.empty((LOGGED_SKU_C + places, heat.around_c.shape[2])),
            lanes_state=np.empty((1, STATE_ROWS, LANES)),
            costs=np.empty((heat.box_values.shape[1], LANES)),
            over_the_stay=np.empty((3, heat.seen_boxes.shape[1]), np.float32),
        )


class Seen(NamedTuple):
    """The observations of a batch."""

    actions: Float32[np.ndarray, "envs actions features"]
    air: Float32[np.ndarray, "envs zones air_parts"]
    sku: Float32[np.ndarray, "envs features"]
    skus: Float32[np.ndarray, "envs skus features"]
    totals: Float32[np.ndarray, "envs totals"]


class CoolantArrays(NamedTuple):
    """All that the compiled step takes."""

    packing: HostArrays
    heat: HeatArrays
    work: Workspace


def to_host_arrays(state: CoolantState, first: TimeStep) -> dict[str, Array]:
    """Give the arrays of one episode at its start. It is traced, with JAX in 64 bits.

    They are the fields of `HostArrays`, of `HeatArrays` and of a `Tariff`.
    """
    conditions = state.conditions
    trip = conditions.trip
    skus = state.layout.skus
    goods, sku_ua_w_per_k = unstacked(conditions.goods)
    in_order = dataclasses.replace(trip, goods=goods, sku_ua_w_per_k=sku_ua_w_per_k)
    thermal_features = state.boxes.features[-len(observation.THERMAL_FEATURES) :]
    return {
        **_packing_arrays(state, first),
        **{f"tariff_{name}": values for name, values in conditions.tariff._asdict().items()},
        "route": _stacked(ROUTE, steps=conditions.route_steps, least_loss=trip.loss_curve[0, 1]),
        "skus": _stacked(
            SKU,
            floor=conditions.floor,
            least_leave_cost=conditions.least_leave_cost,
            kj_per_k=observation.heat_capacity_kj_per_k(goods, sku_ua_w_per_k),
            last_part=observation.last_part_aboard(goods.last_step, conditions.route_steps),
            **observation.seen_rates(trip, goods, state.episode.units.price),
        ),
        "sku_box": jnp.full(skus, NOT_YET_PLACED, jnp.int64),
        "box_cost": jnp.zeros(skus, jnp.float64),
        "around_c": conditions.around_c.astype(jnp.float64),
        "goods": goods_columns(in_order, np.zeros(skus + 1, bool)).astype(jnp.float64),
        "box_values": box_values(trip).astype(jnp.float64),
        "ramps": loss_ramps(trip).astype(jnp.float64),
        "sku_features": conditions.sku_features,
        "seen_around_c": conditions.seen_around_c,
        "mean_air_c": state.boxes.mean_air_c,
        "seen_boxes": thermal_features.T,
        "seen_coolant_skus": first.observation["skus"],
        "seen_coolant_totals": first.observation["totals"],
        "seen_air": first.observation["air"],
    }


def _packing_arrays(state: CoolantState, first: TimeStep) -> dict[str, Array]:
    """Give the table family's arrays, with the least of its outlook that its step can do with."""
    seen = packing_observation.observe(state.episode, state.load)
    seen |= {"sku_costs": seen["sku_costs"][:1], "skus": seen["skus"][:1]}
    return packing.to_host_arrays(state, first._replace(observation=seen))


def _stacked(fields_of: np.dtype, **fields: ArrayLike) -> Float64[Array, "... fields"]:
    """Lay out a record of reals as NumPy does. A field that is not given is zero."""
    values = [jnp.asarray(fields.get(name, 0), jnp.float64) for name in fields_of.names or ()]
    return jnp.stack(jnp.broadcast_arrays(*values), axis=-1)
