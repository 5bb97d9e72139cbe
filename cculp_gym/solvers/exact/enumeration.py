"""The optimum of a small instance, by dynamic programming over subsets of its SKUs.

It lists every filling of a box, and then joins boxes into pallets, pallets into vehicles and
vehicles into plans. A subset is a bit mask. A *label* is one way to load a subset, and is kept
unless another costs no more, takes no more room on its pallet and uses no more boxes of any
counted type. Sizes stay whole numbers throughout, so no limit is missed by a tolerance.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.kernels.box_cost import box_cost
from cculp_gym.solvers.kernels.feasibility import overflow
from cculp_gym.solvers.kernels.jit import kernel, lean_kernel

MOST_SKUS = 12
# The counts of boxes share one integer: four bits for each type, and a fifth that guards them.
_COUNT_BITS, _MOST_COUNTED_TYPES = 5, 12
_GUARDS = sum(16 << _COUNT_BITS * field for field in range(_MOST_COUNTED_TYPES))
_MOST_LABELS, _STEPS_PER_CALL, _MOST_STEPS_PER_SUBSET = 2_000_000, 10_000_000, 200_000_000
_OUTER_ML, _COUNTS, _LEFT, _RIGHT = range(4)


class _Labels(NamedTuple):
    start: np.ndarray  # [subsets + 1] where each subset's labels begin
    cost: np.ndarray  # [labels]
    usage: np.ndarray  # [labels, 4] room, counts, and the two labels that were joined to make it


class _Limits(NamedTuple):
    ceiling: np.ndarray  # [subsets] a label must cost less
    counts: int
    price: float  # of the pallet or vehicle that the left label is put on
    outer_ml: int  # zero where room is not at stake


class _Table(NamedTuple):
    """The ways to load each subset in some slots. Without `left`, its labels are single boxes."""

    labels: _Labels
    left: "_Table | None" = None
    right: "_Table | None" = None  # None: the table itself
    slot: int = -1  # where the boxes of the left label stand


class _TooLargeError(Exception):
    """The time or the memory has run out."""


def solve(task: Task, cutoff: float, deadline: Deadline) -> tuple[IndexedPlan | None, float]:
    """The best plan, if one costs less than `cutoff`, and a bound. They meet unless time runs out.

    Stock is ignored at first. Each type that the best plan then overdraws is counted from there on.
    """
    counted: list[int] = []
    bound, ceiling = 0.0, np.full(2**task.skus, math.inf)
    try:
        while len(counted) <= _MOST_COUNTED_TYPES:
            fleet = _Enumeration(task, counted, ceiling, deadline).fleet()
            first, end = fleet.labels.start[-2:]
            if first == end:
                return None, cutoff
            label = first + fleet.labels.cost[first:end].argmin()
            plan, bound = _plan_of(task, fleet, label), float(fleet.labels.cost[label])
            overdrawn = np.bincount(plan.box_type, minlength=task.types) > task.box_stock
            if not overdrawn.any():
                return plan, bound
            if not counted:
                # The other SKUs cost at least what they would with unlimited stock.
                alone = np.append(fleet.labels.cost, math.inf)[fleet.labels.start[:-1]]
                alone[np.diff(fleet.labels.start) == 0] = math.inf
                ceiling = np.where(alone < math.inf, cutoff - alone.clip(max=1e300), -1)[
                    ::-1
                ].copy()
            counted += np.flatnonzero(overdrawn).tolist()
    except _TooLargeError:
        pass
    return None, bound


class _Enumeration:
    def __init__(
        self, task: Task, counted: list[int], ceiling: np.ndarray, deadline: Deadline
    ) -> None:
        self._task, self._ceiling, self._deadline = task, ceiling, deadline
        self._members = np.arange(len(ceiling))[:, None] >> np.arange(task.skus) & 1
        self._counts = np.zeros(task.types, np.int64)
        self._counts[counted] = 1 << _COUNT_BITS * np.arange(len(counted))
        self._stock = int(self._counts @ task.box_stock.clip(max=task.skus))
        room_is_short = task.skus * task.box_outer_ml.max() > task.pallet_ml
        self._pallet_ml = int(task.pallet_ml) * bool(room_is_short)
        start = np.minimum(np.arange(len(ceiling) + 1), 1)
        self._nothing = _Table(_Labels(start, np.zeros(1), np.zeros((1, 4), np.int64)))

    def fleet(self) -> _Table:
        task, fleet, pallet = self._task, self._nothing, functools.cache(self._pallet)
        weight_g = self._members @ task.sku_g
        for v, price in enumerate(task.vehicle_price):
            vehicle, spent_zone = self._nothing, -1
            ceiling = np.where(weight_g <= task.payload_g[v], self._ceiling, -1)
            for slot in np.flatnonzero(task.slot_vehicle == v).tolist():
                if (zone := task.slot_zone[slot]) != spent_zone:
                    more = self._join(pallet(zone), vehicle, ceiling, task.pallet_price)
                    # If a pallet changes nothing, neither will the next one of its zone.
                    spent_zone = zone if _same(more.labels, vehicle.labels) else -1
                    vehicle = more._replace(slot=slot)
            fleet = self._join(vehicle, fleet, self._ceiling, price)
        return fleet

    def _pallet(self, zone: int) -> _Table:
        task = self._task
        costs = _filling_costs(task, zone, self._members, self._members @ task.sku_load)
        subset, box_type = np.nonzero(costs < math.inf)
        outer_ml = task.box_outer_ml[box_type] * (self._pallet_ml > 0)
        usage = np.column_stack([outer_ml, self._counts[box_type], subset, box_type])
        start = np.searchsorted(subset, np.arange(len(costs) + 1))
        boxes = _Table(_Labels(start, costs[subset, box_type], usage))
        undominated = self._join(boxes, self._nothing, self._ceiling, 0, self._pallet_ml)
        return self._join(undominated, None, self._ceiling, 0, self._pallet_ml)

    def _join(
        self,
        left: _Table,
        right: _Table | None,
        ceiling: np.ndarray,
        price: float,
        room_ml: int = 0,
    ) -> _Table:
        """A label of each table, for disjoint subsets. With no `right`, any number from `left`."""
        space = np.zeros(_MOST_LABELS), np.zeros((_MOST_LABELS, 4), np.int64)
        out, subset = _Labels(self._nothing.labels.start.copy(), *space), 1
        limits = _Limits(ceiling, self._stock, float(price), room_ml)
        while subset < len(ceiling):
            others = out if right is None else right.labels
            subset = _join_subsets(left.labels, others, out, subset, limits, right is None)
            if subset < 0 or self._deadline.passed:
                raise _TooLargeError
        return _Table(_Labels(out.start, *(a[: out.start[-1]].copy() for a in space)), left, right)


def _same(one: _Labels, other: _Labels) -> bool:
    return np.array_equal(one.start, other.start) and np.array_equal(one.cost, other.cost)


def _plan_of(task: Task, table: _Table, label: int) -> IndexedPlan:
    sku_box, places, waiting = np.empty(task.skus, np.int64), list[tuple](), [(table, label, -1)]
    while waiting:
        table, label, slot = waiting.pop()
        left, right = table.labels.usage[label, _LEFT:]
        if table.left is not None and label:
            waiting += [
                (table.left, left, max(slot, table.slot)),
                (table.right or table, right, slot),
            ]
        elif table.left is None and left:
            sku_box[left >> np.arange(task.skus) & 1 > 0] = len(places)
            places.append((right, slot))
    return IndexedPlan(sku_box, *np.array(places, np.int64).T.copy())


@kernel
def _filling_costs(task: Task, zone: int, members: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """[subsets, T] a box's price and the cost of its contents; infinite where they do not fit."""
    costs = np.full((len(loads), len(task.box_price)), np.inf)
    for subset in range(1, len(loads)):
        skus = np.flatnonzero(members[subset])
        for box_type, price in enumerate(task.box_price):
            if overflow(task.box_capacity[box_type], loads[subset], loads[subset], 0) == 0:
                costs[subset, box_type] = price + box_cost(task, skus, zone, box_type)
    return costs


