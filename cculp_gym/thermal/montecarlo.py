"""A plan's cost over many sampled trips, vmapped and in float64."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from cculp_gym.files.instances import planned
from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.arrays.trips import Trip
from cculp_gym.problem.errors import require_number
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model, without_margin
from cculp_gym.thermal.scoring import score_as_listed
from cculp_gym.thermal.uncertainty import Uncertainties, sample_trips


@dataclasses.dataclass(frozen=True)
class StressTest:
    """How a plan fares on each of some sampled trips, and how often each SKU leaves its range."""

    total: Float[np.ndarray, " trips"]
    violation_rate: Float[np.ndarray, " trips"]
    cold_rate: Float[np.ndarray, " trips"]
    peak_c: Float[np.ndarray, " trips"]
    warm_chance: Float[np.ndarray, " skus"]  # the share of trips on which each gets too warm
    cold_chance: Float[np.ndarray, " skus"]
    # The share of trips on which any SKU under `stay_in_range` gets too warm or too cold.
    forbidden_chance: float = 0.0

    @property
    def mean(self) -> float:
        """The mean total over the trips."""
        return float(self.total.mean())

    @property
    def excursion_chance(self) -> float:
        """The share of trips on which any SKU gets too warm."""
        return float((self.violation_rate > 0).mean())

    @property
    def cold_excursion_chance(self) -> float:
        """The share of trips on which any SKU gets too cold."""
        return float((self.cold_rate > 0).mean())

    def cvar(self, level: float) -> float:
        """Give the mean total of the dearest `1 - level` of the trips."""
        return float(tail_weights(self.total, level) @ self.total)


def tail_weights(totals: Float[np.ndarray, " trips"], level: float) -> Float[np.ndarray, " trips"]:
    """Weigh the trips so that their weighted mean is that of the dearest `1 - level` of them."""
    require_number("cvar", level, at_least=0, at_most=0.999)
    tail = (1 - level) * len(totals)
    dearest_first = np.argsort(-totals, kind="stable")
    weights = np.empty(len(totals))
    weights[dearest_first] = np.clip(tail - np.arange(len(totals)), 0, 1)
    return weights / tail


def stress_test(
    instance: Instance, plan: Plan, uncertainty: Uncertainties, samples: int = 1000, seed: int = 0
) -> StressTest:
    """Cost a fixed plan on sampled trips, by the goods' true limits with no margin.

    Args:
        instance, plan: As for `score`.
        uncertainty: How the trips vary. A list of several is an even mixture of them.
        samples, seed: How many trips to draw, and their seed. One seed gives all plans the same.
    """
    instance, plan = planned(instance, plan)
    model = without_margin(cost_model(instance))
    model.checked(plan)
    return stress_on_trips(model, plan, sample_trips(model.trip, uncertainty, samples, seed))


def stress_on_trips(model: CostModel, plan: Plan, trips: Sequence[Trip]) -> StressTest:
    """Cost a plan that is known to be loadable on each of these trips."""
    indexed = index_plan(model.instance, plan)
    aboard = indexed.sku_box >= 0
    guarded = np.flatnonzero(model.task.sku_stays_in_range)
    usual = model.exposure_in(indexed)
    same_on_all = score_as_listed(model, plan).total - (usual.spoilage + usual.penalty).sum()

    totals, warm_rates, cold_rates, peaks_c = np.empty((4, len(trips)))
    warm_trips, cold_trips = np.zeros((2, len(aboard)))
    forbidden_trips = 0
    exposures = model.exposures_in(indexed, trips)
    for index, (trip, found) in enumerate(zip(trips, exposures, strict=True)):
        sku_steps = max(1, int(trip.goods.last_step[aboard].sum()))
        totals[index] = same_on_all + found.spoilage.sum() + found.penalty.sum()
        warm_rates[index] = found.warm_steps.sum() / sku_steps
        cold_rates[index] = found.cold_steps.sum() / sku_steps
        peaks_c[index] = found.peak_c[aboard].max(initial=-np.inf)
        warm_trips += found.warm_steps > 0
        cold_trips += found.cold_steps > 0
        if found.steps_out_of_range[guarded].any():
            forbidden_trips += 1
    return StressTest(
        total=totals,
        violation_rate=warm_rates,
        cold_rate=cold_rates,
        peak_c=peaks_c,
        warm_chance=warm_trips / len(trips),
        cold_chance=cold_trips / len(trips),
        forbidden_chance=forbidden_trips / len(trips),
    )
