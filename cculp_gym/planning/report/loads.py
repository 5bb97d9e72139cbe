"""Boxes, pallets, drops and loads, as the outputs speak of them."""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from cculp_gym.drawing.boxes import BoxView
from cculp_gym.planning.report.items import Destination, Item, joined_parts
from cculp_gym.planning.wording import box_count, counted, joined, number_ranges
from cculp_gym.problem.equipment import coolant_name
from cculp_gym.problem.geometry.layers import how_it_lies
from cculp_gym.problem.plan import Place
from cculp_gym.problem.records import Carrier, ContainerType, Vehicle
from cculp_gym.problem.rules.freezing import needs_barrier


class Layered(NamedTuple):
    """A place on a carrier, with the layer in which it is built."""

    place: Place
    layer: int


class Unit(NamedTuple):
    """One unit in a box."""

    layer: int
    place: Place
    line: int  # among the box's `lines`, from 1
    item: Item

    @property
    def lies(self) -> str:
        """How it is turned."""
        assert self.item.sku.size_mm is not None
        return how_it_lies(self.place, self.item.sku.size_mm[2])


class Box(NamedTuple):
    """A packed box, or a case with no box, in its place."""

    number: int  # through all vehicles, so that it can be written on the box
    pallet: int  # its slot, from the front wall
    vehicle: str
    kind: ContainerType
    view: BoxView
    items: list[Item]
    on_carrier: list[Layered]  # none unless it has been stacked
    units: list[Unit]  # those with a place in it, in the order of packing

    @property
    def noun(self) -> str:
        """What it is called."""
        return "case" if self.kind.own_packing else "box"

    @property
    def type_name(self) -> str:
        """The name of its type, as a packer knows it."""
        return "no box" if self.kind.own_packing else self.kind.name

    @property
    def lines(self) -> list[Item]:
        """Its goods, with the parts of each line joined."""
        return joined_parts(self.items)

    @property
    def layer(self) -> int:
        """The layer of its carrier in which it is put down, or 0 if it has no place."""
        return min((one.layer for one in self.on_carrier), default=0)

    @property
    def lies(self) -> str:
        """How it is turned on its carrier."""
        size_mm = self.kind.outer_size_mm or self.items[0].sku.size_mm
        return how_it_lies(self.on_carrier[0].place, size_mm[2]) if size_mm else ""

    @property
    def stop_number(self) -> int:
        """The last stop for which it has goods."""
        return max((item.to.stop_number for item in self.items), default=0)

    def is_tipped(self, line: int) -> bool:
        """Tell whether any unit of one of its `lines` does not stand upright."""
        return any(unit.line == line and "tipped" in unit.lies for unit in self.units)

    @property
    def weight_kg(self) -> float:
        """Its weight with its goods."""
        return self.kind.tare_kg + sum(item.sku.weight_kg for item in self.items)

    @property
    def coolant(self) -> str:
        """What the packer puts in."""
        coolant = self.kind.coolant
        if coolant is None:
            return ""
        return f"{coolant.kg:g} kg {coolant_name(coolant)} at {coolant.start_c:g} °C"

    @property
    def needs_barrier(self) -> bool:
        """Whether it holds frozen coolant and goods that must not touch that."""
        return any(needs_barrier(item.sku, self.kind) for item in self.items)

    @property
    def dry_ice_kg(self) -> float:
        """The dry ice in it."""
        coolant = self.kind.coolant
        return coolant.kg if coolant and coolant.is_dry_ice else 0

    def listed(self, field: str) -> str:
        """Name its customers, orders, stops or times, by that field of a destination."""
        return joined(getattr(item.to, field) for item in self.items)


class Pallet(NamedTuple):
    """The pallet or cage in one slot of a vehicle."""

    number: int
    boxes: list[Box]  # from the bottom
    is_at_door: bool  # no other stands between it and the door
    carrier: Carrier | None  # if it has been stacked
    place: Place | None  # on the floor

    @property
    def title(self) -> str:
        """Its kind and its number, as in "roll cage 3"."""
        return f"{self.carrier.name if self.carrier else 'pallet'} {self.number}"

    @property
    def contents(self) -> str:
        """How many boxes and cases it has."""
        return counted_parcels(self.boxes)

    @property
    def weight_kg(self) -> float:
        """The weight of its boxes, and its own if it is a carrier."""
        own_kg = self.carrier.tare_kg if self.carrier else 0
        return own_kg + sum(box.weight_kg for box in self.boxes)

    @property
    def height_mm(self) -> int:
        """How far the top of its load is from the vehicle's floor, once it has been stacked."""
        assert self.carrier is not None
        places = [place for box in self.boxes for place, _ in box.on_carrier]
        load_mm = max((place.at_mm[2] + place.size_mm[2] for place in places), default=0)
        return self.carrier.deck_mm + load_mm

    @property
    def steps(self) -> list[list[Box]]:
        """Its boxes one by one, and its cases in runs of one line and one layer."""

        def run_of(box: Box) -> object:
            is_a_case = box.kind.own_packing and len(box.items) == 1 and box.on_carrier
            return (box.layer, box.items[0].line, "tipped" in box.lies) if is_a_case else box.number

        return [list(run) for _, run in itertools.groupby(self.boxes, run_of)]


class Drop(NamedTuple):
    """The goods that leave a vehicle for one destination."""

    to: Destination
    goods: list[tuple[Box, Item]]

    @property
    def boxes(self) -> list[Box]:
        """The boxes that hold them."""
        return list({box.number: box for box, _ in self.goods}.values())

    @property
    def lines(self) -> list[tuple[list[Box], Item]]:
        """Each line in each box, and each line's cases on each pallet, with the parts joined."""
        found: dict[object, list[tuple[Box, Item]]] = {}
        for box, item in self.goods:
            holder = box.pallet if box.kind.own_packing else (box.pallet, box.number)
            found.setdefault((holder, item.line), []).append((box, item))
        return [
            ([box for box, _ in parts], joined_parts(item for _, item in parts)[0])
            for parts in found.values()
        ]


class Load(NamedTuple):
    """All that one vehicle carries, or one compartment of it."""

    vehicle: Vehicle
    pallets: list[Pallet]
    drops: list[Drop]  # in the order of the route

    @property
    def boxes(self) -> list[Box]:
        """Its boxes in the order of loading."""
        return [box for pallet in self.pallets for box in pallet.boxes]

    @property
    def weight_kg(self) -> float:
        """The weight of its pallets."""
        return sum(pallet.weight_kg for pallet in self.pallets)

    @property
    def has_places(self) -> bool:
        """Whether any of it has been stacked or packed."""
        return any(box.on_carrier or box.units for box in self.boxes)

    @property
    def dry_ice_kg(self) -> float:
        """The dry ice in its boxes."""
        return sum(box.dry_ice_kg for box in self.boxes)


def counted_parcels(boxes: Iterable[Box]) -> str:
    """Count some boxes and cases, as in "3 boxes and 1 case"."""
    nouns = Counter(box.noun for box in boxes)
    cases = counted(nouns["case"], "case")
    if not nouns["case"]:
        return box_count(nouns["box"])
    return f"{box_count(nouns['box'])} and {cases}" if nouns["box"] else cases


def named_boxes(boxes: Iterable[Box]) -> str:
    """Name some boxes by their numbers, as in "box 2" or "boxes 3 to 6, 9"."""
    numbers = {box.number for box in boxes}
    noun = "box" if len(numbers) == 1 else "boxes"
    return f"{noun} {number_ranges(numbers)}"
