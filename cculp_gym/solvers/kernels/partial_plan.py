"""A plan under construction, with the running totals that make a move quick to judge."""

from typing import NamedTuple

import numpy as np

from cculp_gym.problem.indexed_plan import NOT_YET_PLACED, IndexedPlan
from cculp_gym.problem.task import Task


class PartialPlan(NamedTuple):
    """A box with no SKUs does not exist, and its number is free for the next."""

    sku_box: np.ndarray  # [N]
    box_type: np.ndarray  # [B]
    box_slot: np.ndarray  # [B]
    box_skus: np.ndarray  # [B] how many
    box_load: np.ndarray  # [B, L]
    box_member: np.ndarray  # [B] one of its SKUs
    sku_ring: np.ndarray  # [2, N] the next SKU of the same box, and the one before
    slot_ml: np.ndarray  # [P] taken by boxes
    vehicle_g: np.ndarray  # [V]
    vehicle_boxes: np.ndarray  # [V]
    type_boxes: np.ndarray  # [T]
    box_end: np.ndarray  # [1] no box has this number or a higher one
    cost: np.ndarray  # [1] avoidable

    @classmethod
    def empty(cls, task: Task, boxes: int = 0) -> "PartialPlan":
        """With room for one box per SKU, or for `boxes` if that is more."""
        boxes, vehicles = max(boxes, task.skus), len(task.payload_g)
        shapes = [boxes, boxes, boxes, (boxes, task.sku_load.shape[1]), boxes, (2, task.skus)]
        shapes += [len(task.slot_zone), vehicles, vehicles, task.types, 1]
        zeros = [np.zeros(shape, np.int64) for shape in shapes]
        return cls._make([np.full(task.skus, NOT_YET_PLACED, np.int64), *zeros, np.zeros(1)])

    def indexed(self) -> IndexedPlan:
        return IndexedPlan(*self[:3]).without_empty_boxes()
