"""Generated coolant instances, each changed until it lies outside the ranges of `varied`."""

from cculp_gym.env.registry import COOLANT_ENV, generate
from cculp_gym.problem import equipment
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import ContainerType

# By the category that each takes the place of: its name, its limits and its start.
_MEDICINES = {
    "frozen": ("vaccine", -25, -15, -21),
    "meat": ("insulin", 2, 8, 5),
    "dairy": ("blood", 2, 6, 4),
    "vegetables": ("tablets", 15, 25, 20),
}
_MEDICINE_VALUE_PER_KG = 5000
_MEDICINE_SHELF_LIFE_MIN = 525_600
_VANS = 10


def pharmacy(seed: int) -> Instance:
    """Make a day of dear medicines in boxes of 10 L, with a strict penalty."""
    base = _base("medium", seed)
    skus = []
    for sku in base.skus:
        name, min_c, max_c, start_c = _MEDICINES[sku.category]
        medicine = sku.with_values(category=name, min_c=min_c, max_c=max_c, start_c=start_c)
        skus.append(
            medicine.with_values(
                volume_l=round(sku.volume_l / 10, 3),
                weight_kg=round(sku.weight_kg / 10, 3),
                tau_min=round(sku.tau_min / 2, 2),
                value_per_kg=_MEDICINE_VALUE_PER_KG,
                shelf_life_min=_MEDICINE_SHELF_LIFE_MIN,
            )
        )
    return base.with_values(
        step_min=2,
        skus=tuple(skus),
        container_types=tuple(_resized(kind, 0.1, 0.1) for kind in base.container_types),
        pallet=base.pallet.with_values(volume_l=base.pallet.volume_l / 5),
        costs=base.costs.with_values(penalty_rate=50, cold_penalty_rate=50),
        rules=base.rules.with_values(apart_in_box=(("blood", "vaccine"),)),
    )


def winter(seed: int) -> Instance:
    """Make a day far below freezing, on which it is the chilled goods that need a wall."""
    base = _base("large", seed)
    costs = base.costs.with_values(cold_penalty_rate=2)
    vehicles = tuple(one.with_values(heating_kw=3 * one.heating_kw) for one in base.vehicles)
    return warmer(base.with_values(costs=costs, vehicles=vehicles), -34)


def long_haul(seed: int) -> Instance:
    """Make a route of fifteen hours through a heat wave."""
    base = _base("medium", seed)
    vehicles = tuple(
        one.with_values(stops=tuple(stop.with_values(at_min=3 * stop.at_min) for stop in one.stops))
        for one in base.vehicles
    )
    stretched = base.with_values(
        route_min=3 * base.route_min,
        ambient_c=tuple((3 * minute, celsius) for minute, celsius in base.ambient_c),
        vehicles=vehicles,
        skus=tuple(sku.with_values(unload_min=3 * base.leaves_min(sku)) for sku in base.skus),
        container_types=tuple(map(_with_thrice_the_coolant, base.container_types)),
    )
    return warmer(stretched, 14)


def other_money(seed: int) -> Instance:
    """Make a day with prices in thousandths, the boxes listed backwards, and minutes charged."""
    base = _base("large", seed)
    costs = base.costs.with_values(
        operating_per_min=500, penalty_rate=1000, cold_penalty_rate=500, penalty_basis="minutes"
    )
    kinds = reversed(base.container_types)
    return base.with_values(
        costs=costs,
        container_types=tuple(kind.with_values(cost=1000 * kind.cost) for kind in kinds),
        pallet=base.pallet.with_values(cost=1000 * base.pallet.cost),
        vehicles=tuple(one.with_values(cost=1000 * one.cost) for one in base.vehicles),
        skus=tuple(sku.with_values(value_per_kg=1000 * sku.value_per_kg) for sku in base.skus),
    )


def roll_containers(seed: int) -> Instance:
    """Make a day in containers of nearly 400 L, each of which holds some twenty SKUs."""
    base = _base("large", seed)
    kinds = tuple(
        _resized(kind, 4, 2.5).with_values(
            cost=3 * kind.cost, stock=None if kind.stock is None else kind.stock // 2 + 1
        )
        for kind in base.container_types
    )
    pallet = base.pallet.with_values(volume_l=2 * base.pallet.volume_l)
    return base.with_values(container_types=kinds, pallet=pallet)


def many_vans(seed: int) -> Instance:
    """Make a day with ten small vehicles, where only four can serve each SKU."""
    base = _base("large", seed)
    small = [
        one.with_values(cost=one.cost / 4, slot_offsets_c=(-0.5, 0.5)) for one in base.vehicles
    ]
    vehicles = tuple(
        small[number % 2].with_values(name=f"van-{number + 1}") for number in range(_VANS)
    )
    names = 2 * [one.name for one in vehicles]
    skus = tuple(
        sku.with_values(vehicles=tuple(names[index % _VANS :][:4]))
        for index, sku in enumerate(base.skus)
    )
    return base.with_values(vehicles=vehicles, skus=skus)


def warmer(instance: Instance, shift_c: float) -> Instance:
    """Shift the weather, and with it the start of each vehicle that has no unit."""
    weather = tuple((minute, round(celsius + shift_c, 1)) for minute, celsius in instance.ambient_c)
    vehicles = tuple(
        one.with_values(start_c=weather[0][1]) if one.setpoint_c is None else one
        for one in instance.vehicles
    )
    return instance.with_values(ambient_c=weather, vehicles=vehicles)


def _base(scale: str, seed: int) -> Instance:
    """Give a generated instance, whose packs work as slowly as real ones."""
    instance = generate(scale, seed, env=COOLANT_ENV)
    kinds = []
    for kind in instance.container_types:
        coolant = kind.coolant
        if coolant is not None:
            coolant = coolant.with_values(
                **equipment.coolant(equipment.coolant_name(coolant), coolant.kg)
            )
        kinds.append(kind.with_values(coolant=coolant))
    return instance.with_values(container_types=tuple(kinds))


def _resized(kind: ContainerType, size_factor: float, wall_factor: float) -> ContainerType:
    sizes = ("volume_l", "max_weight_kg", "outer_volume_l", "tare_kg")
    resized = kind.with_values(
        ua_w_per_k=round(wall_factor * kind.ua_w_per_k, 3),
        **{name: round(size_factor * vars(kind)[name], 3) for name in sizes},
    )
    return _with_coolant_scaled(resized, size_factor)


def _with_thrice_the_coolant(kind: ContainerType) -> ContainerType:
    if kind.coolant is None:
        return kind
    added_kg = 2 * kind.coolant.kg
    heavier = kind.with_values(tare_kg=kind.tare_kg + added_kg, volume_l=kind.volume_l - added_kg)
    return heavier.with_values(coolant=kind.coolant.with_values(kg=3 * kind.coolant.kg))


def _with_coolant_scaled(kind: ContainerType, factor: float) -> ContainerType:
    coolant = kind.coolant
    if coolant is None:
        return kind
    kg = round(factor * coolant.kg, 3)
    ua_w_per_k = round(factor * coolant.ua_w_per_k, 3)
    return kind.with_values(coolant=coolant.with_values(kg=kg, ua_w_per_k=ua_w_per_k))
