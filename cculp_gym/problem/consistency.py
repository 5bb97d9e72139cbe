"""The rules that tie an instance's fields to one another, and the size limits."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from cculp_gym.problem.errors import unknown
from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.units import thousandths

MOST_SKUS = 50_000
MOST_VEHICLES = 1_000
MOST_CONTAINER_TYPES = 100
MOST_SLOTS = 20_000
MOST_STEPS = 100_000
MOST_SKU_STEPS = 100_000_000


def faults(depot: DepotFields, skus: Sequence[Sku] | None, together: bool = True) -> list[str]:
    """What makes a depot, or a depot with these SKUs, impossible. Each field is already valid."""
    found = list(_size_faults(depot, skus))
    if found:
        return found
    found += [*_depot_faults(depot), *_step_faults(depot, skus or ())]
    if skus is not None:
        found += _sku_faults(depot, skus)
        # A fleet's shortfall means little while one SKU is wrong.
        if together and not found:
            found += _fleet_faults(depot, skus)
    return found


def coarse_step_caution(depot: DepotFields, skus: Sequence[Sku]) -> str | None:
    tau_min, owner = _smallest_time_constant(depot, skus)
    if depot.step_min <= tau_min / 10 * (1 + 1e-9):
        return None
    return (
        f"step_min {depot.step_min:g} is above a tenth of the tau_min of {owner} ({tau_min:g}), "
        f"so temperatures are coarse; {tau_min / 10:g} or less is accurate"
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
    if depot.route_min > MOST_STEPS * depot.step_min:
        yield f"route_min / step_min is above the limit of {MOST_STEPS:,} time steps"
    elif len(skus or ()) * depot.steps > MOST_SKU_STEPS:
        yield f"SKUs times time steps is above the limit of {MOST_SKU_STEPS:,}; raise step_min"
    slots = sum(depot.slot_count(vehicle) for vehicle in depot.vehicles)
    if slots > MOST_SLOTS:
        yield (
            f"vehicles have {slots:,} pallet slots, above the limit of {MOST_SLOTS:,}; "
            "check their volume_l against pallet.volume_l"
        )


def _duplicates(what: str, names: Iterable[str]) -> Iterator[str]:
    return (f"duplicate {what} {name!r}" for name, uses in Counter(names).items() if uses > 1)


def _depot_faults(depot: DepotFields) -> Iterator[str]:
    yield from _duplicates("container type name", (kind.name for kind in depot.container_types))
    yield from _duplicates("vehicle name", (vehicle.name for vehicle in depot.vehicles))
    if any(a[0] >= b[0] for a, b in itertools.pairwise(depot.loss_curve)):
        yield "loss_curve must list its points by strictly rising damage"
    for vehicle in depot.vehicles:
        if depot.slot_count(vehicle) == 0:
            yield (
                f"vehicle {vehicle.name!r} has no pallet slot: its volume_l {vehicle.volume_l:g} "
                f"is below pallet.volume_l {depot.pallet.volume_l:g}"
            )


def _smallest_time_constant(depot: DepotFields, skus: Sequence[Sku]) -> tuple[float, str]:
    tau_min, what, name = min(
        [(kind.tau_min, "container type", kind.name) for kind in depot.container_types]
        + [(vehicle.tau_min, "vehicle", vehicle.name) for vehicle in depot.vehicles]
        + [(sku.tau_min, "SKU", sku.id) for sku in skus]
    )
    return tau_min, f"{what} {name!r}"


def _step_faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    tau_min, owner = _smallest_time_constant(depot, skus)
    if depot.step_min >= 2 * tau_min:
        yield (
            f"step_min {depot.step_min:g} is unstable: it must be below twice the tau_min of "
            f"{owner} ({tau_min:g})"
        )
    if abs(depot.steps * depot.step_min - depot.route_min) > 1e-9 * depot.route_min:
        yield f"route_min {depot.route_min:g} is not a multiple of step_min {depot.step_min:g}"


def _usable_boxes(depot: DepotFields) -> list[tuple[int, int, int | None]]:
    """Millilitres, grams and stock of the types that are in stock and fit on a pallet."""
    return [
        (thousandths(kind.volume_l), thousandths(kind.max_weight_kg), kind.stock)
        for kind in depot.container_types
        if kind.stock != 0 and thousandths(kind.volume_l) <= thousandths(depot.pallet.volume_l)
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
        volume_ml, weight_g = thousandths(sku.volume_l), thousandths(sku.weight_kg)
        if sku.min_c > sku.max_c:
            yield f"SKU {sku.id!r}: min_c {sku.min_c:g} is above max_c {sku.max_c:g}"
        if not any(volume_ml <= box_ml and weight_g <= box_g for box_ml, box_g, _ in boxes):
            yield (
                f"SKU {sku.id!r} (volume_l {sku.volume_l:g}, weight_kg {sku.weight_kg:g}) fits no "
                "container type that is in stock and goes on a pallet"
            )
        strangers = [name for name in sku.vehicles or () if name not in payload_g]
        for name in strangers:
            yield f"SKU {sku.id!r}: vehicles has {unknown('vehicle', name, payload_g)}"
        if not strangers and weight_g > (
            max(payload_g[name] for name in sku.vehicles) if sku.vehicles else largest_payload_g
        ):
            yield (
                f"the fleet is too small: SKU {sku.id!r} (weight_kg {sku.weight_kg:g}) is above "
                "the payload_kg of all vehicles that serve it"
            )


def _fleet_faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Shortfalls that sums alone prove. A fleet that passes may still be too tight to pack."""
    boxes = _usable_boxes(depot)
    pallet_ml = thousandths(depot.pallet.volume_l)
    slots = sum(depot.slot_count(vehicle) for vehicle in depot.vehicles)
    most_boxes = slots * (pallet_ml // min(box_ml for box_ml, _, _ in boxes))
    counts = [most_boxes if stock is None else stock for _, _, stock in boxes]
    goods_ml = sum(thousandths(sku.volume_l) for sku in skus)
    goods_g = sum(thousandths(sku.weight_kg) for sku in skus)
    room_ml = min(slots * pallet_ml, most_boxes * max(box_ml for box_ml, _, _ in boxes))
    room_g = most_boxes * max(box_g for _, box_g, _ in boxes)
    payload_g = sum(thousandths(vehicle.payload_kg) for vehicle in depot.vehicles)
    stock_ml = sum(count * box[0] for count, box in zip(counts, boxes, strict=True))
    stock_g = sum(count * box[1] for count, box in zip(counts, boxes, strict=True))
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
            yield (
                f"the fleet is too small: the SKUs come to {needed / 1000:g} {unit}, "
                f"but {holder} {offered / 1000:g} {unit}"
            )
            return
