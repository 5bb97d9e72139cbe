"""An instance as one array per field. Generators draw in this form, on the host or the device."""

import functools
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.fields import Record, physics_fields
from cculp_gym.problem.geometry.fitting import filled_ml
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import Stop, Vehicle
from cculp_gym.problem.rules.boxes import CAPACITIES, as_sides, box_conflicts, vehicle_conflicts
from cculp_gym.problem.rules.permitted import permitted_box_types, permitted_vehicles

UNLIMITED_STOCK = 2**30
# The number fields that every physics has.
_SKU_FIELDS = (
    "start_c",
    "tau_min",
    "min_c",
    "max_c",
    "q10",
    "shelf_life_min",
    "reference_c",
    "value_per_kg",
    "weight_kg",
)
_TYPE_FIELDS = ("cost", "emissions_kg", "tare_kg")
_VEHICLE_FIELDS = (
    "cost",
    "emissions_kg",
    "cooling_kw",
    "heat_capacity_kj_per_k",
    "derating_per_c",
    "start_c",
    "payload_kg",
)
_DEPOT_FIELDS = (
    "ambient_c",
    "step_min",
    "pallet.cost",
    "pallet.volume_l",
    "costs.penalty_rate",
    "costs.cold_penalty_rate",
)

# By the name of a record's field, its values as a NumPy array or a traced one.
Fields = dict[str, Any]
AnyRecord = TypeVar("AnyRecord", bound=Record)


class InstanceArrays(NamedTuple):
    """The fields of an instance's records. An array's first axis runs over the records."""

    # `vehicles` and `box_types` have a second axis of flags. Those two, `unload_min` and `unboxed`
    # are left out where nothing sets them.
    skus: Fields
    sku_sizes: Fields  # in whole thousandths, for each of the box's capacities
    container_types: Fields
    # `stops` is [vehicles, stops, 2]: the time and the length of each, or infinity for none.
    vehicles: Fields
    # Scalars, except that changing weather is [points, 2]. A nested field's name has a dot.
    depot: Fields


def field(records: Sequence[Record], name: str, none: float = np.nan) -> Float[np.ndarray, " n"]:
    """Gather one field of some records, with `none` in place of None."""
    values = np.array(list(map(attrgetter(name), records)), np.float64)
    return np.where(np.isnan(values), none, values)


def whole(records: Sequence[Record], name: str) -> Int[np.ndarray, " n"]:
    """Gather one field in whole thousandths, rounded as `thousandths` does."""
    return in_thousandths(field(records, name))


def in_thousandths(values: Float[AnyArray, "*n"]) -> Any:
    """Round amounts to whole thousandths, in an array of the same library."""
    return (values * 1000).round().astype(int)


def to_arrays(instance: Instance) -> InstanceArrays:
    """Turn an instance into 64-bit NumPy arrays."""
    kinds = instance.container_types
    stock = field(kinds, "stock", UNLIMITED_STOCK).clip(max=UNLIMITED_STOCK)
    type_fields = _numbers(instance, kinds, (*_TYPE_FIELDS, *CAPACITIES.values()))
    type_fields["outer_volume_l"] = field(kinds, "pallet_room_l")
    type_fields["stock"] = stock.astype(np.int64)
    if instance.fill_limit < 1 and not any(sku.size_mm for sku in instance.skus):
        # Where some goods have sizes, the solvers' packer keeps the limit for the others.
        type_fields["volume_l"] = np.array([filled_ml(instance, kind) / 1000 for kind in kinds])
    depot_fields = {name: np.float64(attrgetter(name)(instance)) for name in _DEPOT_FIELDS}
    depot_fields["pallet.volume_l"] = np.float64(instance.most_pallet_l)

    vehicle_fields = _numbers(instance, instance.vehicles, _VEHICLE_FIELDS)
    vehicle_fields["stops"] = _timetables(instance.vehicles)
    vehicle_fields["setpoint_c"] = field(instance.vehicles, "setpoint_c", -np.inf)
    return InstanceArrays(
        skus=_numbers(instance, instance.skus, _SKU_FIELDS) | _rule_fields(instance),
        sku_sizes={name: whole(instance.skus, name) for name in CAPACITIES},
        container_types=type_fields,
        vehicles=vehicle_fields,
        depot=depot_fields,
    )


