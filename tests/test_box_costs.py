"""The searches ask what a box costs, so they also work where that is no sum over its SKUs."""

import os
import subprocess
import sys

from support import ROOT

# Run as plain Python, with other answers in place of box_cost.py's and no table to read.
WITH_NEIGHBOURS = """
import dataclasses, itertools, math, numpy as np
from cculp_gym.solvers.kernels import box_cost as costs

def box_cost(task, skus, zone, box_type):
    # SKUs of odd and even number harm one another, less so in a dearer box.
    odd = sum(sku % 2 for sku in skus)
    return 30 * odd * (len(skus) - odd) / (1 + box_type)

def toggled(task, plan, skus, box):
    now, box_type = set(np.flatnonzero(plan.sku_box == box)), plan.box_type[box]
    return box_cost(task, now ^ {*skus}, 0, box_type) - box_cost(task, now, 0, box_type)

costs.box_cost = box_cost
costs.added_cost = lambda task, plan, sku, box: toggled(task, plan, [sku], box)
costs.exchange_cost = lambda *given: sum(toggled(*given[:3], box) for box in given[3:])
costs.lone_cost, costs.lone_costs = lambda *_: 0.0, lambda task: np.zeros(task.allowed.shape)

from support import box, sku, tiny
from cculp_gym.solvers import ffd, ga, greedy, random_play, taha
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact import anneal, enumeration
from cculp_gym.solvers.kernels.moves import checked_cost
from cculp_gym.solvers.ruin_recreate import ruin_and_recreate
from cculp_gym.thermal.table import cost_table

kinds = [box("thin"), box("thick", cost=3, tau_min=60)]
table = cost_table(tiny([sku(f"s{n}", volume_l=30) for n in range(6)], container_types=kinds))
task, never, rng = table.task._replace(sku_cost=None), Deadline(None), np.random.default_rng(0)
ga.MOST_GENERATIONS, table = 20, dataclasses.replace(table, task=task)
solvers = ffd, random_play, greedy, taha, ga
plans = {one.__name__: one.run(table, 0, never).plan for one in solvers}
start = plans[ffd.__name__]
plans["ruin"] = ruin_and_recreate(task, start, 100, rng, never)[0]
plans["anneal"] = anneal.anneal(task, start, 2000, 0, rng, never)[0]
plans["enumeration"] = enumeration.solve(task, math.inf, never)[0]
for name, plan in plans.items():
    boxes = [(np.flatnonzero(plan.sku_box == b), t) for b, t in enumerate(plan.box_type)]
    true = sum(box_cost(task, skus, 0, t) + task.box_price[t] for skus, t in boxes)
    true += 180 + 20 * len(set(plan.box_slot))
    assert abs(checked_cost(task, plan) - true) < 1e-9, name
    print(name.split(".")[-1], round(true))
"""


def test_searches_follow_costs_that_depend_on_neighbours():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT / "tests")}
    command = [sys.executable, "-c", WITH_NEIGHBOURS]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cost = {name: int(total) for name, total in map(str.split, done.stdout.splitlines())}
    # The best plan has the odd SKUs in one thin box and the even ones in another.
    assert cost["ffd"] == 204 + 120
    assert cost["ruin"] == cost["anneal"] == cost["enumeration"] == 204
    assert max(cost["taha"], cost["ga"]) <= 206
