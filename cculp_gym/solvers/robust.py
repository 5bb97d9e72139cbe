"""Any solver against the mean or the tail (CVaR) of the cost over sampled trips.

The mean cost is a sum over SKUs, so the solver just gets the mean table. CVaR is the worst
reweighting of the trips, so it is played as a game: solve a weighted table, move the weights
toward the dearest trips of that plan, and keep the plan whose CVaR is least. Every weighted table
costs a plan no more than its CVaR, so a bound on any of them is a bound on CVaR.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from cculp_gym.problem.arrays import Physics
from cculp_gym.problem.packing import to_plan
from cculp_gym.solvers.common import Deadline, Outcome, is_proven
from cculp_gym.solvers.registry import Run
from cculp_gym.thermal import simulator
from cculp_gym.thermal.montecarlo import stress_on_trips, tail_weights, trip_exposures
from cculp_gym.thermal.table import CostTable

_MOST_ROUNDS = 6


def run_robust(
    run: Run,
    table: CostTable,
    trips: Sequence[Physics],
    level: float,
    seed: int,
    deadline: Deadline,
) -> tuple[Outcome, float]:
    """The outcome, whose bound is on the total here, and its plan's CVaR. Level 0 is the mean."""
    weights = np.full(len(trips), 1 / len(trips))
    rounds = _MOST_ROUNDS if level else 1
    best, least, bounds, evaluations = None, math.inf, [], 0
    for played in range(rounds):
        blended = _weighted_table(table, trips, weights)
        outcome = run(blended, seed, deadline.share(0.9 / (rounds - played)))
        evaluations += outcome.evaluations
        if not outcome.packing.complete:
            best = best or outcome
            break
        if outcome.bound is not None:
            bounds.append(blended.floor + outcome.bound)
        totals = stress_on_trips(table, to_plan(table.instance, outcome.packing), trips).total
        tail = tail_weights(totals, level)
        if tail @ totals < least:
            best, least = outcome, float(tail @ totals)
        if deadline.passed or (bounds and is_proven(least, max(bounds))):
            break
        weights += (tail - weights) / (played + 1)
    assert best is not None
    return Outcome(best.packing, evaluations, max(bounds, default=best.bound)), least


def _weighted_table(table: CostTable, trips: Sequence[Physics], weights: np.ndarray) -> CostTable:
    chosen = np.flatnonzero(weights)
    mean = np.zeros((len(table.exposure), *table.task.sku_cost.shape))
    for weight, trip in zip(
        weights[chosen], trip_exposures([trips[i] for i in chosen.tolist()]), strict=True
    ):
        mean += weight * np.array(trip)
    exposure = simulator.Exposure(*mean)
    barred = np.where(np.isfinite(table.task.sku_cost), 0, np.inf)
    cheapest, sku_cost = simulator.avoidable_table(barred, exposure.spoilage + exposure.penalty)
    task = table.task._replace(sku_cost=sku_cost)
    return dataclasses.replace(table, exposure=exposure, task=task, cheapest=cheapest)
