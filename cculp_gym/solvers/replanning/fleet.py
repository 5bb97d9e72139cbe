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
from cculp_gym.solvers.replanning.inserting import Inserter, Stands, boxes_on
from cculp_gym.solvers.replanning.pallets import Pallets
from cculp_gym.thermal.base import CostModel

_ROUNDS_TO_DEAL_ANEW = (150, 600)


class Fleet:
    """Its loads keep every rule. A *compartment* is an index of the instance's `vehicles`."""

    def __init__(self, model: CostModel) -> None:
        self.model = model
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
        left = Counter(dict(zip(self.boxes.kinds, self.model.task.box_stock.tolist(), strict=True)))
        left.subtract(box.type for stands in self.loads.values() for box in boxes_on(stands))
        return left

    def sides(self, box: Container) -> Bool[np.ndarray, " sides"]:
        """Flag the sides of the vehicle conflicts that a box's goods are on."""
        return self.model.task.sku_vehicle_sides[self.boxes.members(box)].any(0)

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
        """Load some boxes beside the others or, failing that, deal all out to pallets anew."""
        vehicle = self.instance.vehicles[compartment]
        inserter = Inserter(self.boxes, self.pallets, vehicle, self.slots(compartment))
        standing = self.loads.get(compartment, {})
        stands = inserter.with_boxes(standing, boxes)
        if stands is None and self.instance.carriers:
            stands = self._dealt_anew(compartment, boxes)
        elif stands is None:
            stands = inserter.with_boxes({}, [*boxes, *boxes_on(standing)])
        return stands is not None and self.settle(compartment, stands)

    def _dealt_anew(self, compartment: int, added: Sequence[Container]) -> Stands | None:
        vehicle = self.instance.vehicles[compartment]
        standing = self.loads.get(compartment, {})
        hinted = [(slot, box) for slot, pallet in standing.items() for box in pallet.containers]
        hinted += [
            (int(self.boxes.cost(box)[self.slots(compartment)].argmin()), box) for box in added
        ]
        pallets = tuple(PalletLoad(slot=slot, containers=(box,)) for slot, box in hinted)
        plan = index_plan(
            self.instance, Plan(vehicles=(VehicleLoad(vehicle=vehicle.name, pallets=pallets),))
        )
        members = members_of_boxes(plan)
        parcels = Parcels.of(self.model, plan, members, np.zeros(len(hinted), bool), compartment)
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
