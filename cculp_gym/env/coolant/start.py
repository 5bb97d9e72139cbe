"""The first state of an episode with heat balance. Its costs have the precision of the trip."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from cculp_gym.env.coolant import observation
from cculp_gym.env.coolant.dynamics import NO_SKU, simulate_box
from cculp_gym.env.coolant.state import Boxes, Conditions, CoolantState, unstacked
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Episode, Start, State, TimeStep
from cculp_gym.env.table import start as packing_start
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.arrays.task import Task, leave_behind_cost
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.thermal.base import rounded_up
from cculp_gym.thermal.heat.balance import around_zones, floor_spoilage
from cculp_gym.thermal.heat.single_box import run_box

# The goods of an empty place in a box neither warm nor cost. Their other fields are zero.
_EMPTY_PLACE = {"tau_min": 1, "q10": 1, "shelf_life_min": np.inf}
_SIMD_LANES = 4


class CoolantInputs(NamedTuple):
    """What an episode starts from. The task has no costs, and may be smaller than the layout."""

    trip: HeatTrip
    task: Task


def places_for(most_in_a_box: int) -> int:
    """Round the places for SKUs in a box up to what the processor simulates at once."""
    return rounded_up(most_in_a_box, _SIMD_LANES)


def start(
    inputs: CoolantInputs, layout: Layout, most_in_a_box: int
) -> tuple[CoolantState, TimeStep]:
    """Start an episode with nothing loaded, and the first SKU in hand."""
    trip = dataclasses.replace(jax.tree.map(jnp.asarray, inputs.trip), unloads_early=True)
    packing, first = _start_packing(trip, inputs.task, layout)
    conditions = _conditions(trip, inputs.task, packing.episode, layout)
    boxes = _empty_boxes(conditions, packing, places_for(most_in_a_box))
    state = CoolantState(packing.episode, packing.load, layout, conditions, boxes)
    seen = observation.observe(state, first.observation)
    return state, first._replace(observation=seen, reward=jnp.zeros_like(boxes.reward_owed))


def _start_packing(trip: HeatTrip, task: Task, layout: Layout) -> Start:
    """Start an episode of the table family in which only boxes, pallets and vehicles cost."""
    free = task._replace(sku_cost=jnp.where(task.allowed, 0, jnp.inf))
    inputs = narrowed(packing_start.TableInputs(free, trip.goods.value, typical_cost=None))
    state, first = packing_start.start(inputs, layout)
    episode = state.episode._replace(leave_cost=jnp.zeros(layout.skus + 1, jnp.float32))
    load = state.load._replace(sku_cost=state.load.sku_cost.at[-1].set(0))
    return State(episode, load, layout), first


def _conditions(trip: HeatTrip, task: Task, episode: Episode, layout: Layout) -> Conditions:
    real = trip.goods.start_c.dtype
    around_c = around_zones(trip)
    order = episode.order[: task.skus]
    spare = layout.skus + 1 - task.skus

    def in_order(values: ArrayLike) -> Float[Array, " steps"]:
        return jnp.pad(jnp.asarray(values)[order], (0, spare))

    own_goods = jnp.stack([*trip.goods, trip.sku_ua_w_per_k], axis=1, dtype=real)[order]
    empty_place = np.array([_EMPTY_PLACE.get(name, 0) for name in (*Goods._fields, "ua")], real)
    goods = jnp.vstack([own_goods, np.tile(empty_place, (spare, 1))])
    features = observation.sku_features(trip, *unstacked(goods), episode.sku_load, episode.units)
    is_real = np.arange(layout.skus + 1) < task.skus
    spare_zones = layout.zones - around_c.shape[1]
    return Conditions(
        trip=trip,
        around_c=around_c.T,
        goods=goods,
        floor=in_order(floor_spoilage(trip)),
        leave_cost=in_order(_leave_cost(trip, task, around_c)),
        sku_features=features * is_real[:, None],
        air=jnp.pad(observation.air_ahead(around_c), ((0, spare_zones), (0, 0))),
        mean_around_c=jax.vmap(observation.means_so_far)(around_c.T),
    )


def _leave_cost(
    trip: HeatTrip, task: Task, around_c: Float[Array, "time_steps zones"]
) -> Float[ArrayLike, " skus"]:
    """Price leaving each SKU behind as `HeatModel` does, from the SKU alone in each place."""
    # The boxes have the axes zones, types and SKUs, and each holds one SKU.
    goods, sku_ua_w_per_k = jax.tree.map(
        lambda values: values[None, None, None], (trip.goods, trip.sku_ua_w_per_k)
    )
    types = jnp.arange(task.types, dtype=jnp.int32)[:, None]
    alone = run_box(trip, goods, sku_ua_w_per_k, around_c[..., None, None], types).cost[0]
    return leave_behind_cost(task._replace(sku_cost=jnp.moveaxis(alone, -1, 0)), trip.goods.value)


def _empty_boxes(conditions: Conditions, packing: State, places: int) -> Boxes:
    """Simulate an empty box in each column, and give each action that of its own column."""
    layout = packing.layout
    real = conditions.goods.dtype
    contents = jnp.array([NO_SKU], jnp.int32)
    by_column = jax.vmap(
        lambda column: simulate_box(conditions, contents, column, packing.episode.units, layout)
    )(np.arange(layout.columns, dtype=np.int32))
    column = packing.load.rows.column
    return Boxes(
        sku_place=jnp.full(layout.skus, -1, jnp.int32),
        cost=jnp.zeros(layout.actions, real),
        features=by_column.features[column].T,
        mean_air_c=by_column.mean_air_c[column].T,
        reward_owed=jnp.zeros((), real),
        places=places,
    )
