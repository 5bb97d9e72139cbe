"""A trip in the form that the compiled heat balance reads, for the solvers and for the envs.

Each box type has a SIMD *lane*, and eight of them are a *block*. The functions give arrays of the
same library as the trip's.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.runtime import LANES
from cculp_gym.thermal.heat import balance

# The columns of `goods_columns`.
LAST_STEP = 0  # at which the SKU is still aboard
UA = 1  # between the SKU and the air of its box
RATE = 2  # the share of its difference from that air which one step closes
START_C = 3
DOUBLINGS = 4  # of the rate of decay, for each degree
AT_ZERO_C = 5  # the doublings at 0 °C
DAMAGE = 6  # of one step at the reference temperature
VALUE = 7
MAX_C = 8
WARM = 9  # the charge for a step above `MAX_C`
WARM_PER_C = 10  # and for each degree of it
MIN_C = 11
COLD = 12
COLD_PER_C = 13
STRICT = 14  # 1 if the SKU must stay in range

# The `box_values`. All but the first are those of the coolant.
WALL_UA = 0
SOLID_UA = 1
MELT_C = 2
LATENT = 3  # kJ for each kg, as is an enthalpy
SOLID_C_PER_KJ = 4
LIQUID_C_PER_KJ = 5
SPENT_UA = 6  # once it has melted; zero for one that sublimes
KJ_PER_W = 7  # what one step of one watt adds to the enthalpy
START_ENTHALPY = 8

# The rows that a simulation needs for the `state` of each SKU.
STATE_ROWS = 3

# The rows of a `log`, which has the values at the end of each step.
LOGGED_BOX_C = 0
LOGGED_ENTHALPY = 1
LOGGED_SKU_C = 2  # of the first SKU, which the others follow; each ends when its SKU leaves


def goods_columns(trip: HeatTrip, strict: Bool[np.ndarray, " skus"]) -> Any:
    """Give a row for each SKU. The `strict` ones must stay in range."""
    xp = library_of(trip.goods.q10)
    goods = trip.goods
    step_min = trip.step_min
    doublings = xp.log2(goods.q10) / 10
    warm_rate, cold_rate = trip.penalty_rates(goods)

    def charge(rate: Float[AnyArray, " skus"], is_charged: bool) -> Any:
        # For a strict SKU the penalty only measures the size of a breach.
        return xp.where(strict, 1.0, rate * step_min if is_charged else 0)

    columns = {
        LAST_STEP: goods.last_step,
        UA: trip.sku_ua_w_per_k,
        RATE: step_min / goods.tau_min,
        START_C: goods.start_c,
        DOUBLINGS: doublings,
        AT_ZERO_C: -doublings * goods.reference_c,
        DAMAGE: step_min / goods.shelf_life_min,
        VALUE: goods.value,
        MAX_C: goods.max_c,
        WARM: charge(warm_rate, trip.counts_minutes),
        WARM_PER_C: charge(warm_rate, not trip.counts_minutes),
        MIN_C: goods.min_c,
        COLD: charge(cold_rate, trip.counts_minutes),
        COLD_PER_C: charge(cold_rate, not trip.counts_minutes),
        STRICT: strict,
    }
    return xp.column_stack([columns[index] for index in sorted(columns)])


def box_values(trip: HeatTrip) -> Any:
    """Give the values of each block of box types, with the axes blocks, values and lanes."""
    xp = library_of(trip.box_ua_w_per_k)
    coolants = trip.coolants
    values = {
        WALL_UA: trip.box_ua_w_per_k,
        SOLID_UA: coolants.ua_w_per_k,
        MELT_C: coolants.melt_c,
        LATENT: coolants.latent_kj_per_kg,
        SOLID_C_PER_KJ: 1 / coolants.solid_kj_per_kg_k,
        LIQUID_C_PER_KJ: 1 / coolants.liquid_kj_per_kg_k,
        SPENT_UA: coolants.ua_w_per_k * (1 - coolants.sublimes),
        KJ_PER_W: 60 * trip.step_min / (1000 * coolants.kg),
        START_ENTHALPY: balance.start_enthalpy(coolants),
    }
    by_type = xp.array([values[index] for index in sorted(values)])
    padded = xp.pad(by_type, ((0, 0), (0, -by_type.shape[1] % LANES)), "edge")
    return padded.reshape(len(values), -1, LANES).swapaxes(0, 1).copy()


def loss_ramps(trip: HeatTrip) -> Any:
    """Give the start, the end and the slope of each straight piece of the loss curve."""
    xp = library_of(trip.loss_curve)
    damage, loss = trip.loss_curve.T
    return xp.column_stack([damage[:-1], damage[1:], xp.diff(loss) / xp.diff(damage)])
