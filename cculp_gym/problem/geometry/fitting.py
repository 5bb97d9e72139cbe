"""What fits where by itself. The checker states the same again, on its own."""

import itertools
from collections.abc import Sequence

from cculp_gym.problem.records import Carrier, ContainerType, DepotFields, Size, Sku, Vehicle
from cculp_gym.problem.units import thousandths

LEAST_SUPPORT_PERCENT = 70


def turns(size_mm: Size, is_upright: bool) -> set[Size]:
    """Give the extents that a unit has along the three axes, for each way that it may lie."""
    length, width, height = size_mm
    if is_upright:
        return {(length, width, height), (width, length, height)}
    return {(one, two, three) for one, two, three in itertools.permutations(size_mm)}


def units_in_a_grid(size_mm: Size, is_upright: bool, room_mm: Size) -> int:
    """Count the units that go in a room if all lie the same way."""
    return max(
        int(room_mm[0] // length * (room_mm[1] // width) * (room_mm[2] // height))
        for length, width, height in turns(size_mm, is_upright)
    )


def goods_room_mm(kind: ContainerType) -> Size | None:
    """Give the room in a box beneath its coolant, if the box has a size."""
    if kind.inner_size_mm is None:
        return None
    length, width, height = kind.inner_size_mm
    layer_mm = kind.coolant.layer_mm if kind.coolant else 0
    return length, width, height - (layer_mm or 0)


def filled_ml(depot: DepotFields, kind: ContainerType) -> int:
    """Give the volume of goods that a box holds when not all of them have places."""
    return thousandths(kind.volume_l * (1 if kind.own_packing else depot.fill_limit))


def may_fit_box(depot: DepotFields, sku: Sku, kind: ContainerType) -> bool:
    """Tell whether one unit of a SKU goes in a box or, lacking a size, all keep the fill limit."""
    room_mm = goods_room_mm(kind)
    if sku.size_mm is None or room_mm is None:
        return thousandths(sku.volume_l) <= filled_ml(depot, kind)
    return units_in_a_grid(sku.size_mm, sku.upright, room_mm) > 0


def needs_own_packing(depot: DepotFields, sku: Sku) -> bool:
    """Tell whether no box that is in stock takes a SKU's volume, within the fill limit."""
    return not any(
        thousandths(sku.volume_l) <= filled_ml(depot, kind)
        and thousandths(sku.weight_kg) <= thousandths(kind.max_weight_kg)
        for kind in depot.container_types
        if kind.stock != 0 and not kind.own_packing
    )


def load_room_mm(carrier: Carrier, vehicle: Vehicle) -> Size | None:
    """Give the room on a carrier under a vehicle's roof, or None if the vehicle cannot take it."""
    if vehicle.carriers is not None and carrier.name not in vehicle.carriers:
        return None
    if vehicle.inner_size_mm is None:
        return carrier.inner_size_mm
    length, width, height = carrier.inner_size_mm
    height = min(height, vehicle.inner_size_mm[2] - carrier.deck_mm)
    goes_in = units_in_a_grid(empty_size_mm(carrier), True, vehicle.inner_size_mm) > 0
    return (length, width, height) if goes_in and height > 0 else None


def empty_size_mm(carrier: Carrier) -> Size:
    """Give the room that a carrier takes with nothing on it."""
    length, width, _ = carrier.inner_size_mm
    return carrier.outer_size_mm or (length, width, max(1, carrier.deck_mm))


def carriers_for(
    carriers: Sequence[Carrier], vehicle: Vehicle, size_mm: Size, is_upright: bool, weight_kg: float
) -> list[Carrier]:
    """Give those of the carriers on which a box or a case can stand alone in a vehicle."""
    return [
        carrier
        for carrier in carriers
        if thousandths(weight_kg) <= thousandths(carrier.max_weight_kg)
        and (room_mm := load_room_mm(carrier, vehicle))
        and units_in_a_grid(size_mm, is_upright, room_mm)
    ]


def permitted_carriers(depot: DepotFields, names: tuple[str, ...] | None) -> list[Carrier]:
    """Give the carriers that a SKU's list of names lets it use."""
    return [carrier for carrier in depot.carriers if names is None or carrier.name in names]
