"""The compiled copy of the heat balance's `box_step`: one set of SKUs in a box, over a route.

The solvers and the host's step of the coolant envs both simulate here, from the arrays of
thermal/heat/box_arrays.py. With the axis `lanes` that is done for a block of box types at once, and
without it for one. tests/test_heat_solvers.py holds the costs equal to those of JAX.
"""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.runtime.lanes import exp2, if_above, load, spread, store
from cculp_gym.runtime.numba_jit import inline_kernel
from cculp_gym.thermal.exposure import TOLERANCE_C
from cculp_gym.thermal.heat import box_arrays as at

# The rows of `state`. The last two are sums over the steps so far, and the decay counts the start.
_SKU_C = 0
_DECAY = 1
_PENALTY = 2


@inline_kernel
def sort_by_unloading(
    skus: Int[np.ndarray, " places"], goods: Float[np.ndarray, "skus columns"]
) -> None:
    """Put the last to leave first, so that those still aboard are always the first ones."""
    for index in range(1, len(skus)):
        sku = skus[index]
        place = index
        while place and goods[skus[place - 1], at.LAST_STEP] < goods[sku, at.LAST_STEP]:
            skus[place] = skus[place - 1]
            place -= 1
        skus[place] = sku


@inline_kernel
def run_trip(
    goods: Float[np.ndarray, "skus columns"],
    box: Float[np.ndarray, " values *lanes"],
    around_c: Float[np.ndarray, " steps"],
    skus: Int[np.ndarray, " places"],
    copies: float,
    state: Float[np.ndarray, "places 3 *lanes"],
    log: Float[np.ndarray, "rows steps *lanes"] | None,
) -> None:
    """Follow a box along the route, and leave each SKU's sums in `state`.

    The box holds `copies` of each of the `skus`, which `sort_by_unloading` has sorted. Without a
    `log` the trip ends with the last of them, and with one it goes on to the end of `around_c`.
    """
    aboard = len(skus)
    wall_ua = load(box, at.WALL_UA)
    solid_ua = load(box, at.SOLID_UA)
    melt_c = load(box, at.MELT_C)
    latent = load(box, at.LATENT)
    solid_c_per_kj = load(box, at.SOLID_C_PER_KJ)
    liquid_c_per_kj = load(box, at.LIQUID_C_PER_KJ)
    spent_ua = load(box, at.SPENT_UA)
    kj_per_w = load(box, at.KJ_PER_W)
    enthalpy = load(box, at.START_ENTHALPY)
    for index in range(aboard):
        sku = goods[skus[index]]
        store(state[index], _SKU_C, sku[at.START_C])
        store(state[index], _DECAY, exp2(sku[at.DOUBLINGS] * sku[at.START_C] + sku[at.AT_ZERO_C]))
        store(state[index], _PENALTY, 0)
    step = 0
    # Each turn lasts until the next SKU is unloaded.
    while aboard > (0 if log is None else -1):
        last_step = goods[skus[aboard - 1], at.LAST_STEP] if aboard else len(around_c)
        goods_ua = 0.0  # of all the copies
        goods_w = spread(0, enthalpy)  # conductance times temperature, summed over one copy
        for index in range(aboard):
            goods_ua += copies * goods[skus[index], at.UA]
            goods_w = goods_w + goods[skus[index], at.UA] * load(state[index], _SKU_C)
        per_solid = 1 / (wall_ua + goods_ua + solid_ua)
        per_spent = 1 / (wall_ua + goods_ua + spent_ua)
        while step < last_step:
            coolant_ua = if_above(latent, enthalpy, solid_ua, spent_ua)
            liquid_c = melt_c + (enthalpy - latent) * liquid_c_per_kj
            coolant_c = if_above(enthalpy, latent, liquid_c, melt_c)
            coolant_c = if_above(0, enthalpy, melt_c + enthalpy * solid_c_per_kj, coolant_c)
            # The box's air is the mean of all that it touches, weighted by the conductances.
            box_c = wall_ua * around_c[step] + copies * goods_w + coolant_ua * coolant_c
            box_c = box_c * if_above(latent, enthalpy, per_solid, per_spent)
            enthalpy = enthalpy + kj_per_w * coolant_ua * (box_c - coolant_c)
            goods_w = spread(0, enthalpy)
            for index in range(aboard):
                sku = goods[skus[index]]
                sku_c = _step_sku(sku, state[index], box_c)
                goods_w = goods_w + sku[at.UA] * sku_c
                if log is not None:
                    store(log[at.LOGGED_SKU_C + index], step, sku_c)
            if log is not None:
                store(log[at.LOGGED_BOX_C], step, box_c)
                store(log[at.LOGGED_ENTHALPY], step, enthalpy)
            step += 1
        aboard -= 1


@inline_kernel
def _step_sku(
    sku: Float[np.ndarray, " columns"], state: Float[np.ndarray, " 3 *lanes"], box_c: Any
) -> Any:
    """Move a SKU toward the lanes of `box_c`, add to its sums, and give its new temperatures."""
    sku_c = load(state, _SKU_C)
    sku_c = sku_c + sku[at.RATE] * (box_c - sku_c)
    over_c = sku_c - sku[at.MAX_C]
    under_c = sku[at.MIN_C] - sku_c
    charge = if_above(over_c, TOLERANCE_C, sku[at.WARM] + sku[at.WARM_PER_C] * over_c, 0)
    charge = if_above(under_c, TOLERANCE_C, sku[at.COLD] + sku[at.COLD_PER_C] * under_c, charge)
    decay = exp2(sku[at.DOUBLINGS] * sku_c + sku[at.AT_ZERO_C])
    store(state, _SKU_C, sku_c)
    store(state, _DECAY, load(state, _DECAY) + decay)
    store(state, _PENALTY, load(state, _PENALTY) + charge)
    return sku_c


@inline_kernel
def spoilage_of(
    sku: Float[np.ndarray, " columns"],
    state: Float[np.ndarray, " 3 *lanes"],
    ramps: Float[np.ndarray, "ramps 3"],
    least_loss: float,
) -> Any:
    """Give the lanes of a SKU's spoilage, once its trip has been run."""
    damage = load(state, _DECAY) * sku[at.DAMAGE]
    loss = spread(least_loss, damage)
    for ramp in ramps:
        within = if_above(damage, ramp[1], ramp[1], damage) - ramp[0]
        loss = loss + ramp[2] * if_above(within, 0, within, 0)
    return sku[at.VALUE] * loss


@inline_kernel
def penalty_of(state: Float[np.ndarray, " 3 *lanes"]) -> Any:
    """Give the lanes of a SKU's penalty, once its trip has been run."""
    return load(state, _PENALTY)
