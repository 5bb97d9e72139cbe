"""Each SKU takes one of its legal places at random, as a random agent in the env would."""

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.solvers.loading import Loading, can_open, fits, lean_kernel, new_box, put, sku_sizes
from cculp_gym.thermal.table import CostTable


def run(table: CostTable, seed: int, deadline: Deadline) -> Outcome:
    task, loading = table.task, Loading.empty(table.task)
    order = np.argsort(-sku_sizes(task), kind="stable")
    legal = np.empty(len(order) + len(task.slot_zone) * len(task.box_ml), np.int64)
    _play(task, loading, order, np.random.default_rng(seed).random(len(order)), legal)
    return Outcome(loading.packing(), evaluations=1)


@lean_kernel
def _play(
    task: Task, loading: Loading, order: np.ndarray, luck: np.ndarray, legal: np.ndarray
) -> None:
    types = len(task.box_ml)
    for step, sku in enumerate(order):
        boxes, count = loading.box_end[0], 0
        for place in range(boxes + len(task.slot_zone) * types):
            slot, box_type = divmod(place - boxes, types)
            if (
                fits(task, loading, sku, place)
                if place < boxes
                else can_open(task, loading, sku, slot, box_type)
            ):
                legal[count] = place
                count += 1
        if count:
            place = legal[int(luck[step] * count)]
            slot, box_type = divmod(place - boxes, types)
            put(task, loading, sku, place if place < boxes else new_box(loading, slot, box_type))
