"""The rules that tie an instance's fields to one another, and the size limits."""

import difflib
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cculp_gym.problem import time_step
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.fields import physics_fields, place_in_list
from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.units import thousandths

MOST_SKUS = 50_000
MOST_VEHICLES = 1_000
MOST_CONTAINER_TYPES = 100
MOST_SLOTS = 20_000
MOST_STEPS = 100_000
MOST_SKU_STEPS = 100_000_000
MOST_WEATHER_POINTS = 10_000
MOST_SKU_PAIRS = 10_000_000
MOST_SLOT_STOPS = 10_000_000


def faults(depot: DepotFields, skus: Sequence[Sku] | None) -> list[str]:
    """List what makes a depot, or a depot with these SKUs, impossible. Each field is valid."""
    found = list(_size_faults(depot, skus)) or list(_physics_faults(depot, skus or ()))
    if found:
        return found
    found += [*_depot_faults(depot), *time_step.faults(depot, skus or ())]
    if skus is not None:
        found += _sku_faults(depot, skus)
    return found


def cautions(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Name what is allowed, but likely a slip."""
    yield from time_step.cautions(depot, skus)
    if skus and (shortfall := fleet_shortfall(depot, skus)):
        yield shortfall
    named = depot.rules.categories
    present = {sku.category for sku in skus}
    unnamed = {name.casefold(): name for name in sorted(present.difference(named))}
    for name in named:
        near = difflib.get_close_matches(name.casefold(), unnamed, n=1, cutoff=0.8)
        if near and name not in present:
            yield (
                f"rules name the category {name!r}, which no SKU has; they do not apply to "
                f"{unnamed[near[0]]!r}"
            )


def _size_faults(depot: DepotFields, skus: Sequence[Sku] | None) -> Iterator[str]:
    lists = [
        ("container_types", depot.container_types, MOST_CONTAINER_TYPES),
        ("vehicles", depot.vehicles, MOST_VEHICLES),
        ("skus", skus, MOST_SKUS),
    ]
    for name, entries, most in lists:
        if entries is not None and not 1 <= len(entries) <= most:
            yield f"{name} must have 1 to {most:,} entries, got {len(entries):,}"
    if depot.dock_min + depot.route_min > MOST_STEPS * depot.step_min:
        yield f"route_min / step_min is above the limit of {MOST_STEPS:,} time steps"
    elif len(skus or ()) * depot.steps > MOST_SKU_STEPS:
        yield f"SKUs times time steps is above the limit of {MOST_SKU_STEPS:,}; raise step_min"
    slots = sum(depot.slot_count(vehicle) for vehicle in depot.vehicles)
    if slots > MOST_SLOTS:
        yield (
            f"vehicles have {slots:,} pallet slots, above the limit of {MOST_SLOTS:,}; "
            "check their volume_l against pallet.volume_l"
        )
    rules = depot.rules
    for name, points in _changing_weather(depot).items():
        if len(points) > MOST_WEATHER_POINTS:
            yield f"{name} has more than the limit of {MOST_WEATHER_POINTS:,} points"
    pairs = len(rules.apart_in_box) + len(rules.apart_in_vehicle)
    if pairs * len(skus or ()) > MOST_SKU_PAIRS:
        yield (
            "SKUs times the pairs of categories that the rules keep apart is above the limit of "
            f"{MOST_SKU_PAIRS:,}"
        )
    if rules.last_in_first_out and slots * _unloading_times(skus or ()) > MOST_SLOT_STOPS:
        yield (
            "rules.last_in_first_out: pallet slots times distinct unload_min is above the limit "
            f"of {MOST_SLOT_STOPS:,}"
        )


def _changing_weather(depot: DepotFields) -> dict[str, tuple[tuple[float, float], ...]]:
    given = {"ambient_c": depot.ambient_c, "sun_c": depot.sun_c}
    return {name: points for name, points in given.items() if isinstance(points, tuple)}


def _unloading_times(skus: Sequence[Sku]) -> int:
    return len({sku.unload_min for sku in skus})


def _physics_faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Name the fields that another physics owns, and those of this one that are missing."""
    lists = {"container_types": depot.container_types, "vehicles": depot.vehicles, "skus": skus}
    for path, entries in lists.items():
        for index, entry in enumerate(entries):
            values = vars(entry)
            for spec in physics_fields(entry):
                owner = spec.metadata["physics"]
                is_given = values[spec.name] != spec.default
                is_foreign = is_given and owner != depot.physics
                is_missing = not is_given and owner == depot.physics and spec.metadata["required"]
                if not is_foreign and not is_missing:
                    continue
                place = place_in_list(path, index, values.get("id") or values["name"])
                if is_foreign:
                    yield f"{place}.{spec.name} belongs to physics {owner!r}, not {depot.physics!r}"
                else:
                    yield f"{place}: missing key {spec.name!r}"
    for spec in physics_fields(depot):
        owner = spec.metadata["physics"]
        if owner != depot.physics and getattr(depot, spec.name) != spec.default:
            yield f"{spec.name} belongs to physics {owner!r}, not {depot.physics!r}"
    if isinstance(depot.ambient_c, tuple) and not physics_of(depot).has_weather:
        yield f"ambient_c must be one number, unless physics is {HEAT_BALANCE!r}"


def _duplicates(what: str, names: Iterable[str]) -> Iterator[str]:
    return (f"duplicate {what} {name!r}" for name, uses in Counter(names).items() if uses > 1)


def _is_rising(points: Sequence[tuple[float, float]]) -> bool:
    return all(before[0] < after[0] for before, after in itertools.pairwise(points))


def _depot_faults(depot: DepotFields) -> Iterator[str]:
    yield from _duplicates("container type name", (kind.name for kind in depot.container_types))
    wholes = dict.fromkeys(vehicle.part_of for vehicle in depot.vehicles if vehicle.part_of)
    yield from _duplicates("vehicle name", (*(vehicle.name for vehicle in depot.vehicles), *wholes))
    yield from _duplicates("carrier name", (carrier.name for carrier in depot.carriers))
    if not _is_rising(depot.loss_curve):
        yield "loss_curve must list its points by strictly rising damage"
    for name, points in _changing_weather(depot).items():
        if not _is_rising(points):
            yield f"{name} must list its points by strictly rising minute"
    if depot.dock_c is not None and not depot.dock_min:
        yield "dock_c needs dock_min, the minutes for which the goods stand on the dock"
    for kind in depot.container_types:
        place = f"container type {kind.name!r}"
        coolant = kind.coolant
        if kind.pallet_room_l < kind.volume_l:
            yield (
                f"{place}: outer_volume_l {kind.outer_volume_l:g} is below its volume_l "
                f"{kind.volume_l:g}"
            )
        if coolant and coolant.is_dry_ice and coolant.starts_liquid:
            yield (
                f"{place}: coolant.start_c {coolant.start_c:g} is above its melt_c "
                f"{coolant.melt_c:g}; a coolant that sublimes starts solid"
            )
    for vehicle in depot.vehicles:
        if depot.slot_count(vehicle) == 0:
            yield (
                f"vehicle {vehicle.name!r} has no pallet slot: its volume_l {vehicle.volume_l:g} "
                f"is below pallet.volume_l {depot.pallet.volume_l:g}"
            )


class _Box(NamedTuple):
    ml: int
    g: int
    stock: int | None


def _usable_boxes(depot: DepotFields) -> list[_Box]:
    """List the types that are in stock and fit on a pallet."""
    return [
        _Box(thousandths(kind.volume_l), thousandths(kind.max_weight_kg), kind.stock)
        for kind in depot.container_types
        if kind.stock != 0 and thousandths(kind.pallet_room_l) <= thousandths(depot.most_pallet_l)
    ]


def _sku_faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    yield from _duplicates("SKU id", (sku.id for sku in skus))
    boxes = _usable_boxes(depot)
    if not boxes:
        yield "no container type is both in stock and small enough for pallet.volume_l"
        return
    payload_g = {vehicle.name: thousandths(vehicle.payload_kg) for vehicle in depot.vehicles}
    largest_payload_g = max(payload_g.values())
    for sku in skus:
        volume_ml = thousandths(sku.volume_l)
        weight_g = thousandths(sku.weight_kg)
        if sku.min_c > sku.max_c:
            yield f"SKU {sku.id!r}: min_c {sku.min_c:g} is above max_c {sku.max_c:g}"
        if not any(volume_ml <= box.ml and weight_g <= box.g for box in boxes):
            yield (
                f"SKU {sku.id!r} (volume_l {sku.volume_l:g}, weight_kg {sku.weight_kg:g}) fits no "
                "container type that is in stock and goes on a pallet"
            )
        strangers = [name for name in sku.vehicles or () if name not in payload_g]
        for name in strangers:
            yield f"SKU {sku.id!r}: vehicles has {unknown('vehicle', name, payload_g)}"
        if strangers:
            continue
        most_g = max((payload_g[name] for name in sku.vehicles or ()), default=largest_payload_g)
        if weight_g > most_g:
            yield (
                f"the fleet is too small: SKU {sku.id!r} (weight_kg {sku.weight_kg:g}) is above "
                "the payload_kg of all vehicles that serve it"
            )


def fleet_shortfall(depot: DepotFields, skus: Sequence[Sku]) -> str | None:
    """Say what is short if sums alone prove it. A fleet that passes may still be too tight."""
    boxes = _usable_boxes(depot)
    pallet_ml = thousandths(depot.most_pallet_l)
    slots = sum(depot.slot_count(vehicle) for vehicle in depot.vehicles)
    most_boxes = slots * (pallet_ml // min(box.ml for box in boxes))
    if depot.carriers:
        # A case takes less room on a carrier than its type of own packing says.
        most_boxes = max(most_boxes, len(skus))
    counts = [most_boxes if box.stock is None else box.stock for box in boxes]
    goods_ml = sum(thousandths(sku.volume_l) for sku in skus)
    goods_g = sum(thousandths(sku.weight_kg) for sku in skus)
    room_ml = min(slots * pallet_ml, most_boxes * max(box.ml for box in boxes))
    room_g = most_boxes * max(box.g for box in boxes)
    payload_g = sum(thousandths(first.payload_kg) for first, *_ in depot.whole_vehicles)
    stock_ml = sum(count * box.ml for count, box in zip(counts, boxes, strict=True))
    stock_g = sum(count * box.g for count, box in zip(counts, boxes, strict=True))
    in_slots = f"the boxes that fit the vehicles' {slots} pallet slots hold"
    limits = [
        (goods_g, payload_g, "kg", "the vehicles' payload_kg sums to"),
        (goods_ml, room_ml, "L", in_slots),
        (goods_g, room_g, "kg", in_slots),
        (goods_ml, stock_ml, "L", "the container_types in stock hold"),
        (goods_g, stock_g, "kg", "the container_types in stock hold"),
    ]
    for needed, offered, unit, holder in limits:
        if needed > offered:
            return (
                f"the fleet is too small: the SKUs come to {needed / 1000:g} {unit}, "
                f"but {holder} {offered / 1000:g} {unit}"
            )
    return None
