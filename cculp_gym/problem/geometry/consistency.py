"""The rules that tie an instance's sizes, carriers and compartments to one another."""

import itertools
from collections.abc import Iterator, Sequence

from cculp_gym.problem.errors import unknown
from cculp_gym.problem.geometry import fitting
from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.records import Carrier, ContainerType, DepotFields, Size, Sku

MOST_CARRIERS = 20
MOST_PLACED_UNITS = 200_000
_SHARED_BY_COMPARTMENTS = (
    "cost",
    "payload_kg",
    "emissions_kg",
    "stops",
    "shift_min",
    "cost_per_km",
)


def faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Say what is wrong with the sizes, the carriers and the compartments."""
    needs_heat_flows = {
        "carriers": bool(depot.carriers),
        "size_mm": any(sku.size_mm for sku in skus),
        "part_of": any(vehicle.part_of for vehicle in depot.vehicles),
    }
    if not physics_of(depot).has_heat_flows:
        for key in filter(needs_heat_flows.get, needs_heat_flows):
            yield f"{key} belongs to physics {HEAT_BALANCE!r}, not {depot.physics!r}"
        return
    if len(depot.carriers) > MOST_CARRIERS:
        yield f"carriers has more than the limit of {MOST_CARRIERS} entries"
    if sum(sku.units or 1 for sku in skus if sku.size_mm) > MOST_PLACED_UNITS:
        yield f"more units have a size_mm than the limit of {MOST_PLACED_UNITS:,}"
    for kind in depot.container_types:
        yield from (f"container type {kind.name!r}: {one}" for one in _box_faults(depot, kind))
    for carrier in depot.carriers:
        yield from (f"carrier {carrier.name!r}: {one}" for one in _carrier_faults(carrier))
    yield from _vehicle_faults(depot)
    yield from _compartment_faults(depot)
    yield from _sku_faults(depot, skus)


def _is_within(inner_mm: Size | None, outer_mm: Size | None) -> bool:
    if inner_mm is None or outer_mm is None:
        return True
    return all(inner <= outer for inner, outer in zip(inner_mm, outer_mm, strict=True))


def _box_faults(depot: DepotFields, kind: ContainerType) -> Iterator[str]:
    if kind.own_packing:
        if kind.inner_size_mm or kind.outer_size_mm:
            yield "own packing has the size of its goods, so give it none"
        return
    if depot.carriers and kind.outer_size_mm is None:
        yield "it has no outer_size_mm, which stacking needs; in a setup, give its inner_size_mm"
    if not _is_within(kind.inner_size_mm, kind.outer_size_mm):
        yield "outer_size_mm is below its inner_size_mm"
    if kind.inner_size_mm and kind.coolant:
        if kind.coolant.layer_mm is None:
            yield "with an inner_size_mm, its coolant needs a layer_mm"
        elif kind.coolant.layer_mm >= kind.inner_size_mm[2]:
            yield f"coolant.layer_mm of {kind.coolant.layer_mm} leaves no room for goods"


def _carrier_faults(carrier: Carrier) -> Iterator[str]:
    least_mm = (*carrier.inner_size_mm[:2], carrier.deck_mm)
    if carrier.outer_size_mm and not _is_within(least_mm, carrier.outer_size_mm):
        yield (
            f"outer_size_mm {list(carrier.outer_size_mm)} must be at least {list(least_mm)}, which "
            "are its inner length and width, in that order, and its deck_mm"
        )


def _strangers(depot: DepotFields, names: Sequence[str] | None) -> Iterator[str]:
    known = [carrier.name for carrier in depot.carriers]
    for name in names or ():
        if name not in known:
            yield f"carriers has {unknown('carrier', name, known)}"


def _vehicle_faults(depot: DepotFields) -> Iterator[str]:
    for vehicle in depot.vehicles:
        found = list(_strangers(depot, vehicle.carriers))
        takes_any = any(fitting.load_room_mm(carrier, vehicle) for carrier in depot.carriers)
        if depot.carriers and not found and not takes_any:
            found.append("none of its carriers fits its floor and its roof")
        yield from (f"vehicle {vehicle.name!r}: {fault}" for fault in found)


def _compartment_faults(depot: DepotFields) -> Iterator[str]:
    seen = set()
    for first, *others in depot.whole_vehicles:
        if first.whole_name in seen and first.part_of:
            yield f"the compartments of {first.part_of!r} must follow one another in vehicles"
        seen.add(first.whole_name)
        for other, key in itertools.product(others, _SHARED_BY_COMPARTMENTS):
            if getattr(other, key) != getattr(first, key):
                yield (
                    f"{first.name!r} and {other.name!r} are part of one vehicle, so both must "
                    f"have its {key}"
                )


def _sku_faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    # A day has thousands of SKUs, but few kinds of them.
    by_kind: dict[object, list[str]] = {}
    for sku in skus:
        if not (depot.carriers or sku.size_mm or sku.carriers):
            continue
        kind = (sku.size_mm, sku.upright, sku.unboxed, sku.units, sku.volume_l, sku.weight_kg)
        key = (*kind, sku.carriers, sku.box_types)
        if key not in by_kind:
            by_kind[key] = list(_strangers(depot, sku.carriers)) or list(_unfit(depot, sku))
        yield from (f"SKU {sku.id!r}: {fault}" for fault in by_kind[key])


def _unfit(depot: DepotFields, sku: Sku) -> Iterator[str]:
    if depot.carriers and sku.unboxed and (sku.size_mm is None or (sku.units or 1) > 1):
        yield "to go unboxed on a carrier, it must be one unit and have a size_mm"
    elif not sku.unboxed:
        boxes = [kind for kind in depot.container_types if not kind.own_packing]
        if not any(fitting.may_fit_box(depot, sku, kind) for kind in boxes):
            yield "it fits no box, and is not marked as unboxed"
