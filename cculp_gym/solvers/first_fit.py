"""First fit with a wish for each SKU: the construction behind FFD, TAHA's start and the GA."""

import numpy as np

from cculp_gym.problem.arrays import Task
from cculp_gym.problem.packing import NOT_YET_PLACED
from cculp_gym.solvers.loading import Loading, can_open, fits, lean_kernel, new_box, put

ANY = -1


def first_fit(
    task: Task,
    order: np.ndarray,
    wished_type: np.ndarray,
    wished_zone: np.ndarray,
    picky: bool,
    loading: Loading | None = None,
) -> Loading:
    """A SKU takes the first open box with room, else a new one as wished, else any place.

    A picky SKU first looks only at the open boxes that match its wish.
    """
    loading = loading or Loading.empty(task)
    _place_all(task, loading, order, wished_type, wished_zone, picky, _cheapest_first(task))
    return loading


def first_fit_costs(
    task: Task, order: np.ndarray, wished_types: np.ndarray, wished_zones: np.ndarray
) -> np.ndarray:
    """The cost of a picky first fit for each row of wishes; infinite where a SKU is left."""
    costs = np.empty(len(wished_types))
    loading = Loading.empty(task)
    _cost_rows(task, loading, order, wished_types, wished_zones, _cheapest_first(task), costs)
    return costs


def _cheapest_first(task: Task) -> np.ndarray:
    return np.argsort(task.box_price, kind="stable")


@lean_kernel
def _open_box_for(task: Task, loading: Loading, sku: int, box_type: int, zone: int) -> int:
    for box in range(loading.box_end[0]):
        if (
            box_type in (ANY, loading.box_type[box])
            and zone in (ANY, task.slot_zone[loading.box_slot[box]])
            and fits(task, loading, sku, box)
        ):
            return box
    return NOT_YET_PLACED


@lean_kernel
def _new_box_for(task: Task, loading: Loading, sku: int, box_type: int, zone: int) -> int:
    for slot in range(len(task.slot_zone)):
        if zone in (ANY, task.slot_zone[slot]) and can_open(task, loading, sku, slot, box_type):
            return new_box(loading, slot, box_type)
    return NOT_YET_PLACED


@lean_kernel
def _place_all(
    task: Task,
    loading: Loading,
    order: np.ndarray,
    wished_type: np.ndarray,
    wished_zone: np.ndarray,
    picky: bool,
    cheapest_first: np.ndarray,
) -> bool:
    anything, complete = np.int64(ANY), True
    for sku in order:
        box_type, zone, box = wished_type[sku], wished_zone[sku], NOT_YET_PLACED
        if picky:
            box = _open_box_for(task, loading, sku, box_type, zone)
        else:
            box = _open_box_for(task, loading, sku, anything, anything)
        if box < 0 and box_type != ANY:
            box = _new_box_for(task, loading, sku, box_type, zone)
        if box < 0 and picky:
            box = _open_box_for(task, loading, sku, box_type, anything)
        if box < 0 and picky:
            box = _new_box_for(task, loading, sku, box_type, anything)
        if box < 0 and picky:
            box = _open_box_for(task, loading, sku, anything, anything)
        for other_type in cheapest_first:
            if box < 0:
                box = _new_box_for(task, loading, sku, other_type, anything)
        if box < 0:
            complete = False
        else:
            put(task, loading, sku, box)
    return complete


@lean_kernel
def _cost_rows(
    task: Task,
    loading: Loading,
    order: np.ndarray,
    wished_types: np.ndarray,
    wished_zones: np.ndarray,
    cheapest_first: np.ndarray,
    costs: np.ndarray,
) -> None:
    for row in range(len(costs)):
        for counts in (
            loading.box_skus,
            loading.box_ml,
            loading.box_g,
            loading.slot_ml,
            loading.vehicle_g,
            loading.vehicle_boxes,
            loading.type_boxes,
            loading.box_end,
        ):
            counts[:] = 0
        loading.cost[0] = 0
        wishes = wished_types[row], wished_zones[row]
        complete = _place_all(task, loading, order, *wishes, np.bool_(True), cheapest_first)
        costs[row] = loading.cost[0] if complete else np.inf
