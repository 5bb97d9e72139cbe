"""An instance as arrays: the form that the simulator, the environment and the solvers use.

Axes: N SKUs, T container types, V vehicles, P pallet slots of all vehicles, K stops.
Vehicles with the same air and the same SKUs to serve form one of C *climates*, and the slots of a
climate with the same offset form one of Z *zones*. A SKU's cost depends on zone and type alone.
"""

import dataclasses
import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Depot, Instance, Sku, Vehicle
from cculp_gym.problem.units import thousandths

# NumPy on the host, JAX when traced.
Array = Any

UNLIMITED_STOCK = 2**30
LARGEST_INT32 = 2**31 - 1
MOST_TABLE_ENTRIES = 30_000_000


class Climates(NamedTuple):
    tau_min: Array  # [C]
    cooling_c_per_min: Array  # [C] before derating
    derating_per_c: Array  # [C]
    setpoint_c: Array  # [C] minus infinity where the unit runs flat out
    start_c: Array  # [C]
    door_rise_c_per_min: Array  # [C]
    stop_at_min: Array  # [C, K]
    door_min: Array  # [C, K] zero pads a short list of stops


class Goods(NamedTuple):
    start_c: Array  # [N]
    tau_min: Array  # [N]
    min_c: Array  # [N]
    max_c: Array  # [N]
    q10: Array  # [N]
    shelf_life_min: Array  # [N]
    reference_c: Array  # [N]
    value: Array  # [N] of the whole SKU
    last_step: Array  # [N] the last time step aboard


def _static() -> Any:
    return dataclasses.field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Physics:
    """All that spoilage and penalty depend on."""

    climates: Climates
    goods: Goods
    zone_climate: Array  # [Z]
    zone_offset_c: Array  # [Z]
    box_tau_min: Array  # [T]
    step_min: Array
    ambient_c: Array
    loss_curve: Array  # [points, 2]
    penalty_rate: Array
    cold_penalty_rate: Array
    # Fixed at compile time, so that an instance pays only for the terms that it has.
    steps: int = _static()
    counts_minutes: bool = _static()
    penalises_cold: bool = _static()
    unloads_early: bool = _static()


class Task(NamedTuple):
    """The packing problem, free of temperatures. Prices include the carbon price."""

    sku_ml: Array  # [N]
    sku_g: Array  # [N]
    sku_cost: Array  # [N, Z, T] above the SKU's cheapest entry; infinite where it may not go
    box_ml: Array  # [T]
    box_g: Array  # [T]
    box_price: Array  # [T]
    box_stock: Array  # [T]
    pallet_ml: Array
    pallet_price: Array
    slot_zone: Array  # [P]
    slot_vehicle: Array  # [P]
    vehicle_price: Array  # [V]
    payload_g: Array  # [V]


def _column(items: Sequence[Any], name: str) -> np.ndarray:
    return np.fromiter(map(attrgetter(name), items), np.float64, len(items))


def _whole(items: Sequence[Any], name: str) -> np.ndarray:
    # Rounds as `thousandths` does.
    return np.rint(_column(items, name) * 1000).astype(np.int64)


def _climates(vehicles: Sequence[Vehicle]) -> Climates:
    stops = np.zeros((2, len(vehicles), max(1, *(len(vehicle.stops) for vehicle in vehicles))))
    for row, vehicle in enumerate(vehicles):
        stops[0, row, : len(vehicle.stops)] = _column(vehicle.stops, "at_min")
        stops[1, row, : len(vehicle.stops)] = _column(vehicle.stops, "door_min")
    cooling_kw = _column(vehicles, "cooling_kw")
    return Climates(
        tau_min=_column(vehicles, "tau_min"),
        cooling_c_per_min=60 * cooling_kw / _column(vehicles, "heat_capacity_kj_per_k"),
        derating_per_c=_column(vehicles, "derating_per_c"),
        setpoint_c=np.array(
            [-np.inf if v.setpoint_c is None else v.setpoint_c for v in vehicles], np.float64
        ),
        start_c=_column(vehicles, "start_c"),
        door_rise_c_per_min=_column(vehicles, "door_rise_c_per_min"),
        stop_at_min=stops[0],
        door_min=stops[1],
    )


def _goods(depot: Depot, skus: Sequence[Sku]) -> Goods:
    def last_step(sku: Sku) -> int:
        if sku.unload_min is None:
            return depot.steps
        return min(depot.steps, math.floor(sku.unload_min / depot.step_min + 1e-9))

    copied = ("start_c", "tau_min", "min_c", "max_c", "q10", "shelf_life_min", "reference_c")
    return Goods(
        **{name: _column(skus, name) for name in copied},
        value=_column(skus, "value_per_kg") * _column(skus, "weight_kg"),
        last_step=np.array([last_step(sku) for sku in skus], np.int32),
    )


def _serves(instance: Instance) -> np.ndarray:
    """[N, V] whether the vehicle serves the SKU and can carry it."""
    index = {vehicle.name: v for v, vehicle in enumerate(instance.vehicles)}
    serves = np.ones((len(instance.skus), len(index)), bool)
    for row, sku in enumerate(instance.skus):
        if sku.vehicles is not None:
            serves[row] = False
            serves[row, [index[name] for name in sku.vehicles]] = True
    return serves & (
        _whole(instance.skus, "weight_kg")[:, None] <= _whole(instance.vehicles, "payload_kg")
    )


