"""The step with heat balance: the table family packs, and the box that has changed is simulated."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cculp_gym.env.coolant import observation
from cculp_gym.env.coolant.state import NO_SKU, Boxes, Conditions, CoolantState, unstacked
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Load, TimeStep, Units
from cculp_gym.env.table import dynamics as packing
from cculp_gym.thermal.heat.single_box import run_box


class SimulatedBox(NamedTuple):
    """One box's entries of `Boxes`."""

    cost: Float[Array, ""]
    features: Float[Array, " features"]
    mean_air_c: Float[Array, " route_parts"]


def step(
    state: CoolantState, action: Int[Array, ""], sparse: bool
) -> tuple[CoolantState, TimeStep]:
    """Give the whole state after `advance`. What no step changes is shared, and not copied."""
    load, boxes, time_step = _compiled_advance(state, action, sparse)
    return dataclasses.replace(state, load=load, boxes=boxes), time_step


def advance(
    state: CoolantState, action: Int[Array, ""], sparse: bool
) -> tuple[Load, Boxes, TimeStep]:
    """Place the SKU in hand, and pay for what that does to all the goods in its box."""
    conditions = state.conditions
    layout = state.layout
    sku = state.load.step
    load, packed = packing.advance(state, action, sparse=False)
    played = load.actions[jnp.minimum(sku, layout.skus - 1)]
    is_placed = (load.step > sku) & ~packed.left_behind
    box = jnp.where(played < layout.skus, played, state.load.boxes)
    # A step that places nothing writes past the last row, which changes nothing.
    box = jnp.where(is_placed, box, layout.actions)

    before = state.boxes
    contents = _with_sku(before.skus[played], sku)
    column = state.load.rows.column[played]
    simulated = simulate_box(conditions, contents, column, state.episode.units, layout)

    leave_cost = _leave_cost(state, packed.left_behind)
    added = jnp.where(is_placed, simulated.cost - before.cost[played], leave_cost)
    reward = packed.reward - packing.REWARD_SCALE * (added - conditions.floor[sku])
    owed = before.reward_owed
    if sparse:
        reward, owed = packing.held_back(reward, owed, packed.done)

    features = observation.kept_features(load.box_features[:, box], simulated.features)
    shown_box = jnp.where(is_placed, box, -1)
    seen_skus = observation.with_sku_shown(before.seen_skus, conditions, sku, shown_box)
    boxes = Boxes(
        skus=before.skus.at[box].set(contents, mode="drop"),
        cost=before.cost.at[box].set(simulated.cost, mode="drop"),
        reward_owed=owed,
        features=before.features.at[:, box].set(features, mode="drop"),
        mean_air_c=before.mean_air_c.at[:, box].set(simulated.mean_air_c, mode="drop"),
        seen_skus=observation.with_sku_shown(seen_skus, conditions, load.step, -1),
    )
    seen = observation.observe(dataclasses.replace(state, load=load, boxes=boxes))
    return load, boxes, packed._replace(observation=seen, reward=reward)


_compiled_advance = jax.jit(advance, static_argnames="sparse")


def simulate_box(
    conditions: Conditions,
    skus: Int[Array, " places"],
    column: Int[Array, ""],
    units: Units,
    layout: Layout,
) -> SimulatedBox:
    """Simulate a box of this column over the whole route, with these SKUs in it."""
    trip = conditions.trip
    zone, box_type = jnp.divmod(column, layout.types)
    goods, sku_ua_w_per_k = unstacked(conditions.goods[skus])
    run = run_box(trip, goods, sku_ua_w_per_k, conditions.around_c[zone], box_type)
    features = observation.box_features(
        conditions, box_type, goods, sku_ua_w_per_k, conditions.sku_features[skus], run, units
    )
    mean_air_c = observation.means_so_far(run.box_c, conditions.route_steps)
    return SimulatedBox(run.cost.sum(), features, mean_air_c)


def _leave_cost(state: CoolantState, is_left: Bool[Array, ""]) -> Float[Array, ""]:
    """Price leaving the SKU in hand as `HeatModel` does, or give zero if it is not left.

    That takes many simulations. Under `vmap`, a `cond` would run them in every step, whereas a loop
    of at most one turn runs them only when some episode of the batch leaves its SKU.
    """
    # JAX cannot differentiate such a loop in reverse.
    constant = jax.lax.stop_gradient(state)
    least = state.conditions.least_leave_cost[state.load.step]
    # The SKU is carried, since XLA would move work that depends on no carry out of the loop.
    _, worst = jax.lax.while_loop(
        lambda carry: carry[0] != NO_SKU,
        lambda carry: (jnp.int32(NO_SKU), _cost_in_worst_place(constant, carry[0])),
        (jnp.where(is_left, state.load.step, NO_SKU), jnp.zeros_like(least)),
    )
    return is_left * least + worst


def _cost_in_worst_place(state: CoolantState, sku: Int[Array, ""]) -> Float[Array, ""]:
    """Simulate the SKU in hand alone in each column, and give the most of those allowed."""
    conditions = state.conditions
    layout = state.layout
    goods, sku_ua_w_per_k = unstacked(conditions.goods[sku][None])
    zone, box_type = np.divmod(np.arange(layout.columns, dtype=np.int32), layout.types)
    goods, sku_ua_w_per_k = jax.tree.map(lambda values: values[None], (goods, sku_ua_w_per_k))
    run = run_box(conditions.trip, goods, sku_ua_w_per_k, conditions.around_c[zone].T, box_type)
    return run.cost[0].max(initial=0, where=state.episode.sku_cost[sku] < np.inf)


def _with_sku(contents: Int[Array, " places"], sku: Int[Array, ""]) -> Int[Array, " places"]:
    """Give a SKU the first free place of a box."""
    taken = (contents != NO_SKU).sum()
    return jnp.where(np.arange(len(contents)) == taken, sku, contents)
