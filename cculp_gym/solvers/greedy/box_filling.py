"""The compiled pass of `greedy`: which SKU opens the next box, where, and what goes in it.

Where boxes are simulated, estimates make a short list for each next spot, and simulation decides.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.rules.boxes import VOLUME, WEIGHT
from cculp_gym.runtime.numba_jit import inline_kernel, inner_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.box_cost import estimate, signed_cost_of
from cculp_gym.solvers.kernels.contents import NOTHING, Contents
from cculp_gym.solvers.kernels.feasibility import can_open, has_place, holds, is_barred, may_ride
from cculp_gym.solvers.kernels.moves import new_box, put, settle
from cculp_gym.solvers.kernels.partial_plan import PartialPlan

# Where last in is first out, a box may mix stops among the SKUs for this many boxes.
_BOXES_OF_MIXED_STOPS = 1.5
# Enough to fill one hired vehicle before the next, other things being equal.
_HIRED_SHARE = 1e-3
_NO_PLACE_WORTH = 1e12

_Waiting = Int[np.ndarray, " waiting"]


class GreedyParameters(NamedTuple):
    """The weights of the rule. With a cost table, the last two are not used."""

    size_power: float  # 1 fills by saving per size, 0 by saving alone
    balance: float  # how much a SKU is preferred for evening out volume and weight
    pallet_share: float  # of a new pallet's price, charged to its first box
    vehicle_value: float  # what a vehicle saves on paper counts this many times
    scarcity: float  # the surcharge on a box type with limited stock
    regret: float  # the share of what such a type saves a SKU that is added to its worth
    usable_room: float = 1.0  # the share of a vehicle's boxes that counts when it is hired
    rent: float = 1.0  # the share of the dual price of that room that is charged


class Pass(NamedTuple):
    """What the pass keeps beside the plan. A *trial* is a filling of one box in one place."""

    parameters: GreedyParameters
    size: Float[np.ndarray, "types skus"]  # the mean share of the box's capacities
    weighted_size: Float[np.ndarray, "types skus"]  # that, to the `size_power`
    box_price: Float[np.ndarray, " types"]  # with the surcharge for scarcity
    hired: Bool[np.ndarray, " vehicles"]
    rent: Float[np.ndarray, "zones skus"]  # for a SKU's room in a vehicle that is short of it
    # For the next box.
    worth: Float[np.ndarray, " skus"]
    unit_price: Float[np.ndarray, "zones types"]  # of a box, with its share of a pallet
    best_trial: Int[np.ndarray, " skus"]
    # For the trial in hand.
    trial: Int[np.ndarray, " skus"]
    trial_load: Int[np.ndarray, " loads"]
    priority: Float[np.ndarray, " skus"]  # what a SKU would save there, for its size
    short_list: Int[np.ndarray, " listed"]  # the best SKUs to come next, with the best first
    short_values: Float[np.ndarray, " listed"]


@lean_kernel
def fill_boxes(task: Task, plan: PartialPlan, state: Pass, waiting: _Waiting, boxes: int) -> int:
    """Fill up to this many boxes. Give how many SKUs still wait, at the front of `waiting`."""
    task = by_reference(task)
    plan = by_reference(plan)
    state = by_reference(state)
    while len(waiting) and boxes:
        offered = waiting[: _count_offered(task, state, waiting)]
        opener = _most_urgent(task, plan, state, offered)
        best_slot = best_type = NOTHING
        best_count = 0
        best_gain = -np.inf
        for zone in range(task.allowed.shape[1]):
            for box_type, price in enumerate(state.box_price):
                slot, charge = _cheapest_slot(task, plan, state, opener, zone, box_type)
                if slot == NOTHING:
                    continue
                count, saving = _try_box(task, plan, state, slot, box_type, opener, offered)
                gain = saving - price - charge
                if gain > best_gain:
                    best_slot = slot
                    best_type = box_type
                    best_count = count
                    best_gain = gain
                    for index in range(count):
                        state.best_trial[index] = state.trial[index]
        if best_count:
            box = new_box(plan, best_slot, best_type)
            for sku in state.best_trial[:best_count]:
                put(task, plan, sku, box)
            settle(task, plan, box)
        # An opener that has found no place is left over.
        left = 0
        for sku in waiting:
            if plan.sku_box[sku] < 0 and sku != opener:
                waiting[left] = sku
                left += 1
        waiting = waiting[:left]
        boxes -= 1
    return len(waiting)


@inline_kernel
def _stop(task: Task, sku: int) -> int:
    return task.sku_stop[sku] if len(task.sku_stop) else 0


@inner_kernel
def _count_offered(task: Task, state: Pass, waiting: _Waiting) -> int:
    """Count the first SKUs that may go in the next box: all, unless last in is first out."""
    boxes = 0.0
    for count, sku in enumerate(waiting):
        boxes += state.size[0, sku]
        if boxes > _BOXES_OF_MIXED_STOPS and _stop(task, sku) != _stop(task, waiting[0]):
            return count
    return len(waiting)


@inner_kernel
def _most_urgent(task: Task, plan: PartialPlan, state: Pass, offered: _Waiting) -> int:
    """Bring each SKU's worth up to date. Give the one of the last stop worth most for its size."""
    state.unit_price[:] = np.inf
    for slot, zone in enumerate(task.slot_zone):
        for box_type, price in enumerate(state.box_price):
            if state.hired[task.slot_vehicle[slot]] and has_place(task, plan, slot, box_type):
                share = 1 / (task.pallet_ml // task.box_outer_ml[box_type])
                state.unit_price[zone, box_type] = price + share * task.pallet_price
    opener = offered[0]
    most = -1.0
    for sku in offered:
        state.worth[sku] = _worth(task, state, sku)
        urgency = state.worth[sku] / state.weighted_size[0, sku]
        if urgency > most and _stop(task, sku) == _stop(task, offered[0]):
            opener = sku
            most = urgency
    return opener


@inline_kernel
def _worth(task: Task, state: Pass, sku: int) -> float:
    """Give a SKU's least cost, and a share of what more it would cost without the scarce types."""
    skus, zones, types = task.allowed.shape
    least = least_in_plenty = _NO_PLACE_WORTH
    for box_type in range(types):
        size = state.size[box_type, sku] + 1e-9
        for zone in range(zones):
            cost = estimate(task, sku, zone, box_type) + state.unit_price[zone, box_type] * size
            cost += state.rent[zone, sku]
            least = min(least, cost)
            if task.box_stock[box_type] >= skus:
                least_in_plenty = min(least_in_plenty, cost)
    if least_in_plenty < _NO_PLACE_WORTH:
        return least + state.parameters.regret * (least_in_plenty - least)
    return least


@inner_kernel
def _cheapest_slot(
    task: Task, plan: PartialPlan, state: Pass, sku: int, zone: int, box_type: int
) -> tuple[int, float]:
    """Give the zone's cheapest slot for a new box, or NOTHING, and the box's charge there."""
    best_slot = NOTHING
    least = np.inf
    for slot, vehicle in enumerate(task.slot_vehicle):
        if task.slot_zone[slot] != zone or not can_open(task, plan, sku, slot, box_type):
            continue
        opens_pallet = plan.slot_ml[slot] == 0
        charge = state.parameters.pallet_share * task.pallet_price if opens_pallet else 0.0
        behind = slot - 1
        # Where last in is first out, the room behind a box is lost to all earlier stops.
        follows = behind >= 0 and task.slot_compartment[behind] == task.slot_compartment[slot]
        if len(task.sku_stop) and follows and not is_barred(task, sku, behind):
            if not plan.slot_ml[behind]:
                continue
            if opens_pallet and has_place(task, plan, behind, box_type):
                lost = 1 - plan.slot_ml[behind] / task.pallet_ml
                charge += lost * (task.pallet_price + task.vehicle_price[vehicle])
        if plan.vehicle_boxes[vehicle] == 0:
            share = _HIRED_SHARE if state.hired[vehicle] else 1
            charge += task.vehicle_price[vehicle] * share
        if charge < least:
            best_slot = slot
            least = charge
    return best_slot, least


@inner_kernel
def _try_box(
    task: Task,
    plan: PartialPlan,
    state: Pass,
    slot: int,
    box_type: int,
    opener: int,
    offered: _Waiting,
) -> tuple[int, float]:
    """Fill a `trial` around the opener. Give how many SKUs it takes, and the worth it saves."""
    zone = task.slot_zone[slot]
    vehicle = task.slot_vehicle[slot]
    spare_g = task.payload_g[vehicle] - plan.vehicle_g[vehicle] - task.box_tare_g[box_type]
    priority = state.priority
    for sku in offered:
        saving = state.worth[sku] - state.rent[zone, sku] - estimate(task, sku, zone, box_type)
        saving = saving if may_ride(task, plan, sku, slot) else -np.inf
        priority[sku] = saving / state.weighted_size[box_type, sku]
    load = state.trial_load
    load[:] = 0
    count = np.int64(0)
    worth = 0.0
    newest = NOTHING
    sku = opener
    while sku != NOTHING:
        state.trial[count] = sku
        count += 1
        # The plan does not read the `next_sku` of a SKU that has no box.
        plan.next_sku[sku] = newest
        newest = sku
        for index in range(len(load)):
            load[index] += task.sku_load[sku, index]
        worth = worth + state.worth[sku] - state.rent[zone, sku]
        priority[sku] = -np.inf
        contents = Contents(load, int(count), newest, plan.next_sku)
        _make_short_list(task, state, box_type, contents, spare_g, offered)
        sku = state.short_list[0]
        if task.simulator is not None:
            sku = _best_simulated(task, state, count, zone, box_type)
    return int(count), worth - abs(signed_cost_of(task, state.trial[:count], zone, box_type))


@inline_kernel
def _make_short_list(
    task: Task, state: Pass, box_type: int, contents: Contents, spare_g: int, offered: _Waiting
) -> None:
    """List the best SKUs that fit the trial, preferring those that even out volume and weight."""
    capacity = task.box_capacity[box_type]
    load = contents.load
    free_volume = (capacity[VOLUME] - load[VOLUME]) / capacity[VOLUME]
    free_weight = (min(capacity[WEIGHT], spare_g) - load[WEIGHT]) / capacity[WEIGHT]
    priority = state.priority
    short_list = state.short_list
    values = state.short_values
    short_list[:] = NOTHING
    values[:] = 0.0
    for sku in offered:
        if (
            priority[sku] > values[-1]
            and holds(task, box_type, contents, sku)
            and load[WEIGHT] + task.sku_load[sku, WEIGHT] <= spare_g
        ):
            volume = free_volume - task.sku_load[sku, VOLUME] / capacity[VOLUME]
            weight = free_weight - task.sku_load[sku, WEIGHT] / capacity[WEIGHT]
            imbalance = abs(volume - weight) / (free_volume + free_weight + 1e-9)
            value = priority[sku] / (1 + state.parameters.balance * imbalance)
            if value > values[-1]:
                rank = len(values) - 1
                while rank and value > values[rank - 1]:
                    short_list[rank] = short_list[rank - 1]
                    values[rank] = values[rank - 1]
                    rank -= 1
                short_list[rank] = sku
                values[rank] = value


@inner_kernel
def _best_simulated(task: Task, state: Pass, count: int, zone: int, box_type: int) -> int:
    """Give the SKU of the short list that truly saves most in the trial, or NOTHING."""
    best = NOTHING
    most = 0.0
    for rank, sku in enumerate(state.short_list):
        if sku == NOTHING:
            break
        state.trial[count] = sku
        added = abs(signed_cost_of(task, state.trial[: count + 1], zone, box_type))
        added -= abs(signed_cost_of(task, state.trial[:count], zone, box_type))
        saving = state.worth[sku] - state.rent[zone, sku] - added
        value = saving / state.weighted_size[box_type, sku]
        # With the same preference for balance as on the short list.
        value *= state.short_values[rank] / state.priority[sku]
        if value > most:
            best = sku
            most = value
    return best
