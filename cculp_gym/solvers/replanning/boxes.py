"""Single boxes: whether one is sound, what it costs where, and what else its goods could go in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.checker import BOX_CHECKS
from cculp_gym.problem.checking.boxes import box_faults
from cculp_gym.problem.plan import Container
from cculp_gym.problem.records import Sku
from cculp_gym.solvers.placement.contents import places_in_box
from cculp_gym.solvers.placement.parcels import slot_costs
from cculp_gym.thermal.base import CostModel


class Priced(NamedTuple):
    """A sound box, with the cost of itself and its goods in each slot of the fleet."""

    box: Container
    cost: Float[np.ndarray, " slots"]  # infinite where it may not stand


class Boxes:
    """It works on a model that is prepared for the solvers."""

    def __init__(self, model: CostModel) -> None:
        self.instance = model.instance
        self.task = model.task
        self.kinds = {kind.name: kind for kind in self.instance.container_types}
        self.index = {sku.id: number for number, sku in enumerate(self.instance.skus)}
        self._types = {name: number for number, name in enumerate(self.kinds)}
        self._slots = np.arange(len(self.task.slot_zone))
        self._costs: dict[tuple[str, tuple[str, ...]], Float[np.ndarray, " slots"]] = {}

    def members(self, box: Container) -> Int[np.ndarray, " members"]:
        """Give the index of each SKU in a box."""
        return np.array([self.index[sku_id] for sku_id in box.skus])

    def goods(self, box: Container) -> list[Sku]:
        """Give the SKUs in a box."""
        return [self.instance.skus[self.index[sku_id]] for sku_id in box.skus]

    def span_min(self, box: Container) -> tuple[float, float]:
        """Give when the first of its goods leave, and the last."""
        leaves_min = [self.instance.leaves_min(sku) for sku in self.goods(box)]
        return min(leaves_min), max(leaves_min)

    def cost(self, box: Container) -> Float[np.ndarray, " slots"]:
        """Price a sound box in each slot."""
        key = (box.type, box.skus)
        if key not in self._costs:
            box_type = self._types[box.type]
            (goods,) = slot_costs(self.task, [self.members(box)], np.array([box_type]), self._slots)
            self._costs[key] = self.task.box_price[box_type] + goods
        return self._costs[key]

    def priced(self, box: Container) -> Priced | None:
        """Give a box as it is, packed anew if its places are at fault, or None if it cannot be."""
        kind = self.kinds.get(box.type)
        goods = self.goods(box)
        if kind is None or any(any(check(self.instance, "", kind, goods)) for check in BOX_CHECKS):
            return None
        needs_places = kind.inner_size_mm and {sku.id for sku in goods if sku.size_mm}
        lacks_places = bool(needs_places and needs_places - {place.sku for place in box.places})
        if lacks_places or any(box_faults(self.instance, "", kind, box, goods)):
            places = places_in_box(kind, goods)
            if places is None:
                return None
            box = box.with_values(places=places)
            if any(box_faults(self.instance, "", kind, box, goods)):
                return None
        return Priced(box, self.cost(box))

    def in_other_types(self, box: Container) -> Iterator[Priced]:
        """Yield its goods in each other type of box that holds them somewhere."""
        is_allowed = self.task.allowed[self.members(box)].all(0).any(0)
        for name, kind in self.kinds.items():
            if name == box.type or not is_allowed[self._types[name]]:
                continue
            # A box of the same size can stand where this one did.
            old = self.kinds.get(box.type)
            place = box.place if old and old.outer_size_mm == kind.outer_size_mm else None
            found = self.priced(box.with_values(type=name, place=place, places=()))
            if found and found.cost.min() < np.inf:
                yield found
