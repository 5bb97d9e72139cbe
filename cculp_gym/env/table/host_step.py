"""`dynamics.advance`, compiled for the host and in place, for Gymnasium and SB3 on a cost table.

One call into JAX takes many times as long, and writes the whole state anew. This step changes only
the entries of the state and the observation that differ. tests/test_env_paths.py holds the two
equal. The fields of the records are listed in host_arrays.py.
"""

import numpy as np
from jaxtyping import Int32

from cculp_gym.env.shells.episodes import StepResults
from cculp_gym.env.table.dynamics import MASKED_ACTION_PENALTY, REWARD_SCALE
from cculp_gym.env.table.host_arrays import HostArrays
from cculp_gym.env.table.observation import HALF_BOXES, HALF_SKUS, HALF_STOCK
from cculp_gym.problem.arrays.by_field import UNLIMITED_STOCK
from cculp_gym.problem.rules.boxes import VOLUME, WEIGHT
from cculp_gym.runtime.numba_jit import inline_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.feasibility import overflow
from cculp_gym.solvers.kernels.vehicle_rules import count_sides, may_stand, widen_span

_ONE = np.float32(1)


@lean_kernel
def advance(
    host: HostArrays, actions: Int32[np.ndarray, " envs"], results: StepResults, online: bool
) -> None:
    """Play an action, which must be in range, in each env. The rewards are dense."""
    host = by_reference(host)
    leave_behind = host.mask.shape[1] - 1
    for env in range(len(actions)):
        is_masked = host.mask[env, actions[env]] == 0
        action = _first_legal(host, env) if is_masked else np.int64(actions[env])
        result = results[env]
        result.masked_action = is_masked
        result.left_behind = action == leave_behind
        result.reward = -REWARD_SCALE * _cost(host, env, action) - MASKED_ACTION_PENALTY * is_masked

        counts = host.counts[env]
        if action < leave_behind:
            box = action if action < counts.first_new_box else _open_box(host, env, action)
            _put_in_box(host, env, box)
            _put_in_vehicle(host, env, box, host.rows[env, action].tare_g)
        host.steps[env, counts.step].action = action
        counts.step += 1
        _offer_next_sku(host, env)
        _update_outlook(host, env, online)


@inline_kernel
def _first_legal(host: HostArrays, env: int) -> int:
    action = 0
    while not host.mask[env, action]:
        action += 1
    return action


@inline_kernel
def _cost(host: HostArrays, env: int, action: int) -> np.float32:
    step = host.counts[env].step
    if action == host.mask.shape[1] - 1:
        return host.steps[env, step].leave_cost
    row = host.rows[env, action]
    return host.sku_cost[env, step, row.column] + row.opening_cost


@inline_kernel
def _open_box(host: HostArrays, env: int, action: int) -> int:
    """Give the next free row an empty box like this action's, and return its number."""
    counts = host.counts[env]
    box = np.int64(counts.open_boxes)
    counts.open_boxes += 1

    chosen = host.rows[env, action]
    row = host.rows[env, box]
    row.column = chosen.column
    row.vehicle = chosen.vehicle
    row.slot = chosen.slot
    # The tare is taken off again when the box goes aboard.
    row.payload_g = chosen.payload_g + chosen.tare_g
    for entry in range(host.box_capacity.shape[2]):
        host.box_capacity[env, box, entry] = host.box_capacity[env, action, entry]

    seen_chosen = host.seen_actions[env, action]
    seen = host.seen_actions[env, box]
    seen.box_price = seen_chosen.box_price
    seen.column = seen_chosen.column
    seen.vehicle = seen_chosen.vehicle
    _update_new_boxes(host, env, action)
    return int(box)


@inline_kernel
def _update_new_boxes(host: HostArrays, env: int, action: int) -> None:
    """Take the box that this action opened from the stock and the slot, and pay for its place."""
    counts = host.counts[env]
    amounts = host.amounts[env]
    chosen = host.rows[env, action]
    leave_behind = host.mask.shape[1] - 1
    if chosen.stock < UNLIMITED_STOCK:
        box_type = (action - counts.first_new_box) % counts.types
        for other in range(counts.first_new_box + box_type, leave_behind, counts.types):
            row = host.rows[env, other]
            row.stock = max(0, row.stock - 1)
            host.seen_actions[env, other].stock = squash(row.stock, HALF_STOCK)
    for other in range(counts.first_new_box, leave_behind):
        row = host.rows[env, other]
        seen = host.seen_actions[env, other]
        if row.slot == chosen.slot:
            row.pallet_ml -= chosen.outer_ml
            seen.pallet_room = share(row.pallet_ml, counts.empty_pallet_ml)
        if row.vehicle == chosen.vehicle:
            row.opening_cost = row.box_price
            if row.pallet_ml == counts.empty_pallet_ml:
                row.opening_cost += np.float32(amounts.pallet_price)
            seen.opening_cost = squash(row.opening_cost, amounts.unit_price)


@inline_kernel
def _put_in_box(host: HostArrays, env: int, box: int) -> None:
    amounts = host.amounts[env]
    sku_load = host.sku_load[env, host.counts[env].step]
    capacity = host.box_capacity[env, box]
    load = host.box_load[env, box]
    for entry in range(len(load)):
        load[entry] += sku_load[entry]
    seen = host.seen_actions[env, box]
    seen.free_volume = share(capacity[VOLUME] - load[VOLUME], amounts.unit_ml)
    seen.free_weight = share(capacity[WEIGHT] - load[WEIGHT], amounts.unit_g)


