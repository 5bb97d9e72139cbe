"""Running a solver's kernels once on a tiny case. Numba compiles them, or loads them from disk."""

import numpy as np

from cculp_gym.problem.arrays import to_arrays
from cculp_gym.problem.generators import generate
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.registry import Run
from cculp_gym.thermal.simulator import Exposure
from cculp_gym.thermal.table import CostTable


def warm_up(name: str, run: Run) -> None:
    instance = generate("small", skus=2)
    physics, task = to_arrays(instance)
    # No simulation is needed for this, and JAX would take a second to compile one.
    untouched = Exposure(*[np.zeros_like(task.sku_cost)] * len(Exposure._fields))
    table = CostTable(instance, physics, untouched, task, np.zeros(2))
    packing = run(table, 0, Deadline(None)).packing
    if name == "milp":
        from cculp_gym.solvers import ffd
        from cculp_gym.solvers.exact import anneal, knapsack, rebuild

        # A case this small never reaches these.
        rng, ones = np.random.default_rng(0), np.ones(2, np.int64)
        ffd.run(table, 0, Deadline(None))
        anneal.anneal(task, packing, 1, 0.0, rng, Deadline(0))
        rebuild.rebuild(task, packing, 1, rng, Deadline(0))
        knapsack.best_fillings(np.ones((2, 2), np.int64), ones, np.ones(2), ones, 1)
