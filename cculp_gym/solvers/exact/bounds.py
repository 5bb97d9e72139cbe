"""A bound that needs no solver, and the table entries that it rules out."""

import numpy as np

from cculp_gym.problem.arrays import Task


def least_counts(task: Task) -> tuple[int, int, int]:
    """The boxes, pallets and vehicles that any plan needs."""
    boxes = max(
        1,
        -(-int(task.sku_ml.sum()) // int(task.box_ml.max())),
        -(-int(task.sku_g.sum()) // int(task.box_g.max())),
    )
    pallets = -(-boxes // int(task.pallet_ml // task.box_ml.min()))
    by_weight = -(-int(task.sku_g.sum()) // max(1, int(task.payload_g.max())))
    vehicles = max(1, by_weight, -(-pallets // int(np.bincount(task.slot_vehicle).max())))
    return boxes, pallets, vehicles


def least_fixed_cost(task: Task) -> float:
    boxes, pallets, vehicles = least_counts(task)
    vehicle_cost = np.sort(task.vehicle_price)[:vehicles].sum()
    return float(boxes * task.box_price.min() + pallets * task.pallet_price + vehicle_cost)


def quick_bound(task: Task) -> float:
    """The least fixed cost, plus each SKU's cheapest entry with its share of a dearer box."""
    premium = task.box_price - task.box_price.min()
    shares = (task.sku_ml[:, None] / task.box_ml, task.sku_g[:, None] / task.box_g)
    by_type = task.sku_cost.min(1)
    return least_fixed_cost(task) + max((by_type + premium * s).min(1).sum() for s in shares)


def entries_below(task: Task, cost: float) -> np.ndarray:
    """[N, Z, T] the entries that a plan of at most this cost can use."""
    above_cheapest = task.sku_cost - task.sku_cost.min((1, 2), keepdims=True)
    return np.isfinite(task.sku_cost) & (above_cheapest <= cost - least_fixed_cost(task) + 1e-6)
