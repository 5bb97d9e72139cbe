"""What a policy sees with heat balance: the physical state, and no action's cost.

Every value lies in [0, 1]; docs/coolant.md has the tables.
"""

from __future__ import annotations

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from cculp_gym.env.coolant.state import Conditions, CoolantState, unstacked
from cculp_gym.env.layout import Layout
from cculp_gym.env.padding import Count
from cculp_gym.env.state import Observation, Units
from cculp_gym.env.table.dynamics import look_up
from cculp_gym.env.table.observation import (
    ACTION_FEATURES,
    HALF_PRICE,
    HALF_SKUS,
    OF_THE_BOX,
    PACKING_FEATURES,
    Values,
    changing_features,
    share,
    squash,
    unsquash,
)
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.problem.rules.boxes import CAPACITIES, VOLUME, WEIGHT
from cculp_gym.thermal.heat.single_box import BoxRun

_CHANGING = tuple(name for name in PACKING_FEATURES if name not in OF_THE_BOX)
_OF_THE_PACK_OUT = ("wall", "coolant_conductance", "coolant_melt_c", "coolant_heat", "coolant_left")
_OF_THE_CONTENTS = (
    "heat_capacity",
    "start_c",
    "min_c",
    "max_c",
    "cold_margin",
    "warm_margin",
    "mean_unload",
    "last_unload",
    "penalty_and_spoilage",
    "side_a",
    "side_b",
)
_OVER_THE_STAY = ("around_c", "box_c", "box_above_min", "box_below_max")
THERMAL_FEATURES = _OF_THE_PACK_OUT + _OF_THE_CONTENTS
COOLANT_ACTION_FEATURES = PACKING_FEATURES + THERMAL_FEATURES + _OVER_THE_STAY
OF_A_SKU = (
    "volume",
    "weight",
    "heat_capacity",
    "tau",
    "start_c",
    "min_c",
    "max_c",
    "unload",
    "value",
    "q10",
    "decay",
    "side_a",
    "side_b",
)
_STATUS = ("to_come", "placed", "box")
COOLANT_SKU_FEATURES = OF_A_SKU + _STATUS
COOLANT_TOTALS = ("progress", "skus_to_come", "price_unit", "route", "warm_rate", "cold_rate")

# The route is cut into this many equal parts for the air ahead, and for the mean air so far.
_AIR_PARTS = 72
ROUTE_PARTS = 12
# The amounts that `squash` maps to one half. Money is in units of the dearest box.
HALF_C = 10
HALF_KJ_PER_K = 30
HALF_TAU_MIN = 100
HALF_VALUE = 10
HALF_Q10 = 2
HALF_DAMAGE = 0.03
HALF_MARGIN_C = 2
HALF_W_PER_K = 3
HALF_KJ = 700
HALF_ROUTE_MIN = 360
HALF_RATE = 0.05
# Added to a divisor that may be zero.
NEXT_TO_NOTHING = 1e-9


def shapes(layout: Layout) -> dict[str, tuple[int, ...]]:
    """Give the shape of each array of the observation."""
    return {
        "actions": (layout.actions, len(COOLANT_ACTION_FEATURES)),
        "air": (layout.zones, _AIR_PARTS),
        "sku": (len(OF_A_SKU),),
        "skus": (layout.skus, len(COOLANT_SKU_FEATURES)),
        "totals": (len(COOLANT_TOTALS),),
    }


def observe(state: CoolantState) -> Observation:
    """Make the observation of a state."""
    changing = _stacked(changing_features(state.episode, state.load), _CHANGING)
    return {
        "actions": jnp.concatenate([changing, state.boxes.features, _over_the_stay(state)]).T,
        "air": state.conditions.air,
        "sku": state.conditions.sku_features[state.load.step],
        "skus": state.boxes.seen_skus,
        "totals": _totals(state),
    }


def kept_features(
    of_the_packing: Float[Array, "table_features ..."], thermal: Float[Array, "box_features ..."]
) -> Float[Array, "features ..."]:
    """Join the table family's account of some boxes with what `box_features` gave for them."""
    packing = [of_the_packing[ACTION_FEATURES.index(name)] for name in OF_THE_BOX]
    return jnp.concatenate([jnp.stack(packing), thermal])