def to_arrays(instance: Instance, *, merge_vehicles: bool = True) -> tuple[Physics, Task]:
    """Split an instance in two. The task's `sku_cost` is zero where finite, until it is priced."""
    serves = _serves(instance)
    climate_of: dict[object, int] = {}
    leaders: list[int] = []
    zone_of: dict[tuple[int, float], int] = {}
    slot_zone, slot_vehicle = [], []
    for v, vehicle in enumerate(instance.vehicles):
        air = dataclasses.replace(
            vehicle, name="", cost=0, volume_l=0, payload_kg=0, slot_offsets_c=None, emissions_kg=0
        )
        key = (air, serves[:, v].tobytes()) if merge_vehicles else v
        climate = climate_of.setdefault(key, len(climate_of))
        if climate == len(leaders):
            leaders.append(v)
        for offset_c in instance.slot_offsets_c(vehicle):
            slot_zone.append(zone_of.setdefault((climate, offset_c), len(zone_of)))
            slot_vehicle.append(v)
    zone_climate = np.array([climate for climate, _ in zone_of], np.int32)

    costs, kinds = instance.costs, instance.container_types
    places = len(zone_of) * len(kinds)
    for name, count in (("SKUs", len(instance.skus)), ("time steps", instance.steps)):
        if places * count > MOST_TABLE_ENTRIES:
            raise InputError(
                f"instance {instance.name!r}: {count:,} {name} times {places:,} distinct pairs of "
                f"slot and container type is above the limit of {MOST_TABLE_ENTRIES:,}"
            )
    goods = _goods(instance, instance.skus)
    physics = Physics(
        climates=_climates([instance.vehicles[v] for v in leaders]),
        goods=goods,
        zone_climate=zone_climate,
        zone_offset_c=np.array([offset_c for _, offset_c in zone_of], np.float64),
        box_tau_min=_column(kinds, "tau_min"),
        step_min=np.float64(instance.step_min),
        ambient_c=np.float64(instance.ambient_c),
        loss_curve=np.array(instance.loss_curve, np.float64),
        penalty_rate=np.float64(costs.penalty_rate),
        cold_penalty_rate=np.float64(costs.cold_penalty_rate),
        steps=instance.steps,
        counts_minutes=costs.penalty_basis == "minutes",
        penalises_cold=bool(costs.cold_penalty_rate > 0),
        unloads_early=bool((goods.last_step < instance.steps).any()),
    )

    def price(items: Sequence[Any]) -> np.ndarray:
        return _column(items, "cost") + costs.carbon_price_per_kg * _column(items, "emissions_kg")

    sku_ml, sku_g = _whole(instance.skus, "volume_l"), _whole(instance.skus, "weight_kg")
    box_ml, box_g = _whole(kinds, "volume_l"), _whole(kinds, "max_weight_kg")
    stocks = [UNLIMITED_STOCK if kind.stock is None else kind.stock for kind in kinds]
    box_stock = np.minimum(stocks, UNLIMITED_STOCK).astype(np.int64)
    pallet_ml = thousandths(instance.pallet.volume_l)
    fits = (sku_ml[:, None] <= box_ml) & (sku_g[:, None] <= box_g)
    fits &= (box_stock > 0) & (box_ml <= pallet_ml)
    allowed = serves[:, leaders][:, zone_climate, None] & fits[:, None, :]
    task = Task(
        sku_ml=sku_ml,
        sku_g=sku_g,
        sku_cost=np.ascontiguousarray(np.where(allowed, 0.0, np.inf)),
        box_ml=box_ml,
        box_g=box_g,
        box_price=price(kinds),
        box_stock=box_stock,
        pallet_ml=np.int64(pallet_ml),
        pallet_price=np.float64(instance.pallet.cost),
        slot_zone=np.array(slot_zone, np.int64),
        slot_vehicle=np.array(slot_vehicle, np.int64),
        vehicle_price=price(instance.vehicles),
        payload_g=_whole(instance.vehicles, "payload_kg"),
    )
    return physics, task


def leave_behind_cost(task: Task, sku_value: Array) -> Array:
    """[N] avoidable cost of not shipping a SKU: its value on top of its dearest placement."""
    xp = task.sku_cost.__array_namespace__()
    dearest_entry = xp.max(xp.where(xp.isfinite(task.sku_cost), task.sku_cost, 0), axis=(1, 2))
    dearest_opening = task.box_price.max() + task.pallet_price + task.vehicle_price.max()
    # The 1 keeps it dearer than any placement when all prices are zero.
    return dearest_entry + dearest_opening + sku_value + 1


def narrowed(arrays: Any) -> Any:
    """Host arrays in 32 bits. A capacity beyond int32 is cut to it."""

    def narrow(array: Array) -> Array:
        if np.issubdtype(array.dtype, np.integer):
            return np.asarray(np.minimum(array, LARGEST_INT32), np.int32)
        return np.asarray(array, np.float32)

    return jax.tree.map(narrow, arrays)
