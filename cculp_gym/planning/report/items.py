"""The goods of a plan as a packer and a driver read them: where each goes, and how it fares."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, whole_vehicles_of_skus
from cculp_gym.problem.clock import time_text
from cculp_gym.problem.deliveries import stop_numbers
from cculp_gym.problem.records import Sku
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.excursions import shown_c
from cculp_gym.thermal.traces import Traces


class Destination(NamedTuple):
    """When and for whom a SKU leaves. A text is empty where the instance does not say."""

    leaves_min: float
    stop: str  # its name, or else its number
    customer: str
    order: str
    time: str  # of day, or the minute of the route
    stop_number: int  # among the stops of its vehicle, from 1; 0 if it has none


class Item(NamedTuple):
    """A SKU with where it goes, and what the route does to it."""

    position: int  # among the instance's SKUs
    sku: Sku
    to: Destination
    lowest_c: float
    highest_c: float
    warm_min: float
    cold_min: float

    @property
    def product(self) -> str:
        """The name by which the order sheet knows it."""
        return self.sku.product or self.sku.id

    @property
    def described(self) -> str:
        """Its units and its name, as in "3 x H-12 (ham)"."""
        name = f"{self.product} ({self.sku.description})" if self.sku.description else self.product
        return f"{self.sku.units} x {name}" if self.sku.units else name

    @property
    def shown_lowest_c(self) -> float:
        """Its lowest temperature, rounded so that no excursion is hidden."""
        return shown_c(self.lowest_c, too_cold=self.cold_min > 0)

    @property
    def shown_highest_c(self) -> float:
        """Its highest temperature, rounded so that no excursion is hidden."""
        return shown_c(self.highest_c, too_warm=self.warm_min > 0)

    @property
    def line(self) -> object:
        """What the parts of one order line have in common."""
        return self.to, self.product, self.sku.description, self.sku.min_c, self.sku.max_c


def joined_parts(items: Iterable[Item]) -> list[Item]:
    """Make one item of the parts of each line, with the worst that befalls any of them."""
    lines: dict[object, list[Item]] = {}
    for item in items:
        lines.setdefault(item.line, []).append(item)
    return [_joined(parts) for parts in lines.values()]


def _joined(parts: list[Item]) -> Item:
    first = parts[0]
    if len(parts) == 1:
        return first
    sku = first.sku.with_values(
        units=sum(part.sku.units or 1 for part in parts),
        weight_kg=sum(part.sku.weight_kg for part in parts),
        volume_l=sum(part.sku.volume_l for part in parts),
    )
    return first._replace(
        sku=sku,
        lowest_c=min(part.lowest_c for part in parts),
        highest_c=max(part.highest_c for part in parts),
        warm_min=max(part.warm_min for part in parts),
        cold_min=max(part.cold_min for part in parts),
    )


def items_of(model: CostModel, indexed: IndexedPlan, traces: Traces) -> Iterator[Item]:
    """Yield an item for each SKU. The temperatures of one that is left behind are NaN."""
    instance = model.instance
    exposure = model.exposure_in(indexed)
    lowest_c = np.fmin.reduce(traces.sku_c, axis=1)
    numbers = stop_numbers(instance, whole_vehicles_of_skus(instance, indexed))
    for position, (sku, number) in enumerate(zip(instance.skus, numbers, strict=True)):
        to = Destination(
            leaves_min=instance.leaves_min(sku),
            stop=sku.stop or str(number or ""),
            customer=sku.customer or "",
            order=sku.order or "",
            time="" if sku.unload_min is None else time_text(sku.unload_min, instance.departure),
            stop_number=number,
        )
        yield Item(
            position,
            sku,
            to,
            lowest_c=float(lowest_c[position]),
            highest_c=float(exposure.peak_c[position]),
            warm_min=instance.step_min * float(exposure.warm_steps[position]),
            cold_min=instance.step_min * float(exposure.cold_steps[position]),
        )