def _numbers(instance: Instance, records: Sequence[Record], shared: Sequence[str]) -> Fields:
    """Gather the `shared` fields, and the number fields that only this physics has."""
    own = [
        spec.name
        for spec in physics_fields(records[0])
        if spec.metadata["physics"] == instance.physics and "rule" in spec.metadata
    ]
    return {name: field(records, name) for name in (*shared, *own)}


def _timetables(vehicles: Sequence[Vehicle]) -> Float[np.ndarray, "vehicles stops 2"]:
    most_stops = max(1, *(len(vehicle.stops) for vehicle in vehicles))
    timetables = np.full((len(vehicles), most_stops, 2), np.inf)
    for timetable, vehicle in zip(timetables, vehicles, strict=True):
        count = len(vehicle.stops)
        timetable[:count, 0] = field(vehicle.stops, "at_min")
        timetable[:count, 1] = field(vehicle.stops, "door_min")
    return timetables


def _rule_fields(instance: Instance) -> Fields:
    """Give what the rules say of each SKU. A rule that is not in force adds no array."""
    skus = instance.skus
    rules = instance.rules
    found: Fields = {
        "conflict_sides": as_sides(box_conflicts(instance, skus), len(skus)),
        "vehicle_sides": as_sides(vehicle_conflicts(instance, skus), len(skus)),
    }
    if rules.last_in_first_out:
        leaves_min = [instance.leaves_min(sku) for sku in skus]
        _, found["stop"] = np.unique(leaves_min, return_inverse=True)
    if rules.stay_in_range:
        found["stays_in_range"] = np.array([sku.category in rules.stay_in_range for sku in skus])
    if any(sku.unload_min is not None for sku in skus):
        found["unload_min"] = field(skus, "unload_min", instance.route_min)
    if rules.keep_from_freezing or any(sku.vehicles for sku in skus):
        found["vehicles"] = permitted_vehicles(instance, skus)
    if rules.keep_from_freezing or any(sku.box_types or sku.size_mm for sku in skus):
        found["box_types"] = permitted_box_types(instance, skus)
    if any(sku.unboxed for sku in skus):
        found["unboxed"] = np.array([sku.unboxed for sku in skus])
    return found


def changed_records(
    depot: Depot, records: Iterable[AnyRecord], changes: Fields
) -> tuple[AnyRecord, ...]:
    """Go back from arrays to records: copy these, with the fields in `changes` replaced."""

    def stops(pairs: list[list[float]]) -> tuple[Stop, ...]:
        return tuple(Stop(at_min=at, door_min=door) for at, door in sorted(pairs) if at < np.inf)

    def names_of(named: Sequence[Any], flags: list[bool]) -> tuple[str, ...] | None:
        if all(flags):
            return None
        return tuple(one.name for one, flag in zip(named, flags, strict=True) if flag)

    readers: dict[str, Callable[[Any], object]] = {
        "stops": stops,
        "vehicles": functools.partial(names_of, depot.vehicles),
        "box_types": functools.partial(names_of, depot.container_types),
        "stock": lambda count: None if count == UNLIMITED_STOCK else count,
        "setpoint_c": lambda celsius: None if celsius == -np.inf else celsius,
    }
    copies = tuple(record.with_values() for record in records)
    for name, array in changes.items():
        values = array.tolist()
        if name in readers:
            values = map(readers[name], values)
        for copy, value in zip(copies, values, strict=True):
            vars(copy)[name] = value
    return copies


def changed_depot(depot: AnyRecord, changes: Fields) -> AnyRecord:
    """Go back from arrays to a depot: copy this one, with the fields in `changes` replaced."""
    for path, array in changes.items():
        value: Any = tuple(map(tuple, array.tolist())) if array.ndim else array.item()
        name, _, inner_name = path.partition(".")
        if inner_name:
            value = getattr(depot, name).with_values(**{inner_name: value})
        depot = depot.with_values(**{name: value})
    return depot
