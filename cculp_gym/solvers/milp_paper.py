"""The paper's compact MILP (2.3.1, with the precomputed costs and symmetry cuts of 3.3.2).

It is here to be compared with: `milp` solves the same problem far faster. The paper does not say
how many candidate boxes it allows. One per SKU is the only count that is sure to hold an optimum.
"""

import itertools
import math
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.packing import NOT_YET_PLACED, Packing
from cculp_gym.solvers.common import Deadline, Outcome
from cculp_gym.solvers.exact.highs import Verdict, solve_model, total
from cculp_gym.solvers.loading import checked_cost
from cculp_gym.thermal.table import CostTable

_MOST_VARIABLES = 300_000


def run(table: CostTable, seed: int, deadline: Deadline) -> Outcome:
    task = table.task
    model = _CompactModel(task)
    cbc = cbc_path()
    verdict = _solve_with_cbc(model.lp, cbc, deadline) if cbc else solve_model(model.lp, deadline)
    packing = model.packing() if verdict.has_solution else None
    if packing is None or checked_cost(task, packing) == math.inf:
        nothing = np.zeros(0, np.int64)
        packing = Packing(np.full(len(task.sku_ml), NOT_YET_PLACED), nothing, nothing)
    return Outcome(packing, evaluations=1, bound=max(0.0, verdict.bound))


def cbc_path() -> str | None:
    """The CBC that PuLP 3 bundles, or one that PuLP can find; HiGHS stands in for none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        solvers = [
            getattr(pulp, name)() for name in ("PULP_CBC_CMD", "COIN_CMD") if hasattr(pulp, name)
        ]
    return next((solver.path for solver in solvers if solver.available()), None)


def _solve_with_cbc(lp: Any, path: str, deadline: Deadline) -> Verdict:
    """Status and bound come from CBC's log, since PuLP calls any solution optimal."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "cbc.log")
        limit_s = None if deadline.left_s == math.inf else max(deadline.left_s, 0.01)
        lp.solve(pulp.COIN_CMD(path=path, msg=False, timeLimit=limit_s, gapRel=0, logPath=str(log)))
        text = log.read_text()
    value = re.search(r"^Objective value:\s+(\S+)", text, re.MULTILINE)
    if value and "Result - Optimal solution found" in text:
        return Verdict(has_solution=True, finished=True, bound=float(value[1]))
    if "Problem is infeasible" in text or "Result - Problem proven infeasible" in text:
        return Verdict(has_solution=False, finished=True, bound=math.inf)
    lower = re.search(r"^Lower bound:\s+(\S+)", text, re.MULTILINE)
    # The log rounds the bound to three decimals.
    return Verdict(bool(value), finished=False, bound=float(lower[1]) - 1e-3 if lower else 0.0)