@lean_kernel
def _within(counts: int, limits: int) -> bool:
    return ((limits | _GUARDS) - counts) & _GUARDS == _GUARDS


@lean_kernel
def _join_subsets(
    left: _Labels, right: _Labels, out: _Labels, first: int, limits: _Limits, repeats: bool
) -> int:
    """Fill `out` from the subset `first` on. Returns the next to fill, or -1 to give up."""
    steps = 0
    for whole in range(first, len(limits.ceiling)):
        if steps > _STEPS_PER_CALL:
            return whole
        begin = end = out.start[whole]
        # The order of repeated labels is of no matter, so the left one takes the lowest SKU.
        lowest = whole & -whole if repeats else 0
        rest, ceiling = 0, limits.ceiling[whole]
        while ceiling > 0:
            for a in range(left.start[whole ^ rest], left.start[(whole ^ rest) + 1]):
                for b in range(right.start[rest], right.start[rest + 1]):
                    cost = left.cost[a] + right.cost[b] + limits.price * (rest != whole)
                    counts = left.usage[a, _COUNTS] + right.usage[b, _COUNTS]
                    outer_ml = left.usage[a, _OUTER_ML] + right.usage[b, _OUTER_ML]
                    outer_ml, steps = outer_ml * (limits.outer_ml > 0), steps + 1
                    if (
                        cost < ceiling
                        and outer_ml <= limits.outer_ml
                        and _within(counts, limits.counts)
                    ):
                        steps += end - begin
                        end = _insert(out, begin, end, cost, (outer_ml, counts, a, b))
                        if end == len(out.cost) or steps > _MOST_STEPS_PER_SUBSET:
                            return -1
            if rest == whole ^ lowest:
                break
            rest = (rest - (whole ^ lowest)) & (whole ^ lowest)
        out.start[whole + 1] = end
    return len(limits.ceiling)


@lean_kernel
def _insert(out: _Labels, begin: int, end: int, cost: float, usage: tuple) -> int:
    """Add a label to those of one subset, unless one dominates it. Returns their new end."""
    for index in range(begin, end):
        as_good = out.cost[index] <= cost and out.usage[index, _OUTER_ML] <= usage[_OUTER_ML]
        if as_good and _within(out.usage[index, _COUNTS], usage[_COUNTS]):
            return end
    kept = begin
    for index in range(begin, end):
        as_good = cost <= out.cost[index] and usage[_OUTER_ML] <= out.usage[index, _OUTER_ML]
        if not (as_good and _within(usage[_COUNTS], out.usage[index, _COUNTS])):
            out.cost[kept] = out.cost[index]
            for column in range(4):
                out.usage[kept, column] = out.usage[index, column]
            kept += 1
    out.cost[kept] = cost
    for column in range(4):
        out.usage[kept, column] = usage[column]
    return kept + 1
