"""The parts of an instance. Field names are the keys of the JSON format."""

import functools
from dataclasses import dataclass
from typing import Any

from cculp_gym.problem import fields
from cculp_gym.problem.errors import number_fault
from cculp_gym.problem.fields import Record, amount, celsius, list_of, number, positive, text
from cculp_gym.problem.units import thousandths


@dataclass(frozen=True, kw_only=True)
class Costs(Record):
    operating_per_min: float = amount()
    penalty_rate: float = amount()
    penalty_basis: str = fields.one_of("minutes", "degree_minutes")
    cold_penalty_rate: float = amount(0)
    carbon_price_per_kg: float = amount(0)


@dataclass(frozen=True, kw_only=True)
class ContainerType(Record):
    name: str = text()
    cost: float = amount()
    tau_min: float = positive()
    volume_l: float = number(at_least=0.001)
    max_weight_kg: float = number(at_least=0.001)
    stock: int | None = number(None, at_least=0, whole=True)
    emissions_kg: float = amount(0)


@dataclass(frozen=True, kw_only=True)
class Pallet(Record):
    cost: float = amount()
    volume_l: float = number(at_least=0.001)


@dataclass(frozen=True, kw_only=True)
class Stop(Record):
    at_min: float = amount()
    door_min: float = amount()


@dataclass(frozen=True, kw_only=True)
class Vehicle(Record):
    name: str = text()
    cost: float = amount()
    volume_l: float = positive()
    payload_kg: float = positive()
    tau_min: float = positive()
    cooling_kw: float = amount()
    heat_capacity_kj_per_k: float = positive()
    setpoint_c: float | None = fields.nullable(celsius())
    start_c: float = celsius()
    door_rise_c_per_min: float = amount()
    stops: tuple[Stop, ...] = fields.records(Stop)
    derating_per_c: float = amount(0)
    slot_offsets_c: tuple[float, ...] | None = list_of(
        functools.partial(number_fault, at_least=-100, at_most=100), None
    )
    emissions_kg: float = amount(0)


@dataclass(frozen=True, kw_only=True)
class Sku(Record):
    id: str = text()
    category: str = text()
    volume_l: float = amount()
    weight_kg: float = amount()
    value_per_kg: float = amount()
    min_c: float = celsius()
    max_c: float = celsius()
    start_c: float = celsius()
    tau_min: float = positive()
    q10: float = number(above=0, at_most=100)
    shelf_life_min: float = positive()
    reference_c: float = celsius()
    unload_min: float | None = amount(None)
    vehicles: tuple[str, ...] | None = list_of(fields.text_fault, None)
    # For a SKU from an order sheet: the line's product, and how many of its units this is.
    product: str | None = text(None)
    units: int | None = number(None, at_least=1, whole=True)


def _loss_point_fault(point: Any) -> str | None:
    if not isinstance(point, tuple) or len(point) != 2:
        return f"must be a pair [damage, share of value lost], got {point!r}"
    faults = (number_fault(value, at_least=0, at_most=fields.LARGEST_NUMBER) for value in point)
    return next((fault for fault in faults if fault), None)


@dataclass(frozen=True, kw_only=True)
class DepotFields(Record):
    """All of an instance but its SKUs, before the fields are checked against one another."""

    name: str = text()
    step_min: float = positive()
    route_min: float = positive()
    ambient_c: float = celsius()
    costs: Costs = fields.record(Costs)
    loss_curve: tuple[tuple[float, float], ...] = list_of(_loss_point_fault)
    container_types: tuple[ContainerType, ...] = fields.records(ContainerType)
    pallet: Pallet = fields.record(Pallet)
    vehicles: tuple[Vehicle, ...] = fields.records(Vehicle)
    currency: str = text("CNY")
    notes: tuple[str, ...] = fields.remarks()

    @property
    def steps(self) -> int:
        return round(self.route_min / self.step_min)

    def slot_count(self, vehicle: Vehicle) -> int:
        if vehicle.slot_offsets_c is not None:
            return len(vehicle.slot_offsets_c)
        return thousandths(vehicle.volume_l) // thousandths(self.pallet.volume_l)

    def slot_offsets_c(self, vehicle: Vehicle) -> tuple[float, ...]:
        return vehicle.slot_offsets_c or (0.0,) * self.slot_count(vehicle)