class _CompactModel:
    """Constraint numbers are the paper's. A box's *column* is its zone and type."""

    def __init__(self, task: Task) -> None:
        self._task, self.lp = task, pulp.LpProblem("paper", pulp.LpMinimize)
        skus, _, types = task.sku_cost.shape
        slots, entries = len(task.slot_zone), np.argwhere(np.isfinite(task.sku_cost)).tolist()
        if (size := skus * (len(entries) + slots * types)) > _MOST_VARIABLES:
            raise InputError(
                f"milp-paper would need {size:,} variables here, above its limit of "
                f"{_MOST_VARIABLES:,}; use milp"
            )
        names = (f"v{index}" for index in itertools.count())

        def binaries(count: int) -> list[Any]:
            return [self.lp.add_variable(next(names), 0, 1, pulp.LpInteger) for _ in range(count)]

        self._entries = entries
        self._inside = [binaries(len(entries)) for _ in range(skus)]
        self._stands = [[binaries(types) for _ in range(slots)] for _ in range(skus)]
        self._pallets, self._vehicles = binaries(slots), binaries(len(task.payload_g))
        prices = [(pallet, float(task.pallet_price)) for pallet in self._pallets]
        prices += zip(self._vehicles, task.vehicle_price.tolist(), strict=True)
        costs = task.sku_cost[np.isfinite(task.sku_cost)].tolist()
        for inside, stands in zip(self._inside, self._stands, strict=True):
            prices += zip(inside, costs, strict=True)
            prices += [
                pair for row in stands for pair in zip(row, task.box_price.tolist(), strict=True)
            ]
        self.lp += total(prices)
        self._add_box_rules()
        self._add_carrier_rules()

    def _add_box_rules(self) -> None:
        task, lp = self._task, self.lp
        by_sku: dict[int, list[int]] = {}
        by_column: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for index, (sku, zone, box_type) in enumerate(self._entries):
            by_sku.setdefault(sku, []).append(index)
            by_column.setdefault((zone, box_type), []).append((index, sku))
        for indices in by_sku.values():  # C1
            lp += total((inside[index], 1) for inside in self._inside for index in indices) == 1
        used = [total((v, 1) for row in stands for v in row) for stands in self._stands]
        lp += used[0] <= 1  # C2, C5
        for earlier, later in itertools.pairwise(used):
            lp += later <= earlier
        for inside, stands in zip(self._inside, self._stands, strict=True):
            for (zone, box_type), members in by_column.items():
                here = [
                    (stands[slot][box_type], -1) for slot in np.flatnonzero(task.slot_zone == zone)
                ]
                for sizes, capacity in ((task.sku_ml, task.box_ml), (task.sku_g, task.box_g)):  # C6
                    shares = (sizes / capacity[box_type]).tolist()
                    lp += total([*((inside[i], shares[sku]) for i, sku in members), *here]) <= 0
                lp += (
                    total([*((inside[i], 1 / len(members)) for i, _ in members), *here]) <= 0
                )  # C4

    def _add_carrier_rules(self) -> None:
        task, lp, pallets = self._task, self.lp, self._pallets
        shares = (task.box_ml / min(task.pallet_ml, task.box_ml.max() * len(task.sku_ml))).tolist()
        for slot, pallet in enumerate(pallets):
            boxes = [pair for s in self._stands for pair in zip(s[slot], shares, strict=True)]
            lp += total([*boxes, (pallet, -1)]) <= 0  # C7
            lp += pallet <= self._vehicles[task.slot_vehicle[slot]]  # C3, C4
            if slot and all(a[slot] == a[slot - 1] for a in (task.slot_zone, task.slot_vehicle)):
                lp += pallet <= pallets[slot - 1]
        for box_type, stock in enumerate(task.box_stock.tolist()):
            if stock < len(task.sku_ml):
                lp += total((row[box_type], 1) for s in self._stands for row in s) <= stock
        if task.sku_g.sum() > task.payload_g.min():
            self._add_payload_rules()

    def _add_payload_rules(self) -> None:
        """C8: each box's weight is split among the vehicles, and only its own can take any."""
        task, lp = self._task, self.lp
        heaviest_g = int(task.box_g.max())
        carried: list[list[tuple[Any, float]]] = [[] for _ in task.payload_g]
        for box, (inside, stands) in enumerate(zip(self._inside, self._stands, strict=True)):
            parts = [lp.add_variable(f"w{box}_{v}", 0) for v in range(len(task.payload_g))]
            weights = [
                (x, task.sku_g[e[0]] / heaviest_g)
                for x, e in zip(inside, self._entries, strict=True)
            ]
            lp += total([*weights, *((part, -1) for part in parts)]) <= 0
            for vehicle, part in enumerate(parts):
                slots = np.flatnonzero(task.slot_vehicle == vehicle)
                lp += total([(part, 1), *((v, -1) for slot in slots for v in stands[slot])]) <= 0
                carried[vehicle].append((part, 1))
        for terms, payload_g in zip(carried, task.payload_g.tolist(), strict=True):
            lp += total(terms) <= payload_g / heaviest_g

    def packing(self) -> Packing:
        def values(variables: list[Any]) -> list[float]:
            return [variable.varValue or 0 for variable in variables]

        sku_box = np.full(len(self._task.sku_ml), NOT_YET_PLACED)
        boxes, entries = np.nonzero(np.array([values(inside) for inside in self._inside]) > 0.5)
        sku_box[np.array(self._entries)[entries, 0]] = boxes
        places = np.array([[values(row) for row in stands] for stands in self._stands])
        box_slot, box_type = np.divmod(places.reshape(len(places), -1).argmax(1), places.shape[2])
        return Packing(sku_box, box_type, box_slot).without_empty_boxes()
