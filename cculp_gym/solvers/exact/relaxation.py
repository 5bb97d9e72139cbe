"""The relaxed model: whole numbers of vehicles, pallets and boxes, with capacities summed.

A *group* is some boxes of one type in one pool of slots, which share one summed capacity. Every
plan is a solution of this model, so the model's bound holds for every plan. docs/solvers.md writes
it out.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers import parts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact.bounds import entries_below, least_counts
from cculp_gym.solvers.programs.fleet_rules import (
    Takes,
    add_pallet_rules,
    add_payload_rule,
    add_vehicle_rules,
)
from cculp_gym.solvers.programs.highs import QUICK_SEARCH, Model, Variable
from cculp_gym.solvers.programs.highs_run import Report
from cculp_gym.solvers.programs.slot_pools import Pooling, SlotPool, make_pools

# Building, loading and presolving a model cannot be cut short, so it must be small enough.
_VARIABLES_PER_SECOND = 8_000
_MOST_VARIABLES = 400_000


@dataclasses.dataclass
class Cuts:
    """What tightens the model. With all of it, and every box single, the model is exact."""

    pooling: Pooling = Pooling.LIKE_VEHICLES
    whole_skus: bool = False
    # By pool and box type: how many boxes are groups of their own.
    single_boxes: dict[tuple[int, int], int] = dataclasses.field(default_factory=dict)
    # By box type: further sizes of the SKUs, such that no box can hold more than 1.
    sizes: dict[int, list[Float[np.ndarray, " skus"]]] = dataclasses.field(default_factory=dict)
    tolerance: float = 1e-6  # HiGHS's usual one, under which a gram in a few tonnes is lost

    @classmethod
    def first_for(cls, task: Task) -> "Cuts":
        """Pool all that can be. The rules for vehicles need each vehicle, or slot, by itself."""
        if len(task.sku_stop):
            return cls(Pooling.NONE)
        return cls(Pooling.LIKE_SLOTS if task.has_vehicle_rules else Pooling.LIKE_VEHICLES)

    def count(self) -> tuple[object, ...]:
        """Give a value that changes whenever a cut is added."""
        singles = sum(self.single_boxes.values())
        sizes = sum(map(len, self.sizes.values()))
        return self.pooling, self.whole_skus, self.tolerance, singles, sizes

    def tighten_tolerance(self) -> None:
        """Rule out a solution that overflows only by rounding."""
        self.tolerance = 1e-9

    def unpool(self) -> None:
        """Pool less, after a pallet or a payload has overflowed. Failing that, blame rounding."""
        if self.pooling == Pooling.NONE:
            self.tighten_tolerance()
        else:
            self.pooling = Pooling(self.pooling + 1)
            self.single_boxes = {}


class Group(NamedTuple):
    """So many boxes of one type in one pool, and the SKUs that a solution puts in them."""

    pool: int
    box_type: int
    boxes: int
    skus: Int[np.ndarray, " members"]


class RelaxedSolution(NamedTuple):
    """It is a plan if the boxes go on the pallets and each group's SKUs into its boxes."""

    cost: float
    pools: list[SlotPool]
    vehicles: list[int]  # in use, by class
    pallets: list[int]  # by pool
    groups: list[Group]


class _GroupVariables(NamedTuple):
    pool: int
    box_type: int
    boxes: Variable
    skus: Int[np.ndarray, " candidates"]
    takes: list[Variable]  # one for each of `skus`


