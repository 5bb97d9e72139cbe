"""The first state of an episode, from a task whose costs are known."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.padding import OwnSizes, padded_task
from cculp_gym.env.state import Episode, Load, Rows, SkusToCome, Start, State, TimeStep, Units
from cculp_gym.env.table import observation
from cculp_gym.env.table.dynamics import offer_next_sku
from cculp_gym.env.table.vehicle_rules import VehicleRules
from cculp_gym.problem.arrays.dtypes import AnyArray, narrowed
from cculp_gym.problem.arrays.sizes import filled_up
from cculp_gym.problem.arrays.task import Task, leave_behind_cost
from cculp_gym.problem.rules.boxes import VOLUME, WEIGHT

# Up to this many SKUs, comparing all pairs is faster than XLA's sort.
_MOST_SKUS_TO_RANK = 256


class TableInputs(NamedTuple):
    """What an episode starts from, in 32 bits and padded to the sizes of its layout."""

    task: Task  # with its `sku_cost`
    sku_value: Float[AnyArray, " skus"]
    typical_cost: Float[AnyArray, "typical_skus zones types"] | None  # to show a forecast
    own: OwnSizes
    order: Int[AnyArray, " skus"] | None = None  # in place of the env's own order of play

    @classmethod
    def of(
        cls,
        task: Task,
        sku_value: Float[AnyArray, " skus"],
        typical_cost: Float[AnyArray, "typical_skus zones types"] | None,
        layout: Layout,
    ) -> TableInputs:
        """Pad and narrow the arrays of an instance, which may be traced."""
        if typical_cost is not None:
            shape = (len(typical_cost), layout.zones, layout.types)
            typical_cost = filled_up(typical_cost, shape, np.inf)
        sku_value = filled_up(sku_value, (layout.skus,))
        return narrowed(cls(padded_task(task, layout), sku_value, typical_cost, OwnSizes.of(task)))


def start(inputs: TableInputs, layout: Layout) -> Start:
    """Start an episode with nothing loaded, and the first SKU in hand."""
    task = inputs.task
    episode = _episode(inputs, layout)
    rows = _empty_rows(task, inputs.own, layout)
    is_new_box = rows.free[VOLUME] >= 0
    empty = Load(
        step=jnp.int32(0),
        boxes=jnp.int32(0),
        rows=rows,
        box_features=observation.box_features(rows, is_new_box, episode.units, layout),
        outlook=_first_outlook(inputs, episode, layout),
        sku_cost=jnp.zeros(layout.actions, jnp.float32),
        mask=jnp.zeros(layout.actions, bool),
        first_legal=jnp.int32(0),
        actions=jnp.full(layout.skus, -1, jnp.int32),
        reward_owed=jnp.float32(0),
        vehicle_rules=VehicleRules.start(task, episode.order, layout),
    )
    load = offer_next_sku(episode, empty, layout)
    first = TimeStep(
        observation=observation.observe(episode, load),
        action_mask=load.mask,
        reward=jnp.float32(0),
        done=jnp.bool_(False),
        masked_action=jnp.bool_(False),
        left_behind=jnp.bool_(False),
    )
    return State(episode, load, layout), first


def _episode(inputs: TableInputs, layout: Layout) -> Episode:
    task = inputs.task
    units = _units(task, inputs.own)
    if inputs.order is not None:
        order = jnp.asarray(inputs.order)
    elif layout.online:
        order = jnp.arange(task.skus, dtype=jnp.int32)
    else:
        order = _largest_first(_size_ml(task, units))
    is_real = np.arange(layout.skus) < inputs.own.skus
    sku_cost = jnp.asarray(task.sku_cost).reshape(layout.skus, layout.columns)

    def in_order(values: ArrayLike) -> Array:
        return jnp.pad(jnp.asarray(values)[order], (0, 1))

    return Episode(
        sku_count=jnp.int32(inputs.own.skus),
        order=order,
        sku_load=tuple(in_order(entry) for entry in task.sku_load.T),
        sku_cost=jnp.pad(sku_cost[order], ((0, 1), (0, 0)), constant_values=jnp.inf),
        leave_cost=in_order(is_real * leave_behind_cost(task, inputs.sku_value)),
        pallet_ml=jnp.asarray(task.pallet_ml),
        pallet_price=jnp.asarray(task.pallet_price),
        tare_g=jnp.asarray(task.box_tare_g),
        units=units,
    )


def _units(task: Task, own: OwnSizes) -> Units:
    dearest_box = task.box_price.max()
    return Units(
        volume_ml=jnp.float32(task.box_ml.max()),
        weight_g=jnp.float32(task.box_g.max()),
        payload_g=jnp.float32(task.payload_g.max()),
        price=jnp.where(dearest_box > 0, dearest_box, 1),
        vehicles=jnp.float32(own.vehicles),
    )


def _size_ml(task: Task, units: Units) -> Float[Array, " skus"]:
    """Measure each SKU by the share of a box that it takes, in volume or in weight."""
    weight_as_ml = task.sku_g.astype(jnp.float32) * (units.volume_ml / units.weight_g)
    return jnp.maximum(task.sku_ml.astype(jnp.float32), jnp.floor(weight_as_ml))


def _largest_first(size: Float[Array, " skus"]) -> Int[Array, " skus"]:
    """Give the order of falling size, in which SKUs of one size keep their places."""
    if len(size) > _MOST_SKUS_TO_RANK:
        return jnp.argsort(-size, stable=True).astype(jnp.int32)
    index = jnp.arange(len(size), dtype=jnp.int32)

    def count_if_before(rank: Array, other: tuple[Array, Array]) -> tuple[Array, None]:
        other_size, other_index = other
        is_before = jnp.where(other_index < index, other_size >= size, other_size > size)
        return rank + is_before, None

    rank, _ = jax.lax.scan(count_if_before, jnp.zeros_like(index), (size, index), unroll=10)
    return jnp.zeros_like(index).at[rank].set(index)


def _first_outlook(inputs: TableInputs, episode: Episode, layout: Layout) -> SkusToCome:
    if inputs.typical_cost is not None:
        typical_cost = jnp.asarray(inputs.typical_cost).reshape(-1, layout.columns)
        return observation.make_forecast(episode.sku_count, typical_cost, episode.units)
    return observation.make_outlook(
        present=jnp.arange(layout.skus) < episode.sku_count,
        sku_ml=episode.sku_load[VOLUME][:-1],
        sku_g=episode.sku_load[WEIGHT][:-1],
        cost=episode.sku_cost[:-1],
        units=episode.units,
    )


def _empty_rows(task: Task, own: OwnSizes, layout: Layout) -> Rows:
    exists = (np.arange(layout.slots)[:, None] < own.slots) & (np.arange(layout.types) < own.types)

    def for_new_boxes(by_slot_and_type: ArrayLike, elsewhere: int = 0) -> Int[Array, " actions"]:
        flat = jnp.where(exists, by_slot_and_type, elsewhere).ravel()
        return jnp.pad(flat, (layout.skus, 1), constant_values=elsewhere)

    free = [
        for_new_boxes(capacity, elsewhere=-1 if entry == VOLUME else 0)
        for entry, capacity in enumerate(task.box_capacity.T)
    ]
    # The further entries of a load count the SKUs on each side of a conflict.
    free += [for_new_boxes(np.int32(0)) for _ in range(len(free), task.sku_load.shape[1])]
    vehicle = jnp.asarray(task.slot_vehicle)[:, None]
    column = task.slot_zone[:, None] * layout.types + np.arange(layout.types, dtype=np.int32)
    opening_cost = task.box_price + task.pallet_price + jnp.asarray(task.vehicle_price)[vehicle]
    return Rows(
        free=tuple(free),
        column=for_new_boxes(column),
        vehicle=for_new_boxes(vehicle, elsewhere=-1),
        payload_g=for_new_boxes(jnp.asarray(task.payload_g)[vehicle] - task.box_tare_g),
        box_price=for_new_boxes(task.box_price),
        opening_cost=for_new_boxes(opening_cost),
        pallet_ml=for_new_boxes(task.pallet_ml),
        outer_ml=for_new_boxes(task.box_outer_ml),
        stock=for_new_boxes(task.box_stock),
    )
