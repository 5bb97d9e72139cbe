"""The move of annealing: one or two SKUs leave a box for another, and up to two come back."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel
from cculp_gym.solvers.kernels.feasibility import has_place, may_ride
from cculp_gym.solvers.kernels.moves import put, settle, take
from cculp_gym.solvers.kernels.partial_plan import PartialPlan
from cculp_gym.solvers.kernels.random_state import RandomState, below, uniform
from cculp_gym.solvers.kernels.vehicle_rules import blocks

MOST_SKUS_MOVED = 4
# A number from 0 to 1 gives the kind of an exchange. Each kind lasts up to its value here.
_ONE_FOR_NONE = 0.1
_TWO_FOR_ONE = 0.25
_TWO_FOR_TWO = 0.4
_ONE_FOR_TWO = 0.55
_ONE_FOR_ANY_ONE = 0.7
# In all others, one SKU goes for one that is within so many places of it by size.
_NEAR_RANKS = 16
_MOST_STEPS_TO_A_MATE = np.int64(5)


class Exchange(NamedTuple):
    """Each of the `skus` goes to the other of two boxes. Nothing moves if those are the same."""

    one: int
    other: int
    skus: Int[np.ndarray, " moved"]
    leaving: int  # so many of the first `skus` leave `one`, and the others leave `other`


@inline_kernel
def box_mate(plan: PartialPlan, sku: int, random: RandomState) -> int:
    """Draw a SKU from the box of this one, which may be this one again."""
    for _ in range(1 + below(random, _MOST_STEPS_TO_A_MATE)):
        sku = plan.next_sku[sku]
    return sku


@inline_kernel
def draw_exchange(
    plan: PartialPlan,
    boxes: int,
    sku: int,
    by_size: Int[np.ndarray, " skus"],
    size_rank: Int[np.ndarray, " skus"],
    random: RandomState,
    moved: Int[np.ndarray, " moved"],
) -> Exchange:
    """Draw an exchange in which this SKU leaves its box. Its `skus` are written to `moved`."""
    kind = uniform(random)
    partner = below(random, len(by_size))
    if kind > _ONE_FOR_ANY_ONE:
        rank = size_rank[sku] + below(random, np.int64(2 * _NEAR_RANKS + 1)) - _NEAR_RANKS
        partner = by_size[min(max(rank, 0), len(by_size) - 1)]
    one = plan.sku_box[sku]
    other = below(random, boxes) if kind < _ONE_FOR_NONE else plan.sku_box[partner]
    moved[0] = sku
    leaving = count = np.int64(1)
    if one != other and kind >= _ONE_FOR_NONE:
        if kind < _TWO_FOR_TWO:
            moved[1] = box_mate(plan, sku, random)
            leaving += moved[1] != sku
        moved[leaving] = partner
        count = leaving + 1
        if _TWO_FOR_ONE <= kind < _ONE_FOR_TWO:
            moved[count] = box_mate(plan, partner, random)
            count += moved[count] != partner
    return Exchange(one, other, moved[:count], int(leaving))


@inline_kernel
def sum_shift(task: Task, exchange: Exchange, shift: Int[np.ndarray, " loads"]) -> None:
    """Fill in the load that passes from the one box to the other, less what comes back."""
    skus = exchange.skus
    leaving = exchange.leaving
    coming = len(skus) - leaving
    # A loop over so few SKUs would take longer than this.
    for index in range(len(shift)):
        amount = task.sku_load[skus[0], index]
        if leaving == 2:
            amount += task.sku_load[skus[1], index]
        if coming >= 1:
            amount -= task.sku_load[skus[leaving], index]
        if coming == 2:
            amount -= task.sku_load[skus[leaving + 1], index]
        shift[index] = amount


@inline_kernel
def is_permitted(task: Task, plan: PartialPlan, exchange: Exchange) -> bool:
    """Tell whether an exchange keeps the rules that annealing may not break even for a while."""
    source = plan.box_slot[exchange.one]
    target = plan.box_slot[exchange.other]
    opens_a_box = plan.box_skus[exchange.other] == 0
    if opens_a_box and not has_place(task, plan, target, plan.box_type[exchange.other]):
        return False
    # SKUs that pass one another in a vehicle would block each other, unless they leave together.
    do_pass = (
        len(task.sku_stop) > 0
        and len(exchange.skus) > exchange.leaving
        and source != target
        and task.slot_compartment[source] == task.slot_compartment[target]
    )
    for index, sku in enumerate(exchange.skus):
        if not may_ride(task, plan, sku, target if index < exchange.leaving else source):
            return False
        if do_pass:
            stop = task.sku_stop[sku]
            first_stop = task.sku_stop[exchange.skus[0]]
            if blocks(stop, first_stop) or blocks(first_stop, stop):
                return False
    return True


@inner_kernel
def make_exchange(task: Task, plan: PartialPlan, exchange: Exchange) -> None:
    """Make an exchange. Making it again undoes it."""
    for sku in exchange.skus:
        box = exchange.other if plan.sku_box[sku] == exchange.one else exchange.one
        take(task, plan, sku)
        put(task, plan, sku, box)
    for box in (exchange.one, exchange.other):
        settle(task, plan, box)
