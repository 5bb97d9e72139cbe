"""The stops that no vehicle can both make, by their times. The checker states this on its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.routes.records import SAME_PLACE_KM, USUAL_TOP_SPEED_KMH, Location
from cculp_gym.problem.routes.roads import straight_km


class Appointment(NamedTuple):
    """A place at which goods must leave at an exact minute."""

    at_min: float
    name: str | None
    location: Location | None
    vehicles: frozenset[str]  # the whole ones that may carry the goods


class Clash(NamedTuple):
    """The SKUs of one appointment, and those of the later listed ones that rule it out."""

    skus: list[int]
    others: list[list[int]]


def clashes(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Clash]:
    """Yield the clashes among appointments that could otherwise share a vehicle."""
    if not depot.rules.one_stop_at_a_time:
        return
    members = _members(depot, skus)
    appointments = list(members)
    at_min = np.array([one.at_min for one in appointments])
    names = np.array([one.name or "" for one in appointments])
    is_located = np.array([one.location is not None for one in appointments], bool)
    km = straight_km([one.location or (0, 0) for one in appointments if is_located.any()])
    km_per_min = (depot.rules.top_speed_kmh or USUAL_TOP_SPEED_KMH) / 60
    for number, own in enumerate(appointments):
        apart_min = np.abs(at_min - own.at_min)
        is_clash = (apart_min == 0) & (names != names[number]) & (names != "") & bool(own.name)
        if own.location:
            is_too_far = km[number] > SAME_PLACE_KM + km_per_min * apart_min
            is_clash = np.where(is_located, is_too_far, is_clash)
        later = [appointments[other] for other in np.flatnonzero(is_clash) if other > number]
        others = [members[other] for other in later if own.vehicles & other.vehicles]
        if others:
            yield Clash(members[own], others)


def clash_conflicts(
    depot: DepotFields, skus: Sequence[Sku]
) -> Iterator[tuple[list[bool], list[bool]]]:
    """Yield the two sides of each clash, which may not share a vehicle."""
    for clash in clashes(depot, skus):
        sides = np.zeros((2, len(skus)), bool)
        sides[0, clash.skus] = True
        sides[1, np.concatenate(clash.others)] = True
        yield sides[0].tolist(), sides[1].tolist()


def unavoidable_clashes(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[tuple[Sku, Sku, str]]:
    """Yield a SKU of each of two clashing stops that have only one vehicle, and its name."""
    wholes = _Wholes(depot)
    for clash in clashes(depot, skus):
        one = skus[clash.skus[0]]
        for other in (skus[members[0]] for members in clash.others):
            names = wholes.of(one) | wholes.of(other)
            if len(names) == 1:
                yield one, other, min(names)


class _Wholes:
    """The whole vehicles that SKUs may use."""

    def __init__(self, depot: DepotFields) -> None:
        self._names = {vehicle.name: vehicle.whole_name for vehicle in depot.vehicles}
        self._found: dict[tuple[str, ...] | None, frozenset[str]] = {}

    def of(self, sku: Sku) -> frozenset[str]:
        if sku.vehicles not in self._found:
            own = (self._names.get(name, name) for name in sku.vehicles or self._names)
            self._found[sku.vehicles] = frozenset(own)
        return self._found[sku.vehicles]


def _members(depot: DepotFields, skus: Sequence[Sku]) -> dict[Appointment, list[int]]:
    """Group the SKUs that have an exact time. The end of a window is none."""
    wholes = _Wholes(depot)
    members: dict[Appointment, list[int]] = {}
    for index, sku in enumerate(skus):
        if sku.unload_min is not None and sku.window_min is None:
            name = sku.stop or sku.customer
            appointment = Appointment(sku.unload_min, name, sku.location, wholes.of(sku))
            members.setdefault(appointment, []).append(index)
    return members
