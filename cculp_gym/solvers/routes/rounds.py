"""Route, load, tighten what has failed, and route again."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.placement.loads import plan_of
from cculp_gym.solvers.routes.causes import left_out
from cculp_gym.solvers.routes.consignments import Consigner, Consignment, Found, Tours
from cculp_gym.solvers.routes.day import Day, Trip
from cculp_gym.solvers.routes.earlier import Earlier
from cculp_gym.solvers.routes.holding import BARRED
from cculp_gym.solvers.routes.limits import Limits
from cculp_gym.solvers.routes.trips import Failure, Load, Loads
from cculp_gym.solvers.routes.turns import earlier_tours, in_turn

try:
    from cculp_gym.solvers.routes.router import Router
except ModuleNotFoundError as error:
    raise InputError(
        f"planning routes needs {error.name}; install cculp-gym with its [routes] extra"
    ) from error

_MOST_ROUNDS = 16
# Each round's search has this share of the time that is left.
_SHARE_FOR_A_SEARCH = 0.15


class _Loaded(NamedTuple):
    skus: int
    cost: float
    plans: dict[Trip, Plan]


class Rounds:
    """The routes and the loads of one day."""

    def __init__(self, instance: Instance, load: Load, start: Plan, seed: int) -> None:
        self.day = Day(instance)
        self.count = 0
        self._seed = seed
        self._limits = Limits(self.day)
        self._earlier = Earlier(self.day, self._limits, start)
        self.loads = Loads(self.day, load, self._boxes_by_vehicle(start))
        self._is_parted = np.zeros(len(self.day.drops), bool)
        self._tours: Tours = {}
        self._unloadable: set[int] = set()

    def run(self, deadline: Deadline) -> None:
        """Go on until all trips are loaded and their goods hold, and keep the best loads."""
        trips: list[Trip] = []
        found: list[_Loaded] = []
        while self.count < _MOST_ROUNDS and not (found and deadline.left_s <= 0):
            self.count += 1
            trips, unserved = self._routed(deadline)
            limits = self._limits
            is_loosened = self._loosen(unserved)
            if limits.part_goods(trips):
                self._release_the_barred()
                continue
            is_tightened = limits.tighten_times(trips, self._earlier.is_tied)
            if is_tightened or is_loosened or not self._load(trips):
                continue
            cost, failures = self.loads.appraised(limits.is_priced() | self._earlier.is_tied)
            found.append(_Loaded(sum(len(trip.skus) for trip in trips), cost, self.loads.plans))
            if not failures:
                break
            for failure in failures:
                limits.tighten_for(failure)
        if found:
            self.loads.plans = min(found, key=lambda one: (-one.skus, one.cost)).plans
        else:
            self._load_what_goes(trips)

    def plan(self) -> Plan:
        """Put the loads and their routes together."""
        plans = sorted(self.loads.plans.items(), key=lambda entry: entry[0].vehicle)
        loads = [load for _, plan in plans for load in plan.vehicles]
        routes = tuple(self.day.route(trip) for trip, _ in plans)
        return plan_of(self.day.instance, loads).with_values(routes=routes)

    def not_carried(self) -> dict[str, str]:
        """Say why each SKU is left out, by its id."""
        aboard = [sku for trip in self.loads.plans for sku in trip.skus]
        left = np.setdiff1d(np.arange(len(self.day.sku_drop)), aboard)
        is_kept = bool(self._earlier.is_tied.any())
        return left_out(self.day, self._limits, left, self._unloadable, is_kept)

    def _routed(self, deadline: Deadline) -> tuple[list[Trip], list[Consignment]]:
        consigner = Consigner(self.day, self._limits, self._earlier)
        consignments = consigner.consignments(self._is_parted)
        start = self._tours or earlier_tours(consignments)

        def search(asked: list[Consignment]) -> Found:
            router = Router(self.day, asked, consigner.offered)
            return router.search(self._seed, _SHARE_FOR_A_SEARCH * deadline.left_s, start)

        self._tours = in_turn(consignments, search) if consignments else {}
        served = {one.skus for tour in self._tours.values() for one in tour}
        trips = [
            self._trip(
                vehicle, [sku for one in tour for sku in one.skus], [one.drop for one in tour]
            )
            for vehicle, tour in self._tours.items()
        ]
        return [trip for trip in trips if trip], [
            one for one in consignments if one.skus not in served
        ]

    def _trip(self, vehicle: int, skus: Sequence[int], drops: Sequence[int]) -> Trip | None:
        """Time a tour, with one visit for each drop that still has goods."""
        going = np.array([sku for sku in skus if sku not in self._unloadable], int)
        visited = [drop for drop in dict.fromkeys(drops) if drop in self.day.sku_drop[going]]
        if not visited:
            return None
        return self.day.scheduled(vehicle, visited, going, self._earlier.wished_min(vehicle))

    def _loosen(self, unserved: list[Consignment]) -> bool:
        """Give each consignment that has no place the next of its chances, and tell if any had."""
        limits = self._limits
        has_changed = False
        for one in unserved:
            skus = np.array(one.skus)
            is_tied = self._earlier.is_tied[skus]
            is_one_kind = (
                len({sku.category for sku in self.day.goods(skus)}) == len(set(is_tied)) == 1
            )
            is_held_back = ~limits.must_hold[skus] & (limits.held_min[skus] < np.inf).any(1)
            if not self._is_parted[one.drop] and not is_one_kind:
                self._is_parted[one.drop] = True
            elif is_tied.any():
                self._earlier.loosen(skus)
            elif (is_held_back & ~limits.may_leave_range[skus]).any():
                limits.may_leave_range[skus] = True
            else:
                continue
            has_changed = True
        return has_changed

    def _load(self, trips: list[Trip]) -> bool:
        """Load the trips, and tell whether all could be. If not, rule out those that failed."""
        failures = self.loads.load(trips)
        for failure in failures:
            if not self.loads.may_help_by_turn(failure):
                self._rule_out(failure)
        return not failures

    def _rule_out(self, failure: Failure) -> None:
        skus = np.array(failure.trip.skus)
        is_tied = self._earlier.is_tied
        if is_tied[skus].all() or not is_tied[failure.left].any():
            self._limits.tighten_for(failure)
            self._earlier.release(failure.left)
        elif not self._earlier.hurry(failure.trip, failure.left):
            # Goods that were planned do not make way for those that have joined them.
            self._limits.held_min[skus[~is_tied[skus]], failure.trip.vehicle] = BARRED

    def _load_what_goes(self, trips: list[Trip]) -> None:
        """Load the trips without the goods that still fail."""
        while failures := self.loads.load(trips):
            for failure in failures:
                self._unloadable.update(failure.left.tolist())
            trips = [
                one for trip in trips if (one := self._trip(trip.vehicle, trip.skus, trip.drops))
            ]

    def _release_the_barred(self) -> None:
        tied = np.flatnonzero(self._earlier.is_tied)
        is_barred = self._limits.latest_min()[tied, self._earlier.vehicle[tied]] == BARRED
        self._earlier.release(tied[is_barred])

    def _boxes_by_vehicle(self, start: Plan) -> dict[int, Counter[str]]:
        index = {sku.id: number for number, sku in enumerate(self.day.instance.skus)}
        boxes: dict[int, Counter[str]] = {}
        for _, _, box in start.containers():
            vehicle = int(self._earlier.vehicle[index[box.skus[0]]])
            boxes.setdefault(vehicle, Counter())[box.type] += 1
        return boxes
