"""Whom the goods are for: stops and orders."""

import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.instance import Instance


def stop_names(instance: Instance, sku_vehicle: Sequence[int]) -> dict[str, str | None]:
    """Name each SKU's stop, by SKU id. One with no name has its number among `stop_numbers`."""
    numbers = stop_numbers(instance, sku_vehicle)
    return {
        sku.id: sku.stop or (str(number) if number else None)
        for sku, number in zip(instance.skus, numbers, strict=True)
    }


def stop_numbers(instance: Instance, sku_vehicle: Sequence[int]) -> list[int]:
    """Count each vehicle's stops from 1, and give each SKU's. It is 0 with no time or vehicle."""
    visits = [
        (vehicle, sku.unload_min, sku.stop or "")
        if vehicle >= 0 and sku.unload_min is not None
        else None
        for sku, vehicle in zip(instance.skus, sku_vehicle, strict=True)
    ]
    numbers: dict[object, int] = {None: 0}
    for _, of_vehicle in itertools.groupby(sorted(filter(None, set(visits))), lambda one: one[0]):
        numbers |= {visit: number for number, visit in enumerate(of_vehicle, 1)}
    return [numbers[visit] for visit in visits]


def order_numbers(instance: Instance) -> Int[np.ndarray, " skus"]:
    """Number the orders, and give each SKU's. One with no customer and no order is on its own."""
    numbers: dict[object, int] = {}
    keys = (instance.order_of(sku) or sku.id for sku in instance.skus)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