@inline_kernel
def _put_in_vehicle(host: HostArrays, env: int, box: int, tare_g: int) -> None:
    """Take the SKU and any new box's tare off the payload, and heed the rules for vehicles."""
    step = host.counts[env].step
    added_g = host.sku_load[env, step, WEIGHT] + tare_g
    unit_g = host.amounts[env].unit_payload_g
    vehicle = host.rows[env, box].vehicle
    for first, end in _actions_with_boxes(host, env):
        for action in range(first, end):
            row = host.rows[env, action]
            if row.vehicle == vehicle:
                row.payload_g -= added_g
                host.seen_actions[env, action].payload_room = share(row.payload_g, unit_g)
    if _has_vehicle_rules(host):
        count_sides(host.vehicle_sides[env, vehicle], host.sku_sides[env, step], 1)
        widen_span(host.slot_span[env, host.rows[env, box].slot], host.sku_stop[env, step])


@inline_kernel
def _has_vehicle_rules(host: HostArrays) -> bool:
    return host.slot_vehicle.shape[1] > 0


@inline_kernel
def _actions_with_boxes(host: HostArrays, env: int) -> tuple[tuple, tuple]:
    """Give the range of the open boxes, and that of the new ones."""
    counts = host.counts[env]
    open_boxes = (0, np.int64(counts.open_boxes))
    new_boxes = (np.int64(counts.first_new_box), host.mask.shape[1] - 1)
    return open_boxes, new_boxes


@inline_kernel
def _offer_next_sku(host: HostArrays, env: int) -> None:
    """Price every action for the SKU of this step, and work out which are legal."""
    step = host.counts[env].step
    unit_price = host.amounts[env].unit_price
    costs = host.sku_cost[env, step]
    fits_anywhere = False
    for first, end in _actions_with_boxes(host, env):
        for action in range(first, end):
            is_box = host.box_capacity[env, action, VOLUME] >= 0
            cost = costs[host.rows[env, action].column] if is_box else np.float32(np.inf)
            is_legal = bool(cost < np.inf) and _fits(host, env, step, action, first > 0)
            _show(host, env, action, is_legal, squash(cost, unit_price))
            fits_anywhere |= is_legal
    leave_cost = host.steps[env, step].leave_cost
    _show(host, env, host.mask.shape[1] - 1, not fits_anywhere, squash(leave_cost, unit_price))


@inline_kernel
def _fits(host: HostArrays, env: int, step: int, action: int, is_new: bool) -> bool:
    row = host.rows[env, action]
    sku_load = host.sku_load[env, step]
    fits = row.payload_g >= sku_load[WEIGHT]
    if is_new:
        # A type that is too small for the SKU has an infinite cost.
        fits &= (row.pallet_ml >= row.outer_ml) & (row.stock > 0)
    else:
        capacity = host.box_capacity[env, action]
        fits &= overflow(capacity, host.box_load[env, action], sku_load, 1, False) == 0
    if fits and _has_vehicle_rules(host):
        return may_stand(
            host.sku_sides[env],
            host.sku_stop[env],
            host.slot_vehicle[env],
            host.slot_compartment[env],
            host.vehicle_sides[env],
            host.slot_span[env],
            step,
            row.slot,
        )
    return fits


@inline_kernel
def _show(host: HostArrays, env: int, action: int, is_legal: bool, sku_cost: np.float32) -> None:
    host.mask[env, action] = is_legal
    seen = host.seen_actions[env, action]
    seen.legal = _ONE if is_legal else np.float32(0)
    seen.sku_cost = sku_cost


@inline_kernel
def _update_outlook(host: HostArrays, env: int, online: bool) -> None:
    """Show the SKU of this step as in hand, and no longer as to come."""
    step = host.counts[env].step
    amounts = host.amounts[env]
    totals = host.seen_totals[env]
    volume = min(1.0, host.sku_load[env, step, VOLUME] / amounts.unit_ml)
    weight = min(1.0, host.sku_load[env, step, WEIGHT] / amounts.unit_g)
    totals.progress = share(step, host.counts[env].length)
    totals.volume = volume
    totals.weight = weight

    if online:
        # The totals to come are those of so many typical SKUs.
        volume = host.seen_skus[env, 0].volume
        weight = host.seen_skus[env, 0].weight
    elif step < host.seen_skus.shape[1]:
        _hide_sku(host, env, step)
    is_last = amounts.skus_to_come <= 1
    amounts.skus_to_come = 0.0 if is_last else amounts.skus_to_come - 1
    amounts.volume_to_come = 0.0 if is_last else max(0.0, amounts.volume_to_come - volume)
    amounts.weight_to_come = 0.0 if is_last else max(0.0, amounts.weight_to_come - weight)
    totals.skus_to_come = squash(amounts.skus_to_come, HALF_SKUS)
    totals.volume_to_come = squash(amounts.volume_to_come, HALF_BOXES)
    totals.weight_to_come = squash(amounts.weight_to_come, HALF_BOXES)


@inline_kernel
def _hide_sku(host: HostArrays, env: int, step: int) -> None:
    seen = host.seen_skus[env, step]
    seen.to_come = 0
    seen.volume = 0
    seen.weight = 0
    for column in range(host.seen_sku_costs.shape[2]):
        host.seen_sku_costs[env, step, column] = 0


@inline_kernel
def squash(amount: float, half: float) -> np.float32:
    """Do as `observation.squash` does, for one amount that is not below zero."""
    return _ONE - np.float32(half) / (np.float32(amount) + np.float32(half))


@inline_kernel
def share(part: float, whole: float) -> np.float32:
    """Do as `observation.share` does, for one part."""
    return min(max(np.float32(part) * (_ONE / np.float32(whole)), np.float32(0)), _ONE)
