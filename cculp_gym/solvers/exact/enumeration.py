"""The optimum of a small instance, by dynamic programming over subsets of its SKUs.

It lists every filling of a box, and then joins boxes into pallets, pallets into vehicles and
vehicles into plans. Sizes stay whole numbers throughout, so no limit is missed by a tolerance. A
subset's number is its bit mask.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import EMPTY_SPAN, Task
from cculp_gym.solvers import parts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.exact.labels import (
    COUNT_BITS,
    LEFT,
    MOST_COUNTED_TYPES,
    TRUE,
    USAGES,
    Labels,
    Limits,
    join_subsets,
)
from cculp_gym.solvers.kernels.vehicle_rules import may_share_a_vehicle
from cculp_gym.solvers.partitioning.fillings import all_fillings, filling_costs
from cculp_gym.solvers.programs.slot_pools import slot_kinds, vehicle_traits

MOST_SKUS = 12
_MOST_LABELS = 2_000_000
_NO_LIMITS = Limits(np.zeros(0), 0, 0.0, 0, np.zeros(0, np.int64), np.zeros((0, 2), np.int64))


class _Table(NamedTuple):
    """The ways to load each subset in some slots. Without `left`, its labels are single boxes."""

    labels: Labels
    left: "_Table | None" = None
    right: "_Table | None" = None  # None stands for the table itself
    slot: int = 0  # added to the slots of the left label's boxes


class _Part(NamedTuple):
    """A pallet of a vehicle, or a vehicle of the fleet."""

    example: int  # the first slot or vehicle that can be loaded in just the same ways
    price: float
    slot: int  # its first, counted within the vehicle or the fleet


class _TooLargeError(Exception):
    """The time or the memory has run out."""


def solve(task: Task, cutoff: float, deadline: Deadline) -> tuple[IndexedPlan | None, float]:
    """Give the best plan, if one costs less than `cutoff`, and a bound, which meet in the end.

    Stock is ignored at first. If that plan overdraws it, the types that have a dual price are
    counted, and so is each that a later plan overdraws.
    """
    search = _Enumeration(task, deadline)
    bound = 0.0
    with contextlib.suppress(_TooLargeError):
        while True:
            fleet = search.fleet()
            first, end = fleet.labels.start[-2:]
            costs = fleet.labels.cost[first:end, TRUE]
            if not (costs < cutoff).any():
                return None, cutoff
            plan = _plan_of(task, fleet, first + costs.argmin())
            bound = float(costs.min())
            overdrawn = np.bincount(plan.box_type, minlength=task.types) > task.box_stock
            if not overdrawn.any():
                return plan, bound
            search.count(overdrawn, cutoff)
    return None, bound


class _Enumeration:
    def __init__(self, task: Task, deadline: Deadline) -> None:
        self._task = task
        self._deadline = deadline
        self._slot_kind = slot_kinds(task)
        subsets = 2**task.skus
        self._members = np.arange(subsets)[:, None] >> np.arange(task.skus) & 1
        self._weight_g = self._members @ task.sku_g
        fillings = all_fillings(task, subsets)
        assert fillings is not None
        self._fillings = fillings
        self._filling_subset = (fillings @ 2 ** np.arange(task.skus)).astype(np.int64)
        # A label of a subset must cost less than this, with the dual prices.
        self._ceiling = np.full(subsets, math.inf)
        self._box_price = task.box_price
        self._duals = np.zeros(task.types)
        self._stock = task.box_stock.clip(max=task.skus)
        # What a box of each type adds to a label's counts. It is zero until the type is counted.
        self._count_bit = np.zeros(task.types, np.int64)
        start = np.minimum(np.arange(subsets + 1), 1)
        self._nothing = _Table(Labels(start, np.zeros((1, 2)), np.zeros((1, USAGES), np.int64)))

    def fleet(self) -> _Table:
        """Give the ways to load each subset in the whole fleet."""
        task = self._task
        examples: dict[object, int] = {}
        vehicles = []
        for vehicle, price in enumerate(task.vehicle_price):
            slots = np.flatnonzero(task.slot_vehicle == vehicle)
            traits = vehicle_traits(task, self._slot_kind, vehicle)
            vehicles.append(_Part(examples.setdefault(traits, vehicle), price, int(slots[0])))
        pallet_table = functools.cache(self._pallet)
        vehicle_table = functools.cache(functools.partial(self._vehicle, pallet_table))
        return self._join_all(vehicle_table, vehicles, _NO_LIMITS._replace(ceiling=self._ceiling))

    def count(self, types: Bool[np.ndarray, " types"], cutoff: float) -> None:
        """Count the boxes of these types too, and keep only labels that may beat the cutoff."""
        if not self._count_bit.any():
            self._duals = self._stock_duals()
            self._ceiling = self._lagrangian_ceiling(cutoff)
        counted = np.flatnonzero(types | (self._count_bit > 0) | (self._duals > 0))
        if len(counted) > MOST_COUNTED_TYPES:
            raise _TooLargeError
        self._count_bit[counted] = 1 << COUNT_BITS * np.arange(len(counted))

    def _stock_duals(self) -> Float[np.ndarray, " types"]:
        """Give the worth of a further box in stock, in the LP that covers SKUs with fillings."""
        from scipy.optimize import linprog  # slow to load, and seldom needed

        task = self._task
        costs = functools.reduce(np.minimum, map(self._box_costs, np.unique(task.slot_zone)))
        subset, box_type = np.nonzero(costs < np.inf)
        uses = np.vstack([box_type == np.arange(task.types)[:, None], -self._members[subset].T])
        limits = np.append(task.box_stock.clip(max=task.skus + 1), -np.ones(task.skus))
        found = linprog(costs[subset, box_type], uses, limits)
        if not found.success:
            return np.zeros(task.types)
        return (-found.ineqlin.marginals[: task.types]).clip(0)

    def _lagrangian_ceiling(self, cutoff: float) -> Float[np.ndarray, " subsets"]:
        """Give what the cutoff leaves to each subset, if the others can buy stock at its dual."""
        self._box_price = self._task.box_price + self._duals
        labels = self.fleet().labels
        self._box_price = self._task.box_price
        budget = (cutoff + self._duals @ self._stock) * (1 + 1e-13)
        left_by_subset = np.full(len(self._members), -1.0)
        left_by_subset[np.diff(labels.start) > 0] = budget - labels.cost[:, TRUE]
        # Complements stand in the reverse order.
        return left_by_subset[::-1].copy()

    def _box_costs(self, zone: int) -> Float[np.ndarray, "subsets types"]:
        """Give a box's price and the cost of its contents, or infinity where they do not fit."""
        rows = np.arange(len(self._filling_subset))
        contents = filling_costs(self._task, self._fillings, rows, np.full(len(rows), zone))
        costs = np.full((len(self._members), self._task.types), np.inf)
        costs[self._filling_subset] = self._box_price + contents
        return costs

    def _pallet(self, slot: int) -> _Table:
        task = self._task
        room_ml = int(parts.slot_room_ml(task)[slot])
        costs = self._box_costs(task.slot_zone[slot])
        costs[:, task.box_outer_ml > room_ml] = np.inf
        costs[self._members @ ~parts.is_admitted(task, slot) > 0] = np.inf
        is_room_short = task.skus * task.box_outer_ml.max() > room_ml
        outer_ml = task.box_outer_ml if is_room_short else np.zeros(task.types, np.int64)
        subset, box_type = np.nonzero(costs < math.inf)
        by_type = np.column_stack([outer_ml, task.box_tare_g, self._count_bit])
        true_cost = costs[subset, box_type]
        boxes = Labels(
            start=np.searchsorted(subset, np.arange(len(costs) + 1)),
            cost=np.column_stack([true_cost, true_cost + self._duals[box_type]]),
            usage=np.column_stack([by_type[box_type], subset, box_type]),
        )
        limits = _NO_LIMITS._replace(
            ceiling=self._ceiling,
            outer_ml=room_ml if is_room_short else 0,
            tare_g=self._spare_g(task.payload_g.max(), task.payload_g.min()),
        )
        undominated = self._join(_Table(boxes), self._nothing, limits)
        return self._join(undominated, None, limits)

    def _vehicle(self, pallet_table: Callable[[int], _Table], vehicle: int) -> _Table:
        task = self._task
        payload_g = task.payload_g[vehicle]
        sides = (self._members @ task.sku_vehicle_sides).T
        may_ride = may_share_a_vehicle.py_func(sides, sides) & (self._weight_g <= payload_g)
        limits = _NO_LIMITS._replace(
            ceiling=np.where(may_ride, self._ceiling, -1),
            tare_g=self._spare_g(payload_g, payload_g),
            spans=self._spans(),
        )
        kinds = self._slot_kind
        prices = parts.pallet_prices(task)
        slots = np.flatnonzero(task.slot_vehicle == vehicle)
        compartments: dict[int, list[_Part]] = {}
        for place, slot in enumerate(slots):
            pallet = _Part(int(np.argmax(kinds == kinds[slot])), prices[slot], place)
            compartments.setdefault(task.slot_compartment[slot], []).append(pallet)
        tables = [self._join_all(pallet_table, row, limits) for row in compartments.values()]
        # Each compartment has a door of its own, so the order of stops does not reach across.
        limits = limits._replace(spans=_NO_LIMITS.spans)
        return functools.reduce(lambda one, other: self._join(other, one, limits), tables)

    def _spans(self) -> Int[np.ndarray, "subsets 2"]:
        stops = self._task.sku_stop
        if not len(stops):
            return _NO_LIMITS.spans
        no_first, no_last = EMPTY_SPAN
        first = np.where(self._members, stops, no_first).min(1)
        last = np.where(self._members, stops, no_last).max(1)
        return np.column_stack([first, last])

    def _spare_g(self, payload_g: int, least_payload_g: int) -> Int[np.ndarray, " subsets"]:
        """Give what each subset leaves of a payload for tare, unless even the least is enough."""
        most_tare_g = self._task.skus * self._task.box_tare_g.max()
        may_bind = most_tare_g and self._weight_g[-1] + most_tare_g > least_payload_g
        return payload_g - self._weight_g if may_bind else _NO_LIMITS.tare_g

    def _join_all(
        self, table_of: Callable[[int], _Table], carriers: list[_Part], limits: Limits
    ) -> _Table:
        """Give the ways to load each subset on these pallets, or in these vehicles."""
        table = self._nothing
        useless: set[tuple[int, float]] = set()
        for part in carriers:
            if (part.example, part.price) in useless:
                continue
            before = table.labels
            table = self._join(table_of(part.example), table, limits, part.price)
            table = table._replace(slot=part.slot)
            if _are_same(before, table.labels):
                # If a part changes no label, neither will another of its kind.
                useless.add((part.example, part.price))
            elif len(limits.spans):
                # Nearer the door than this part, one of those kinds may be of use again.
                useless.clear()
        return table

    def _join(self, left: _Table, right: _Table | None, limits: Limits, price: float = 0) -> _Table:
        """Join a label of each table, for disjoint subsets. With no `right`, `left` repeats."""
        out = Labels(
            start=self._nothing.labels.start.copy(),
            cost=np.zeros((_MOST_LABELS, 2)),
            usage=np.zeros((_MOST_LABELS, USAGES), np.int64),
        )
        others = out if right is None else right.labels
        limits = limits._replace(counts=int(self._count_bit @ self._stock), price=float(price))
        subset = 1
        while subset < len(limits.ceiling):
            subset = join_subsets(left.labels, others, out, subset, limits, right is None)
            if subset < 0 or self._deadline.passed:
                raise _TooLargeError
        count = out.start[-1]
        labels = Labels(out.start, out.cost[:count].copy(), out.usage[:count].copy())
        return _Table(labels, left, right)


def _are_same(one: Labels, other: Labels) -> bool:
    """Tell whether two tables have the same labels, however those were joined."""
    return (
        np.array_equal(one.start, other.start)
        and np.array_equal(one.cost, other.cost)
        and np.array_equal(one.usage[:, :LEFT], other.usage[:, :LEFT])
    )


def _plan_of(task: Task, table: _Table, label: int) -> IndexedPlan:
    """Follow a label's joins down to its boxes. Label 0 of a joined table loads nothing."""
    sku_box = np.empty(task.skus, np.int64)
    box_types: list[int] = []
    box_slots = []
    waiting = [(table, label, 0)]
    while waiting:
        table, label, slot = waiting.pop()
        left, right = table.labels.usage[label, LEFT:]
        if table.left is not None and label:
            waiting.append((table.left, left, slot + table.slot))
            waiting.append((table.right or table, right, slot))
        elif table.left is None and left:
            # In their place, a single box has its subset and its type.
            sku_box[left >> np.arange(task.skus) & 1 > 0] = len(box_types)
            box_types.append(right)
            box_slots.append(slot)
    return IndexedPlan(sku_box, np.array(box_types, np.int64), np.array(box_slots, np.int64))
