"""Whom the goods are for: stops and orders."""

import numpy as np

from cculp_gym.problem.instance import Instance


def stop_names(instance: Instance) -> dict[str, str | None]:
    """By SKU id; empty where no SKU has a customer, an order or a stop's name.

    A stop with no name has its number in the order of unloading.
    """
    skus = instance.skus
    return numbered_stops(instance) if any(s.customer or s.order or s.stop for s in skus) else {}


def numbered_stops(instance: Instance) -> dict[str, str | None]:
    times = sorted({sku.unload_min for sku in instance.skus if sku.unload_min is not None})
    numbers: dict[float | None, str] = {minute: str(n) for n, minute in enumerate(times, 1)}
    return {sku.id: sku.stop or numbers.get(sku.unload_min) for sku in instance.skus}


def order_numbers(instance: Instance) -> np.ndarray:
    """[N] equal for the SKUs of one order. A SKU with no customer and no order is on its own."""
    numbers: dict[object, int] = {}
    keys = (instance.order_of(sku) or sku.id for sku in instance.skus)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
