"""How a real trip may differ from the timetable, and seeded samples of such trips."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.arrays.trips import AnyTrip, Trip
from cculp_gym.problem.consistency import MOST_STEPS
from cculp_gym.problem.errors import InputError, raise_faults, require_number, require_seed
from cculp_gym.problem.fields import Record, amount, field_faults, number
from cculp_gym.problem.generators.settings import STOP_MARGIN_MIN

# The paper keeps cluster centres this far apart (3.5.5).
_CLUSTER_SPACING_MIN = 40


@dataclasses.dataclass(frozen=True, kw_only=True)
class Uncertainty(Record):
    """How much a trip may vary. Every draw is uniform, and the defaults change nothing."""

    door_spread: float = number(0, at_least=0, at_most=1)  # each door time, times 1 ± this
    stop_jitter_min: float = amount(0)  # each door opening, ± this; the goods leave on time
    # None keeps the timetable, 0 redraws the stops anywhere, and more gathers them in clusters.
    stop_clusters: int | None = number(None, at_least=0, whole=True)
    cluster_window_min: float = amount(30)
    ambient_spread_c: float = number(0, at_least=0, at_most=100)  # ± this
    most_box_wear: float = number(0, at_least=0, at_most=0.95)  # from none to this share
    q10_spread: float = number(0, at_least=0, at_most=0.95)  # every Q10, times 1 ± this
    # All stops and all unloading are late by one delay, from none to this.
    most_delay_min: float = number(0, at_least=0, at_most=1440)

    def __post_init__(self) -> None:
        raise_faults("uncertainty", list(field_faults(self)))


# The paper's Tables 8 and 9.
SCENARIOS = {
    "S0": Uncertainty(),
    "S1": Uncertainty(door_spread=0.5 / 3),
    "S2": Uncertainty(door_spread=1 / 3),
    "S3": Uncertainty(door_spread=1.5 / 3),
    "U0": Uncertainty(stop_clusters=0),
    "C1": Uncertainty(stop_clusters=2, cluster_window_min=30),
    "C2": Uncertainty(stop_clusters=3, cluster_window_min=20),
    "C3": Uncertainty(stop_clusters=5, cluster_window_min=15),
}

Uncertainties = Uncertainty | Sequence[Uncertainty]


def sample_trips(trip: Trip, given: Uncertainties, samples: int, seed: int) -> list[Trip]:
    """Draw trips that vary from this one. Several uncertainties take turns, in an even mixture."""
    mixture = list(given) if isinstance(given, Sequence) else [given]
    if not mixture or not all(isinstance(entry, Uncertainty) for entry in mixture):
        raise InputError(f"uncertainty must be an Uncertainty or a list of them, got {given!r}")
    require_number("samples", samples, at_least=1, at_most=1e6, whole=True)
    trip.require_stable_when_worn(max(entry.most_box_wear for entry in mixture))
    # Trips are simulated side by side, so all get the length of the longest.
    steps = trip.steps + delay_in_steps(trip, max(one.most_delay_min for one in mixture))
    rng = np.random.default_rng(require_seed(seed))
    turns = itertools.islice(itertools.cycle(mixture), int(samples))
    return [_delayed(_sampled(trip, one, rng).lasting(steps), one, rng) for one in turns]


def delay_in_steps(trip: Trip, most_delay_min: float) -> int:
    """Round a delay up to whole time steps."""
    steps = math.ceil(round(most_delay_min / float(trip.step_min), 6))
    if steps > MOST_STEPS:
        raise InputError(f"most_delay_min is {steps:,} time steps; the limit is {MOST_STEPS:,}")
    return steps


def _delayed(trip: Trip, uncertainty: Uncertainty, rng: np.random.Generator) -> Trip:
    if not uncertainty.most_delay_min:
        return trip
    most_steps = delay_in_steps(trip, uncertainty.most_delay_min)
    return late_by(trip, int(rng.integers(most_steps + 1)))


def late_by(trip: AnyTrip, steps: int) -> AnyTrip:
    """Put off all stops and all unloading, in a trip that is simulated for long enough."""
    stop_at_min = trip.climates.stop_at_min + steps * trip.step_min
    return dataclasses.replace(
        trip,
        climates=trip.climates._replace(stop_at_min=stop_at_min),
        goods=trip.goods._replace(last_step=trip.goods.last_step + steps),
    )


def _sampled(trip: Trip, uncertainty: Uncertainty, rng: np.random.Generator) -> Trip:
    def around(spread: float, shape: tuple[int, ...] = ()) -> np.ndarray:
        return spread * rng.uniform(-1, 1, shape)

    climates = trip.climates
    departure_min = float(trip.departure_min)
    route_min = trip.steps * float(trip.step_min) - departure_min
    stop_at_min = climates.stop_at_min
    shape = climates.door_min.shape
    if uncertainty.stop_clusters is not None:
        stop_at_min = departure_min + np.array(
            [_stop_times(shape[1], route_min, uncertainty, rng) for _ in stop_at_min]
        )
    jitter_min = around(uncertainty.stop_jitter_min, shape)
    climates = climates._replace(
        stop_at_min=np.maximum(departure_min, stop_at_min + jitter_min),
        door_min=climates.door_min * (1 + around(uncertainty.door_spread, shape)),
    )
    ambient_c = trip.ambient_c + around(uncertainty.ambient_spread_c)
    return dataclasses.replace(
        trip.worn(uncertainty.most_box_wear * rng.random()),
        climates=climates,
        ambient_c=ambient_c,
        goods=trip.goods._replace(q10=trip.goods.q10 * (1 + around(uncertainty.q10_spread))),
    )


def _stop_times(
    stops: int, route_min: float, uncertainty: Uncertainty, rng: np.random.Generator
) -> Float[np.ndarray, " stops"]:
    margin_min = min(STOP_MARGIN_MIN, route_min / 4)
    span_min = route_min - 2 * margin_min
    clusters = int(uncertainty.stop_clusters or 0)
    if not clusters:
        return margin_min + span_min * rng.random(stops)
    free_min = span_min - (clusters - 1) * _CLUSTER_SPACING_MIN
    if free_min < 0:
        raise InputError(
            f"stop_clusters: {clusters} clusters {_CLUSTER_SPACING_MIN} minutes apart do not fit "
            f"a route of {route_min:g} minutes"
        )
    # Sorted draws plus the spacings are uniform among the centres that keep their distance.
    centres = np.sort(free_min * rng.random(clusters)) + _CLUSTER_SPACING_MIN * np.arange(clusters)
    within = uncertainty.cluster_window_min * rng.uniform(-0.5, 0.5, stops)
    return margin_min + rng.permutation(centres)[np.arange(stops) % clusters] + within
