"""First-fit decreasing by volume, in the cheapest boxes, blind to temperature (paper, 3.3.2)."""

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.solvers.first_fit import ANY, first_fit
from cculp_gym.thermal.table import CostTable


def largest_first(task: Task) -> np.ndarray:
    return np.argsort(-task.sku_ml, kind="stable")


def run(table: CostTable, seed: int, deadline: Deadline) -> Outcome:
    task = table.task
    no_wish = np.full(len(task.sku_ml), ANY, np.int64)
    loading = first_fit(task, largest_first(task), no_wish, no_wish, picky=False)
    return Outcome(loading.packing(), evaluations=1)
