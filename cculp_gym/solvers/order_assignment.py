"""Which vehicle takes which order, judged by the room that its goods took in an earlier plan."""

import numpy as np

from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.task import Task

NOWHERE = -1
# The share of a vehicle's pallets that is counted on, since boxes will be packed anew.
_USABLE_ROOM = 0.97


class Assignment:
    """A *consignment* is an order, or a part of one that does not fit any vehicle whole."""

    def __init__(self, task: Task, plan: IndexedPlan) -> None:
        self._task, box, size = task, plan.sku_box, task.shares().max(1) + 1e-9
        share, box_type = size / np.bincount(box, size)[box], plan.box_type[box]
        pallets = share / (task.pallet_ml // task.box_outer_ml[box_type])
        # [N, 2] and [V, 2]: pallets and grams.
        self._size = np.column_stack([pallets, task.sku_g + share * task.box_tare_g[box_type]])
        self._room = np.column_stack(
            [_USABLE_ROOM * np.bincount(task.slot_vehicle), task.payload_g]
        )
        in_place = (task.sku_cost + share[:, None, None] * task.box_price).min(2)
        zones = (task.slot_zone[task.slot_vehicle == v] for v in range(len(self._room)))
        self._cost = np.column_stack([in_place[:, own].min(1) for own in zones])  # [N, V]
        self._used_before = np.unique(task.slot_vehicle[plan.box_slot])

    def first(self, sku_order: np.ndarray) -> np.ndarray:
        """[N] each SKU's vehicle, among those of the earlier plan or all of them but one."""
        used, price = self._used_before, self._task.vehicle_price
        last_of_price = {price[vehicle]: vehicle for vehicle in used.tolist()}
        fleets = [used, *(used[used != vehicle] for vehicle in last_of_price.values())]
        nowhere = np.full(len(sku_order), NOWHERE)

        def faults_and_cost(vehicle: np.ndarray) -> tuple[int, int, float]:
            cost = self._cost[np.arange(len(vehicle)), vehicle].sum()
            parts = len({*zip(sku_order.tolist(), vehicle.tolist(), strict=True)})
            return (vehicle == NOWHERE).sum(), parts, cost + price[np.unique(vehicle)].sum()

        return min((self.completed(sku_order, nowhere, one) for one in fleets), key=faults_and_cost)

    def bar(self, skus: np.ndarray, vehicle: int) -> None:
        self._cost[skus, vehicle] = np.inf

    def shrink(self, vehicle: int, skus: np.ndarray) -> None:
        """The vehicle has turned out to be full with these."""
        self._room[vehicle] = self._size[skus].sum(0)

    def completed(self, sku_order: np.ndarray, given: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """Largest first, each goes where it costs least. Outside the `fleet`, hiring is charged."""
        task, vehicle = self._task, given.copy()
        loads = np.column_stack([self._size, task.sku_vehicle_sides])
        aboard = np.zeros((len(self._room), loads.shape[1]))
        np.add.at(aboard, vehicle[vehicle != NOWHERE], loads[vehicle != NOWHERE])
        is_hired = np.isin(np.arange(len(aboard)), [*fleet, *vehicle])
        waiting = _grouped(np.flatnonzero(vehicle == NOWHERE), sku_order[vehicle == NOWHERE])
        waiting.sort(key=lambda skus: (self._size[skus].sum(0) / self._room.max(0)).max())
        while waiting:
            skus = waiting.pop()
            load, costs = loads[skus].sum(0), self._cost[skus]
            after = aboard + load
            fits = (after[:, :2] <= self._room + 1e-9).all(1)
            fits &= ~(after[:, 2::2] * after[:, 3::2]).any(1)
            cost = np.where(fits, costs.sum(0), np.inf)
            # An order is not worth keeping whole at more than the price of a further vehicle.
            if cost.min() > costs.min(1).sum() + task.vehicle_price.max() and len(skus) > 1:
                waiting += self._parts(skus)
            elif cost.min() < np.inf:
                share = np.where(is_hired, (load[:2] / self._room.clip(1e-9)).max(1).clip(max=1), 1)
                vehicle[skus] = best = (cost + share * task.vehicle_price).argmin()
                aboard[best], is_hired[best] = after[best], True
        return vehicle

    def _parts(self, skus: np.ndarray) -> list[np.ndarray]:
        """Goods that want other vehicles, or may not share one; failing that, two halves."""
        wants = np.column_stack([self._cost[skus].argmin(1), self._task.sku_vehicle_sides[skus]])
        parts = _grouped(skus, np.unique(wants, axis=0, return_inverse=True)[1].ravel())
        return parts if len(parts) > 1 else np.array_split(skus, 2)


def _grouped(skus: np.ndarray, keys: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(keys, kind="stable")
    return np.split(skus[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(skus) else []
