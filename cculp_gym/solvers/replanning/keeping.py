"""The boxes of an earlier plan that can stay where they are, in their own type or in another."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.solvers.replanning.boxes import Priced
from cculp_gym.solvers.replanning.fleet import Fleet
from cculp_gym.solvers.replanning.inserting import Stands
from cculp_gym.thermal.box_excursions import with_excursions

# To change a box is work, which must save at least this share of what the box and its goods cost.
_LEAST_SAVED_SHARE = 0.1
_MOST_GROWTH = 1.25  # of an excursion that the earlier plan had accepted


def keep(fleet: Fleet, start: Plan, packed: frozenset[int]) -> list[Container]:
    """Load an empty fleet as `start` has it, and give the boxes that cannot stay."""
    homes = dict(_homes(fleet, start))
    boxes = _staying(fleet, homes, packed)
    for compartment, load in homes.items():
        stands = {pallet.slot: _with_those_staying(pallet, boxes) for pallet in load.pallets}
        _settle(fleet, compartment, _without_clashes(fleet, compartment, stands))
    _mend_excursions(fleet)
    aboard = {box.number for _, _, box in fleet.plan().containers()}
    return [box for _, _, box in start.containers() if box.number not in aboard]


def _homes(fleet: Fleet, start: Plan) -> Iterator[tuple[int, VehicleLoad]]:
    """Give each load its compartment. One that has lost it gets an empty one, carriers and all."""
    numbers = {vehicle.name: number for number, vehicle in enumerate(fleet.instance.vehicles)}
    loads = [load for load in start.vehicles if load.pallets]
    taken = set()
    homeless = []
    for load in loads:
        compartment = numbers.get(load.vehicle)
        if compartment is None or not _may_carry(fleet, compartment, load):
            homeless.append(load)
        else:
            taken.add(compartment)
            yield compartment, load
    for load in homeless:
        hired = {fleet.whole[one] for one in taken}
        ranks = {
            one: (-_suited_share(fleet, one, load), fleet.whole[one] not in hired, vehicle.cost)
            for one, vehicle in enumerate(fleet.instance.vehicles)
            if one not in taken
        }
        best = min(ranks, key=ranks.__getitem__, default=None)
        if best is not None and -ranks[best][0] >= 0.5:
            taken.add(best)
            yield best, load


def _may_carry(fleet: Fleet, compartment: int, load: VehicleLoad) -> bool:
    name = fleet.instance.vehicles[compartment].name
    boxes = (box for pallet in load.pallets for box in pallet.containers)
    return any(name in (sku.vehicles or [name]) for box in boxes for sku in fleet.boxes.goods(box))


def _suited_share(fleet: Fleet, compartment: int, load: VehicleLoad) -> float:
    """Give the share of a load's boxes that could stand in the same slots of a compartment."""
    fits = [
        _cost_at(fleet, fleet.boxes.priced(box), compartment, pallet.slot) < np.inf
        for pallet in load.pallets
        for box in pallet.containers
    ]
    return float(np.mean(fits))


def _cost_at(fleet: Fleet, priced: Priced | None, compartment: int, slot: int) -> float:
    costs = priced.cost[fleet.slots(compartment)] if priced else ()
    return float(costs[slot]) if slot < len(costs) else np.inf


def _staying(
    fleet: Fleet, homes: dict[int, VehicleLoad], packed: frozenset[int]
) -> dict[int | None, Container]:
    """Give by number the boxes that hold in their slots. The packed ones are the first in stock."""
    placed = [
        (compartment, pallet.slot, box)
        for compartment, load in homes.items()
        for pallet in load.pallets
        for box in pallet.containers
    ]
    stock = fleet.in_stock()
    staying: dict[int | None, Container] = {}
    failing = []
    for compartment, slot, box in sorted(placed, key=lambda entry: entry[2].number not in packed):
        priced = fleet.boxes.priced(box)
        if priced and _cost_at(fleet, priced, compartment, slot) < np.inf and stock[box.type] > 0:
            staying[box.number] = priced.box
            stock[box.type] -= 1
        else:
            failing.append((compartment, slot, box))
    for compartment, slot, box in failing:
        if other := _best_other_type(fleet, box, compartment, slot, stock):
            staying[box.number] = other.box
            stock[other.box.type] -= 1
    return staying


def _best_other_type(
    fleet: Fleet, box: Container, compartment: int, slot: int, stock: Counter[str]
) -> Priced | None:
    others = [one for one in fleet.boxes.in_other_types(box) if stock[one.box.type] > 0]
    best = min(others, key=lambda one: _cost_at(fleet, one, compartment, slot), default=None)
    return best if _cost_at(fleet, best, compartment, slot) < np.inf else None


def _with_those_staying(pallet: PalletLoad, boxes: dict[int | None, Container]) -> PalletLoad:
    own = (boxes[box.number] for box in pallet.containers if box.number in boxes)
    return pallet.with_values(containers=tuple(own))


def _without_clashes(fleet: Fleet, compartment: int, stands: Stands) -> Stands:
    """Take off the fewest boxes that block others or may not ride with them, worst first."""
    whole = fleet.whole[compartment]
    placed = [
        (slot, box)
        for slot, pallet in stands.items()
        for box in pallet.containers
        if not fleet.sides(box).any() or fleet.admits(whole, [box])
    ]
    if not placed:
        return {}
    slots = np.array([slot for slot, _ in placed])
    first_min, last_min = np.array([fleet.boxes.span_min(box) for _, box in placed]).T
    sides = np.array([fleet.sides(box) for _, box in placed], int)
    clashes = sides[:, ::2] @ sides[:, 1::2].T > 0
    if fleet.instance.rules.last_in_first_out:
        clashes |= (slots[:, None] < slots) & (first_min[:, None] < last_min)
    clashes |= clashes.T
    staying = {box.number: box for _, box in placed}
    while clashes.any():
        worst = clashes.sum(1).argmax()
        del staying[placed[worst][1].number]
        clashes[worst] = False
        clashes[:, worst] = False
    return {slot: _with_those_staying(pallet, staying) for slot, pallet in stands.items()}


def _settle(fleet: Fleet, compartment: int, stands: Stands) -> None:
    """Make each stack sound, and unload from the door for as long as the vehicle is overfull."""
    vehicle = fleet.instance.vehicles[compartment]
    pallets = [stands[slot] for slot in sorted(stands) if stands[slot].containers]
    pallets = [fleet.pallets.restacked(vehicle, pallet).pallet for pallet in pallets]
    while pallets and not fleet.settle(compartment, {pallet.slot: pallet for pallet in pallets}):
        last = pallets.pop()
        if len(last.containers) > 1:
            lower = last.with_values(containers=last.containers[:-1])
            pallets.append(fleet.pallets.restacked(vehicle, lower).pallet)


def _mend_excursions(fleet: Fleet) -> None:
    """Change the box of goods that leave a priced range for longer than before, if that pays."""
    now = with_excursions(fleet.model, fleet.plan())
    now_min = {box.number: box.out_of_range_min for _, _, box in now.containers()}
    for whole in range(len(fleet.instance.whole_vehicles)):
        for compartment, slot, box in list(fleet.aboard(whole)):
            if now_min[box.number] <= _MOST_GROWTH * box.out_of_range_min:
                continue
            cost = fleet.boxes.cost(box)[fleet.slots(compartment)][slot]
            other = _best_other_type(fleet, box, compartment, slot, fleet.in_stock())
            if (
                other
                and _cost_at(fleet, other, compartment, slot) < (1 - _LEAST_SAVED_SHARE) * cost
            ):
                fleet.replace(compartment, slot, other.box)
