"""From a plan by volume to one in which every unit, box and carrier has its place."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, to_plan
from cculp_gym.problem.checker import plan_faults
from cculp_gym.problem.checking.boxes import has_all_places
from cculp_gym.problem.plan import Container, Plan, VehicleLoad
from cculp_gym.solvers import parts
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.placement.compartments import Compartment
from cculp_gym.solvers.placement.contents import places_in_box
from cculp_gym.solvers.placement.loads import load_of, plan_of, within_payloads
from cculp_gym.solvers.placement.parcels import Parcels
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.base import CostModel

_FIRST_ROUNDS = 150
_GROWTH = 4
# A compartment that leaves parcels over gets up to this many, unless they are this share of all.
_ROUNDS_BEFORE_GIVING_UP = 2_400
_HOPELESS_SHARE = 0.25
_MOST_ROUNDS = 10_000


class Placed(NamedTuple):
    """A plan with places, which leaves behind whatever found none."""

    plan: Plan
    by_volume: IndexedPlan  # that which it was made from
    unpacked: list[int]  # the SKUs of the boxes in which they could not be packed
    unstacked: dict[int, list[int]]  # by compartment, the SKUs for which it had no room
    overweight: dict[int, list[int]]  # by vehicle, those that made way for its carriers' weight


class _Work:
    """The best loading of one compartment so far, and the effort that it has had."""

    def __init__(self, compartment: Compartment) -> None:
        self.compartment = compartment
        self.rounds = _FIRST_ROUNDS
        started_s = perf_counter()
        self.loading = compartment.loaded(self.rounds)
        self.seconds = perf_counter() - started_s

    def has_time(self, deadline: Deadline) -> bool:
        """Tell whether a try with more rounds would end before a deadline."""
        return self.seconds * _GROWTH < deadline.left_s

    def squeeze(self, deadline: Deadline) -> None:
        """Try harder for as long as a few parcels are left over."""
        hopeless_mm3 = _HOPELESS_SHARE * self.compartment.parcels.pile.worth.sum()
        while (
            0 < self.loading.left_mm3 < hopeless_mm3
            and self.rounds < _ROUNDS_BEFORE_GIVING_UP
            and self.has_time(deadline)
        ):
            self.try_harder()

    def try_harder(self) -> None:
        """Load it again with more rounds, and keep the better loading."""
        self.rounds *= _GROWTH
        started_s = perf_counter()
        found = self.compartment.loaded(self.rounds)
        self.seconds = perf_counter() - started_s
        self.loading = min(self.loading, found, key=lambda loading: loading.rank)


class Placer:
    """It gives places to one plan after another, and stacks only the compartments that change."""

    def __init__(self, model: CostModel, start: Start) -> None:
        self._model = model
        self._instance = model.instance
        self._start = start
        self._sku_index = {sku.id: index for index, sku in enumerate(model.instance.skus)}
        self._kinds = {kind.name: kind for kind in model.instance.container_types}
        given = start.named or Plan(vehicles=())
        self._given_loads = {load.vehicle: load for load in given.vehicles}
        self._given_boxes = {frozenset(box.skus): box for _, _, box in given.containers()}
        self._work: dict[object, _Work] = {}
        self._latest: list[_Work] = []

    def placed(self, plan: IndexedPlan, deadline: Deadline) -> Placed:
        """Pack each box of a plan, and stack each compartment. The deadline limits only retries."""
        instance = self._instance
        boxes = {}
        unpacked = []
        for _, _, box in to_plan(instance, plan).containers():
            packed = self._packed(box)
            if packed is None:
                unpacked += self._skus_in(box)
            else:
                boxes[self._sku_index[box.skus[0]]] = packed
        packed_plan = parts.without(plan, np.array(unpacked, np.int64))
        loads = [self._with_boxes(load, boxes) for load in to_plan(instance, packed_plan).vehicles]
        unstacked: dict[int, list[int]] = {}
        overweight: dict[int, list[int]] = {}
        if instance.carriers:
            loads, unstacked = self._stacked(packed_plan, loads, boxes, deadline)
            loads, lifted = within_payloads(instance, loads)
            for number, heavy in lifted.items():
                overweight[number] = [sku for box in heavy for sku in self._skus_in(box)]
        return Placed(plan_of(instance, loads), plan, unpacked, unstacked, overweight)

    def improve(self, deadline: Deadline) -> None:
        """Give more rounds to the latest plan's compartments that could gain, as time allows."""
        while hopeful := [
            work
            for work in self._latest
            if work.rounds * _GROWTH <= _MOST_ROUNDS
            and work.has_time(deadline)
            and work.compartment.may_save_a_carrier(work.loading)
        ]:
            min(hopeful, key=lambda work: work.rounds).try_harder()

    def _skus_in(self, box: Container) -> list[int]:
        return [self._sku_index[sku_id] for sku_id in box.skus]

    def _packed(self, box: Container) -> Container | None:
        """Give a box with the places of its units. A fixed box keeps those that it has."""
        kind = self._kinds[box.type]
        skus = self._skus_in(box)
        given = self._given_boxes.get(frozenset(box.skus))
        is_fixed = self._start.fixed.sku_box[skus[0]] >= 0
        if is_fixed and given and has_all_places(given) and not kind.own_packing:
            return box.with_values(places=given.places)
        places = places_in_box(kind, [self._instance.skus[sku] for sku in skus])
        return None if places is None else box.with_values(places=places)

    def _with_boxes(self, load: VehicleLoad, boxes: dict[int, Container]) -> VehicleLoad:
        pallets = []
        for pallet in load.pallets:
            packed = tuple(boxes[self._sku_index[box.skus[0]]] for box in pallet.containers)
            pallets.append(pallet.with_values(containers=packed))
        return load.with_values(pallets=tuple(pallets))

    def _stacked(
        self,
        plan: IndexedPlan,
        loads: list[VehicleLoad],
        boxes: dict[int, Container],
        deadline: Deadline,
    ) -> tuple[list[VehicleLoad], dict[int, list[int]]]:
        """Stack each load, and give the SKUs that are left over in each compartment."""
        numbers = {vehicle.name: number for number, vehicle in enumerate(self._instance.vehicles)}
        members = members_of_boxes(plan)
        is_fixed = np.array([self._start.fixed.sku_box[skus[0]] >= 0 for skus in members], bool)
        stacked = []
        unstacked: dict[int, list[int]] = {}
        self._latest = []
        for load in loads:
            if self._is_as_given(load):
                stacked.append(self._given_loads[load.vehicle])
                continue
            number = numbers[load.vehicle]
            key = (number, _contents(load))
            if key not in self._work:
                parcels = Parcels.of(self._model, plan, members, is_fixed, number)
                vehicle = self._instance.vehicles[number]
                self._work[key] = _Work(Compartment(self._instance, vehicle, parcels))
            work = self._work[key]
            work.squeeze(deadline)
            self._latest.append(work)
            in_order = [boxes[sku] for sku in work.compartment.parcels.first_sku]
            stacked.append(load_of(self._instance, load.vehicle, work.loading, in_order))
            for parcel in work.loading.left:
                unstacked.setdefault(number, []).extend(self._skus_in(in_order[parcel]))
        return stacked, unstacked

    def _is_as_given(self, load: VehicleLoad) -> bool:
        """Tell whether the start has the same boxes in the same slots, and soundly stacked."""
        given = self._given_loads.get(load.vehicle)
        if given is None or _contents(given) != _contents(load):
            return False
        boxes = zip(_sorted_boxes(given), _sorted_boxes(load), strict=True)
        return (
            all(pallet.carrier for pallet in given.pallets)
            and all(len(old.places) >= len(new.places) for (_, old), (_, new) in boxes)
            and not plan_faults(self._instance, plan_of(self._instance, [given]))
        )


def members_of_boxes(plan: IndexedPlan) -> list[Int[np.ndarray, " members"]]:
    """List the SKUs in each box of a plan."""
    placed = np.flatnonzero(plan.sku_box >= 0)
    by_box = placed[np.argsort(plan.sku_box[placed], kind="stable")]
    return np.split(by_box, np.bincount(plan.sku_box[placed]).cumsum()[:-1]) if len(placed) else []


def _sorted_boxes(load: VehicleLoad) -> list[tuple[int, Container]]:
    boxes = [(pallet.slot, box) for pallet in load.pallets for box in pallet.containers]
    return sorted(boxes, key=lambda entry: sorted(entry[1].skus))


def _contents(load: VehicleLoad) -> tuple[object, ...]:
    return tuple((slot, box.type, frozenset(box.skus)) for slot, box in _sorted_boxes(load))
