"""The box types and vehicles that each SKU may use, by its own lists and the freezing rule."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from cculp_gym.problem.errors import unknown
from cculp_gym.problem.geometry.fitting import may_fit_box
from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.rules import freezing


def permitted_box_types(depot: DepotFields, skus: Sequence[Sku]) -> Bool[np.ndarray, "skus types"]:
    """Tell whether each SKU may go in each container type."""
    has_sizes = any(sku.size_mm for sku in skus)

    def flags(sku: Sku) -> list[bool]:
        return [
            _is_listed(box.name, sku.box_types)
            and (not has_sizes or may_fit_box(depot, sku, box))
            and not (depot.rules.keep_from_freezing and freezing.box_may_freeze(depot, sku, box))
            for box in depot.container_types
        ]

    def size(sku: Sku) -> object:
        return has_sizes and (sku.size_mm, sku.upright, sku.volume_l)

    return _for_each(skus, flags, size)


def permitted_vehicles(
    depot: DepotFields, skus: Sequence[Sku]
) -> Bool[np.ndarray, "skus vehicles"]:
    """Tell whether each SKU may ride in each vehicle."""

    def flags(sku: Sku) -> list[bool]:
        return [
            _is_listed(one.name, sku.vehicles)
            and not (
                depot.rules.keep_from_freezing and freezing.vehicle_may_freeze(depot, sku, one)
            )
            for one in depot.vehicles
        ]

    return _for_each(skus, flags)


def _is_listed(name: str, names: tuple[str, ...] | None) -> bool:
    return names is None or name in names


def _for_each(
    skus: Sequence[Sku],
    flags: Callable[[Sku], list[bool]],
    further_trait: Callable[[Sku], object] = lambda _: None,
) -> np.ndarray:
    """Stack the flags of all SKUs, working them out once for those that are alike."""

    def traits(sku: Sku) -> object:
        lists = (sku.vehicles, sku.box_types)
        return sku.category, sku.min_c, freezing.must_not_freeze(sku), lists, further_trait(sku)

    keys = [traits(sku) for sku in skus]
    examples = dict(zip(keys, skus, strict=True))
    by_key = {key: flags(sku) for key, sku in examples.items()}
    return np.array([by_key[key] for key in keys])


def faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Say what is wrong with the safety rules and the SKUs' lists of box types."""
    box_names = [box.name for box in depot.container_types]
    vehicle_names = [vehicle.name for vehicle in depot.vehicles]
    if depot.rules.bad_day and not physics_of(depot).has_bad_days:
        yield f"rules.bad_day belongs to physics {HEAT_BALANCE!r}, not {depot.physics!r}"
    for index, exception in enumerate(depot.rules.freeze_exceptions):
        place = f"rules.freeze_exceptions[{index}]"
        if [exception.vehicle, exception.box_type, exception.beside].count(None) != 2:
            yield f"{place} must have one of the keys vehicle, box_type and beside"
        if exception.vehicle not in (None, *vehicle_names):
            yield f"{place} has {unknown('vehicle', exception.vehicle, vehicle_names)}"
        if exception.box_type not in (None, *box_names):
            yield f"{place} has {unknown('container type', exception.box_type, box_names)}"
    for sku in skus:
        for name in sku.box_types or ():
            if name not in box_names:
                yield f"SKU {sku.id!r}: box_types has {unknown('container type', name, box_names)}"
