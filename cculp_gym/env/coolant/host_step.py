"""What `dynamics.advance` adds to the table family's step, compiled for the host and in place.

tests/test_coolant_paths.py holds the two equal. The records' fields are listed in host_arrays.py.
"""

import numpy as np

from cculp_gym.env.coolant.host_arrays import CoolantArrays
from cculp_gym.env.coolant.host_observation import Margins, show_box, show_mean_air, show_step
from cculp_gym.env.shells.episodes import StepResults
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND
from cculp_gym.runtime import LANES
from cculp_gym.runtime.lanes import store
from cculp_gym.runtime.numba_jit import inline_kernel, lean_kernel
from cculp_gym.runtime.reference import by_reference
from cculp_gym.solvers.kernels.box_physics import (
    penalty_of,
    run_trip,
    sort_by_unloading,
    spoilage_of,
)
from cculp_gym.thermal.exposure import TOLERANCE_C
from cculp_gym.thermal.heat import box_arrays as at


@lean_kernel
def add_costs(host: CoolantArrays, results: StepResults) -> None:
    """Take from each reward what the table family's last step has done to the goods."""
    host = by_reference(host)
    for env in range(len(results)):
        counts = host.packing.counts[env]
        sku = np.int64(counts.step - 1)
        action = host.packing.steps[env, sku].action
        if results[env].left_behind:
            added = _leave_behind(host, env, sku)
        else:
            box = action if action < counts.first_new_box else _open_box(host, env, action)
            added = _put_in_box(host, env, sku, np.int64(box))
        results[env].reward -= REWARD_SCALE * (added - host.heat.skus[env, sku].floor)
        show_step(host, env, sku)


@inline_kernel
def _open_box(host: CoolantArrays, env: int, action: int) -> int:
    """Give the box that this action has opened the features of its pack-out, and its number."""
    box = host.packing.counts[env].open_boxes - 1
    host.heat.seen_boxes[env, box] = host.heat.seen_boxes[env, action]
    return int(box)


@inline_kernel
def _put_in_box(host: CoolantArrays, env: int, sku: int, box: int) -> float:
    """Simulate a box with one SKU more, and give how much its cost has risen."""
    heat = host.heat
    work = host.work
    heat.sku_box[env, sku] = box
    skus = work.skus[: _list_contents(host, env, sku, box)]
    sort_by_unloading(skus, heat.goods[env])
    zone, box_type = divmod(host.packing.rows[env, box].column, host.packing.counts[env].types)
    block, lane = divmod(box_type, LANES)
    goods = heat.goods[env]
    values = heat.box_values[env, block, :, lane]
    around_c = heat.around_c[env, zone, : int(heat.route[env].steps)]
    run_trip(goods, values, around_c, skus, 1.0, work.state, work.log)

    cost = 0.0
    margins = Margins(np.inf, np.inf)
    for place, member in enumerate(skus):
        fate = heat.skus[env, member]
        state = work.state[place]
        fate.spoilage = spoilage_of(
            goods[member], state, heat.ramps[env], heat.route[env].least_loss
        )
        fate.penalty = penalty_of(state)
        cost += fate.spoilage + fate.penalty
        own = _keep_excursions(host, env, place)
        margins = Margins(min(margins.cold_c, own.cold_c), min(margins.warm_c, own.warm_c))

    added = cost - heat.box_cost[env, box]
    heat.box_cost[env, box] = cost
    show_box(host, env, box, skus, values, margins)
    show_mean_air(host, env, box)
    return added


@inline_kernel
def _list_contents(host: CoolantArrays, env: int, sku: int, box: int) -> int:
    """List a box's SKUs in the workspace, and give their number. None came after `sku`."""
    count = 0
    for other in range(sku + 1):
        # Writing each candidate down spares the processor a branch that it could not foresee.
        host.work.skus[count] = other
        count += host.heat.sku_box[env, other] == box
    return count


@inline_kernel
def _keep_excursions(host: CoolantArrays, env: int, place: int) -> Margins:
    """Note down a SKU's excursions and its peak for the score, and give its margins."""
    sku = host.work.skus[place]
    goods = host.heat.goods[env, sku]
    logged_c = host.work.log[at.LOGGED_SKU_C + place]
    last_step = int(goods[at.LAST_STEP])
    coldest_c = logged_c[0] if last_step else goods[at.START_C]
    warmest_c = coldest_c
    warm_steps = 0
    cold_steps = 0
    for step in range(last_step):
        sku_c = logged_c[step]
        coldest_c = min(coldest_c, sku_c)
        warmest_c = max(warmest_c, sku_c)
        warm_steps += sku_c - goods[at.MAX_C] > TOLERANCE_C
        cold_steps += goods[at.MIN_C] - sku_c > TOLERANCE_C
    fate = host.heat.skus[env, sku]
    fate.warm_steps = warm_steps
    fate.cold_steps = cold_steps
    fate.peak_c = max(goods[at.START_C], warmest_c)
    return Margins(coldest_c - goods[at.MIN_C], goods[at.MAX_C] - warmest_c)


@inline_kernel
def _leave_behind(host: CoolantArrays, env: int, sku: int) -> float:
    """Charge for a SKU that is left, from its cost alone in the worst place that it may have."""
    heat = host.heat
    work = host.work
    types = host.packing.counts[env].types
    goods = heat.goods[env]
    state = work.lanes_state
    work.skus[0] = sku
    worst = 0.0
    for zone, around_c in enumerate(heat.around_c[env]):
        for block, values in enumerate(heat.box_values[env]):
            run_trip(goods, values, around_c, work.skus[:1], 1.0, state, None)
            spoilage = spoilage_of(
                goods[sku], state[0], heat.ramps[env], heat.route[env].least_loss
            )
            store(work.costs, block, spoilage + penalty_of(state[0]))
        for box_type in range(types):
            if host.packing.sku_cost[env, sku, zone * types + box_type] < np.inf:
                worst = max(worst, work.costs[divmod(box_type, LANES)])
    heat.sku_box[env, sku] = LEFT_BEHIND
    fate = heat.skus[env, sku]
    fate.penalty = fate.least_leave_cost + worst
    return float(fate.penalty)
