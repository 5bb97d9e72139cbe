"""A plan's cost over many sampled trips, vmapped and in float64."""

import dataclasses
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from cculp_gym.files.documents import as_plan
from cculp_gym.files.instances import as_instance
from cculp_gym.problem.dtypes import stacked
from cculp_gym.problem.errors import require_number
from cculp_gym.problem.indexed_plan import index_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal import simulator
from cculp_gym.thermal.scoring import score_plan
from cculp_gym.thermal.table import CostTable, cost_table, in_float64
from cculp_gym.thermal.uncertainty import Uncertainties, sample_trips

_exposures = jax.jit(jax.vmap(simulator.exposure))
_ENTRIES_PER_BATCH, _MOST_TRIPS_PER_BATCH = 500_000, 50


@dataclasses.dataclass(frozen=True)
class StressTest:
    """The first four have one entry per sampled trip."""

    total: np.ndarray
    violation_rate: np.ndarray
    cold_rate: np.ndarray
    peak_c: np.ndarray
    warm_chance: np.ndarray  # [N] the share of trips on which each SKU gets too warm
    cold_chance: np.ndarray  # [N]

    @property
    def mean(self) -> float:
        return float(self.total.mean())

    @property
    def excursion_chance(self) -> float:
        """The share of trips on which any SKU gets too warm."""
        return float((self.violation_rate > 0).mean())

    @property
    def cold_excursion_chance(self) -> float:
        return float((self.cold_rate > 0).mean())

    def cvar(self, level: float) -> float:
        """The mean total of the dearest `1 - level` of the trips."""
        return float(tail_weights(self.total, level) @ self.total)


def tail_weights(totals: np.ndarray, level: float) -> np.ndarray:
    require_number("cvar", level, at_least=0, at_most=0.999)
    tail = (1 - level) * len(totals)
    weights = np.empty(len(totals))
    weights[np.argsort(-totals, kind="stable")] = np.clip(tail - np.arange(len(totals)), 0, 1)
    return weights / tail


def trip_exposures(trips: Sequence[Physics]) -> Iterator[simulator.Exposure]:
    """Each trip's exposure in turn. Only one batch of them is held at a time."""
    first = trips[0]
    skus = max(len(first.goods.q10), first.steps)
    entries = skus * len(first.zone_climate) * len(first.box_tau_min)
    size = max(1, min(_MOST_TRIPS_PER_BATCH, _ENTRIES_PER_BATCH // entries))
    for start in range(0, len(trips), size):
        batch = list(trips[start : start + size])
        # A short last batch is filled up, to reuse the compiled code.
        result = in_float64(_exposures, stacked(batch + [first] * (size - len(batch))))
        yield from (simulator.Exposure(*(a[index] for a in result)) for index in range(len(batch)))


def stress_test(
    instance: Instance, plan: Plan, uncertainty: Uncertainties, samples: int = 1000, seed: int = 0
) -> StressTest:
    """Cost a fixed plan on sampled trips.

    Args:
        instance, plan: As for `score`.
        uncertainty: How the trips vary. A list of several is an even mixture of them.
        samples, seed: How many trips to draw, and their seed. One seed gives all plans the same.
    """
    table = cost_table(as_instance(instance))
    return stress_on_trips(
        table, as_plan(plan), sample_trips(table.physics, uncertainty, samples, seed)
    )


def stress_on_trips(table: CostTable, plan: Plan, trips: Sequence[Physics]) -> StressTest:
    nominal = score_plan(table, plan)
    indexed = index_plan(table.instance, plan)
    aboard = indexed.sku_box >= 0
    usual = table.exposure_in(indexed)
    fixed = nominal.total - (usual.spoilage + usual.penalty).sum()
    sku_steps = max(1, table.physics.goods.last_step[aboard].sum())
    rows, chances = [], np.zeros((2, len(aboard)))
    for trip in (table.exposure_in(indexed, each) for each in trip_exposures(trips)):
        steps = np.array([trip.warm_steps, trip.cold_steps])
        total = fixed + trip.spoilage.sum() + trip.penalty.sum()
        rows.append((total, *steps.sum(1) / sku_steps, trip.peak_c[aboard].max(initial=-np.inf)))
        chances += steps > 0
    return StressTest(*np.array(rows).T, *chances / len(trips))
