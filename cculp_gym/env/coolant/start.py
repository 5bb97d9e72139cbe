"""The first state of an episode with heat balance. Its costs have the precision of the trip."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from cculp_gym.env.coolant import observation
from cculp_gym.env.coolant.dynamics import simulate_box
from cculp_gym.env.coolant.inputs import EMPTY_PLACE, CoolantInputs
from cculp_gym.env.coolant.state import NO_SKU, Boxes, Conditions, CoolantState, unstacked
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Episode, Start, State, TimeStep
from cculp_gym.env.table import start as packing_start
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.arrays.sizes import rounded_up
from cculp_gym.problem.arrays.task import least_leave_cost
from cculp_gym.problem.rules.boxes import VOLUME
from cculp_gym.thermal.heat.balance import around_zones, floor_spoilage
from cculp_gym.thermal.scoring import Tariff

_SIMD_LANES = 4


def places_for(most_in_a_box: int) -> int:
    """Round the places for SKUs in a box up to what the processor simulates at once."""
    return rounded_up(most_in_a_box, _SIMD_LANES)


def start(
    inputs: CoolantInputs, layout: Layout, most_in_a_box: int
) -> tuple[CoolantState, TimeStep]:
    """Start an episode with nothing loaded, and the first SKU in hand."""
    inputs = inputs._replace(trip=jax.tree.map(jnp.asarray, inputs.trip))
    packing, first = _start_packing(inputs, layout)
    conditions = _conditions(inputs, packing.episode, layout)
    boxes = _empty_boxes(conditions, packing, places_for(most_in_a_box))
    state = CoolantState(packing.episode, packing.load, layout, conditions, boxes)
    seen = observation.observe(state)
    return state, first._replace(observation=seen, reward=jnp.zeros_like(boxes.reward_owed))


def _start_packing(inputs: CoolantInputs, layout: Layout) -> Start:
    """Start an episode of the table family in which only boxes, pallets and vehicles cost."""
    value = inputs.trip.goods.value
    free = inputs.task._replace(sku_cost=jnp.where(inputs.task.allowed, np.float32(0), np.inf))
    table = packing_start.TableInputs(free, value, None, inputs.own, inputs.order)
    state, first = packing_start.start(narrowed(table), layout)
    episode = state.episode._replace(leave_cost=jnp.zeros(layout.skus + 1, jnp.float32))
    load = state.load._replace(sku_cost=state.load.sku_cost.at[-1].set(0))
    return State(episode, load, layout), first


def _conditions(inputs: CoolantInputs, episode: Episode, layout: Layout) -> Conditions:
    trip, task, own, route_steps, _ = inputs
    real = trip.goods.start_c.dtype
    around_c = around_zones(trip).T
    is_real = np.arange(layout.skus + 1) < own.skus

    def in_order(values: ArrayLike) -> Float[Array, " steps"]:
        return jnp.pad(jnp.asarray(values)[episode.order], (0, 1)) * is_real

    own_goods = jnp.stack([*trip.goods, trip.sku_ua_w_per_k], axis=1, dtype=real)[episode.order]
    goods = jnp.vstack([own_goods, np.array([*EMPTY_PLACE, 0], real)])
    features = observation.sku_features(
        trip, route_steps, *unstacked(goods), episode.sku_load, episode.units
    )
    is_zone = np.arange(layout.zones) < own.zones
    return Conditions(
        trip=trip,
        route_steps=jnp.asarray(route_steps),
        around_c=around_c,
        goods=goods,
        floor=in_order(floor_spoilage(trip)),
        least_leave_cost=in_order(least_leave_cost(task, trip.goods.value)),
        tariff=jax.tree.map(jnp.asarray, Tariff.of(task)),
        sku_features=features * is_real[:, None],
        air=observation.air_ahead(around_c, route_steps) * is_zone[:, None],
        seen_around_c=observation.signed(observation.means_so_far(around_c, route_steps)).T,
    )


def _empty_boxes(conditions: Conditions, packing: State, places: int) -> Boxes:
    """Simulate an empty box in each column, and give each action that of its own column."""
    layout = packing.layout
    rows = packing.load.rows
    real = conditions.goods.dtype
    contents = jnp.zeros(0, jnp.int32)
    by_column = jax.vmap(
        lambda column: simulate_box(conditions, contents, column, packing.episode.units, layout)
    )(np.arange(layout.columns, dtype=np.int32))
    thermal_features = (rows.free[VOLUME] >= 0) * by_column.features[rows.column].T
    return Boxes(
        skus=jnp.full((layout.actions, places), NO_SKU, jnp.int32),
        cost=jnp.zeros(layout.actions, real),
        reward_owed=jnp.zeros((), real),
        features=observation.kept_features(packing.load.box_features, thermal_features),
        mean_air_c=by_column.mean_air_c[rows.column].T,
        seen_skus=observation.first_skus(conditions, packing.episode.sku_count, layout.online),
    )
