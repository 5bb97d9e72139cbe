"""Simulated annealing of SKUs among a fixed set of boxes.

Boxes may overflow on the way, at a price that rises for as long as they do. That lets the search
pass between packings which are too tight to reach one another by feasible moves.
"""

import math
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import Packing
from cculp_gym.solvers.common import Deadline
from cculp_gym.solvers.exact.luck import below, chance, new_luck
from cculp_gym.solvers.loading import kernel, lean_kernel

# In units of a typical box's price.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.02, 0.0003
_LEAST_OVERFLOW_PRICE = 1.0
_PRICE_RISE, _PRICE_FALL = 1.02, 0.995
_MOVES_PER_PRICE_UPDATE_PER_SKU = 10
_MOST_MOVES_PER_CALL = 300_000
_LEAST_CALLS = 20
_NEAR_RANKS = 16


class _Boxes(NamedTuple):
    sku_ml: np.ndarray  # [N]
    sku_g: np.ndarray  # [N]
    sku_cost: np.ndarray  # [N, columns]
    by_size: np.ndarray  # [N] SKUs by rising size
    rank: np.ndarray  # [N] its inverse
    column: np.ndarray  # [B]
    vehicle: np.ndarray  # [B]
    capacity_ml: np.ndarray  # [B]
    capacity_g: np.ndarray  # [B]
    payload_g: np.ndarray  # [V]


