"""Mask, step and reward. Written once, in pure JAX; every shell calls these functions."""

import jax.numpy as jnp
import numpy as np

from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import make_outlook, new_box_rows, observe, opening_cost
from cculp_gym.env.state import Episode, Load, Rows, State, TimeStep, Units
from cculp_gym.problem.arrays import UNLIMITED_STOCK, Array, Task, leave_behind_cost

# Reward per unit of money: legal play returns -REWARD_SCALE * (total - floor).
REWARD_SCALE = 0.01
# Taken from the reward of a masked action, on top of its fallback's cost.
MASKED_ACTION_PENALTY = 0.1
# Up to this many columns, a chain of selects is faster than a gather.
_MOST_COLUMNS_TO_SELECT = 6


def start(task: Task, sku_value: Array, layout: Layout) -> tuple[State, TimeStep]:
    """Begin an episode on a priced 32-bit task, which may be smaller than the layout."""
    episode = _episode(task, sku_value, layout)
    load = Load(
        step=jnp.int32(0),
        boxes=jnp.int32(0),
        rows=_empty_rows(task, layout),
        sku_cost=None,
        mask=None,
        actions=jnp.full(layout.skus, -1, jnp.int32),
        reward_owed=jnp.float32(0),
    )
    load = _offer_next_sku(episode, load, layout)
    no = jnp.bool_(False)
    first = TimeStep(observe(episode, load, layout), load.mask, jnp.float32(0), no, no, no)
    return State(episode, load, layout), first


def _episode(task: Task, sku_value: Array, layout: Layout) -> Episode:
    own = Layout.of(task)
    dearest_box = task.box_price.max()
    units = Units(
        volume_ml=task.box_ml.max().astype(jnp.float32),
        weight_g=task.box_g.max().astype(jnp.float32),
        payload_g=task.payload_g.max().astype(jnp.float32),
        price=jnp.where(dearest_box > 0, dearest_box, 1),
        vehicles=jnp.float32(len(task.payload_g)),
    )
    # Largest first, by the share of a box that a SKU takes in volume or in weight.
    weight_as_ml = task.sku_g.astype(jnp.float32) * (units.volume_ml / units.weight_g)
    size_ml = jnp.maximum(task.sku_ml.astype(jnp.float32), jnp.floor(weight_as_ml))
    order = jnp.argsort(-size_ml, stable=True).astype(jnp.int32)
    spare = layout.skus + 1 - own.skus
    sku_ml, sku_g, leave_cost = (
        jnp.pad(values[order], (0, spare))
        for values in (task.sku_ml, task.sku_g, leave_behind_cost(task, sku_value))
    )
    padding = ((0, spare), (0, layout.zones - own.zones), (0, layout.types - own.types))
    cost = jnp.pad(task.sku_cost[order], padding, constant_values=jnp.inf)
    cost = cost.reshape(layout.skus + 1, layout.columns)
    present = jnp.arange(layout.skus) < own.skus
    return Episode(
        count=jnp.int32(own.skus),
        order=jnp.pad(order, (0, spare - 1)),
        sku_ml=sku_ml,
        sku_g=sku_g,
        sku_cost=cost,
        leave_cost=leave_cost,
        pallet_ml=jnp.asarray(task.pallet_ml),
        pallet_price=jnp.asarray(task.pallet_price),
        units=units,
        outlook=make_outlook(present, sku_ml[:-1], sku_g[:-1], cost[:-1], units),
    )


def _empty_rows(task: Task, layout: Layout) -> Rows:
    own = Layout.of(task)

    def spread(by_slot_and_type: Array, elsewhere: int = 0) -> Array:
        grid = jnp.broadcast_to(by_slot_and_type, (own.slots, own.types))
        spare = ((0, layout.slots - own.slots), (0, layout.types - own.types))
        flat = jnp.pad(grid, spare, constant_values=elsewhere).ravel()
        return jnp.pad(flat, (layout.skus, 1), constant_values=elsewhere)

    vehicle = jnp.asarray(task.slot_vehicle)[:, None]
    return Rows(
        free_ml=spread(task.box_ml, -1),
        free_g=spread(task.box_g),
        column=spread(task.slot_zone[:, None] * layout.types + np.arange(own.types, dtype=np.int32)),
        vehicle=spread(vehicle),
        payload_g=spread(jnp.asarray(task.payload_g)[vehicle]),
        box_price=spread(task.box_price),
        vehicle_price=spread(jnp.asarray(task.vehicle_price)[vehicle]),
        pallet_ml=spread(task.pallet_ml),
        stock=spread(task.box_stock),
    )


