"""The compiled copy of observation.py, which brings only what a step has changed up to date."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int, Shaped

from cculp_gym.env.coolant import observation as shown
from cculp_gym.env.coolant.host_arrays import CoolantArrays, Seen
from cculp_gym.env.table.host_step import share, squash
from cculp_gym.env.table.observation import ACTION_FEATURES, HALF_SKUS, PACKING_FEATURES
from cculp_gym.problem.rules.boxes import VOLUME
from cculp_gym.runtime.memory import copy_values
from cculp_gym.runtime.numba_jit import inline_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.thermal.heat import box_arrays as at

_HALF = np.float32(0.5)
# The one feature of the table family's that is left out.
_SKU_COST = ACTION_FEATURES.index("sku_cost")
# Where the features of each kind begin in a row of `actions`.
_FIRST_THERMAL = len(PACKING_FEATURES)
_LEGAL = shown.COOLANT_ACTION_FEATURES.index("legal")
_AROUND_C = shown.COOLANT_ACTION_FEATURES.index("around_c")
_BOX_C = shown.COOLANT_ACTION_FEATURES.index("box_c")
_BOX_ABOVE_MIN = shown.COOLANT_ACTION_FEATURES.index("box_above_min")
_BOX_BELOW_MAX = shown.COOLANT_ACTION_FEATURES.index("box_below_max")
_ROW_LENGTH = len(shown.COOLANT_ACTION_FEATURES)
_BLANK_ROW = np.zeros(_ROW_LENGTH, np.float32)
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
    values: Float[np.ndarray, " values"],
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
    taken_up = host.work.log[at.LOGGED_ENTHALPY, max(0, last_step - 1)]
    melted = share(taken_up, values[at.LATENT] + shown.NEXT_TO_NOTHING)
    seen = heat.seen_boxes[env, box]
    seen.coolant_left = 1 - melted if values[at.SOLID_UA] > 0 else 0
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
def show_mean_air(host: CoolantArrays, env: int, box: int) -> None:
    """Keep the mean air in the box that has just been simulated, up to the end of each part."""
    logged_c = host.work.log[at.LOGGED_BOX_C]
    steps = int(host.heat.route[env].steps)
    step = 0
    sum_c = 0.0
    for part in range(shown.ROUTE_PARTS):
        # Time is counted in so small a unit that every part and every step is a whole number.
        end = (part + 1) * steps
        while (step + 1) * shown.ROUTE_PARTS <= end:
            sum_c += logged_c[step]
            step += 1
        rest = end - step * shown.ROUTE_PARTS
        of_the_rest = rest * logged_c[step] if rest else 0.0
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
        copy_values(heat.sku_features[env, step], 0, seen_skus[step:], 0, _SKU_ROW_LENGTH)
    length = host.packing.counts[env].length
    totals = heat.seen_coolant_totals[env]
    totals.progress = share(step, length)
    totals.skus_to_come = squash(max(0, length - step - 1), HALF_SKUS)
    totals.warm_rate = heat.skus[env, step].warm_rate
    totals.cold_rate = heat.skus[env, step].cold_rate


@lean_kernel
def show(host: CoolantArrays, seen: Seen, first_row: int) -> None:
    """Write the whole observation of each episode into `seen`, from this row on."""
    host = by_reference(host)
    heat = host.heat
    for env, counts in enumerate(host.packing.counts):
        row = first_row + env
        _show_actions(host, env, seen.actions[row])
        _fill(seen.air[row], heat.seen_air[env])
        _fill(seen.sku[row], heat.sku_features[env, counts.step])
        _fill(seen.skus[row], heat.seen_coolant_skus[env])
        _fill(seen.totals[row], heat.seen_coolant_totals[env:])


@inline_kernel
def _fill(target: Float32[np.ndarray, "..."], source: Shaped[np.ndarray, "..."]) -> None:
    copy_values(source, 0, target, 0, target.size)


@inline_kernel
def _show_actions(
    host: CoolantArrays, env: int, rows: Float32[np.ndarray, "actions features"]
) -> None:
    _work_out_stays(host, env)
    for action in range(len(rows)):
        if host.packing.box_capacity[env, action, VOLUME] >= 0:
            _show_action(host, env, action, rows[action])
        else:
            copy_values(_BLANK_ROW, 0, rows[action], 0, _ROW_LENGTH)
    rows[-1, _LEGAL] = host.packing.mask[env, -1]


@inline_kernel
def _work_out_stays(host: CoolantArrays, env: int) -> None:
    """Hold the air in each box against the SKU in hand, in a loop that can be vectorised."""
    heat = host.heat
    step = host.packing.counts[env].step
    min_c = np.float32(heat.goods[env, step, at.MIN_C])
    max_c = np.float32(heat.goods[env, step, at.MAX_C])
    mean_air_c = heat.mean_air_c[env, int(heat.skus[env, step].last_part)]
    stays = host.work.over_the_stay
    for action in range(len(mean_air_c)):
        box_c = mean_air_c[action]
        stays[0, action] = _signed(box_c, shown.HALF_C)
        stays[1, action] = _signed(box_c - min_c, shown.HALF_MARGIN_C)
        stays[2, action] = _signed(max_c - box_c, shown.HALF_MARGIN_C)


@inline_kernel
def _show_action(
    host: CoolantArrays, env: int, action: int, row: Float32[np.ndarray, " features"]
) -> None:
    heat = host.heat
    packing = host.packing
    of_packing = packing.seen_actions[env]
    first = action * _TABLE_ROW_LENGTH
    copy_values(of_packing, first, row, 0, _SKU_COST)
    copy_values(of_packing, first + _SKU_COST + 1, row, _SKU_COST, _FIRST_THERMAL - _SKU_COST)
    thermal = heat.seen_boxes[env]
    copy_values(thermal, action * _THERMAL_LENGTH, row, _FIRST_THERMAL, _THERMAL_LENGTH)

    counts = packing.counts[env]
    zone = np.uint32(packing.rows[env, action].column) // np.uint32(counts.types)
    row[_AROUND_C] = heat.seen_around_c[env, int(heat.skus[env, counts.step].last_part), zone]
    stays = host.work.over_the_stay
    row[_BOX_C] = stays[0, action]
    row[_BOX_ABOVE_MIN] = stays[1, action]
    row[_BOX_BELOW_MAX] = stays[2, action]


@inline_kernel
def _signed(amount: float, half: float) -> np.float32:
    narrow = np.float32(amount)
    return _HALF + _HALF * narrow / (abs(narrow) + np.float32(half))
