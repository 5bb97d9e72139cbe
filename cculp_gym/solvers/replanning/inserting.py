"""Further boxes in a loaded compartment, for which as few as can be of the others must move."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.plan import Container, PalletLoad
from cculp_gym.problem.records import Vehicle
from cculp_gym.solvers.replanning.boxes import Boxes
from cculp_gym.solvers.replanning.pallets import Pallets, Restacked

Stands = dict[int, PalletLoad]  # the pallets of one compartment, by slot


def boxes_on(stands: Stands) -> list[Container]:
    """List the boxes of a compartment."""
    return [box for pallet in stands.values() for box in pallet.containers]


class Inserter:
    """It works on one compartment, and gives None where it finds no way."""

    def __init__(self, boxes: Boxes, pallets: Pallets, vehicle: Vehicle, slots: slice) -> None:
        self._boxes = boxes
        self._pallets = pallets
        self._vehicle = vehicle
        self._slots = slots  # among those of the fleet

    def with_boxes(self, stands: Stands, boxes: Sequence[Container]) -> Stands | None:
        """Add the boxes one by one, those of the last stop first."""
        for box in sorted(boxes, key=lambda box: -self._boxes.span_min(box)[1]):
            found = next(self._ways(stands, box), None)
            if found is None:
                return None
            stands = found
        return stands

    def _ways(self, stands: Stands, box: Container) -> Iterator[Stands]:
        """Yield the ways to add a box, from the least work to the most."""
        direct, crowded = self._set_down(stands, box, self._open_slots(stands, box))
        if direct:
            yield direct
        if crowded and (pushed := self._pushed_on(stands, crowded, may_ripple=False)):
            yield pushed
        for gap, parted in self._with_a_gap(stands):
            if gap in self._open_slots(parted, box):
                yield from filter(None, [self._all_in(parted, [box], gap)])
        if crowded is None:
            return
        for gap, parted in self._with_a_gap(stands | {crowded.pallet.slot: crowded.pallet}):
            if all(gap in self._open_slots(parted, one) for one in crowded.left):
                yield from filter(None, [self._all_in(parted, crowded.left, gap)])
        yield from filter(None, [self._pushed_on(stands, crowded, may_ripple=True)])

    def _set_down(
        self, stands: Stands, box: Container, slots: list[int]
    ) -> tuple[Stands | None, Restacked | None]:
        """Put a box in the first slot with room, or give a pallet that has it for some others."""
        crowded = None
        for slot in slots:
            is_taken = slot in stands
            for pallet in (
                [stands[slot]] if is_taken else self._pallets.empty_ones(self._vehicle, slot)
            ):
                found = self._pallets.restacked(self._vehicle, pallet, [box])
                changed = stands | {slot: found.pallet}
                in_order = [changed[one] for one in sorted(changed)]
                if not found.left and self._pallets.on_the_floor(self._vehicle, in_order):
                    return changed, None
                is_on = all(one.skus != box.skus for one in found.left)
                if is_taken and is_on and (crowded is None or slot > crowded.pallet.slot):
                    crowded = found
        return None, crowded

    def _all_in(self, stands: Stands, boxes: list[Container], slot: int) -> Stands | None:
        for box in boxes:
            found, _ = self._set_down(stands, box, [slot])
            if found is None:
                return None
            stands = found
        return stands

    def _pushed_on(self, stands: Stands, crowded: Restacked, may_ripple: bool) -> Stands | None:
        """Put what a pallet has left over nearer the door, where it may crowd others out."""
        stands = stands | {crowded.pallet.slot: crowded.pallet}
        for box in crowded.left:
            slots = [one for one in self._open_slots(stands, box) if one > crowded.pallet.slot]
            found, next_crowded = self._set_down(stands, box, slots)
            if found is None and next_crowded and may_ripple:
                found = self._pushed_on(stands, next_crowded, may_ripple)
            if found is None:
                return None
            stands = found
        return stands

    def _with_a_gap(self, stands: Stands) -> Iterator[tuple[int, Stands]]:
        """Yield each slot that can be emptied by shifting whole pallets by one, with the result."""
        free = [slot for slot in range(self._slots.stop - self._slots.start) if slot not in stands]
        for gap in sorted(stands):
            behind = [slot for slot in free if slot > gap][:1]
            ahead = [slot for slot in free if slot < gap][-1:]
            for end in behind + ahead:
                step = 1 if end > gap else -1
                moving = range(gap, end, step)
                boxes = ((slot + step, box) for slot in moving for box in stands[slot].containers)
                if all(self._cost(box)[slot] < np.inf for slot, box in boxes):
                    pallets = (
                        pallet.with_values(slot=slot + step * (slot in moving))
                        for slot, pallet in stands.items()
                    )
                    yield gap, {pallet.slot: pallet for pallet in pallets}

    def _open_slots(self, stands: Stands, box: Container) -> list[int]:
        """List where a box may stand, with its own stop's pallets first and empty slots last."""
        first_min, last_min = self._boxes.span_min(box)
        is_open = self._cost(box) < np.inf
        nearness = np.full(len(is_open), np.inf)
        for slot, pallet in stands.items():
            spans_min = np.array([self._boxes.span_min(one) for one in pallet.containers])
            nearness[slot] = np.abs(spans_min[:, 1] - last_min).min()
            if self._boxes.instance.rules.last_in_first_out:
                is_open[slot + 1 :] &= not (spans_min[:, 0] < last_min).any()
                is_open[:slot] &= not (spans_min[:, 1] > first_min).any()
        # An empty slot far from the front would leave no place for the earlier stops.
        return sorted(np.flatnonzero(is_open).tolist(), key=lambda slot: (nearness[slot], slot))

    def _cost(self, box: Container) -> Float[np.ndarray, " slots"]:
        return self._boxes.cost(box)[self._slots]