def last_part_aboard(last_step: ArrayLike, route_steps: Count) -> Int[Array, "*skus"]:
    """Give the part of the route in which each SKU leaves."""
    # In integers, so that no rounding decides for a SKU that leaves as a part ends.
    return ((jnp.asarray(last_step, jnp.int32) * ROUTE_PARTS - 1) // route_steps).clip(0)


def _over_the_stay(state: CoolantState) -> Float[Array, "features actions"]:
    """Describe the air around and in each box, until about when the SKU in hand leaves."""
    conditions = state.conditions
    rows = state.load.rows
    sku, _ = unstacked(conditions.goods[state.load.step])
    last_part = last_part_aboard(sku.last_step, conditions.route_steps)
    box_c = state.boxes.mean_air_c[last_part]
    zone = rows.column // state.layout.types
    features = {
        "around_c": look_up(conditions.seen_around_c[last_part], zone),
        "box_c": signed(box_c),
        "box_above_min": signed(box_c - sku.min_c, HALF_MARGIN_C),
        "box_below_max": signed(sku.max_c - box_c, HALF_MARGIN_C),
    }
    return jnp.where(rows.free[VOLUME] >= 0, _stacked(features, _OVER_THE_STAY), 0)


def first_skus(conditions: Conditions, count: Count, online: bool) -> Float[Array, "skus features"]:
    """Show all SKUs while the first is in hand."""
    features = conditions.sku_features[:-1]
    skus = np.arange(len(features), dtype=np.int32)
    if online:
        features = (skus == 0)[:, None] * features
    is_to_come = (skus > 0) & (skus < count)
    status: dict[str, ArrayLike] = {"to_come": is_to_come, "placed": 0, "box": 0}
    return jnp.hstack([features, _stacked(status, _STATUS).T])


def with_sku_shown(
    seen_skus: Float[Array, "skus features"],
    conditions: Conditions,
    sku: Int[Array, ""],
    box: ArrayLike,
) -> Float[Array, "skus features"]:
    """Show a SKU as one that has come, and that is in this box, or with -1 in none."""
    box = jnp.asarray(box)
    status: dict[str, ArrayLike] = {"to_come": 0, "placed": box >= 0, "box": box / len(seen_skus)}
    row = jnp.concatenate([conditions.sku_features[sku], _stacked(status, _STATUS)])
    return seen_skus.at[sku].set(row, mode="drop")


def _totals(state: CoolantState) -> Float[Array, " totals"]:
    trip = state.conditions.trip
    step = state.load.step
    count = state.episode.sku_count
    price_unit = state.episode.units.price
    totals = {
        "progress": share(step, count),
        "skus_to_come": squash((count - step - 1).clip(0), HALF_SKUS),
        "price_unit": squash(price_unit, HALF_PRICE),
        "route": squash(state.conditions.route_steps * trip.step_min, HALF_ROUTE_MIN),
    }
    in_hand, _ = unstacked(state.conditions.goods[step])
    return _stacked(totals | seen_rates(trip, in_hand, price_unit), COOLANT_TOTALS)


def seen_rates(trip: HeatTrip, goods: Goods, price_unit: Float[Array, ""]) -> dict[str, Array]:
    """Give the penalty rates as they are shown while each of these goods is in hand."""
    warm_rate, cold_rate = trip.penalty_rates(goods)
    return {
        "warm_rate": squash(warm_rate, HALF_RATE * price_unit),
        "cold_rate": squash(cold_rate, HALF_RATE * price_unit),
    }


def sku_features(
    trip: HeatTrip,
    route_steps: Count,
    goods: Goods,
    sku_ua_w_per_k: Float[Array, " skus"],
    sku_load: tuple[Int[Array, " skus"], ...],
    units: Units,
) -> Float[Array, "skus features"]:
    """Describe each SKU by itself."""
    sides = jnp.array(sku_load[len(CAPACITIES) :]).reshape(-1, 2, len(sku_ua_w_per_k))
    damage_at_reference = route_steps * trip.step_min / goods.shelf_life_min
    damage_at_0_c = damage_at_reference * goods.q10 ** (-goods.reference_c / 10)
    features = {
        "volume": share(sku_load[VOLUME], units.volume_ml),
        "weight": share(sku_load[WEIGHT], units.weight_g),
        "heat_capacity": squash(heat_capacity_kj_per_k(goods, sku_ua_w_per_k), HALF_KJ_PER_K),
        "tau": squash(goods.tau_min, HALF_TAU_MIN),
        "start_c": signed(goods.start_c),
        "min_c": signed(goods.min_c),
        "max_c": signed(goods.max_c),
        "unload": goods.last_step / route_steps,
        "value": squash(goods.value, HALF_VALUE * units.price),
        "q10": squash(goods.q10, HALF_Q10),
        "decay": squash(damage_at_0_c, HALF_DAMAGE),
        "side_a": sides[:, 0].any(0),
        "side_b": sides[:, 1].any(0),
    }
    return _stacked(features, OF_A_SKU).T


def box_features(
    conditions: Conditions,
    box_type: Int[Array, ""],
    goods: Goods,
    sku_ua_w_per_k: Float[Array, " places"],
    of_its_skus: Float[Array, "places sku_features"],
    run: BoxRun,
    units: Units,
) -> Float[Array, " features"]:
    """Describe one box, from what is in each of its places for SKUs and from its simulation."""
    kj_per_k = heat_capacity_kj_per_k(goods, sku_ua_w_per_k)
    weights = kj_per_k / (kj_per_k.sum() + NEXT_TO_NOTHING)
    last_step = jnp.max(goods.last_step, initial=0).astype(jnp.int32)
    is_taken = goods.shelf_life_min < np.inf

    def least(values: Float[ArrayLike, " places"]) -> Float[Array, ""]:
        return jnp.min(values, where=is_taken, initial=1e6)

    features = _pack_out_features(conditions.trip, box_type, run, last_step) | {
        "heat_capacity": squash(kj_per_k.sum(), HALF_KJ_PER_K),
        "start_c": signed(weights @ goods.start_c),
        "min_c": signed(-least(-goods.min_c)),
        "max_c": signed(least(goods.max_c)),
        "cold_margin": signed(least(run.coldest_c - goods.min_c), HALF_MARGIN_C),
        "warm_margin": signed(least(goods.max_c - run.warmest_c), HALF_MARGIN_C),
        "mean_unload": weights @ goods.last_step / conditions.route_steps,
        "last_unload": last_step / conditions.route_steps,
        "penalty_and_spoilage": squash(run.cost.sum(), units.price),
        "side_a": of_its_skus[:, OF_A_SKU.index("side_a")].max(initial=0),
        "side_b": of_its_skus[:, OF_A_SKU.index("side_b")].max(initial=0),
    }
    return _stacked(features, THERMAL_FEATURES)


def _pack_out_features(
    trip: HeatTrip, box_type: Int[Array, ""], run: BoxRun, last_step: Int[Array, ""]
) -> dict[str, Float[Array, ""]]:
    coolant = jax.tree.map(lambda values: jnp.asarray(values)[box_type], trip.coolants)
    has_coolant = coolant.ua_w_per_k > 0
    taken_up_kj_per_kg = run.coolant_kj_per_kg[(last_step - 1).clip(0)]
    return {
        "wall": squash(jnp.asarray(trip.box_ua_w_per_k)[box_type], HALF_W_PER_K),
        "coolant_conductance": squash(coolant.ua_w_per_k, HALF_W_PER_K),
        "coolant_melt_c": signed(coolant.melt_c),
        "coolant_heat": squash(coolant.kg * coolant.latent_kj_per_kg, HALF_KJ),
        "coolant_left": has_coolant
        * (1 - taken_up_kj_per_kg / (coolant.latent_kj_per_kg + NEXT_TO_NOTHING)),
    }


def air_ahead(
    around_c: Float[Array, "zones time_steps"], route_steps: Count
) -> Float[Array, "zones air_parts"]:
    """Show the air around each zone in each part of the route."""
    so_far = _so_far(route_steps, _AIR_PARTS, around_c.shape[1])
    return signed(_means(jnp.diff(so_far, axis=0, prepend=0), around_c))


def means_so_far(
    by_step: Float[Array, "*boxes time_steps"], route_steps: Count
) -> Float[Array, "*boxes route_parts"]:
    """Give the mean from the start of the route to the end of each part."""
    return _means(_so_far(route_steps, ROUTE_PARTS, by_step.shape[-1]), by_step)


def _so_far(route_steps: Count, parts: int, time_steps: int) -> Float[Array, "parts time_steps"]:
    """Give how much of each time step lies before the end of each part, times the parts."""
    ends = jnp.arange(1, parts + 1, dtype=jnp.float32)[:, None] * route_steps
    return (ends - parts * jnp.arange(time_steps, dtype=jnp.float32)).clip(0, parts)


def _means(
    weights: Float[Array, "parts time_steps"], by_step: Float[Array, "*boxes time_steps"]
) -> Float[Array, "*boxes parts"]:
    return jnp.matmul(by_step.astype(jnp.float32), weights.T) / weights.sum(1)


def heat_capacity_kj_per_k(
    goods: Goods, sku_ua_w_per_k: Float[Array, " skus"]
) -> Float[Array, " skus"]:
    """Work each SKU's heat capacity out of its conductance and its time constant."""
    return sku_ua_w_per_k * goods.tau_min * 60 / 1000


def signed(amount: ArrayLike, half: float = HALF_C) -> Array:
    """Map all numbers onto [0, 1]: zero to one half, and `half` to three quarters."""
    amount = jnp.asarray(amount)
    return 0.5 + 0.5 * amount / (abs(amount) + half)


def unsigned(value: Values) -> Values:
    """Give the temperature that `signed` has shown."""
    return (2 * (value > 0.5) - 1) * unsquash(abs(2 * value - 1), HALF_C)


def _stacked(
    features: Mapping[str, ArrayLike], names: tuple[str, ...]
) -> Float[Array, "features ..."]:
    rows = jnp.broadcast_arrays(*(features[name] for name in names))
    return jnp.stack(rows, dtype=jnp.float32).clip(0, 1)
