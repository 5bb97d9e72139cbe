"""The SKU in hand, for a policy that simulates the heat balance."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.env.coolant import observation as shown
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.observation import unsquash
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Goods, HeatTrip
from cculp_gym.problem.rules.boxes import CAPACITIES
from cculp_gym.thermal.base import CostModel

# More than float32 loses of a rate in being shown.
_ROUNDING = 1e-3


class CoolantSku(NamedTuple):
    """One SKU's entries of a trip and of a task."""

    goods: Goods  # each field has one entry
    ua_w_per_k: Float[np.ndarray, " 1"]
    size: Int[np.ndarray, " 2"]  # its volume in mL and its weight in g
    sides: Bool[np.ndarray, " 2"]  # whether it is on the first side of any conflict, and the second


def sku_of_model(model: CostModel, index: int) -> CoolantSku:
    """Copy out one SKU. A view of the model's arrays would lead to the SKUs to come."""
    own = slice(index, index + 1)
    load = model.task.sku_load[index]
    return CoolantSku(
        goods=Goods(*(values[own].copy() for values in model.trip.goods)),
        ua_w_per_k=model.trip.sku_ua_w_per_k[own].copy(),
        size=load[:2].copy(),
        sides=(load[len(CAPACITIES) :].reshape(-1, 2) > 0).any(0),
    )


def sku_of_observation(observation: HostObservation, trip: HeatTrip, task: Task) -> CoolantSku:
    """Rebuild the SKU to within float32, where no env fills the hand.

    The `trip` and the `task` are those of the episode's depot, with any SKUs.
    """
    sku = dict(zip(shown.OF_A_SKU, observation["sku"].astype(float)[:, None], strict=True))
    price_unit = task.box_price.max() or 1
    damage_at_0_c = unsquash(sku["decay"], shown.HALF_DAMAGE).clip(min=1e-12)
    goods = Goods(
        start_c=shown.unsigned(sku["start_c"]),
        tau_min=unsquash(sku["tau"], shown.HALF_TAU_MIN),
        min_c=shown.unsigned(sku["min_c"]),
        max_c=shown.unsigned(sku["max_c"]),
        q10=unsquash(sku["q10"], shown.HALF_Q10),
        shelf_life_min=trip.steps * trip.step_min / damage_at_0_c,
        reference_c=np.zeros(1),
        value=unsquash(sku["value"], shown.HALF_VALUE * price_unit),
        last_step=np.rint(sku["unload"] * trip.steps),
        least_penalty_rate=_own_rate(observation, trip, price_unit),
    )
    kj_per_k = unsquash(sku["heat_capacity"], shown.HALF_KJ_PER_K)
    shares = np.concatenate([sku["volume"], sku["weight"]])
    return CoolantSku(
        goods=goods,
        ua_w_per_k=kj_per_k * 1000 / (60 * goods.tau_min),
        size=np.rint(shares * task.box_capacity[:, :2].max(0)).astype(np.int64),
        sides=np.concatenate([sku["side_a"], sku["side_b"]]) > 0,
    )


def _own_rate(
    observation: HostObservation, trip: HeatTrip, price_unit: float
) -> Float[np.ndarray, " 1"]:
    """Give the lower of the two rates that are shown, if it is above the depot's lower one."""
    totals = dict(zip(shown.COOLANT_TOTALS, observation["totals"].astype(float), strict=True))
    seen = np.array([min(totals["warm_rate"], totals["cold_rate"])])
    rate = unsquash(seen, shown.HALF_RATE * price_unit)
    usual = min(float(trip.penalty_rate), float(trip.cold_penalty_rate))
    return np.where(np.isclose(rate, usual, _ROUNDING, _ROUNDING), 0, rate)
