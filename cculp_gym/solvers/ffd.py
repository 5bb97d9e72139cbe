"""First-fit decreasing by volume, in the cheapest boxes, blind to temperature (paper, 3.3.2)."""

import numpy as np

from cculp_gym.problem.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.first_fit import ANY, Preferences, first_fit
from cculp_gym.solvers.result import SolverResult
from cculp_gym.thermal.table import CostTable


def largest_first(task: Task) -> np.ndarray:
    return np.argsort(-task.sku_ml, kind="stable")


def run(table: CostTable, seed: int, deadline: Deadline) -> SolverResult:
    anywhere = np.full((1, table.task.skus), ANY, np.int64)
    preferences = Preferences(largest_first(table.task), anywhere, anywhere, bind_open_boxes=False)
    return SolverResult(first_fit(table.task, preferences)[0].indexed())
