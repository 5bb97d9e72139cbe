"""The checker's own statement of `keep_from_freezing`, which shares no code with the solvers."""

from collections.abc import Iterator

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import ContainerType, FreezeException, Sku, Vehicle

_CHILLED_ABOVE_C = -5
_AGAINST = "against rules.keep_from_freezing"


def vehicle_faults(
    instance: Instance, place: str, vehicle: Vehicle, aboard: list[Sku]
) -> Iterator[str]:
    """Name the goods that must not freeze and ride in this vehicle, if it is a freezer."""
    if vehicle.setpoint_c is None:
        return
    for sku in _guarded(instance, aboard, vehicle=vehicle.name):
        if vehicle.setpoint_c < 0 and vehicle.setpoint_c < sku.min_c:
            yield f"SKU {sku.id!r} is in {place}, held at {vehicle.setpoint_c:g} °C, {_AGAINST}"


def box_faults(
    instance: Instance, place: str, kind: ContainerType, inside: list[Sku]
) -> Iterator[str]:
    """Name the goods that must not freeze and share this box with something that freezes them."""
    for sku in _guarded(instance, inside, box_type=kind.name):
        if kind.coolant and kind.coolant.melt_c < 0 and kind.coolant.melt_c < sku.min_c:
            yield f"{place} holds {sku.id!r} with coolant at {kind.coolant.melt_c:g} °C, {_AGAINST}"
    frozen = {
        sku.category: sku.id
        for sku in inside
        if not _is_chilled(sku) and (sku.start_c < 0 or sku.max_c < 0)
    }
    for category, example in frozen.items():
        for sku in _guarded(instance, inside, beside=category):
            yield f"{place} holds {sku.id!r} with the frozen {example!r}, {_AGAINST}"


def _is_chilled(sku: Sku) -> bool:
    return sku.min_c > _CHILLED_ABOVE_C and sku.start_c > _CHILLED_ABOVE_C


def _guarded(instance: Instance, goods: list[Sku], **cold_thing: str) -> list[Sku]:
    """Give those of the goods that the rule keeps from this vehicle, box type or category."""
    rules = instance.rules
    if not rules.keep_from_freezing:
        return []
    return [
        sku
        for sku in goods
        if _is_chilled(sku)
        and FreezeException(category=sku.category, **cold_thing) not in rules.freeze_exceptions
    ]
