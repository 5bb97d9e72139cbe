"""What scores, solvers and reports ask of an instance's physics, whichever that is."""

import abc
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.dtypes import stacked
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.arrays.sizes import rounded_up
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import AnyTrip, Trip, with_stops
from cculp_gym.problem.checker import check_plan, range_faults
from cculp_gym.problem.errors import raise_faults
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.thermal.exposure import Exposure

_ENTRIES_PER_BATCH = 500_000
_MOST_TRIPS_PER_BATCH = 50
_ROUND_STOPS = 16

Result = TypeVar("Result")


class Curves(NamedTuple):
    """A plan's temperatures at the start and after each step, whether a SKU has left or not."""

    air_c: Float[np.ndarray, "climates times"]
    box_c: Float[np.ndarray, "skus times"]  # the box that holds each SKU
    sku_c: Float[np.ndarray, "skus times"]
    # The share of that box's coolant that is still solid, in a physics that has coolants.
    coolant_left: Float[np.ndarray, "skus times"] | None = None


@dataclasses.dataclass(frozen=True)
class CostModel(abc.ABC):
    """An instance with its trip and its task, which prices plans in float64."""

    instance: Instance
    trip: Any  # a `PaperTrip` or a `HeatTrip`, in NumPy
    task: Task
    cheapest: Float[np.ndarray, " skus"]  # each SKU's part of the floor

    @property
    def operating(self) -> float:
        """The cost of the route's time, which no plan changes."""
        return operating_cost(self.instance)

    @property
    def floor(self) -> float:
        """The part of the total that is not counted as avoidable."""
        return self.operating + float(self.cheapest.sum())

    def checked(self, plan: Plan) -> IndexedPlan:
        """Index a plan, or raise an `InputError` that lists the rules that it breaks."""
        check_plan(self.instance, plan)
        indexed = index_plan(self.instance, plan)
        raise_faults(f"the plan for {self.instance.name!r}", self.range_faults(indexed))
        return indexed

    def range_faults(self, plan: IndexedPlan) -> list[str]:
        """Say how a plan breaks `stay_in_range` as planned or, if it does not, on a bad day."""
        if not self.instance.rules.stay_in_range:
            return []
        planned = self.exposure_in(plan)
        faults = range_faults(self.instance, planned.warm_steps, planned.cold_steps)
        if faults:
            return faults
        for day, model in self.hard_days():
            found = model.exposure_in(plan)
            faults += range_faults(self.instance, found.warm_steps, found.cold_steps, day)
        return faults

    def hard_days(self) -> list[tuple[str, Self]]:
        """Give the words for each bad day of the rules, and the model of that day."""
        return []

    @property
    @abc.abstractmethod
    def fixed_cost(self) -> float:
        """What the costs of the task, and so those of every solver, leave out of the total."""

    @abc.abstractmethod
    def exposure_in(self, plan: IndexedPlan) -> Exposure:
        """Give what a plan does to each SKU. One that is not aboard has zeros, and a NaN peak."""

    @abc.abstractmethod
    def exposures_in(self, plan: IndexedPlan, trips: Sequence[Trip]) -> Iterator[Exposure]:
        """Yield what `exposure_in` would give on each of these trips."""

    @abc.abstractmethod
    def curves(self, plan: IndexedPlan) -> Curves:
        """Follow the temperatures of a plan over the route."""

    @abc.abstractmethod
    def at_best(self, skus: Int[np.ndarray, " some"]) -> Exposure:
        """Give the best that each zone and box type can do for these SKUs, apart from any plan."""

    @abc.abstractmethod
    def leaving_costs(self) -> Float[np.ndarray, " skus"]:
        """Give the charge for each SKU, should it be left behind."""


def operating_cost(depot: Depot) -> float:
    """Give the cost of the route's time."""
    return float(depot.costs.operating_per_min * depot.route_min)


def in_float64(function: Callable[..., Result], *arguments: object) -> Result:
    """Run JAX code in double precision and fetch the result. No global setting changes."""
    with on_cpu(), jax.enable_x64(True):
        return jax.device_get(function(*arguments))


def with_round_stops(trip: AnyTrip) -> AnyTrip:
    """Pad a trip to a round number of stops."""
    return with_stops(trip, rounded_up(trip.climates.door_min.shape[1], _ROUND_STOPS))


def on_each_trip(
    vmapped: Callable[..., Exposure], trips: Sequence[Trip], entries: int, *arguments: object
) -> Iterator[Exposure]:
    """Simulate trips in batches, given how many `entries` the largest array of one trip has."""
    size = max(1, min(_MOST_TRIPS_PER_BATCH, _ENTRIES_PER_BATCH // entries))
    for start in range(0, len(trips), size):
        batch = list(trips[start : start + size])
        # A short last batch is filled up, to reuse the compiled code.
        filling = [trips[0]] * (size - len(batch))
        result = in_float64(vmapped, stacked(batch + filling), *arguments)
        for index in range(len(batch)):
            yield Exposure(*(array[index] for array in result))


def of_those_aboard(plan: IndexedPlan, values: Sequence[Float[np.ndarray, " aboard"]]) -> Exposure:
    """Make an exposure of all SKUs from its fields' values for those that the plan has loaded."""
    found = np.zeros((len(Exposure._fields), len(plan.sku_box)))
    found[Exposure._fields.index("peak_c")] = np.nan
    found[:, plan.sku_box >= 0] = values
    return Exposure(*found)
