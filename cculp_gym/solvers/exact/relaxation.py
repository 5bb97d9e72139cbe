"""The PuLP model: whole numbers of vehicles, pallets and boxes, with capacities summed.

A *pile* is all the boxes of one type in one bay. Summing a pile's capacity relaxes the problem, so
the model's bound holds for every plan. `Detail` tightens it, in the end to the exact problem.
"""

import dataclasses
import itertools
import math
from collections.abc import Container
from typing import Any

import numpy as np
import pulp

from cculp_gym.problem.arrays import Task
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.bays import Bay, Pooling, make_bays
from cculp_gym.solvers.exact.bounds import least_counts
from cculp_gym.solvers.exact.highs import Verdict, solve_model, total

PileKey = tuple[int, int]  # bay and box type
# Strong branching and sub-MIP heuristics cost these models more than they save.
_HIGHS_OPTIONS = {
    "parallel": "off",
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclasses.dataclass
class Detail:
    pooling: Pooling = Pooling.LIKE_VEHICLES
    whole_skus: bool = False
    # How many of a pile's boxes stand apart, each with a capacity of its own.
    single_boxes: dict[PileKey, int] = dataclasses.field(default_factory=dict)
    # By box type: further sizes [N] of the SKUs, such that no box can hold more than 1.
    cuts: dict[int, list[np.ndarray]] = dataclasses.field(default_factory=dict)

    def variables(self, task: Task, usable: np.ndarray) -> int:
        """About how many the model would have."""
        _, bays = make_bays(task, self.pooling)
        by_pile = usable.sum(0)[[bay.zone for bay in bays]]
        return int(by_pile.sum() + sum(n * by_pile[pile] for pile, n in self.single_boxes.items()))


@dataclasses.dataclass(frozen=True)
class Lot:
    """Boxes that share one summed capacity, and the SKUs that the solution gives them."""

    pile: PileKey
    boxes: int
    skus: np.ndarray


@dataclasses.dataclass(frozen=True)
class Sketch:
    """A solution of the model. It is a plan if each lot's SKUs pack into the lot's boxes."""

    cost: float
    bays: list[Bay]
    vehicles: list[int]  # in use, by group
    pallets: list[int]  # by bay
    lots: list[Lot]


class OutOfTimeError(Exception):
    """The deadline came while the model was being built."""


@dataclasses.dataclass
class _LotVariables:
    pile: PileKey
    boxes: Any
    skus: np.ndarray
    takes: list[Any]


class Relaxation:
    def __init__(
        self, task: Task, detail: Detail, usable: np.ndarray, deadline: Deadline, margin: float = 0
    ) -> None:
        """`usable` [N, Z, T] marks the entries to model.

        A `margin` keeps that share of each further box in a lot empty. The solution then packs
        more easily, but the bound no longer holds.
        """
        self._task, self._detail, self._margin = task, detail, margin
        self._model = pulp.LpProblem("loading", pulp.LpMinimize)
        self._names = (f"v{index}" for index in itertools.count())
        self._prices: list[tuple[Any, float]] = []
        self._lots: list[_LotVariables] = []
        self._groups, self._bays = make_bays(task, detail.pooling)
        self._vehicles = [
            self._whole(len(group), task.vehicle_price[group[0]]) for group in self._groups
        ]
        self._pallets = [self._whole(bay.slots.size, task.pallet_price) for bay in self._bays]
        for index, bay in enumerate(self._bays):
            for box_type in range(len(task.box_ml)):
                if deadline.passed:
                    raise OutOfTimeError
                self._add_pile((index, box_type), np.flatnonzero(usable[:, bay.zone, box_type]))
        self._add_pallet_rules()
        self._add_vehicle_rules()
        self._add_sku_rules()
        self._add_totals()
        self._model += total(self._prices)

    def solve(self, deadline: Deadline, gap: float, cutoff: float) -> tuple[Verdict, Sketch | None]:
        verdict = solve_model(self._model, deadline, gap=gap, cutoff=cutoff, **_HIGHS_OPTIONS)
        return verdict, self._sketch() if verdict.has_solution else None

    def _whole(self, most: int, price: float) -> Any:
        variable = self._model.add_variable(next(self._names), 0, int(most), pulp.LpInteger)
        self._prices.append((variable, float(price)))
        return variable

    def _at_most_zero(self, *terms: tuple[Any, float]) -> None:
        self._model += total(terms) <= 0

    def _add_pile(self, pile: PileKey, skus: np.ndarray) -> None:
        task, (bay, box_type) = self._task, pile
        if not len(skus):
            return
        room = self._bays[bay].slots.size * (task.pallet_ml // task.box_ml[box_type])
        most = min(len(skus), int(task.box_stock[box_type]), int(room))
        singles = min(self._detail.single_boxes.get(pile, 0), most - 1)
        # Boxes are numbered by their largest SKU, so box k holds none of the k largest.
        size = task.sku_ml[skus] / task.box_ml[box_type] + task.sku_g[skus] / task.box_g[box_type]
        skus = skus[np.argsort(-size, kind="stable")]
        before = None
        for index in range(singles + 1):
            limit = 1 if index < singles else most - singles
            boxes = self._add_lot(pile, skus[index:], limit)
            if before is not None:
                self._at_most_zero((boxes, 1), (before, -limit))
            before = boxes

    def _add_lot(self, pile: PileKey, skus: np.ndarray, most: int) -> Any:
        task, (bay, box_type) = self._task, pile
        boxes = self._whole(most, task.box_price[box_type])
        category = pulp.LpInteger if self._detail.whole_skus else pulp.LpContinuous
        takes = [self._model.add_variable(next(self._names), 0, 1, category) for _ in skus]
        costs = task.sku_cost[skus, self._bays[bay].zone, box_type]
        self._prices += zip(takes, costs.tolist(), strict=True)
        volume = task.sku_ml[skus] / task.box_ml[box_type]
        weight = task.sku_g[skus] / task.box_g[box_type]
        for sizes in (volume, weight):
            if sizes.any():
                load = total([*zip(takes, sizes.tolist(), strict=True), (boxes, self._margin - 1)])
                self._model += load <= self._margin
        further = [cut[skus] for cut in self._detail.cuts.get(box_type, [])]
        further += [
            halves for sizes in (volume, weight) if (halves := 1.0 * (sizes > 0.5)).sum() > 1
        ]
        if self._margin or np.maximum(volume, weight).min() < 1e-3:
            # Without this, a SKU of next to no size would need no box.
            further.append(np.full(len(skus), 1 / len(skus)))
        for sizes in further:
            self._at_most_zero(*zip(takes, sizes.tolist(), strict=True), (boxes, -1))
        self._lots.append(_LotVariables(pile, boxes, skus, takes))
        return boxes

    def _add_pallet_rules(self) -> None:
        task = self._task
        for index, lots in itertools.groupby(self._lots, lambda lot: lot.pile[0]):
            sizes = [(lot.boxes, int(task.box_ml[lot.pile[1]])) for lot in lots]
            bay, pallets = self._bays[index], self._pallets[index]
            self._at_most_zero((pallets, 1), (self._vehicles[bay.group], -bay.slots.shape[1]))
            volumes_ml = {box_ml for _, box_ml in sizes}
            if len(volumes_ml) > 1:
                shares = [(boxes, box_ml / int(task.pallet_ml)) for boxes, box_ml in sizes]
                self._at_most_zero(*shares, (pallets, -1))
            for least_ml in volumes_ml:
                as_large = [(boxes, 1) for boxes, box_ml in sizes if box_ml >= least_ml]
                per_pallet = min(int(task.pallet_ml) // least_ml, len(task.sku_ml))
                self._at_most_zero(*as_large, (pallets, -per_pallet))
        for box_type, stock in enumerate(task.box_stock.tolist()):
            used = [(lot.boxes, 1) for lot in self._lots if lot.pile[1] == box_type]
            if used and stock < len(task.sku_ml):
                self._model += total(used) <= stock
        if self._detail.pooling == Pooling.NONE:
            for index, (one, other) in enumerate(itertools.pairwise(self._bays)):
                if (one.group, one.zone) == (other.group, other.zone):
                    self._at_most_zero((self._pallets[index + 1], 1), (self._pallets[index], -1))

    def _takes_by_sku(self, bays: Container[int]) -> dict[int, list[Any]]:
        takes: dict[int, list[Any]] = {}
        for lot in self._lots:
            if lot.pile[0] in bays:
                for sku, take in zip(lot.skus.tolist(), lot.takes, strict=True):
                    takes.setdefault(sku, []).append(take)
        return takes

    def _add_vehicle_rules(self) -> None:
        task = self._task
        for group, (members, vehicles) in enumerate(zip(self._groups, self._vehicles, strict=True)):
            takes_of = self._takes_by_sku(
                {i for i, bay in enumerate(self._bays) if bay.group == group}
            )
            payload_g = int(task.payload_g[members[0]])
            if task.sku_g[list(takes_of)].sum() > payload_g:
                shares = (task.sku_g / payload_g).tolist()
                load = [(take, shares[sku]) for sku, takes in takes_of.items() for take in takes]
                self._at_most_zero(*load, (vehicles, -1))
            # Implied, but it keeps the LP from paying for a sliver of each vehicle.
            if len(self._groups) > 1:
                for takes in takes_of.values():
                    self._at_most_zero(*((take, 1) for take in takes), (vehicles, -1))

    def _add_sku_rules(self) -> None:
        takes_of = self._takes_by_sku(range(len(self._bays)))
        for sku in range(len(self._task.sku_ml)):
            self._model += total((take, 1) for take in takes_of[sku]) == 1

    def _add_totals(self) -> None:
        """Implied by the rest in whole numbers, but they lift the LP a long way."""
        counted = ([lot.boxes for lot in self._lots], self._pallets, self._vehicles)
        for variables, least in zip(counted, least_counts(self._task), strict=True):
            self._model += total((variable, 1) for variable in variables) >= least

    def _sketch(self) -> Sketch:
        def count(variable: Any) -> int:
            return round(variable.varValue or 0)

        used = [lot for lot in self._lots if count(lot.boxes)]
        share = np.full((len(self._task.sku_ml), len(used)), -math.inf)
        for index, lot in enumerate(used):
            share[lot.skus, index] = [take.varValue or 0 for take in lot.takes]
        chosen = share.argmax(1)
        return Sketch(
            cost=float(pulp.value(self._model.objective)),
            bays=self._bays,
            vehicles=[count(variable) for variable in self._vehicles],
            pallets=[count(variable) for variable in self._pallets],
            lots=[
                Lot(lot.pile, count(lot.boxes), np.flatnonzero(chosen == index))
                for index, lot in enumerate(used)
            ],
        )
