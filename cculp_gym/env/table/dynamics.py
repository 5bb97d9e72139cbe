"""The step, the reward and the action mask, in pure JAX.

Traced code cannot branch, so a step always does the same work. Where an update should change
nothing, it is aimed at a row that does not exist.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Episode, Load, Rows, State, TimeStep
from cculp_gym.env.table import observation
from cculp_gym.env.table.feasibility import fits, has_place
from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK
from cculp_gym.problem.rules.boxes import VOLUME, WEIGHT

# Reward per unit of money: legal play returns -REWARD_SCALE * (total - floor).
REWARD_SCALE = 0.01
# Taken from the reward of a masked action, on top of the cost of the one that is played instead.
MASKED_ACTION_PENALTY = 0.1
# Up to this many entries, a chain of selects is faster than a gather.
_MOST_ENTRIES_TO_SELECT = 12
# No row has this vehicle, slot or type.
_NO_MATCH = -2


def step(state: State, action: Int[Array, ""], sparse: bool) -> tuple[State, TimeStep]:
    """Give the whole state after `advance`. What no step changes is shared, and not copied."""
    load, time_step = _compiled_advance(state, action, sparse)
    return State(state.episode, load, state.layout), time_step


def advance(state: State, action: Int[Array, ""], sparse: bool) -> tuple[Load, TimeStep]:
    """Place the SKU in hand. After the last one, further steps change nothing and pay nothing."""
    episode = state.episode
    layout = state.layout
    load = state.load
    is_running = load.step < episode.sku_count
    in_range = jnp.clip(action, 0, layout.leave_behind)
    is_legal = (action == in_range) & load.mask[in_range]
    action = jnp.where(is_legal, action, load.first_legal)

    cost = load.sku_cost[action] + load.rows.opening_cost[action]
    masked_action = is_running & ~is_legal
    reward = -REWARD_SCALE * cost - jnp.float32(MASKED_ACTION_PENALTY) * masked_action
    next_step = load.step + is_running
    done = next_step >= episode.sku_count
    owed = load.reward_owed
    if sparse:
        reward, owed = held_back(reward, owed, done)

    played = load.actions.at[jnp.where(is_running, load.step, layout.skus)].set(action, mode="drop")
    load = _place(episode, load, layout, action)
    load = load._replace(step=next_step, actions=played, reward_owed=owed)
    load = offer_next_sku(episode, load, layout)
    return load, TimeStep(
        observation=observation.observe(episode, load),
        action_mask=load.mask,
        reward=reward,
        done=done,
        masked_action=masked_action,
        left_behind=is_running & (action == layout.leave_behind),
    )


_compiled_advance = jax.jit(advance, static_argnames="sparse")


def held_back(
    reward: Float[Array, ""], owed: Float[Array, ""], done: Bool[Array, ""]
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """Turn a dense reward into the sparse one, and give what is owed after it."""
    return jnp.where(done, owed + reward, 0), jnp.where(done, 0, owed + reward)


def offer_next_sku(episode: Episode, load: Load, layout: Layout) -> Load:
    """Price every action for the SKU of the load's step, and work out which are legal."""
    rows = load.rows
    cost = look_up(episode.sku_cost[load.step], rows.column)
    cost = jnp.where(rows.free[VOLUME] >= 0, cost, jnp.inf)
    legal = fits(rows, _sku_load(episode, load)) & (cost < jnp.inf) & has_place(rows)
    if load.vehicle_rules is not None:
        legal &= load.vehicle_rules.allows(load.step)
    # A float32 maximum is XLA's fastest reduction. With no legal action, this gives the last one.
    from_end = np.arange(layout.leave_behind, -1, -1, dtype=np.float32)
    first_legal = layout.leave_behind - (legal * from_end).max().astype(jnp.int32)
    return load._replace(
        sku_cost=cost.at[-1].set(episode.leave_cost[load.step]),
        mask=legal.at[-1].set(first_legal == layout.leave_behind),
        first_legal=first_legal,
        outlook=observation.without_sku(load.outlook, episode, load.step, layout),
    )


def _sku_load(episode: Episode, load: Load) -> tuple[Int[Array, ""], ...]:
    return tuple(entry[load.step] for entry in episode.sku_load)