def _offer_next_sku(episode: Episode, load: Load, layout: Layout) -> Load:
    """Price every action for the SKU of this step, and work out which are legal."""
    rows, step = load.rows, load.step
    entries = episode.sku_cost[step]
    if layout.columns <= _MOST_COLUMNS_TO_SELECT:
        cost = entries[0]
        for column in range(1, layout.columns):
            cost = jnp.where(rows.column == column, entries[column], cost)
    else:
        cost = entries.at[rows.column].get(mode="promise_in_bounds", wrap_negative_indices=False)
    cost = jnp.where(rows.free_ml >= 0, cost, jnp.inf)
    can_open = (rows.pallet_ml >= rows.free_ml) & (rows.stock > 0)
    fits = (
        (rows.free_ml >= episode.sku_ml[step])
        & (jnp.minimum(rows.free_g, rows.payload_g) >= episode.sku_g[step])
        & (cost < jnp.inf)
        & (can_open | ~new_box_rows(layout))
    )
    leave_row = np.arange(layout.actions) == layout.leave_behind
    return load._replace(
        sku_cost=jnp.where(leave_row, episode.leave_cost[step], cost),
        mask=jnp.where(leave_row, ~fits.any(), fits),
    )


def advance(state: State, action: Array, sparse: bool) -> tuple[Load, TimeStep]:
    """Place the current SKU. After the last one, further steps change nothing and pay nothing."""
    episode, load, layout = state.episode, state.load, state.layout
    running = load.step < episode.count
    index = np.arange(layout.actions, dtype=np.int32)
    in_range = jnp.clip(action, 0, layout.leave_behind)
    legal = (action == in_range) & load.mask[in_range]
    first_legal = jnp.where(load.mask, index, layout.leave_behind).min()
    action = jnp.where(legal, action, first_legal)

    cost = load.sku_cost[action] + opening_cost(episode, load, layout)[action]
    masked_action = running & ~legal
    reward = -REWARD_SCALE * cost - jnp.float32(MASKED_ACTION_PENALTY) * masked_action
    step = load.step + running
    done = step >= episode.count
    owed = load.reward_owed
    if sparse:
        reward, owed = jnp.where(done, owed + reward, 0), jnp.where(done, 0, owed + reward)

    opens = (action >= layout.skus) & (action < layout.leave_behind)
    load = load._replace(
        step=step,
        boxes=load.boxes + opens,
        rows=_rows_after(episode, load, layout, action, opens),
        actions=jnp.where(running & (index[: layout.skus] == load.step), action, load.actions),
        reward_owed=owed,
    )
    load = _offer_next_sku(episode, load, layout)
    left_behind = running & (action == layout.leave_behind)
    observation = observe(episode, load, layout)
    return load, TimeStep(observation, load.mask, reward, done, masked_action, left_behind)


def _rows_after(episode: Episode, load: Load, layout: Layout, action: Array, opens: Array) -> Rows:
    """Elementwise selects only: under `vmap` they vectorise, where scatters would not."""
    rows = load.rows
    index = np.arange(layout.actions, dtype=np.int32)
    chosen = Rows(*(values[action] for values in rows))
    places = action < layout.leave_behind
    sku_ml, sku_g = episode.sku_ml[load.step], episode.sku_g[load.step]
    box = index == jnp.where(opens, load.boxes, jnp.where(places, action, -1))
    same_vehicle = (rows.vehicle == jnp.where(places, chosen.vehicle, -1)) & (rows.free_ml >= 0)
    row_slot, row_type = np.where(new_box_rows(layout), np.divmod(index - layout.skus, layout.types), -1)
    slot, box_type = jnp.divmod(action - layout.skus, layout.types)
    same_slot = row_slot == jnp.where(opens, slot, -2)
    same_type = (row_type == jnp.where(opens, box_type, -2)) & (rows.stock < UNLIMITED_STOCK)
    return Rows(
        free_ml=jnp.where(box, chosen.free_ml - sku_ml, rows.free_ml),
        free_g=jnp.where(box, chosen.free_g - sku_g, rows.free_g),
        column=jnp.where(box, chosen.column, rows.column),
        vehicle=jnp.where(box, chosen.vehicle, rows.vehicle),
        payload_g=jnp.where(box | same_vehicle, chosen.payload_g - sku_g, rows.payload_g),
        box_price=jnp.where(box, chosen.box_price, rows.box_price),
        vehicle_price=jnp.where(same_vehicle, 0, rows.vehicle_price),
        pallet_ml=jnp.where(same_slot, jnp.maximum(rows.pallet_ml - chosen.free_ml, 0), rows.pallet_ml),
        stock=jnp.where(same_type, jnp.maximum(rows.stock - 1, 0), rows.stock),
    )
