"""The float64 cost table, from which every reported figure and every solver's costs come."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import Physics, with_stops
from cculp_gym.problem.task import Task, split
from cculp_gym.thermal import simulator
from cculp_gym.thermal.fork_guard import refuse_forked_jax

_exposure = jax.jit(simulator.exposure)


def in_float64(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run JAX code in double precision and fetch the result. No global setting changes."""
    refuse_forked_jax()
    with jax.enable_x64(True):
        return jax.device_get(function(*arguments))


def exact_exposure(physics: Physics) -> simulator.Exposure:
    count, stops = len(physics.goods.start_c), physics.climates.door_min.shape[1]
    # Rounding the sizes up lets instances of like size share compiled code.
    skus = np.minimum(np.arange(count + -count % 8), count - 1)
    goods = type(physics.goods)(*(column[skus] for column in physics.goods))
    padded = dataclasses.replace(with_stops(physics, stops + -stops % 16), goods=goods)
    result = in_float64(_exposure, padded)
    return simulator.Exposure(*(array[:count] for array in result))


@dataclasses.dataclass(frozen=True)
class CostTable:
    """An instance, simulated once. After that, any plan's cost is a look-up."""

    instance: Instance
    physics: Physics
    exposure: simulator.Exposure
    task: Task
    cheapest: np.ndarray  # [N] each SKU's least spoilage plus penalty

    @property
    def operating(self) -> float:
        return float(self.instance.costs.operating_per_min * self.instance.route_min)

    @property
    def floor(self) -> float:
        return self.operating + float(self.cheapest.sum())

    @classmethod
    def of(
        cls, instance: Instance, physics: Physics, task: Task, exposure: simulator.Exposure
    ) -> "CostTable":
        cheapest, sku_cost = simulator.avoidable_table(task.allowed, exposure)
        task = task._replace(sku_cost=np.ascontiguousarray(sku_cost))
        return cls(instance, physics, exposure, task, cheapest)

    def exposure_in(self, plan: IndexedPlan, trip: Any = None) -> simulator.Exposure:
        """[N] each: what a plan does to each SKU. Zero for one not aboard, whose peak is NaN.

        `trip` is an exposure to look up in place of the table's own.
        """
        aboard = np.flatnonzero(plan.sku_box >= 0)
        boxes = plan.sku_box[aboard]
        entries = aboard, self.task.slot_zone[plan.box_slot[boxes]], plan.box_type[boxes]
        found = np.zeros((len(self.exposure), len(plan.sku_box)))
        found[-1] = np.nan
        found[:, aboard] = [values[entries] for values in trip or self.exposure]
        return simulator.Exposure(*found)


def cost_table(instance: Instance, *, merge_vehicles: bool = True) -> CostTable:
    physics, task = split(instance, merge_vehicles)
    return CostTable.of(instance, physics, task, exact_exposure(physics))
