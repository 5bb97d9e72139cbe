"""Fit the truck of the `paper-fit` preset to Table 4 and to the peaks of Figure 1.

The truck follows Eq. 5 as printed, with no thermostat. FFD's plans are all cardboard, so their
figures are exact. For TAHA, each SKU pays the penalty of its best box.
"""

import argparse
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.optimize import differential_evolution, minimize
from tools.publish import add_write_option, publish

import cculp_gym as cc
from cculp_gym.env.seeds import SEED_SETS
from cculp_gym.files.tables import markdown_table
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.arrays.trips import PaperTrip
from cculp_gym.problem.generators.goods import TRUCK
from cculp_gym.problem.records import Vehicle
from cculp_gym.thermal.paper import simulator
from paper import published
from paper.runs import SCALES

# The mean air among the stops of Large stands in for the heat capacity, since the data pin it down
# whatever the other values are. Below 10 min, the paper's step would break its own Eq. 11.
RANGES = {
    "mean_c": (-5, 6),
    "start_c": (-25, 25),
    "door_rise_c_per_min": (0, 2.5),
    "tau_min": (10, 45),
}
OPEN_SHARE = 15 * 3 / 300
# Each fit frees one more of these. The first two are missing from Table 2.
FITS = (2, 3, 4)
# Table 4 rounds a violation rate to 0.0%. The paper does not say which instance Figure 1 shows.
VIOLATION_ERROR_PCT = 0.05
PEAK_ERROR_C = 0.2
# What the paper's ten seeds leave of a mean and of a standard deviation, in standard deviations.
ERROR_OF_MEAN = published.SEEDS**-0.5
ERROR_OF_SD = (2 * published.SEEDS - 2) ** -0.5
# Each solver's SKUs go in the best of these box types.
BOX_TYPES = {"ffd": slice(1), "taha": slice(None)}


class Sample(NamedTuple):
    """The seeds of one scale, along the first axis."""

    example: cc.Instance
    trip: PaperTrip
    is_meat: Bool[np.ndarray, "seeds skus"]
    without_penalty: dict[str, Float[np.ndarray, " seeds"]]  # the totals of FFD and TAHA


class Target(NamedTuple):
    """A figure of the paper with its standard error, and ours beside it."""

    name: str
    theirs: float
    error: float
    ours: float


def sample(scale: str, seeds: range) -> Sample:
    """Draw the instances of one scale, and solve them for the costs that no truck changes."""
    instances = [cc.generate(scale, seed, preset="paper") for seed in seeds]
    trip = jax.tree.map(lambda *each: np.stack(each), *(split(one)[0] for one in instances))
    is_meat = np.array([[sku.category == "meat" for sku in one.skus] for one in instances])
    totals = {}
    for solver in ("ffd", "taha"):
        scores = [cc.solve(one, solver).score for one in instances]
        totals[solver] = np.array([score.total - score.penalty for score in scores])
    return Sample(instances[0], narrowed(trip), is_meat, totals)


def truck_of(values: Float[np.ndarray, " free"], ambient_c: float) -> Vehicle:
    """Make a truck from values for the first few of `RANGES`. The others are those of Table 2."""
    named = dict(zip(RANGES, map(float, values), strict=False))
    mean_c = named.pop("mean_c")
    truck = TRUCK.with_values(setpoint_c=None, **named)
    rest_c = mean_c - OPEN_SHARE * truck.door_rise_c_per_min * truck.tau_min
    kj_per_k = 60 * truck.cooling_kw * truck.tau_min / (ambient_c - rest_c)
    return truck.with_values(heat_capacity_kj_per_k=kj_per_k)


@jax.jit
@functools.partial(jax.vmap, in_axes=(0, None))
def _exposed(
    trip: PaperTrip, climate: dict[str, Float[Array, " climates"]]
) -> tuple[Float[Array | np.ndarray, "skus types"], ...]:
    """Return the penalty, the warm steps and the peak. The caller gets a first axis of seeds."""
    climates = trip.climates._replace(**climate)
    exposure = simulator.exposure(dataclasses.replace(trip, climates=climates))
    return exposure.penalty[:, 0], exposure.warm_steps[:, 0], exposure.peak_c[:, 0]


