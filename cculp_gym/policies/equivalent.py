"""The actions that are as good as a plan's own, since they lead to the same boxes at the same cost.

A box may stand in any slot that is alike to its goods, and two SKUs that differ only in name may
change places.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.env.layout import Layout
from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, IndexedPlan, to_plan
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance

_NAMES_OF_A_SKU = ("id", "product", "description", "units", "order")
Slots = Int[np.ndarray, " boxes"]


def equivalent_actions(
    instance: Instance, plan: IndexedPlan, layout: Layout, order: Int[np.ndarray, " skus"]
) -> Bool[np.ndarray, "steps actions"]:
    """Flag them for each step of the plan's replay, in which the SKUs come in this order."""
    places = _Places(instance, plan)
    goods = [sku.with_values(**dict.fromkeys(_NAMES_OF_A_SKU)) for sku in instance.skus]
    numbers = {one: number for number, one in enumerate(goods)}
    kind_by_step = np.array([numbers[one] for one in goods])[order]
    box_by_step = plan.sku_box[order]
    flags = np.zeros((len(order), layout.actions), bool)
    opened: list[int] = []
    for step, own_box in enumerate(box_by_step.tolist()):
        boxes_of_twins = box_by_step[step:][kind_by_step[step:] == kind_by_step[step]]
        for box in set(boxes_of_twins.tolist()):
            if box == LEFT_BEHIND:
                flags[step, layout.leave_behind] = True
            elif box in opened:
                flags[step, opened.index(box)] = True
            else:
                slots = places.slots_for(box, opened)
                flags[step, layout.new_box(slots, plan.box_type[box])] = True
        if own_box != LEFT_BEHIND and own_box not in opened:
            opened.append(own_box)
    return flags


class _Places:
    """Finds where else the boxes of a plan could stand."""

    def __init__(self, instance: Instance, plan: IndexedPlan) -> None:
        self._instance = instance
        self._plan = plan
        _, self._task = split(instance, merge_vehicles=True)
        self._own_price = self._price(plan.box_slot)

    def slots_for(self, box: int, opened: list[int]) -> Int[np.ndarray, " slots"]:
        """List the slots that a box could have, while the `opened` ones stay where they are."""
        own_slot = self._plan.box_slot[box]
        zones = self._task.slot_zone
        found = [own_slot]
        for slot in np.flatnonzero(zones == zones[own_slot]).tolist():
            changed = self._changes(box, slot, opened) if slot != own_slot else ()
            if any(self._is_as_good(box_slot, opened) for box_slot in changed):
                found.append(slot)
        return np.array(found)

    def _changes(self, box: int, slot: int, opened: list[int]) -> Iterator[Slots]:
        """Put the box in a slot: with its whole vehicle, with its pallet, alone, or for another."""
        box_slot = self._plan.box_slot
        own_slot = box_slot[box]
        slot_vehicle = self._task.slot_vehicle
        new_slot = np.arange(len(slot_vehicle))
        ours = slot_vehicle == slot_vehicle[own_slot]
        theirs = slot_vehicle == slot_vehicle[slot]
        if not ours[slot] and ours.sum() == theirs.sum():
            new_slot[ours] = np.flatnonzero(theirs)
            new_slot[theirs] = np.flatnonzero(ours)
            yield _with_pallets_swapped(new_slot[box_slot], new_slot[own_slot], slot)
        yield _with_pallets_swapped(box_slot, own_slot, slot)

        moved = box_slot.copy()
        moved[box] = slot
        yield moved
        for other in np.setdiff1d(np.flatnonzero(box_slot == slot), opened):
            swapped = moved.copy()
            swapped[other] = own_slot
            yield swapped

    def _is_as_good(self, box_slot: Slots, opened: list[int]) -> bool:
        planned = self._plan.box_slot
        zones = self._task.slot_zone
        is_alike = (zones[box_slot] == zones[planned]).all()
        if not is_alike or (box_slot[opened] != planned[opened]).any():
            return False
        if not np.isclose(self._price(box_slot), self._own_price, rtol=1e-12):
            return False
        try:
            check_plan(
                self._instance, to_plan(self._instance, self._plan._replace(box_slot=box_slot))
            )
        except InputError:
            return False
        return True

    def _price(self, box_slot: Slots) -> float:
        slots = np.unique(box_slot)
        vehicles = np.unique(self._task.slot_vehicle[slots])
        return float(
            len(slots) * self._task.pallet_price + self._task.vehicle_price[vehicles].sum()
        )


def _with_pallets_swapped(box_slot: Slots, one: int, other: int) -> Slots:
    return np.select([box_slot == one, box_slot == other], [other, one], box_slot)
