"""What an earlier plan has settled of the routes, which a new one keeps where it can."""

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.problem.plan import Plan
from cculp_gym.problem.records import Sku
from cculp_gym.problem.routes.records import Visit
from cculp_gym.solvers.routes.day import Day, Skus, Trip
from cculp_gym.solvers.routes.holding import BARRED
from cculp_gym.solvers.routes.limits import Limits

FREE = -1
# A load that has been packed once may well fit where the estimate is this much too large.
_OVERFULL = 1.1


class Earlier:
    """For each SKU, its box, the vehicle that it is *tied* to, and the minute that it was due."""

    def __init__(self, day: Day, limits: Limits, plan: Plan) -> None:
        self._day = day
        skus = day.instance.skus
        index = {sku.id: number for number, sku in enumerate(skus)}
        self.box = -1 - np.arange(len(skus))  # a SKU in no box has a number of its own
        self.vehicle = np.full(len(skus), FREE)
        self.at_min = np.full(len(skus), np.nan)
        self._may_wait = np.ones(len(skus), bool)
        wholes = {vehicle.name: vehicle.whole_name for vehicle in day.instance.vehicles}
        aboard: dict[str, list[int]] = {}
        for number, (name, _, box) in enumerate(plan.containers()):
            own = [index[sku_id] for sku_id in box.skus]
            self.box[own] = number
            aboard.setdefault(wholes.get(name) or _whole_name(plan, name), []).extend(own)
        for route in plan.routes:
            visits: dict[object, list[Visit]] = {}
            for visit in route.visits:
                visits.setdefault(_place(visit), []).append(visit)
            for sku in aboard.get(route.vehicle, ()):
                self.at_min[sku] = _due_min(skus[sku], visits.get(_place(skus[sku]), []))
        self._tie(limits, {name: np.array(own) for name, own in aboard.items() if own})

    @property
    def is_tied(self) -> Bool[np.ndarray, " skus"]:
        """Whether each SKU must stay in its vehicle."""
        return self.vehicle != FREE

    def wished_min(self, vehicle: int) -> dict[int, float]:
        """Give the minute at which each of a vehicle's drops was due."""
        own = np.flatnonzero((self.vehicle == vehicle) & ~np.isnan(self.at_min))
        return dict(zip(self._day.sku_drop[own].tolist(), self.at_min[own].tolist(), strict=True))

    def latest_min(self) -> Float[np.ndarray, " skus"]:
        """Give the last minute at which each SKU may leave the vehicle that it is tied to."""
        closes_min = self._day.closes_min[self._day.sku_drop]
        return np.where(self._may_wait, closes_min, np.fmin(closes_min, self.at_min))

    def hurry(self, trip: Trip, skus: Skus) -> bool:
        """Hold the SKUs that a trip has delayed to their earlier times, and tell if it has any."""
        day = self._day
        is_delayed = day.due_min(trip, skus) > self.at_min[skus]
        is_delayed &= self.at_min[skus] >= day.earliest_min[day.sku_drop[skus]]
        self._may_wait[skus[is_delayed]] = False
        return bool(is_delayed.any())

    def loosen(self, skus: Skus) -> None:
        """Free these SKUs of their turn on the route or, if they have none, of their vehicle."""
        if np.isnan(self.at_min[skus]).all():
            self.release(skus)
        self.at_min[skus] = np.nan

    def release(self, skus: Skus) -> None:
        """Let these SKUs, with all that share their boxes, go in any vehicle."""
        is_freed = np.isin(self.box, self.box[skus])
        self.vehicle[is_freed] = FREE
        self.at_min[is_freed] = np.nan

    def _tie(self, limits: Limits, aboard: dict[str, Skus]) -> None:
        """Tie the goods to their vehicles. Those of one that is gone get a spare, if any suits."""
        day = self._day
        numbers = {whole[0].whole_name: number for number, whole in enumerate(day.vehicles)}
        spares = [number for name, number in numbers.items() if name not in aboard]
        spares.sort(key=lambda vehicle: day.vehicles[vehicle][0].cost)
        latest_min = limits.latest_min()
        for name, skus in aboard.items():
            suitable = (
                spare
                for spare in spares
                if not (self.at_min[skus] > latest_min[skus, spare]).any()
                and (limits.taken[skus, spare].sum(0) <= _OVERFULL * limits.offered[spare]).all()
            )
            vehicle = numbers[name] if name in numbers else next(suitable, FREE)
            spares = [spare for spare in spares if spare != vehicle]
            self.vehicle[skus] = vehicle
            is_barred = (limits.held_min[skus, vehicle] == BARRED) | (vehicle == FREE)
            self.release(skus[is_barred])


def _place(one: Sku | Visit) -> object:
    """Tell a drop by what stays when its window changes, or a name is typed in other capitals."""
    return (one.customer or "").casefold(), (one.stop or "").casefold(), one.location


def _due_min(sku: Sku, visits: list[Visit]) -> float:
    """Give the minute of the visit that had a SKU's window, or else of the first to its place."""
    in_its_window = [visit for visit in visits if visit.window_min == sku.window_min]
    return next((visit.at_min for visit in in_its_window or visits), np.nan)


def _whole_name(plan: Plan, compartment: str) -> str:
    """Find the route of a compartment that is gone. Its name starts with that of its vehicle."""
    names = (route.vehicle for route in plan.routes if compartment.startswith(route.vehicle))
    return max(names, key=len, default=compartment)
