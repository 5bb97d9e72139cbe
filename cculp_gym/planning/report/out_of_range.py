"""The goods that leave their range in a plan, and whether any box would have kept them in it."""

from typing import NamedTuple

import numpy as np

from cculp_gym.planning.report.items import Item
from cculp_gym.planning.report.loads import Box
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.wording import number_ranges
from cculp_gym.thermal.excursions import excursion_text


class Excursion(NamedTuple):
    """The lines of one product that leave their range, at their worst."""

    product: str
    category: str
    min_c: float
    max_c: float
    unavoidable: bool  # no box in any slot that it may take would keep it in range
    warm_min: float  # in this plan
    cold_min: float
    lowest_c: float
    highest_c: float
    boxes: str
    description: str

    @property
    def described(self) -> str:
        """For how long they are out of range, and how far."""
        return excursion_text(self.warm_min, self.cold_min, self.highest_c, self.lowest_c)


def find_excursions(manifest: Manifest) -> list[Excursion]:
    """Return the goods that leave their range: the unavoidable first, then the warmest."""
    model = manifest.model
    goods = [
        (box, item)
        for box in manifest.boxes
        for item in box.items
        if item.warm_min or item.cold_min
    ]
    positions = np.array([item.position for _, item in goods], int)
    is_safe = model.task.allowed[positions] & (model.at_best(positions).steps_out_of_range == 0)
    alike: dict[tuple[str, str, float, float, bool], list[tuple[Box, Item]]] = {}
    for (box, item), safe_places in zip(goods, is_safe, strict=True):
        sku = item.sku
        is_unavoidable = not safe_places.any()
        key = (item.product, sku.category, sku.min_c, sku.max_c, is_unavoidable)
        alike.setdefault(key, []).append((box, item))
    excursions = [_at_worst(lines, unavoidable=key[-1]) for key, lines in alike.items()]
    return sorted(excursions, key=lambda one: (not one.unavoidable, -one.warm_min, -one.cold_min))


def _at_worst(goods: list[tuple[Box, Item]], unavoidable: bool) -> Excursion:
    items = [item for _, item in goods]
    sku = items[0].sku
    return Excursion(
        product=items[0].product,
        category=sku.category,
        min_c=sku.min_c,
        max_c=sku.max_c,
        unavoidable=unavoidable,
        warm_min=max(item.warm_min for item in items),
        cold_min=max(item.cold_min for item in items),
        lowest_c=min(item.lowest_c for item in items),
        highest_c=max(item.highest_c for item in items),
        boxes=number_ranges(box.number for box, _ in goods),
        description=sku.description or "",
    )
