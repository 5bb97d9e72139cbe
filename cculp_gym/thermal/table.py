"""The float64 cost table, from which every reported figure and every solver's costs come."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cculp_gym.problem.arrays import Physics, Task, to_arrays
from cculp_gym.problem.instance import Instance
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
    spare_skus, spare_stops = np.minimum(np.arange(count + -count % 8), count - 1), -stops % 16
    climates = physics.climates._replace(
        stop_at_min=np.pad(physics.climates.stop_at_min, ((0, 0), (0, spare_stops))),
        door_min=np.pad(physics.climates.door_min, ((0, 0), (0, spare_stops))),
    )
    goods = type(physics.goods)(*(column[spare_skus] for column in physics.goods))
    result = in_float64(_exposure, dataclasses.replace(physics, climates=climates, goods=goods))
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


def cost_table(instance: Instance, *, merge_vehicles: bool = True) -> CostTable:
    physics, task = to_arrays(instance, merge_vehicles=merge_vehicles)
    exposure = exact_exposure(physics)
    entries = exposure.spoilage + exposure.penalty
    cheapest, sku_cost = simulator.avoidable_table(task.sku_cost, entries)
    task = task._replace(sku_cost=np.ascontiguousarray(sku_cost))
    return CostTable(instance, physics, exposure, task, cheapest)
