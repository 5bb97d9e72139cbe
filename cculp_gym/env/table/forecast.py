"""What an online env shows in place of the future: the cost table of some typical SKUs.

They are the same in every episode, so they tell of the weather and the timetable, and nothing of
the orders.
"""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.trips import Goods, PaperTrip
from cculp_gym.problem.generators import goods
from cculp_gym.thermal.exposure import Exposure, avoidable_table

# Of the way from a category's lowest to its highest temperature, and through the route.
_START_SHARES = (0.25, 0.75)
_UNLOAD_SHARES = (0.22, 0.41, 0.59, 0.78)
_KINDS = tuple(itertools.product(goods.CATEGORIES, _START_SHARES, _UNLOAD_SHARES))
_TAU_MIN = 30
_SHELF_LIFE_MIN = 7200
# A typical SKU is three average order lines.
TYPICAL_ML = 3 * sum(goods.LINE_ML) // 2
TYPICAL_G = 3 * sum(goods.LINE_G) // 2
TYPICAL_SKUS = len(_KINDS)


def typical_cost(
    trip: PaperTrip, simulate: Callable[[PaperTrip], Exposure]
) -> Float[AnyArray, "typical_skus zones types"]:
    """Give the avoidable costs that the typical SKUs would have on this trip."""
    rows = [
        {
            "start_c": category.min_c + start_share * (category.max_c - category.min_c),
            "tau_min": _TAU_MIN,
            "min_c": category.min_c,
            "max_c": category.max_c,
            "q10": category.q10,
            "shelf_life_min": _SHELF_LIFE_MIN,
            "reference_c": goods.REFERENCE_C,
            "value": category.value_per_kg * TYPICAL_G / 1000,
            "last_step": round(unload_share * trip.steps),
            "least_penalty_rate": 0,
        }
        for category, start_share, unload_share in _KINDS
    ]
    real = trip.box_tau_min.dtype
    typical = Goods(*(np.array([row[name] for row in rows], real) for name in Goods._fields))
    typical = typical._replace(last_step=typical.last_step.astype(np.int32))
    exposure = simulate(dataclasses.replace(trip, goods=typical, unloads_early=True))
    _, avoidable = avoidable_table(True, exposure)
    return avoidable
