"""The loads of all vehicles as they stand, and the ways to get further boxes into one."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.compartments import Compartment
from cculp_gym.solvers.placement.loads import Scales, load_of, plan_of
from cculp_gym.solvers.placement.parcels import Parcels
from cculp_gym.solvers.placement.placer import members_of_boxes
from cculp_gym.solvers.replanning.boxes import Boxes
from cculp_gym.solvers.replanning.pallets import Pallets
from cculp_gym.thermal.base import CostModel

Stands = dict[int, PalletLoad]  # the pallets of one compartment, by slot
_ROUNDS_TO_DEAL_ANEW = (150, 600)


class Fleet:
    """Its loads keep every rule. A *compartment* is an index of the instance's `vehicles`."""

    def __init__(self, model: CostModel) -> None:
        self._model = model
        self.instance = model.instance
        self.boxes = Boxes(model)
        self.pallets = Pallets(self.boxes)
        self.loads: dict[int, Stands] = {}
        task = model.task
        _, self.first_slot = np.unique(task.slot_compartment, return_index=True)
        self.whole = task.slot_vehicle[self.first_slot]  # of each compartment
        self._scales = Scales(self.instance)

    def plan(self) -> Plan:
        """Give the plan so far, which leaves behind all that is not loaded."""
        return plan_of(
            self.instance, (self._load(one, self.loads[one]) for one in sorted(self.loads))
        )

    def slots(self, compartment: int) -> slice:
        """Give a compartment's slots among those of the fleet."""
        first = self.first_slot[compartment]
        return slice(first, first + self.instance.slot_count(self.instance.vehicles[compartment]))

    def aboard(self, whole: int) -> Iterator[tuple[int, int, Container]]:
        """Yield each box of a whole vehicle, after its compartment and its slot."""
        for compartment, stands in self.loads.items():
            if self.whole[compartment] == whole:
                for slot, pallet in stands.items():
                    yield from ((compartment, slot, box) for box in pallet.containers)

    def in_stock(self) -> Counter[str]:
        """Count the boxes of each type that are left."""
        left = Counter(
            dict(zip(self.boxes.kinds, self._model.task.box_stock.tolist(), strict=True))
        )
        pallets = (pallet for stands in self.loads.values() for pallet in stands.values())
        left.subtract(box.type for pallet in pallets for box in pallet.containers)
        return left

    def sides(self, box: Container) -> Bool[np.ndarray, " sides"]:
        """Flag the sides of the vehicle conflicts that a box's goods are on."""
        return self._model.task.sku_vehicle_sides[self.boxes.members(box)].any(0)

    def admits(self, whole: int, boxes: Sequence[Container]) -> bool:
        """Tell whether the rules let these boxes ride with those in a vehicle."""
        together = [*boxes, *(box for _, _, box in self.aboard(whole))]
        return not np.any([self.sides(box) for box in together], 0).reshape(-1, 2).all(1).any()

    def settle(self, compartment: int, stands: Stands) -> bool:
        """Make these a compartment's load, if its floor and its vehicle's payload take them."""
        vehicle = self.instance.vehicles[compartment]
        pallets = [stands[slot] for slot in sorted(stands) if stands[slot].containers]
        placed = self.pallets.on_the_floor(vehicle, pallets)
        if placed is None:
            return False
        loads = self.loads | {compartment: {pallet.slot: pallet for pallet in placed}}
        own = [one for one in loads if self.whole[one] == self.whole[compartment]]
        weight_g = sum(self._scales.weight_g(self._load(one, loads[one])) for one in own)
        if weight_g > thousandths(vehicle.payload_kg):
            return False
        self.loads = loads
        return True

    def replace(self, compartment: int, slot: int, box: Container) -> bool:
        """Put a box in the place of the one with its number, if the pallet then still holds all."""
        stands = self.loads[compartment]
        pallet = stands[slot]
        boxes = tuple(box if one.number == box.number else one for one in pallet.containers)
        vehicle = self.instance.vehicles[compartment]
        found = self.pallets.restacked(vehicle, pallet.with_values(containers=boxes))
        return not found.left and self.settle(compartment, stands | {slot: found.pallet})

    def add(self, compartment: int, boxes: Sequence[Container]) -> bool:
        """Load some boxes beside the others or, failing that, deal all out to carriers anew."""
        stands: Stands | None = self.loads.get(compartment, {})
        for box in sorted(boxes, key=lambda box: -self.boxes.span_min(box)[1]):
            if stands is not None:
                stands = self._with_box(compartment, stands, box, frozenset())
        if stands is not None:
            return self.settle(compartment, stands)
        stands = self._dealt_anew(compartment, boxes)
        return stands is not None and self.settle(compartment, stands)

    def _with_box(
        self, compartment: int, stands: Stands, box: Container, full: frozenset[int]
    ) -> Stands | None:
        """Put a box on a pallet, or on a new one, or in the place of some that move on."""
        vehicle = self.instance.vehicles[compartment]
        slots = [slot for slot in self._open_slots(compartment, stands, box) if slot not in full]
        crowded = None
        for slot in slots:
            for pallet in (
                [stands[slot]] if slot in stands else self.pallets.empty_ones(vehicle, slot)
            ):
                found = self.pallets.restacked(vehicle, pallet, [box])
                changed = stands | {slot: found.pallet}
                in_order = [changed[one] for one in sorted(changed)]
                if not found.left and self.pallets.on_the_floor(vehicle, in_order) is not None:
                    return changed
                is_on = all(one.skus != box.skus for one in found.left)
                if slot in stands and is_on and (crowded is None or slot > crowded.pallet.slot):
                    crowded = found
        if crowded is None:
            return None
        rippled: Stands | None = stands | {crowded.pallet.slot: crowded.pallet}
        for pushed in crowded.left:
            if rippled is not None:
                rippled = self._with_box(compartment, rippled, pushed, full | {crowded.pallet.slot})
        return rippled

    def _open_slots(self, compartment: int, stands: Stands, box: Container) -> list[int]:
        """List where a box may stand: on pallets with goods for its stop first, and empty slots last."""
        cost = self.boxes.cost(box)[self.slots(compartment)]
        first_min, last_min = self.boxes.span_min(box)
        is_open = cost < np.inf
        nearness = np.full(len(cost), np.inf)
        for slot, pallet in stands.items():
            spans_min = np.reshape([self.boxes.span_min(one) for one in pallet.containers], (-1, 2))
            nearness[slot] = np.abs(spans_min[:, 1] - last_min).min(initial=1e9)
            if self.instance.rules.last_in_first_out:
                is_open[slot + 1 :] &= not (spans_min[:, 0] < last_min).any()
                is_open[:slot] &= not (spans_min[:, 1] > first_min).any()
        # An empty slot far from the front would leave no place for the earlier stops.
        return sorted(np.flatnonzero(is_open).tolist(), key=lambda slot: (nearness[slot], slot))

    def _dealt_anew(self, compartment: int, added: Sequence[Container]) -> Stands | None:
        vehicle = self.instance.vehicles[compartment]
        standing = self.loads.get(compartment, {})
        hinted = [(slot, box) for slot, pallet in standing.items() for box in pallet.containers]
        hinted += [
            (int(self.boxes.cost(box)[self.slots(compartment)].argmin()), box) for box in added
        ]
        if not self.instance.carriers:
            stands: Stands | None = {}
            for _, box in sorted(hinted, key=lambda entry: -self.boxes.span_min(entry[1])[1]):
                stands = (
                    stands
                    if stands is None
                    else self._with_box(compartment, stands, box, frozenset())
                )
            return stands
        pallets = tuple(PalletLoad(slot=slot, containers=(box,)) for slot, box in hinted)
        plan = index_plan(
            self.instance, Plan(vehicles=(VehicleLoad(vehicle=vehicle.name, pallets=pallets),))
        )
        members = members_of_boxes(plan)
        parcels = Parcels.of(self._model, plan, members, np.zeros(len(hinted), bool), compartment)
        in_order = [self.pallets.lifted(hinted[box][1]) for box in plan.sku_box[parcels.first_sku]]
        for rounds in _ROUNDS_TO_DEAL_ANEW:
            loading = Compartment(self.instance, vehicle, parcels).loaded(rounds)
            if not len(loading.left):
                load = load_of(self.instance, vehicle.name, loading, in_order)
                return {pallet.slot: pallet for pallet in load.pallets}
            if len(loading.left) > len(added):
                break
        return None

    def _load(self, compartment: int, stands: Stands) -> VehicleLoad:
        name = self.instance.vehicles[compartment].name
        return VehicleLoad(vehicle=name, pallets=tuple(stands[slot] for slot in sorted(stands)))
