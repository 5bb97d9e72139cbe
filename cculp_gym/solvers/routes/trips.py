"""Loading the vehicles of some trips one after another, from one stock of boxes."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.routes.day import Day, Skus, Trip
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.scoring import score_as_listed

# It gives a plan for the instance of one trip, which leaves behind what it could not load.
Load = Callable[[Instance], Plan]


class Failure(NamedTuple):
    """A trip that could not be loaded, or only so that some goods spoil."""

    trip: Trip
    left: Skus
    used_up: list[str]  # the types of box of which none were left
    is_loaded: bool = False


class Loads:
    """It loads a trip once, however many rounds have it."""

    def __init__(self, day: Day, load: Load, reserved: dict[int, Counter[str]]) -> None:
        self._day = day
        self._load = load
        self._reserved = reserved  # by vehicle, the boxes that an earlier plan has in it
        self._index = {sku.id: number for number, sku in enumerate(day.instance.skus)}
        self._urgency: Counter[int] = Counter()
        self.plans: dict[Trip, Plan] = {}

    def load(self, trips: Sequence[Trip]) -> list[Failure]:
        """Load these trips, those with goods that have lacked a box first."""
        failures = []
        known = self.plans
        self.plans = {}
        waiting = sorted(trips, key=lambda trip: -sum(self._urgency[sku] for sku in trip.skus))
        while waiting:
            trip = waiting.pop(0)
            reserved = sum(
                (self._reserved.get(one.vehicle, Counter()) for one in waiting), Counter()
            )
            instance = self.instance_of(trip, reserved)
            plan = known.get(trip)
            if plan is None or _used_up(instance, plan, spare=1):
                plan = self._load(instance)
            if not plan.left_behind:
                self.plans[trip] = plan
                continue
            left = np.array([self._index[sku_id] for sku_id in plan.left_behind])
            failures.append(Failure(trip, left, _used_up(instance, plan, spare=0)))
        return failures

    def appraised(self, is_exempt: Bool[np.ndarray, " skus"]) -> tuple[float, list[Failure]]:
        """Cost the loads, and find those with goods whose penalty would pay for any box."""
        total = 0.0
        failures = []
        dearest_box = max(kind.cost for kind in self._day.instance.container_types)
        for trip, plan in self.plans.items():
            instance = self.instance_of(trip)
            model = cost_model(instance)
            total += score_as_listed(model, plan).total
            penalty = model.exposure_in(index_plan(instance, plan)).penalty
            skus = np.array(trip.skus)
            spoilt = skus[(penalty > dearest_box) & ~is_exempt[skus]]
            if len(spoilt):
                used_up = _used_up(instance, plan, spare=0)
                failures.append(Failure(trip, spoilt, used_up, is_loaded=True))
        return total, failures

    def may_help_by_turn(self, failure: Failure) -> bool:
        """Tell whether other trips may have taken its boxes, and have it loaded first from now."""
        is_new = bool(failure.used_up) and not any(self._urgency[sku] for sku in failure.left)
        self._urgency.update(failure.left.tolist() if is_new else ())
        return is_new and any(
            not boxes_in(plan).keys().isdisjoint(failure.used_up) for plan in self.plans.values()
        )

    def instance_of(self, trip: Trip, reserved: Counter[str] | None = None) -> Instance:
        """Give a trip's instance, with the stock that the other trips leave."""
        instance = self._day.of_trip(trip)
        others = (boxes_in(plan) for other, plan in self.plans.items() if other != trip)
        used = sum(others, reserved or Counter())
        kinds = [
            kind
            if kind.stock is None
            else kind.with_values(stock=max(0, kind.stock - used[kind.name]))
            for kind in instance.container_types
        ]
        return instance.with_values(container_types=tuple(kinds))


def boxes_in(plan: Plan) -> Counter[str]:
    """Count a plan's boxes by their type."""
    return Counter(box.type for _, _, box in plan.containers())


def _used_up(instance: Instance, plan: Plan, spare: int) -> list[str]:
    """List the types of which a plan would leave none, even with so many more in stock."""
    used = boxes_in(plan)
    limited = [kind for kind in instance.container_types if kind.stock is not None]
    return [kind.name for kind in limited if used[kind.name] >= (kind.stock or 0) + spare]
