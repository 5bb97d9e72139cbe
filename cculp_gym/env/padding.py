"""Filling an instance's arrays up to a layout, so that all its instances share compiled code."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.env.layout import Layout
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.sizes import filled_up, round_size
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.rules.boxes import CAPACITIES

Count = Int[AnyArray, ""]
# What fills up a task's fields, where that is not zero.
_FILLING = {"sku_cost": np.inf, "slot_vehicle": -1, "slot_compartment": -1}


class OwnSizes(NamedTuple):
    """How many entries of each padded axis are the instance's own. They are the first ones."""

    skus: Count
    zones: Count
    types: Count
    slots: Count
    vehicles: Count

    @classmethod
    def of(cls, task: Task) -> "OwnSizes":
        """Measure a task that has not been padded yet."""
        sizes = (*task.allowed.shape, len(task.slot_zone), len(task.payload_g))
        return cls(*(np.array(size, np.int32) for size in sizes))


def padded_task(task: Task, layout: Layout) -> Task:
    """Fill up a task with SKUs, zones, box types, slots and vehicles that nothing can use."""
    vehicles = max(len(task.payload_g), layout.slots)
    first_axis = {"sku": layout.skus, "box": layout.types, "slot": layout.slots}
    sides = task.sku_load.shape[1] - len(CAPACITIES)
    shapes = {
        "sku_load": (layout.skus, len(CAPACITIES) + round_size(sides)),
        "allowed": (layout.skus, layout.zones, layout.types),
        "sku_cost": (layout.skus, layout.zones, layout.types),
        "sku_vehicle_sides": (layout.skus, round_size(task.sku_vehicle_sides.shape[1])),
        "sku_barred_slots": (0, layout.slots),
        "vehicle_price": (vehicles,),
        "payload_g": (vehicles,),
    }
    padded = {}
    for name, values in task._asdict().items():
        subject = name.partition("_")[0]
        # A field that the instance has no use for is None or empty, and stays so.
        if values is None:
            continue
        if name in shapes:
            padded[name] = filled_up(values, shapes[name], _FILLING.get(name, 0))
        elif subject in first_axis and len(values):
            padded[name] = filled_up(values, (first_axis[subject],), _FILLING.get(name, 0))
    return task._replace(**padded)