def targets(truck: Vehicle, samples: dict[str, Sample]) -> list[Target]:
    """Simulate the samples in this truck, and set each figure beside the paper's."""
    one_truck = samples["small"].example.with_values(vehicles=(truck,))
    climate = narrowed(split(one_truck)[0].climates)._asdict()
    # Each seed keeps its own stops.
    del climate["stop_at_min"], climate["door_min"]
    found: list[Target] = []
    for scale, own in samples.items():
        penalty, warm_steps, peak_c = map(np.asarray, _exposed(own.trip, climate))
        for solver, types in BOX_TYPES.items():
            totals = own.without_penalty[solver] + penalty[..., types].min(2).sum(1)
            warm_pct = 100 * warm_steps[..., types].min(2).mean(1) / own.trip.steps
            found += _of_table_4(scale, solver, totals, warm_pct)
        if scale == "medium":
            peaks = zip(published.FIGURE_1_PEAKS_C, stressed_peaks_c(peak_c, own), strict=True)
            for kind, (theirs, ours) in zip(own.example.container_types, peaks, strict=True):
                found.append(Target(f"Figure 1: {kind.name}, °C", theirs, PEAK_ERROR_C, ours))
    return found


def _of_table_4(
    scale: str,
    solver: str,
    totals: Float[np.ndarray, " seeds"],
    warm_pct: Float[np.ndarray, " seeds"],
) -> Iterator[Target]:
    theirs = published.TABLE_4[scale, solver]
    case = f"{scale}, {solver}"
    sd = theirs.total_sd
    yield Target(f"{case}: total", theirs.total, ERROR_OF_MEAN * sd, totals.mean())
    yield Target(f"{case}: its SD", sd, ERROR_OF_SD * sd, totals.std(ddof=1))
    rate_sd = published.FFD_VIOLATION_SD[scale] if solver == "ffd" else 0
    rate_error = max(ERROR_OF_MEAN * rate_sd, VIOLATION_ERROR_PCT)
    yield Target(f"{case}: violation %", theirs.violation_pct, rate_error, warm_pct.mean())
    sd_error = max(ERROR_OF_SD * rate_sd, VIOLATION_ERROR_PCT)
    yield Target(f"{case}: that rate's SD", rate_sd, sd_error, warm_pct.std(ddof=1))


def stressed_peaks_c(
    peak_c: Float[np.ndarray, "seeds skus types"], own: Sample
) -> Float[np.ndarray, " types"]:
    """Return the peaks of the meat that gets warmest in cardboard, in the worst tenth of seeds."""
    warmest = np.where(own.is_meat, peak_c[..., 0], -np.inf).argmax(1)
    peaks_c = peak_c[np.arange(len(warmest)), warmest]
    worst_first = np.argsort(-peaks_c[:, 0])
    return peaks_c[worst_first[: math.ceil(len(peaks_c) / published.SEEDS)]].mean(0)


def misfit(found: list[Target]) -> float:
    """Return the sum of the squared errors, each counted in standard errors."""
    return float(sum(((one.ours - one.theirs) / one.error) ** 2 for one in found))


def fit(samples: dict[str, Sample], free: int, generations: int) -> Vehicle:
    """Find the truck of least misfit, with the first `free` of `RANGES` free."""

    def truck(values: Float[np.ndarray, " free"]) -> Vehicle:
        return truck_of(values, float(samples["small"].trip.ambient_c[0]))

    def loss(values: Float[np.ndarray, " free"]) -> float:
        return misfit(targets(truck(values), samples))

    # Counted minutes jump, so there is no gradient to follow. The default strategy gets caught
    # where no SKU ever violates.
    ranges = list(RANGES.values())[:free]
    rough = differential_evolution(
        loss, ranges, strategy="rand1bin", maxiter=generations, popsize=8, polish=False, seed=0
    )
    effort = {"maxfev": 12 * generations}
    return truck(minimize(loss, rough.x, method="Nelder-Mead", bounds=ranges, options=effort).x)


def main(argv: list[str] | None = None) -> None:
    """Print the table of docs/results.md on the fit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="tuning seeds of each scale")
    parser.add_argument("--generations", type=int, default=40)
    add_write_option(parser)
    arguments = parser.parse_args(argv)
    if arguments.seeds < 2 or arguments.generations < 1:
        parser.error("a fit needs at least two seeds and one generation")
    seeds = range(SEED_SETS["tuning"], SEED_SETS["tuning"] + arguments.seeds)
    samples = {scale: sample(scale, seeds) for scale in SCALES}
    trucks = {"`paper` preset": TRUCK}
    trucks |= {f"{free} values fitted": fit(samples, free, arguments.generations) for free in FITS}
    fields = ("heat_capacity_kj_per_k", "start_c", "door_rise_c_per_min", "tau_min")
    body = []
    for name, truck in trucks.items():
        values = [f"{getattr(truck, field):.5g}" for field in fields]
        body.append([name, *values, f"{misfit(targets(truck, samples)):,.1f}"])
    header = ["Truck", "kJ/K", "Start, °C", "Door, °C/min", "Time constant, min", "Misfit"]
    publish(markdown_table(header, body), "truck", arguments.write)


if __name__ == "__main__":
    main()
