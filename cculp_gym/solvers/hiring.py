"""Which vehicles `greedy` hires before it fills any box."""

from typing import NamedTuple

import numpy as np

from cculp_gym.problem.box_rules import WEIGHT
from cculp_gym.problem.task import Task
from cculp_gym.solvers.exact.slot_pools import Pooling, make_pools
from cculp_gym.solvers.kernels.box_cost import estimates

_MOST_VEHICLES_TO_DROP, _MOST_VEHICLES_TO_ASSIGN, _MOST_ENTRIES_IN_A_MODEL = 40, 200, 600


class Hiring(NamedTuple):
    hired: np.ndarray  # [V]
    rent: np.ndarray  # [Z, D] the dual price of volume and weight, where a vehicle is short of them


def hire(task: Task, room_price: np.ndarray, vehicle_value: float, usable_room: float) -> Hiring:
    """`room_price` [N, T] is each SKU's share of a box."""
    vehicles = len(task.payload_g)
    everything = Hiring(
        np.ones(vehicles, bool), np.zeros((task.allowed.shape[1], task.sku_size.shape[1]))
    )
    most = _MOST_VEHICLES_TO_DROP if task.simulator is None else _MOST_VEHICLES_TO_ASSIGN
    if not 1 < vehicles <= most:
        return everything
    by_zone = (estimates(task) + room_price[:, None]).min(2)
    zones_of = [np.unique(task.slot_zone[task.slot_vehicle == v]) for v in range(vehicles)]
    worth = np.array([by_zone[:, zones].min(1) for zones in zones_of])
    boxes = np.bincount(task.slot_vehicle)[:, None] * (task.pallet_ml // task.box_outer_ml)
    room = (boxes[..., None] * task.box_capacity.astype(float)).max(1)
    room *= 1 if task.simulator is None else usable_room
    room[:, WEIGHT] = np.minimum(room[:, WEIGHT], task.payload_g)
    if task.simulator is None:
        return everything._replace(hired=_by_dropping(task, worth, room, vehicle_value))
    return _by_assignment(task, vehicle_value * worth, room, vehicle_value) or everything


def _by_dropping(
    task: Task, worth: np.ndarray, room: np.ndarray, vehicle_value: float
) -> np.ndarray:
    """Starting from all, drop the vehicle that most exceeds what it saves, while any does."""
    vehicles = len(room)
    hired = np.ones(vehicles, bool)
    needed = task.sku_size.sum(0)

    def estimate(chosen: np.ndarray) -> float:
        if not chosen.any() or (room[chosen].sum(0) < needed).any():
            return np.inf
        return task.vehicle_price[chosen].sum() + vehicle_value * worth[chosen].min(0).sum()

    while True:
        fewer = [hired & (np.arange(vehicles) != v) for v in np.flatnonzero(hired)[::-1]]
        best = min(fewer, key=estimate)
        if not estimate(best) < estimate(hired):
            return hired
        hired = best


def _by_assignment(task: Task, worth: np.ndarray, room: np.ndarray, scale: float) -> Hiring | None:
    """Whole vehicles, with shares of SKUs. A truck and a dry van differ too much to ignore room."""
    from scipy import sparse
    from scipy.optimize import linprog

    classes = make_pools(task, Pooling.LIKE_VEHICLES)[0]
    first = [like[0] for like in classes]
    skus = np.arange(task.skus)[:: 1 + task.skus * len(first) // _MOST_ENTRIES_IN_A_MODEL]
    weight, cost = task.skus / len(skus), worth[first][:, skus]
    shares = [weight * task.sku_size[skus].T / room[v, :, None].clip(1) for v in first]
    hires = sparse.kron(sparse.eye(len(first)), -np.ones((room.shape[1], 1)))
    model = {
        "c": np.append(weight * np.where(cost < np.inf, cost, 0), task.vehicle_price[first]),
        "A_ub": sparse.hstack([sparse.block_diag(shares), hires]),
        "b_ub": np.zeros(hires.shape[0]),
        "A_eq": sparse.hstack(
            [sparse.eye(len(skus))] * len(first) + [np.zeros((len(skus), len(first)))]
        ),
        "b_eq": np.ones(len(skus)),
    }
    most = np.append(cost < np.inf, [len(like) for like in classes]).astype(float)
    bounds, is_count = np.column_stack([0 * most, most]), np.arange(len(most)) >= cost.size
    options = {"mip_rel_gap": 0.005, "mip_max_nodes": 100}
    chosen = linprog(**model, bounds=bounds, integrality=is_count, options=options)
    if chosen.x is None:
        return None
    bounds[is_count] = chosen.x[is_count, None].round()
    if not (priced := linprog(**model, bounds=bounds)).success:
        return None
    hiring = Hiring(np.zeros(len(room), bool), np.zeros((task.allowed.shape[1], room.shape[1])))
    duals = -priced.ineqlin.marginals.reshape(len(first), -1) / scale
    for like, count, dual in zip(classes, bounds[is_count, 0].astype(int), duals, strict=True):
        hiring.hired[like[:count]] = True
        if count:
            hiring.rent[task.slot_zone[task.slot_vehicle == like[0]]] = dual / room[like[0]].clip(1)
    return hiring