def look_up(
    entries: Float[Array, " entries"], indices: Int[Array, " actions"]
) -> Float[Array, " actions"]:
    """Give `entries[indices]`, for indices that are in range, in the fastest way."""
    if len(entries) > _MOST_ENTRIES_TO_SELECT:
        return entries.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
    found = jnp.broadcast_to(entries[0], indices.shape)
    for index in range(1, len(entries)):
        found = jnp.where(indices == index, entries[index], found)
    return found


def _place(episode: Episode, load: Load, layout: Layout, action: Int[Array, ""]) -> Load:
    """Put the SKU in hand where a legal action says."""
    places = action < layout.leave_behind
    opens = places & (action >= layout.skus)
    box = jnp.where(opens, load.boxes, jnp.where(places, action, layout.actions))
    slot, box_type = jnp.divmod(action - layout.skus, layout.types)
    tare_g = jnp.where(opens, episode.tare_g[box_type], 0)
    sku_load = _sku_load(episode, load)

    # The row of the box, with the SKU in it. A new box begins as a copy of its action's row.
    chosen = jax.tree.map(lambda values: values[action], load.rows)
    filled = chosen._replace(
        free=jax.tree.map(jnp.subtract, chosen.free, sku_load), payload_g=chosen.payload_g + tare_g
    )
    rows = _with_box(load.rows, box, filled, layout)

    same_vehicle = rows.vehicle == jnp.where(places, chosen.vehicle, _NO_MATCH)
    rows = rows._replace(payload_g=rows.payload_g - same_vehicle * (sku_load[WEIGHT] + tare_g))
    rows = _with_room_taken(rows, chosen, opens, slot, box_type, layout)
    rows = _with_vehicle_paid(rows, same_vehicle, episode)

    own_features = observation.box_features(filled, jnp.bool_(False), episode.units, layout)
    box_features = load.box_features.at[:, box].set(
        own_features, mode="drop", wrap_negative_indices=False
    )
    if load.vehicle_rules is not None:
        load = load._replace(vehicle_rules=load.vehicle_rules.after(load.step, action, box))
    return load._replace(boxes=load.boxes + opens, rows=rows, box_features=box_features)


def _with_box(rows: Rows, box: Int[Array, ""], own: Rows, layout: Layout) -> Rows:
    """Write one row as that of an open box."""

    def written(values: Array, value: Array) -> Array:
        # A scatter would copy the array first, since it is also read.
        return jnp.where(np.arange(layout.actions, dtype=np.int32) == box, value, values)

    return rows._replace(
        free=jax.tree.map(written, rows.free, own.free),
        column=written(rows.column, own.column),
        vehicle=written(rows.vehicle, own.vehicle),
        payload_g=written(rows.payload_g, own.payload_g),
        box_price=written(rows.box_price, own.box_price),
    )


def _with_room_taken(
    rows: Rows,
    chosen: Rows,
    opens: Bool[Array, ""],
    slot: Int[Array, ""],
    box_type: Int[Array, ""],
    layout: Layout,
) -> Rows:
    """Take the chosen box, if it is new, from the room in its slot and the stock of its type."""
    places_by_row = np.divmod(np.arange(layout.actions, dtype=np.int32) - layout.skus, layout.types)
    row_slot, row_type = np.where(layout.opens_box, places_by_row, -1)
    same_slot = row_slot == jnp.where(opens, slot, _NO_MATCH)
    same_type = row_type == jnp.where(opens & (chosen.stock < UNLIMITED_STOCK), box_type, _NO_MATCH)
    return rows._replace(
        pallet_ml=rows.pallet_ml - same_slot * chosen.outer_ml,
        stock=rows.stock - (same_type & (rows.stock > 0)),
    )


def _with_vehicle_paid(rows: Rows, same_vehicle: Bool[Array, " actions"], episode: Episode) -> Rows:
    """In a vehicle that is in use, a new box pays only for itself and for any new pallet."""
    pallet_price = jnp.where(rows.pallet_ml == episode.pallet_ml, episode.pallet_price, 0)
    is_paid = same_vehicle & (rows.outer_ml > 0)
    return rows._replace(
        opening_cost=jnp.where(is_paid, rows.box_price + pallet_price, rows.opening_cost)
    )
