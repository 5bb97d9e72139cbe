"""The rules on what may ride together in a vehicle, over plain arrays, for all compiled code.

A conflict has two *sides*, numbered `2 k` and `2 k + 1`, whose goods may not share a vehicle. Stops
are numbered in the order of unloading, and a compartment's slots toward its door. The solvers and
the host's step of the envs both ask here.
"""

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.task import EMPTY_SPAN
from cculp_gym.runtime.numba_jit import inline_kernel

FIRST_STOP = 0
LAST_STOP = 1


@inline_kernel
def may_share_a_vehicle(
    sides: Int[np.ndarray, "sides ..."], other_sides: Int[np.ndarray, "sides ..."]
) -> bool:
    """Tell whether two lots of goods, each counted by side, have no conflict with each other.

    Its `py_func` takes further axes, and then answers for many lots at once.
    """
    clashes = 0
    for side in range(len(sides)):
        clashes += sides[side] * other_sides[side ^ 1]
    return clashes == 0


@inline_kernel
def count_sides(
    vehicle_sides: Int[np.ndarray, " sides"], sku_sides: Int[np.ndarray, " sides"], sign: int
) -> None:
    """Add a SKU to a vehicle's counts by side, or with a `sign` of -1 take it off them."""
    for side in range(len(sku_sides)):
        vehicle_sides[side] += sign * sku_sides[side]


@inline_kernel
def blocks(stop_at_door: int, stop_behind: int) -> bool:
    """Tell whether goods nearer the door would stand in the way of the goods behind them."""
    return stop_at_door > stop_behind


@inline_kernel
def keeps_order_of_stops(
    slot_compartment: Int[np.ndarray, " slots"],
    slot_span: Int[np.ndarray, "slots 2"],
    slot: int,
    stop: int,
) -> bool:
    """Tell whether last in is still first out once goods for this stop stand in this slot."""
    compartment = slot_compartment[slot]
    behind = slot - 1
    while behind >= 0 and slot_compartment[behind] == compartment:
        if blocks(stop, slot_span[behind, FIRST_STOP]):
            return False
        behind -= 1
    nearer = slot + 1
    while nearer < len(slot_compartment) and slot_compartment[nearer] == compartment:
        if blocks(slot_span[nearer, LAST_STOP], stop):
            return False
        nearer += 1
    return True


@inline_kernel
def may_stand(
    sku_sides: Int[np.ndarray, "skus sides"],
    sku_stop: Int[np.ndarray, " skus"],
    slot_vehicle: Int[np.ndarray, " slots"],
    slot_compartment: Int[np.ndarray, " slots"],
    vehicle_sides: Int[np.ndarray, "vehicles sides"],
    slot_span: Int[np.ndarray, "slots 2"],
    sku: int,
    slot: int,
) -> bool:
    """Tell whether both rules let a SKU stand in a slot. Without stops, any order will do."""
    if not may_share_a_vehicle(sku_sides[sku], vehicle_sides[slot_vehicle[slot]]):
        return False
    if not len(sku_stop):
        return True
    return keeps_order_of_stops(slot_compartment, slot_span, slot, sku_stop[sku])


@inline_kernel
def widen_span(span: Int[np.ndarray, "2"], stop: int) -> None:
    """Take a stop into a slot's span. Code that never takes goods out again needs no more."""
    span[FIRST_STOP] = min(span[FIRST_STOP], stop)
    span[LAST_STOP] = max(span[LAST_STOP], stop)


@inline_kernel
def narrow_span(span: Int[np.ndarray, "2"], stop_skus: Int[np.ndarray, " stops"]) -> None:
    """Fit a slot's span to the stops that still have SKUs in it."""
    while span[FIRST_STOP] < span[LAST_STOP] and not stop_skus[span[FIRST_STOP]]:
        span[FIRST_STOP] += 1
    while span[FIRST_STOP] < span[LAST_STOP] and not stop_skus[span[LAST_STOP]]:
        span[LAST_STOP] -= 1
    if not stop_skus[span[FIRST_STOP]]:
        span[FIRST_STOP] = EMPTY_SPAN[FIRST_STOP]
        span[LAST_STOP] = EMPTY_SPAN[LAST_STOP]
