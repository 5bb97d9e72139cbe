"""The paper's model as a cost table, with an entry for each SKU in each zone and box type."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.sizes import rounded_up
from cculp_gym.problem.arrays.task import Task, leave_behind_cost, split
from cculp_gym.problem.arrays.trips import Goods, PaperTrip
from cculp_gym.problem.instance import Instance
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.thermal.base import (
    CostModel,
    Curves,
    in_float64,
    of_those_aboard,
    on_each_trip,
    with_round_stops,
)
from cculp_gym.thermal.exposure import Exposure, priced
from cculp_gym.thermal.paper import simulator

# Every call has one of two sizes, so that days of any size share their compiled code.
_FEW_SKUS_PER_CALL = 32
_MANY_SKUS_PER_CALL = 128
_exposure = StoredJit(simulator.exposure)
_exposures = StoredJit(jax.vmap(simulator.exposure))
_trajectories = StoredJit(simulator.trajectories)


def exact_exposure(trip: PaperTrip) -> Exposure:
    """Simulate every SKU in every zone and box type, in float64."""
    count = len(trip.goods.start_c)
    size = _FEW_SKUS_PER_CALL if count <= _MANY_SKUS_PER_CALL / 2 else _MANY_SKUS_PER_CALL
    trip = with_round_stops(trip)
    parts = []
    for skus in np.arange(rounded_up(count, size)).clip(max=count - 1).reshape(-1, size):
        goods = Goods(*(column[skus] for column in trip.goods))
        parts.append(in_float64(_exposure, dataclasses.replace(trip, goods=goods)))
    return Exposure(*np.hstack(parts)[:, :count])


@dataclasses.dataclass(frozen=True)
class CostTable(CostModel):
    """An instance, simulated once. After that, any plan's cost is a look-up."""

    exposure: Exposure

    @classmethod
    def of(cls, instance: Instance, trip: PaperTrip, task: Task, table: Exposure) -> "CostTable":
        """Price a task with a table that has been simulated."""
        cheapest, task = priced(task, table)
        # Numba would compile its kernels again for arrays of another layout.
        task = task._replace(
            allowed=np.ascontiguousarray(task.allowed), sku_cost=np.ascontiguousarray(task.sku_cost)
        )
        return cls(instance, trip, task, cheapest, table)

    @property
    def fixed_cost(self) -> float:
        """The whole floor, since the task holds only what lies above each SKU's cheapest entry."""
        return self.floor

    def exposure_in(self, plan: IndexedPlan) -> Exposure:
        """Look up the entry of each SKU's place."""
        return self._look_up(plan, self.exposure)

    def exposures_in(self, plan: IndexedPlan, trips: Sequence[Any]) -> Iterator[Exposure]:
        """Simulate the table of each trip, and look up the plan in it."""
        return (self._look_up(plan, table) for table in self._tables(trips))

    def curves(self, plan: IndexedPlan) -> Curves:
        """Follow the plan's temperatures."""
        # A SKU that is not aboard is simulated in a further box.
        box = np.maximum(plan.sku_box, -1)
        sku_zone = np.append(self.task.slot_zone[plan.box_slot], 0)[box]
        sku_type = np.append(plan.box_type, 0)[box]
        air_c, boxes_c, skus_c = in_float64(_trajectories, self.trip, sku_zone, sku_type)
        return Curves(air_c, boxes_c[sku_zone, sku_type], skus_c)

    def at_best(self, skus: Int[np.ndarray, " some"]) -> Exposure:
        """Give the rows of these SKUs, which no neighbour changes."""
        return Exposure(*(values[skus] for values in self.exposure))

    def leaving_costs(self) -> Float[np.ndarray, " skus"]:
        """Charge more than the SKU's dearest entry."""
        return self.cheapest + leave_behind_cost(self.task, self.trip.goods.value)

    def mean_over(self, trips: Sequence[Any], weights: Float[np.ndarray, " trips"]) -> "CostTable":
        """Make the table of the weighted mean costs over these trips."""
        tables = zip(weights, self._tables(trips), strict=True)
        mean: Any = sum(weight * np.array(table) for weight, table in tables)
        # Ranges are kept on the timetable, and the task has that already.
        task = self.task._replace(sku_stays_in_range=np.zeros(0, bool))
        return CostTable.of(self.instance, self.trip, task, Exposure(*mean))

    def _tables(self, trips: Sequence[Any]) -> Iterator[Exposure]:
        entries = max(self.task.skus, self.trip.steps) * self.task.allowed[0].size
        return on_each_trip(_exposures, trips, entries)

    def _look_up(self, plan: IndexedPlan, table: Exposure) -> Exposure:
        aboard = np.flatnonzero(plan.sku_box >= 0)
        boxes = plan.sku_box[aboard]
        entries = (aboard, self.task.slot_zone[plan.box_slot[boxes]], plan.box_type[boxes])
        return of_those_aboard(plan, [values[entries] for values in table])


def cost_table(instance: Instance, *, merge_vehicles: bool = True) -> CostTable:
    """Simulate an instance in the paper's physics."""
    trip, task = split(instance, merge_vehicles)
    return CostTable.of(instance, trip, task, exact_exposure(trip))
