"""Any solver against the mean or the tail (CVaR) of the cost over sampled trips.

The mean cost is a sum over SKUs, so the solver just gets the mean table. CVaR is the worst
reweighting of the trips, so it is played as a game: solve a weighted table, move the weights
toward the dearest trips of that plan, and keep the plan whose CVaR is least. Every weighted table
costs a plan no more than its CVaR, so a bound on any of them is a bound on CVaR.
"""

import math
from collections.abc import Sequence

import numpy as np

from cculp_gym.problem.dtypes import Array
from cculp_gym.problem.indexed_plan import to_plan
from cculp_gym.problem.physics import Physics
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import Run
from cculp_gym.solvers.result import SolverResult, at_most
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
) -> tuple[SolverResult, float]:
    """The result, whose bound is on the total here, and its plan's CVaR. Level 0 is the mean."""
    weights = np.full(len(trips), 1 / len(trips))
    rounds = _MOST_ROUNDS if level else 1
    best, least, bounds, evaluations = None, math.inf, [], 0
    for played in range(rounds):
        blended = _weighted_table(table, trips, weights)
        result = run(blended, seed, deadline.share(0.9 / (rounds - played)))
        evaluations += result.evaluations
        if not result.plan.complete:
            best = best or result
            break
        if result.bound is not None:
            bounds.append(blended.floor + result.bound)
        totals = stress_on_trips(table, to_plan(table.instance, result.plan), trips).total
        tail = tail_weights(totals, level)
        if tail @ totals < least:
            best, least = result, float(tail @ totals)
        if deadline.passed or (bounds and at_most(least, max(bounds))):
            break
        weights += (tail - weights) / (played + 1)
    assert best is not None
    return SolverResult(best.plan, evaluations, max(bounds, default=best.bound)), least


def _weighted_table(table: CostTable, trips: Sequence[Physics], weights: np.ndarray) -> CostTable:
    chosen = np.flatnonzero(weights)
    exposures = trip_exposures([trips[index] for index in chosen.tolist()])
    mean: Array = sum(
        w * np.array(trip) for w, trip in zip(weights[chosen], exposures, strict=True)
    )
    return CostTable.of(table.instance, table.physics, table.task, simulator.Exposure(*mean))
