"""Plain bin packing as CCULP instances, and online envs of generated ones to train on.

A packing instance has one box type at price 1 and every other price at 0, so its cost is the
number of boxes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cculp_gym import Instance, register_env
from cculp_gym.problem.records import ContainerType, Costs, Pallet, Sku, Vehicle

# Those of Falkenauer's uniform class.
CAPACITY = 150
SMALLEST = 20
LARGEST = 100
ITEMS = {"small": 120, "medium": 250, "large": 500, "xlarge": 1000}


def packing_instance(
    name: str, capacity: tuple[float, float], sizes: Sequence[tuple[float, float]]
) -> Instance:
    """Make an instance of bins and items, whose capacity and sizes are (volume, weight) pairs."""
    count = len(sizes)
    volume_l, weight_kg = capacity
    box = ContainerType(name="bin", cost=1, tau_min=10, volume_l=volume_l, max_weight_kg=weight_kg)
    vehicle = Vehicle(
        name="yard",
        cost=0,
        volume_l=count * volume_l,
        payload_kg=count * weight_kg,
        tau_min=10,
        cooling_kw=0,
        heat_capacity_kj_per_k=1,
        setpoint_c=None,
        start_c=0,
        door_rise_c_per_min=0,
        stops=(),
    )
    skus = tuple(_item(str(index), *size) for index, size in enumerate(sizes))
    return Instance(
        name=name,
        step_min=1,
        route_min=1,
        ambient_c=0,
        costs=Costs(operating_per_min=0, penalty_rate=0, penalty_basis="minutes"),
        loss_curve=((0, 0), (1, 1)),
        container_types=(box,),
        pallet=Pallet(cost=0, volume_l=vehicle.volume_l),
        vehicles=(vehicle,),
        skus=skus,
    )


def _item(name: str, volume_l: float, weight_kg: float) -> Sku:
    return Sku(
        id=name,
        category="item",
        volume_l=volume_l,
        weight_kg=weight_kg,
        value_per_kg=0,
        min_c=0,
        max_c=0,
        start_c=0,
        tau_min=10,
        q10=1,
        shelf_life_min=1,
        reference_c=0,
    )


def uniform_instance(scale: str, seed: int) -> Instance:
    """Draw items as those of Falkenauer's uniform class are distributed."""
    sizes = np.random.default_rng(seed).integers(SMALLEST, LARGEST + 1, ITEMS[scale])
    return packing_instance(f"uniform-{seed}", (CAPACITY, 1), [(int(size), 0) for size in sizes])


def disguised(instance: Instance, seed: int) -> Instance:
    """Give the same packing by volume in other units, and draw the values that do not matter.

    The sizes must be whole litres. Either volume or weight binds, and the other is in proportion
    to it, or a random part of that, or next to nothing.
    """
    random = np.random.default_rng([seed, 1])
    count = len(instance.skus)

    def spread(least: float, most: float) -> float:
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    def or_else(value: float | None, other: float | None) -> Any:
        return value if random.random() < 0.5 else other

    # In whole millilitres or grams, so that no rounding changes what fits.
    binding_unit = round(spread(1, 2000))
    slack_unit = round(spread(1, 500))
    sizes = np.array([sku.volume_l for sku in instance.skus])
    parts = (1, random.random(count), 0)[random.integers(3)]
    sizes = np.stack([sizes * binding_unit, np.ceil(sizes * slack_unit * parts)], 1)
    slack = or_else(1, int(random.integers(2, 5)))
    capacity = instance.container_types[0].volume_l * np.array([binding_unit, slack_unit * slack])
    if random.random() < 0.5:
        capacity = capacity[::-1]
        sizes = sizes[:, ::-1].clip(1)

    plain = packing_instance(instance.name, (capacity / 1000).tolist(), (sizes / 1000).tolist())
    price = spread(0.01, 1000)
    box = replace(plain.container_types[0], cost=price, stock=or_else(None, count))
    vehicle = plain.vehicles[0]
    vehicle = replace(
        vehicle,
        cost=or_else(0, price * spread(0.1, 100)),
        volume_l=vehicle.volume_l * or_else(1, spread(1, 30)),
        payload_kg=vehicle.payload_kg * or_else(1, spread(1, 30)),
    )
    value_per_kg = or_else(0, price * spread(0.01, 100))
    return plain.with_values(
        container_types=(box,),
        vehicles=(vehicle,),
        pallet=Pallet(cost=or_else(0, price * spread(0.1, 10)), volume_l=vehicle.volume_l),
        skus=tuple(replace(sku, value_per_kg=value_per_kg) for sku in plain.skus),
    )


def disguised_instance(scale: str, seed: int) -> Instance:
    """Draw uniform items, and a disguise for them."""
    return disguised(uniform_instance(scale, seed), seed)


register_env("OnlinePacking-v0", uniform_instance, online=True)
register_env("DisguisedPacking-v0", disguised_instance, online=True)