def anneal(
    task: Task,
    start: Packing,
    moves: int,
    good_enough: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> tuple[Packing | None, int]:
    """The best feasible packing met, if any, and the moves tried. `start` may overflow.

    It stops early once the SKUs' table entries sum to `good_enough`.
    """
    skus, _, types = task.sku_cost.shape
    size = task.sku_ml / task.box_ml.max() + task.sku_g / task.box_g.max()
    by_size = np.argsort(size, kind="stable")
    boxes = _Boxes(
        sku_ml=task.sku_ml,
        sku_g=task.sku_g,
        sku_cost=task.sku_cost.reshape(skus, -1),
        by_size=by_size,
        rank=np.argsort(by_size),
        column=task.slot_zone[start.box_slot] * types + start.box_type,
        vehicle=task.slot_vehicle[start.box_slot],
        capacity_ml=task.box_ml[start.box_type],
        capacity_g=task.box_g[start.box_type],
        payload_g=task.payload_g,
    )
    unit = float(task.box_price[start.box_type].mean()) or 1.0
    least_price = _LEAST_OVERFLOW_PRICE * unit
    prices = np.full(len(boxes.column) + len(task.payload_g), least_price)
    sku_box, best, best_cost = start.sku_box.copy(), start.sku_box.copy(), math.inf
    calls, luck, tried = max(_LEAST_CALLS, moves // _MOST_MOVES_PER_CALL), new_luck(rng), 0
    for temperature in unit * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, calls):
        best_cost, made = _walk(
            boxes,
            sku_box,
            prices,
            least_price,
            temperature,
            moves // calls,
            good_enough,
            best,
            best_cost,
            luck,
        )
        tried += made
        if best_cost <= good_enough or deadline.passed:
            break
    found = start._replace(sku_box=best).without_empty_boxes() if best_cost < math.inf else None
    return found, tried


@lean_kernel
def _overflow(boxes: _Boxes, box: int, filled_ml: int, filled_g: int) -> float:
    share = 0.0
    if filled_ml > boxes.capacity_ml[box]:
        share += filled_ml / boxes.capacity_ml[box] - 1
    if filled_g > boxes.capacity_g[box]:
        share += filled_g / boxes.capacity_g[box] - 1
    return share


@lean_kernel
def _link(ring: np.ndarray, head: np.ndarray, sku: int, box: int) -> None:
    """The SKUs of a box form a ring: `ring[0]` holds the next, `ring[1]` the one before."""
    after = head[box]
    if after < 0:
        ring[0, sku] = ring[1, sku] = sku
    else:
        before = ring[1, after]
        ring[0, sku], ring[1, sku], ring[0, before], ring[1, after] = after, before, sku, sku
    head[box] = sku


@lean_kernel
def _unlink(ring: np.ndarray, head: np.ndarray, sku: int, box: int) -> None:
    after, before = ring[0, sku], ring[1, sku]
    ring[0, before], ring[1, after] = after, before
    head[box] = -1 if after == sku else after


@lean_kernel
def _box_mate(ring: np.ndarray, sku: int, luck: np.ndarray) -> int:
    for _ in range(1 + below(luck, np.int64(5))):
        sku = ring[0, sku]
    return sku


@kernel
def _walk(
    boxes: _Boxes,
    sku_box: np.ndarray,
    prices: np.ndarray,
    least_price: float,
    temperature: float,
    moves: int,
    good_enough: float,
    best: np.ndarray,
    best_cost: float,
    luck: np.ndarray,
) -> tuple[float, int]:
    """`prices` has an entry for each box, then one for each vehicle's payload."""
    skus, count = len(sku_box), len(boxes.column)
    ring, head = np.empty((2, skus), np.int64), np.full(count, -1, np.int64)
    filled_ml, filled_g = np.zeros(count, np.int64), np.zeros(count, np.int64)
    over_g, overflow = -boxes.payload_g, np.zeros(count)
    cost = 0.0
    for sku in range(skus):
        box = sku_box[sku]
        _link(ring, head, sku, box)
        filled_ml[box] += boxes.sku_ml[sku]
        filled_g[box] += boxes.sku_g[sku]
        over_g[boxes.vehicle[box]] += boxes.sku_g[sku]
        cost += boxes.sku_cost[sku, boxes.column[box]]
    faults = 0
    for box in range(count):
        overflow[box] = _overflow(boxes, box, filled_ml[box], filled_g[box])
        faults += overflow[box] > 0
    for vehicle_over_g in over_g:
        faults += vehicle_over_g > 0
    troubled, moved = np.empty(count, np.int64), np.empty(4, np.int64)
    troubles, until_update = 0, 0
    for move in range(moves + 1):
        if faults == 0 and cost < best_cost - 1e-9:
            best_cost = cost
            for sku in range(skus):
                best[sku] = sku_box[sku]
            if cost <= good_enough:
                return best_cost, move
        until_update -= 1
        if until_update < 0:
            until_update, troubles = _MOVES_PER_PRICE_UPDATE_PER_SKU * skus, 0
            for index in range(len(prices)):
                over = overflow[index] > 0 if index < count else over_g[index - count] > 0
                price = prices[index] * (_PRICE_RISE if over else _PRICE_FALL)
                prices[index] = min(max(price, least_price), 1e6 * least_price)
                if over and index < count:
                    troubled[troubles] = index
                    troubles += 1

        # One or two SKUs leave `one` for `other`, and up to two come back.
        first = below(luck, skus)
        if troubles and chance(luck) < 0.3:
            member = head[troubled[below(luck, troubles)]]
            first = first if member < 0 else _box_mate(ring, member, luck)
        one, kind, second = sku_box[first], chance(luck), below(luck, skus)
        if kind > 0.7:
            near = boxes.rank[first] + below(luck, np.int64(2 * _NEAR_RANKS + 1)) - _NEAR_RANKS
            second = boxes.by_size[min(max(near, 0), skus - 1)]
        other = below(luck, count) if kind < 0.1 else sku_box[second]
        if one == other:
            continue
        moved[0], out, total = first, 1, 1
        if 0.1 <= kind < 0.4:
            mate = _box_mate(ring, first, luck)
            if mate != first:
                moved[1], out, total = mate, 2, 2
        if kind >= 0.1:
            moved[total] = second
            total += 1
        if 0.25 <= kind < 0.55:
            mate = _box_mate(ring, second, luck)
            if mate != second:
                moved[total] = mate
                total += 1
        shift_ml, shift_g, change = 0, 0, 0.0
        for index in range(total):
            sku, sign = moved[index], 1 if index < out else -1
            shift_ml += sign * boxes.sku_ml[sku]
            shift_g += sign * boxes.sku_g[sku]
            costs = boxes.sku_cost[sku, boxes.column[other]], boxes.sku_cost[sku, boxes.column[one]]
            change += sign * (costs[0] - costs[1])
        over_one = _overflow(boxes, one, filled_ml[one] - shift_ml, filled_g[one] - shift_g)
        over_other = _overflow(boxes, other, filled_ml[other] + shift_ml, filled_g[other] + shift_g)
        worse = change + prices[one] * (over_one - overflow[one])
        worse += prices[other] * (over_other - overflow[other])
        source, target = boxes.vehicle[one], boxes.vehicle[other]
        if source != target:
            for vehicle, gain_g in ((source, -shift_g), (target, shift_g)):
                more_g = max(over_g[vehicle] + gain_g, 0) - max(over_g[vehicle], 0)
                worse += prices[count + vehicle] * more_g / boxes.capacity_g[one]
        if worse > 0 and (
            worse > 15 * temperature or chance(luck) > math.exp(-worse / temperature)
        ):
            continue

        for index in range(total):
            sku = moved[index]
            _unlink(ring, head, sku, sku_box[sku])
            sku_box[sku] = other if index < out else one
            _link(ring, head, sku, sku_box[sku])
        for box, sign, share in ((one, -1, over_one), (other, 1, over_other)):
            vehicle = boxes.vehicle[box]
            faults -= (overflow[box] > 0) + (over_g[vehicle] > 0)
            filled_ml[box] += sign * shift_ml
            filled_g[box] += sign * shift_g
            over_g[vehicle] += sign * shift_g
            overflow[box] = share
            faults += (share > 0) + (over_g[vehicle] > 0)
        cost += change
    return best_cost, moves
