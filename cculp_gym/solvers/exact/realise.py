"""From a sketch of the model to real boxes in real slots."""

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.exact.bays import stack_boxes
from cculp_gym.solvers.exact.relaxation import Sketch


def rough_packing(task: Task, sketch: Sketch) -> Packing | None:
    """The sketch's boxes, lot after lot, with SKUs that may overflow them.

    None if the boxes do not go on the sketch's pallets.
    """
    counts = [lot.boxes for lot in sketch.lots]
    box_bay, box_type = np.repeat(np.array([lot.pile for lot in sketch.lots]), counts, axis=0).T
    box_slot = np.empty_like(box_type)
    for index in np.unique(box_bay):
        bay, here = sketch.bays[index], box_bay == index
        slots = stack_boxes(
            task, bay, sketch.vehicles[bay.group], sketch.pallets[index], box_type[here]
        )
        if slots is None:
            return None
        box_slot[here] = slots
    sku_box = np.empty(len(task.sku_ml), np.int64)
    for lot, first in zip(sketch.lots, np.cumsum([0, *counts]), strict=False):
        sku_box[lot.skus] = first + dealt(task, lot.skus, lot.pile[1], lot.boxes)
    return Packing(sku_box, box_type.copy(), box_slot)


def dealt(task: Task, skus: np.ndarray, box_type: int, boxes: int) -> np.ndarray:
    """A box for each SKU: largest first, each into the emptiest."""
    size = task.sku_ml[skus] / task.box_ml[box_type] + task.sku_g[skus] / task.box_g[box_type]
    filled, sku_box = np.zeros(boxes), np.empty(len(skus), np.int64)
    for sku in np.argsort(-size, kind="stable"):
        sku_box[sku] = box = filled.argmin()
        filled[box] += size[sku]
    return sku_box
