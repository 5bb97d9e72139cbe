"""The simulator's input. Axes: N SKUs, T container types, C climates, Z zones, K stops."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np

from cculp_gym.problem.arrays import InstanceArrays
from cculp_gym.problem.dtypes import Array
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.zones import Zones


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


def static() -> Any:
    """A field of a pytree that is fixed at compile time."""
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
    # These are static so that an instance pays only for the terms that it has.
    steps: int = static()
    counts_minutes: bool = static()
    penalises_cold: bool = static()
    unloads_early: bool = static()


def to_physics(depot: Depot, arrays: InstanceArrays, zones: Zones) -> Physics:
    skus, costs = dict(arrays.skus), depot.costs
    xp = skus["q10"].__array_namespace__()
    steps_aboard = skus.get("unload_min", xp.full_like(skus["q10"], np.inf)) / depot.step_min
    # Rounding must not unload a SKU a step early.
    steps_aboard = steps_aboard * (1 + 4 * xp.finfo(steps_aboard.dtype).eps) + 1e-9
    skus["last_step"] = steps_aboard.clip(max=depot.steps).astype(np.int32)
    skus["value"] = skus["value_per_kg"] * skus["weight_kg"]
    air = {name: values[zones.climate_vehicle] for name, values in arrays.vehicles.items()}
    air["cooling_c_per_min"] = 60 * air["cooling_kw"] / air["heat_capacity_kj_per_k"]
    stops = xp.where(air["stops"][..., :1] < np.inf, air["stops"], 0)
    air["stop_at_min"], air["door_min"] = stops[..., 0], stops[..., 1]
    return Physics(
        climates=Climates(*(air[name] for name in Climates._fields)),
        goods=Goods(*(skus[name] for name in Goods._fields)),
        zone_climate=zones.zone_climate,
        zone_offset_c=zones.zone_offset_c,
        box_tau_min=arrays.container_types["tau_min"],
        step_min=np.float64(depot.step_min),
        ambient_c=arrays.depot["ambient_c"],
        loss_curve=np.array(depot.loss_curve, np.float64),
        penalty_rate=np.float64(costs.penalty_rate),
        cold_penalty_rate=np.float64(costs.cold_penalty_rate),
        steps=depot.steps,
        counts_minutes=costs.penalty_basis == "minutes",
        penalises_cold=bool(costs.cold_penalty_rate > 0),
        unloads_early="unload_min" in skus,
    )


def with_stops(physics: Physics, stops: int) -> Physics:
    """Padded to this many stops, whose doors stay shut, so that instances share compiled code."""
    climates = physics.climates
    spare = ((0, 0), (0, stops - climates.door_min.shape[1]))
    padded = {name: np.pad(getattr(climates, name), spare) for name in ("stop_at_min", "door_min")}
    return dataclasses.replace(physics, climates=climates._replace(**padded))
