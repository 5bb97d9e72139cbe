"""The compiled copy of observation.py, which brings only what a step has changed up to date."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float32, Int

from cculp_gym.env.coolant import observation as shown
from cculp_gym.env.coolant.host_arrays import CoolantArrays
from cculp_gym.env.table.host_step import actions_with_boxes, share, squash
from cculp_gym.env.table.observation import ACTION_FEATURES, HALF_SKUS, PACKING_FEATURES
from cculp_gym.problem.rules.boxes import VOLUME
from cculp_gym.runtime.numba_jit import inline_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.thermal.heat import box_arrays as at

_HALF = np.float32(0.5)
# The one feature of the table family's that is left out.
_SKU_COST = ACTION_FEATURES.index("sku_cost")
# Where the features of each kind begin in a row of `actions`.
_FIRST_THERMAL = len(PACKING_FEATURES)
_AROUND_C = shown.COOLANT_ACTION_FEATURES.index("around_c")
_BOX_C = shown.COOLANT_ACTION_FEATURES.index("box_c")
_BOX_ABOVE_MIN = shown.COOLANT_ACTION_FEATURES.index("box_above_min")
_BOX_BELOW_MAX = shown.COOLANT_ACTION_FEATURES.index("box_below_max")
_ROW_LENGTH = len(shown.COOLANT_ACTION_FEATURES)
_TABLE_ROW_LENGTH = len(ACTION_FEATURES)
_THERMAL_LENGTH = len(shown.THERMAL_FEATURES)
_SKU_ROW_LENGTH = len(shown.OF_A_SKU)


class Margins(NamedTuple):
    """The nearest that some goods come to their limits. One below zero is an excursion."""

    cold_c: float
    warm_c: float


@inline_kernel
def show_box(
    host: CoolantArrays,
    env: int,
    box: int,
    skus: Int[np.ndarray, " places"],
    block: int,
    lane: int,
    margins: Margins,
) -> None:
    """Describe the box that has just been simulated. Its `skus` have the last to leave first."""
    heat = host.heat
    goods = heat.goods[env]
    kj_per_k = 0.0
    start_kj = 0.0
    unload_kj_per_k = 0.0
    min_c = -np.inf
    max_c = np.inf
    for sku in skus:
        own_kj_per_k = heat.skus[env, sku].kj_per_k
        kj_per_k += own_kj_per_k
        start_kj += own_kj_per_k * goods[sku, at.START_C]
        unload_kj_per_k += own_kj_per_k * goods[sku, at.LAST_STEP]
        min_c = max(min_c, goods[sku, at.MIN_C])
        max_c = min(max_c, goods[sku, at.MAX_C])

    steps = heat.route[env].steps
    last_step = int(goods[skus[0], at.LAST_STEP])
    values = heat.box_values[env, block]
    taken_up = host.work.log[at.LOGGED_ENTHALPY, max(0, last_step - 1), lane]
    melted = share(taken_up, values[at.LATENT, lane] + shown.NEXT_TO_NOTHING)
    seen = heat.seen_boxes[env, box]
    seen.coolant_left = 1 - melted if values[at.SOLID_UA, lane] > 0 else 0
    seen.heat_capacity = squash(kj_per_k, shown.HALF_KJ_PER_K)
    seen.start_c = _signed(start_kj / (kj_per_k + shown.NEXT_TO_NOTHING), shown.HALF_C)
    seen.min_c = _signed(min_c, shown.HALF_C)
    seen.max_c = _signed(max_c, shown.HALF_C)
    seen.cold_margin = _signed(margins.cold_c, shown.HALF_MARGIN_C)
    seen.warm_margin = _signed(margins.warm_c, shown.HALF_MARGIN_C)
    seen.mean_unload = share(unload_kj_per_k / (kj_per_k + shown.NEXT_TO_NOTHING), steps)
    seen.last_unload = last_step / steps
    unit_price = host.packing.amounts[env].unit_price
    seen.penalty_and_spoilage = squash(max(0.0, heat.box_cost[env, box]), unit_price)


@inline_kernel
def show_mean_air(host: CoolantArrays, env: int, box: int, lane: int) -> None:
    """Keep the mean air in the box that has just been simulated, up to the end of each part."""
    logged_c = host.work.log[at.LOGGED_BOX_C]
    steps = int(host.heat.route[env].steps)
    step = 0
    sum_c = 0.0
    for part in range(shown.ROUTE_PARTS):
        # Time is counted in so small a unit that every part and every step is a whole number.
        end = (part + 1) * steps
        while (step + 1) * shown.ROUTE_PARTS <= end:
            sum_c += logged_c[step, lane]
            step += 1
        rest = end - step * shown.ROUTE_PARTS
        of_the_rest = rest * logged_c[step, lane] if rest else 0.0
        host.heat.mean_air_c[env, part, box] = (shown.ROUTE_PARTS * sum_c + of_the_rest) / end


@inline_kernel
def show_step(host: CoolantArrays, env: int, sku: int) -> None:
    """Show where this SKU has gone, and the next one as in hand."""
    heat = host.heat
    seen_skus = heat.seen_coolant_skus[env]
    box = heat.sku_box[env, sku]
    if box >= 0:
        seen = seen_skus[sku]
        seen.placed = 1
        seen.box = box / len(seen_skus)
        seen_box = heat.seen_boxes[env, box]
        seen_box.side_a = max(seen_box.side_a, seen.side_a)
        seen_box.side_b = max(seen_box.side_b, seen.side_b)

    step = sku + 1
    if step < len(seen_skus):
        seen_skus[step].to_come = 0
        row = seen_skus[step : step + 1].view(np.float32)
        for feature in range(_SKU_ROW_LENGTH):
            row[feature] = heat.sku_features[env, step, feature]
    length = host.packing.counts[env].length
    totals = heat.seen_coolant_totals[env]
    totals.progress = share(step, length)
    totals.skus_to_come = squash(max(0, length - step - 1), HALF_SKUS)


@lean_kernel
def show_actions(
    host: CoolantArrays, first_env: int, actions: Float32[np.ndarray, "envs actions features"]
) -> None:
    """Write the whole `actions` of the observations, for so many envs from the first."""
    host = by_reference(host)
    for index in range(len(actions)):
        env = first_env + index
        rows = actions[index].reshape(-1)
        for entry in range(len(rows)):
            rows[entry] = 0
        for first, end in actions_with_boxes(host.packing, env):
            _show_boxes(host, env, first, end, rows)
        rows[len(rows) - _ROW_LENGTH] = host.packing.mask[env, -1]


@inline_kernel
def _show_boxes(
    host: CoolantArrays, env: int, first: int, end: int, rows: Float32[np.ndarray, " entries"]
) -> None:
    heat = host.heat
    packing = host.packing
    step = packing.counts[env].step
    types = np.uint32(packing.counts[env].types)
    part = int(heat.skus[env, step].last_part)
    min_c = np.float32(heat.goods[env, step, at.MIN_C])
    max_c = np.float32(heat.goods[env, step, at.MAX_C])
    of_packing = packing.seen_actions[env].view(np.float32)
    thermal = heat.seen_boxes[env].view(np.float32)
    for action in range(first, end):
        if packing.box_capacity[env, action, VOLUME] < 0:
            continue
        row = rows[action * _ROW_LENGTH :]
        source = of_packing[action * _TABLE_ROW_LENGTH :]
        for feature in range(_FIRST_THERMAL):
            row[feature] = source[feature + (feature >= _SKU_COST)]
        source = thermal[action * _THERMAL_LENGTH :]
        for feature in range(_THERMAL_LENGTH):
            row[_FIRST_THERMAL + feature] = source[feature]
        zone = np.uint32(packing.rows[env, action].column) // types
        box_c = heat.mean_air_c[env, part, action]
        row[_AROUND_C] = _signed(heat.mean_around_c[env, zone, part], shown.HALF_C)
        row[_BOX_C] = _signed(box_c, shown.HALF_C)
        row[_BOX_ABOVE_MIN] = _signed(box_c - min_c, shown.HALF_MARGIN_C)
        row[_BOX_BELOW_MAX] = _signed(max_c - box_c, shown.HALF_MARGIN_C)


@inline_kernel
def _signed(amount: float, half: float) -> np.float32:
    narrow = np.float32(amount)
    return _HALF + _HALF * narrow / (abs(narrow) + np.float32(half))
