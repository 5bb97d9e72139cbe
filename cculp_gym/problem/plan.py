"""A loading plan: which SKU goes in which box, on which pallet, in which vehicle."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cculp_gym.problem.errors import number_fault, raise_faults
from cculp_gym.problem.fields import (
    LARGEST_NUMBER,
    Record,
    amount,
    field_faults,
    list_of,
    millimetres,
    number,
    record,
    records,
    remark,
    remarks,
    ruled,
    text,
    text_fault,
)
from cculp_gym.problem.records import Size
from cculp_gym.problem.routes.records import Route

_count_fault = functools.partial(number_fault, at_least=1, at_most=LARGEST_NUMBER, whole=True)


def _label_fault(label: object) -> str | None:
    return None if label is None else text_fault(label)


@dataclass(frozen=True, kw_only=True)
class Place(Record):
    """Where something is, from the lowest corner of what holds it, and its extents as it lies."""

    sku: str | None = text(None)  # for the place of one of its units
    at_mm: Size = millimetres(at_least=0)
    size_mm: Size = millimetres()


@dataclass(frozen=True, kw_only=True)
class Container(Record):
    """One box, with its type and the ids of the SKUs in it."""

    type: str = text()
    skus: tuple[str, ...] = list_of(text_fault, may_be_empty=True)
    # For SKUs from an order sheet: how many units each of `skus` is.
    units: tuple[int, ...] | None = list_of(_count_fault, None)
    number: int | None = remark(ruled(_count_fault, None))  # it is written on the box
    # The longest that any of its goods were planned to be out of range.
    out_of_range_min: float = remark(amount(0))
    # Where each of `skus` goes, for those who read the plan without its instance.
    customers: tuple[str | None, ...] = remarks(_label_fault)
    orders: tuple[str | None, ...] = remarks(_label_fault)
    stops: tuple[str | None, ...] = remarks(_label_fault)
    # What a unit of each of `skus` weighs, by which a later plan tells that it has changed.
    unit_kg: tuple[float, ...] = remarks(amount().metadata["rule"])
    place: Place | None = record(Place, None)  # on its carrier
    # Of its units, in the box. In own packing they are on the carrier, and it has no `place`.
    places: tuple[Place, ...] = records(Place, ())


@dataclass(frozen=True, kw_only=True)
class PalletLoad(Record):
    """The boxes on one pallet or cage. Slots are counted from 0, toward the door."""

    slot: int = number(at_least=0, whole=True)
    carrier: str | None = text(None)  # without one, the instance's pallet is filled by volume
    place: Place | None = record(Place, None)  # in its vehicle, with its load
    containers: tuple[Container, ...] = records(Container)


@dataclass(frozen=True, kw_only=True)
class VehicleLoad(Record):
    """The pallets in one vehicle, or in one compartment."""

    vehicle: str = text()
    pallets: tuple[PalletLoad, ...] = records(PalletLoad)


@dataclass(frozen=True, kw_only=True)
class Portions(Record):
    """A SKU whose units are in several boxes. The plan knows them as `sku/1`, `sku/2` and so on."""

    sku: str = text()
    units: tuple[int, ...] = list_of(_count_fault)


@dataclass(frozen=True, kw_only=True)
class Plan(Record):
    """Where each SKU goes. Only its form is checked here; `score` holds it against an instance."""

    vehicles: tuple[VehicleLoad, ...] = records(VehicleLoad)
    left_behind: tuple[str, ...] = list_of(text_fault, (), may_be_empty=True)
    skipped: tuple[str, ...] = remarks()  # the rows of the order sheet that are in no box
    routes: tuple[Route, ...] = records(Route, ())  # for an instance with routing
    portions: tuple[Portions, ...] = records(Portions, ())
    # The highest number that a box has had, if that box has since been taken out.
    last_number: int | None = remark(ruled(_count_fault, None))

    def __post_init__(self) -> None:
        super().__post_init__()
        raise_faults("plan", list(field_faults(self)))

    def containers(self) -> Iterator[tuple[str, int, Container]]:
        """Yield each box, after its vehicle's name and its slot."""
        for load in self.vehicles:
            for pallet in load.pallets:
                for container in pallet.containers:
                    yield load.vehicle, int(pallet.slot), container

    def with_containers(self, containers: Iterable[Container]) -> "Plan":
        """Give the plan with these boxes in the place of its own, in the same order."""
        given = iter(containers)

        def refilled(pallet: PalletLoad) -> PalletLoad:
            return pallet.with_values(containers=tuple(next(given) for _ in pallet.containers))

        loads = [
            one.with_values(pallets=tuple(map(refilled, one.pallets))) for one in self.vehicles
        ]
        return self.with_values(vehicles=tuple(loads))

    def without_empty_boxes(self) -> "Plan":
        """Drop the boxes that hold nothing, and then the pallets and the loads that have none."""
        loads = []
        for load in self.vehicles:
            pallets = [
                pallet.with_values(containers=tuple(box for box in pallet.containers if box.skus))
                for pallet in load.pallets
            ]
            loads.append(load.with_values(pallets=tuple(one for one in pallets if one.containers)))
        return self.with_values(vehicles=tuple(load for load in loads if load.pallets))
