"""The order line that some goods are of, as an instance and as a plan tell it.

A SKU's id holds its row, which changes with the sheet. So a line is known by its product, its
customer and its order.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, Place
from cculp_gym.problem.records import Sku

# What may follow the product in an id, from the end: a portion, a part and a row.
_ENDINGS = (re.compile(r"/\d+$"), re.compile(r"#\d+\+*$"), re.compile(r"@\d+\+*$"))


class Line(NamedTuple):
    """A product for one customer's order."""

    product: str
    customer: str | None
    order: str | None

    @classmethod
    def of(cls, sku: Sku) -> "Line":
        """Give the line of a SKU."""
        return cls(sku.product or sku.id, sku.customer, sku.order)

    @property
    def key(self) -> tuple[str, ...]:
        """What stays the same when a name is typed in other capitals."""
        return tuple((name or "").casefold() for name in self)

    def described(self, units: int) -> str:
        """Name so many units of it."""
        return f"{units} x {self.name}"

    @property
    def name(self) -> str:
        """Its product, and whose that is."""
        whose = self.customer or (self.order and f"order {self.order}")
        return self.product + (f" for {whose}" if whose else "")


class Holding(NamedTuple):
    """The units of one line that one SKU of an earlier plan had in one box."""

    box: int  # its position in that plan
    sku_id: str
    line: Line
    stop: str | None  # its name or its number
    units: int
    unit_kg: float | None  # if the plan has it
    places: tuple[Place, ...]


def holdings_of(instance: Instance, boxes: list[Container]) -> Iterator[Holding]:
    """Read what each box holds. One whose labels were deleted by hand is read by its ids."""
    skus = {sku.id: sku for sku in instance.skus}
    products = {Line.of(sku).product for sku in instance.skus}
    for position, box in enumerate(boxes):
        for index, sku_id in enumerate(box.skus):
            places = tuple(place for place in box.places if place.sku == sku_id)
            if box.units is None and sku_id in skus:
                sku = skus[sku_id]
                yield Holding(
                    position, sku_id, Line.of(sku), sku.stop, sku.units or 1, None, places
                )
                continue
            customer, order, stop = (
                labels[index] if index < len(labels) else None
                for labels in (box.customers, box.orders, box.stops)
            )
            units = box.units[index] if box.units and index < len(box.units) else 1
            unit_kg = box.unit_kg[index] if len(box.unit_kg) == len(box.skus) else None
            line = Line(_product_in(sku_id, products), customer, order)
            yield Holding(position, sku_id, line, stop, int(units), unit_kg, places)


def _product_in(sku_id: str, products: set[str]) -> str:
    """Take the endings off an id until it is a product, which may itself be called ham#1."""
    name = sku_id
    for ending in _ENDINGS:
        if name not in products:
            name = ending.sub("", name)
    return name
