"""Whether some SKUs pack into so many like boxes, by column generation over box fillings.

If the Gilmore-Gomory LP needs more boxes, its duals give a cut that says so to the main model.
Otherwise, diving through its solutions looks for the packing.
"""

import highspy
import numpy as np

from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact.knapsack import Items, best_fillings
from cculp_gym.solvers.kernels.feasibility import overflow

_QUICK_NODES, _MOST_NODES = 5_000, 1_000_000
_TRIES_PER_LEVEL = 4
_SLACK = 1e-5


class PatternLp:
    def __init__(self, loads: np.ndarray, capacity: np.ndarray, start: np.ndarray) -> None:
        """`loads` is [SKUs, L]. `start` gives each a box, and the boxes that hold are used."""
        self._loads, kind_of = np.unique(loads, axis=0, return_inverse=True)
        self._kind_of, self._capacity = kind_of.ravel(), capacity
        self._demand = np.bincount(self._kind_of)
        kinds = len(self._demand)
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        self._lp.addRows(kinds, np.zeros(kinds), np.full(kinds, np.inf), 0, [], [], [])
        self._fillings = np.zeros((0, kinds), np.int64)
        self._known: set[bytes] = set()
        held = np.zeros((start.max() + 1, kinds), np.int64)
        np.add.at(held, (start, self._kind_of), 1)
        self._add(np.eye(kinds, dtype=np.int64))
        self._add(
            held[[overflow.py_func(capacity, load, load, 0) == 0 for load in held @ self._loads]]
        )

    def refutation(self, boxes: int, deadline: Deadline) -> np.ndarray | None:
        """A size for each SKU, such that no box holds more than 1 and they sum above `boxes`."""
        _, proof = self._solve(self._demand, boxes, deadline)
        return None if proof is None else proof[self._kind_of]

    def dive(self, boxes: int, rng: np.random.Generator, deadline: Deadline) -> np.ndarray | None:
        """A box for each SKU, or None if this dive runs into a dead end."""
        demand, chosen = self._demand, list[np.ndarray]()
        uses, _ = self._solve(demand, boxes, deadline)
        while demand.any():
            if uses is None:
                return None
            ranking = np.argsort(-uses * rng.uniform(0.7, 1, len(uses)))[:_TRIES_PER_LEVEL]
            for index in ranking[uses[ranking] > _SLACK]:
                filling = self._fillings[index]
                uses, _ = self._solve(demand - filling, boxes - len(chosen) - 1, deadline)
                if uses is not None:
                    demand = demand - filling
                    chosen.append(filling)
                    break
        sku_box = np.empty(len(self._kind_of), np.int64)
        box_of_copy = np.repeat(np.tile(np.arange(len(chosen)), len(demand)), np.ravel(chosen, "F"))
        sku_box[np.argsort(self._kind_of, kind="stable")] = box_of_copy
        return sku_box

    def _add(self, fillings: np.ndarray) -> bool:
        fresh = {row.tobytes(): row for row in fillings if row.tobytes() not in self._known}
        for row in fresh.values():
            kinds = np.flatnonzero(row)
            self._lp.addCol(1.0, 0.0, np.inf, len(kinds), kinds, row[kinds].astype(float))
        self._known.update(fresh)
        self._fillings = np.vstack([self._fillings, *fresh.values()])
        return bool(fresh)

    def _solve(
        self, demand: np.ndarray, boxes: int, deadline: Deadline
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """How often the LP uses each filling, if `boxes` will do; else perhaps a proof why not."""
        lp, kinds, count = self._lp, len(demand), len(self._fillings)
        lp.changeRowsBounds(kinds, np.arange(kinds), demand.astype(float), np.full(kinds, np.inf))
        most = np.where((self._fillings <= demand).all(1), np.inf, 0)
        lp.changeColsBounds(count, np.arange(count), np.zeros(count), most)
        while not deadline.passed:
            lp.run()
            solution = lp.getSolution()
            uses, duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0)
            items = Items(self._loads, duals, demand)
            for nodes in (_QUICK_NODES, _MOST_NODES):
                fillings = best_fillings(items, self._capacity, nodes, 0 * self._loads[0])
                proof = duals / max(fillings.most_value, 1e-9)
                if proof @ demand > boxes + 1e-3:
                    return None, proof
                improved = self._add(fillings.counts[fillings.counts @ duals > 1 + 1e-6])
                if improved or fillings.most_value < 1 + _SLACK:
                    break
            if not improved:
                return uses if uses.sum() <= boxes + _SLACK else None, None
        return None, None


def lifted(
    loads: np.ndarray, capacity: np.ndarray, cut: np.ndarray, skus: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """Extend a cut over some SKUs to all: each in turn gets the most that keeps it valid."""
    items = Items(loads, values := np.zeros(len(loads)), copies := np.zeros(len(loads), np.int64))
    sizes = loads[:, : len(capacity)]
    values[skus], copies[skus] = cut, 1
    for sku in np.argsort(-(sizes / capacity).sum(1), kind="stable"):
        if not copies[sku] and (sizes[sku] <= capacity).all() and not deadline.passed:
            rest = best_fillings(items, capacity, 10 * _QUICK_NODES, loads[sku])
            values[sku], copies[sku] = max(0, 1 - rest.most_value), 1
    return np.where(values > 1e-6, values, 0)