class Relaxation(Model):
    """The model, which holds every plan that costs no more than `cutoff`.

    A `margin` keeps that share of each further box in a group empty. The solution then packs more
    easily, but the bound no longer holds.
    """

    def __init__(self, task: Task, cuts: Cuts, cutoff: float, margin: float = 0) -> None:
        super().__init__()
        self._task = task
        self._cuts = cuts
        self._cutoff = cutoff
        self._margin = margin
        self._classes, self._pools = make_pools(task, cuts.pooling)
        self._vehicles: list[Variable] = []  # by class
        self._pallets: list[Variable] = []  # by pool
        self._groups: list[_GroupVariables] = []
        usable = entries_below(task, cutoff)
        # By pool, whether each SKU may be in each box type there.
        self._usable = [
            usable[:, task.slot_zone[pool.example]] & parts.is_admitted(task, pool.example)[:, None]
            for pool in self._pools
        ]

    def run(
        self, deadline: Deadline, time_share: float, gap: float
    ) -> tuple[Report, RelaxedSolution | None]:
        """Build and solve in this share of the time. A model too large for it is left unsolved."""
        if self._size() > min(_MOST_VARIABLES, _VARIABLES_PER_SECOND * deadline.left_s):
            return Report(), None
        deadline = deadline.share(time_share)
        if not self._build(deadline):
            return Report(), None
        tolerance = self._cuts.tolerance
        report = self.solve(deadline, gap, mip_feasibility_tolerance=tolerance, **QUICK_SEARCH)
        is_useful = report.objective < self._cutoff + 1e-6
        return report, self._solution(report.objective) if is_useful else None

    def _size(self) -> int:
        entries = np.array([usable.sum(0) for usable in self._usable])
        if len(self._task.sku_stop):
            # Last in, first out repeats each entry in a row for every slot of its vehicle.
            entries *= np.bincount(self._task.slot_vehicle).max()
        singles = self._cuts.single_boxes.items()
        return entries.sum() + sum(count * entries[place] for place, count in singles)

    def _build(self, deadline: Deadline) -> bool:
        """Add all variables and constraints, and tell whether there was time for that."""
        task = self._task
        for like in self._classes:
            self._vehicles.append(self.variable(task.vehicle_price[like[0]], len(like)))
        prices = parts.pallet_prices(task)
        for pool in self._pools:
            self._pallets.append(self.variable(prices[pool.example], pool.slots.size))
        for pool_index, box_type in itertools.product(range(len(self._pools)), range(task.types)):
            if deadline.passed:
                return False
            self._add_groups(pool_index, box_type)
        self._add_pallet_rules()
        self._add_vehicle_rules()
        for _, takes in sorted(self._takes_by_sku(range(len(self._pools))).items()):
            self.exactly(((take, 1) for take in takes), 1)
        # These follow from the rest in whole numbers, but they lift the LP a long way.
        counted = ([group.boxes for group in self._groups], self._pallets, self._vehicles)
        for variables, least in zip(counted, least_counts(task), strict=True):
            self.at_most(((variable, -1) for variable in variables), -least)
        return True

    def _add_groups(self, pool_index: int, box_type: int) -> None:
        """Add any single boxes of a type in a pool, and one group for all its other boxes."""
        task = self._task
        pool = self._pools[pool_index]
        skus = np.flatnonzero(self._usable[pool_index][:, box_type])
        on_a_pallet = parts.slot_room_ml(task)[pool.example] // task.box_outer_ml[box_type]
        most = min(len(skus), int(task.box_stock[box_type]), int(pool.slots.size * on_a_pallet))
        if not most:
            return
        singles = min(self._cuts.single_boxes.get((pool_index, box_type), 0), most - 1)
        # Boxes are numbered by their largest SKU, so box k holds none of the k largest.
        skus = skus[np.argsort(-task.shares(box_type)[skus].sum(1), kind="stable")]
        for index in range(singles + 1):
            limit = 1 if index < singles else most - singles
            self._add_group(pool_index, box_type, skus[index:], limit)
            if index:
                self.at_most([(self._groups[-1].boxes, 1), (self._groups[-2].boxes, -limit)])

    def _add_group(
        self, pool_index: int, box_type: int, skus: Int[np.ndarray, " candidates"], most: int
    ) -> None:
        task = self._task
        boxes = self.variable(task.box_price[box_type], most)
        zone = task.slot_zone[self._pools[pool_index].example]
        costs = task.sku_cost[skus, zone, box_type].tolist()
        takes = [self.variable(cost, whole=self._cuts.whole_skus) for cost in costs]
        self._groups.append(_GroupVariables(pool_index, box_type, boxes, skus, takes))

        def add_capacity(
            count: Variable, sizes: Float[np.ndarray, " candidates"], margin: float = 0
        ) -> None:
            if sizes.any():
                load = zip(takes, sizes.tolist(), strict=True)
                self.at_most([*load, (count, margin - 1)], margin)

        shares = task.shares(box_type)[skus].T
        for sizes in shares:
            add_capacity(boxes, sizes, self._margin)
        for cut in self._cuts.sizes.get(box_type, []):
            add_capacity(boxes, cut[skus])
        for is_above_half in shares > 0.5:
            if is_above_half.sum() > 1:
                add_capacity(boxes, is_above_half.astype(float))
        # Without this, a SKU of next to no size would need no box.
        presence = np.full(len(skus), 1 / len(skus))
        if self._margin or shares.max(0).min() < 1e-3:
            add_capacity(boxes, presence)
        for sides in task.conflicts()[..., skus]:
            if sides.any(1).all():
                # Each side needs boxes of its own.
                counts = [self.variable(0, most) for _ in sides]
                self.at_most([*((count, 1) for count in counts), (boxes, -1)])
                for count, side in zip(counts, sides, strict=True):
                    for sizes in (*shares, presence):
                        add_capacity(count, np.where(side, sizes, 0))

    def _add_pallet_rules(self) -> None:
        task = self._task
        room_ml = parts.slot_room_ml(task)
        for index, groups in itertools.groupby(self._groups, lambda group: group.pool):
            pool = self._pools[index]
            pallets = self._pallets[index]
            self.at_most([(pallets, 1), (self._vehicles[pool.vehicle_class], -pool.slots.shape[1])])
            boxes = [(group.boxes, group.box_type) for group in groups]
            add_pallet_rules(self, task, boxes, pallets, int(room_ml[pool.example]))
        for box_type, stock in enumerate(task.box_stock.tolist()):
            used = [(group.boxes, 1) for group in self._groups if group.box_type == box_type]
            if used and stock < task.skus:
                self.at_most(used, stock)
        # Of two like slots side by side, the first may as well be used first.
        for index, (one, other) in enumerate(itertools.pairwise(self._pools)):
            if (one.vehicle_class, one.kind) == (other.vehicle_class, other.kind):
                self.at_most([(self._pallets[index + 1], 1), (self._pallets[index], -1)])

    def _add_vehicle_rules(self) -> None:
        task = self._task
        for index, vehicles in enumerate(self._vehicles):
            pools = {at for at, pool in enumerate(self._pools) if pool.vehicle_class == index}
            takes = self._takes_by_sku(pools)
            payload_g = int(task.payload_g[self._classes[index][0]])
            boxes = [(group.boxes, group.box_type) for group in self._groups if group.pool in pools]
            add_payload_rule(self, task, takes, boxes, vehicles, payload_g)
            if task.has_vehicle_rules:
                by_slot = {
                    self._pools[at].example: self._takes_by_sku([at]) for at in sorted(pools)
                }
                add_vehicle_rules(self, task, by_slot)
            if len(self._classes) > 1:
                # This is implied, but it keeps the LP from paying for a sliver of each vehicle.
                for of_sku in takes.values():
                    self.at_most([*((take, 1) for take in of_sku), (vehicles, -1)])

    def _takes_by_sku(self, pools: Container[int]) -> Takes:
        takes: Takes = {}
        for group in self._groups:
            if group.pool in pools:
                for sku, take in zip(group.skus.tolist(), group.takes, strict=True):
                    takes.setdefault(sku, []).append(take)
        return takes

    def _solution(self, cost: float) -> RelaxedSolution:
        """Read the solution. A SKU that it splits goes to the group with its largest share."""

        def count(variable: Variable) -> int:
            return round(variable.varValue or 0)

        used = [group for group in self._groups if count(group.boxes)]
        share = np.full((self._task.skus, len(used)), -math.inf)
        for index, group in enumerate(used):
            share[group.skus, index] = [take.varValue or 0 for take in group.takes]
        chosen = share.argmax(1)
        groups = [
            Group(group.pool, group.box_type, count(group.boxes), np.flatnonzero(chosen == index))
            for index, group in enumerate(used)
        ]
        vehicles = list(map(count, self._vehicles))
        pallets = list(map(count, self._pallets))
        return RelaxedSolution(cost, self._pools, vehicles, pallets, groups)
