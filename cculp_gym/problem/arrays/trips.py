"""A *trip* is a simulator's input: the air, the doors, the boxes and the goods, as arrays.

Its minutes and steps count from its own start, which is on the dock if the goods wait there.
"""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.by_field import Fields, InstanceArrays
from cculp_gym.problem.arrays.dtypes import AnyArray, library_of
from cculp_gym.problem.arrays.zones import Zones
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import load_part, physics_of
from cculp_gym.problem.records import Coolant


class Climates(NamedTuple):
    """The air of the vehicles in the paper's physics."""

    tau_min: Float[AnyArray, " climates"]
    cooling_c_per_min: Float[AnyArray, " climates"]  # before derating
    derating_per_c: Float[AnyArray, " climates"]
    setpoint_c: Float[AnyArray, " climates"]  # minus infinity where the unit runs flat out
    start_c: Float[AnyArray, " climates"]
    door_rise_c_per_min: Float[AnyArray, " climates"]
    stop_at_min: Float[AnyArray, "climates stops"]
    door_min: Float[AnyArray, "climates stops"]  # zero pads a short list of stops


class Compartments(NamedTuple):
    """The air of the vehicles with heat balance."""

    ua_w_per_k: Float[AnyArray, " climates"]
    door_ua_w_per_k: Float[AnyArray, " climates"]  # behind any curtain
    heat_capacity_kj_per_k: Float[AnyArray, " climates"]
    cooling_kw: Float[AnyArray, " climates"]  # before derating; zero where there is no unit
    heating_kw: Float[AnyArray, " climates"]
    derating_per_c: Float[AnyArray, " climates"]
    setpoint_c: Float[AnyArray, " climates"]
    start_c: Float[AnyArray, " climates"]
    stop_at_min: Float[AnyArray, "climates stops"]
    door_min: Float[AnyArray, "climates stops"]


class Coolants(NamedTuple):
    """The coolant of each box type. A type without one has a coolant of no conductance."""

    kg: Float[AnyArray, " types"]
    melt_c: Float[AnyArray, " types"]
    latent_kj_per_kg: Float[AnyArray, " types"]
    start_c: Float[AnyArray, " types"]
    ua_w_per_k: Float[AnyArray, " types"]
    solid_kj_per_kg_k: Float[AnyArray, " types"]
    liquid_kj_per_kg_k: Float[AnyArray, " types"]
    sublimes: Float[AnyArray, " types"]  # 1 if it leaves no liquid, as dry ice


class Goods(NamedTuple):
    """How each SKU warms, spoils and leaves. Its limits have the margin taken off."""

    start_c: Float[AnyArray, " skus"]
    tau_min: Float[AnyArray, " skus"]
    min_c: Float[AnyArray, " skus"]
    max_c: Float[AnyArray, " skus"]
    q10: Float[AnyArray, " skus"]
    shelf_life_min: Float[AnyArray, " skus"]
    reference_c: Float[AnyArray, " skus"]
    value: Float[AnyArray, " skus"]  # of the whole SKU
    last_step: Int[AnyArray, " skus"]  # the last time step aboard
    least_penalty_rate: Float[AnyArray, " skus"]


def static() -> Any:
    """Declare a field of a pytree that is fixed at compile time."""
    return dataclasses.field(metadata={"static": True})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trip(abc.ABC):
    """All that spoilage and penalty depend on. Each physics adds its own values for the boxes."""

    climates: Any  # `Climates` or `Compartments`
    goods: Goods
    zone_climate: Int[AnyArray, " zones"]
    zone_offset_c: Float[AnyArray, " zones"]
    step_min: Float[AnyArray, ""]
    ambient_c: Float[AnyArray, "*steps"]  # one value, or that at the start of each step
    loss_curve: Float[AnyArray, "points 2"]
    penalty_rate: Float[AnyArray, ""]
    cold_penalty_rate: Float[AnyArray, ""]
    # These are static so that an instance pays only for the terms that it has.
    steps: int = static()
    counts_minutes: bool = static()
    penalises_cold: bool = static()
    unloads_early: bool = static()

    @abc.abstractmethod
    def worn(self, share: Float[AnyArray, ""] | float) -> Self:
        """Give the trip with boxes that have lost this share of their insulation."""

    @property
    def departure_min(self) -> Any:
        """The minute of the trip at which the route begins."""
        return 0.0

    def penalty_rates(self, goods: Goods) -> tuple[Any, Any]:
        """Give what each of these goods is charged for being too warm, and for being too cold."""
        least = goods.least_penalty_rate
        xp = library_of(least)
        return xp.maximum(self.penalty_rate, least), xp.maximum(self.cold_penalty_rate, least)

    def require_stable_when_worn(self, share: float) -> None:  # noqa: B027
        """Refuse wear that the time step cannot follow. Any is stable if box air has no mass."""

    def lasting(self, steps: int) -> Self:
        """Give the same trip, simulated for at least so many steps. Goods leave when they did."""
        if steps <= self.steps:
            return self
        weather: dict[str, Any] = {
            name: np.pad(values, (0, steps - self.steps), "edge")
            for name, values in vars(self).items()
            if name in ("ambient_c", "sun_c") and np.ndim(values)
        }
        return dataclasses.replace(self, steps=steps, unloads_early=True, **weather)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class PaperTrip(Trip):
    """A trip in the paper's physics."""

    climates: Climates
    box_tau_min: Float[AnyArray, " types"]

    def worn(self, share: Float[AnyArray, ""] | float) -> Self:
        """Shorten the time constant of each box."""
        return dataclasses.replace(self, box_tau_min=self.box_tau_min * (1 - share))

    def require_stable_when_worn(self, share: float) -> None:
        """Refuse wear that leaves a box with a time constant of half a step or less."""
        least_tau_min = self.worn(share).box_tau_min.min()
        if self.step_min >= 2 * least_tau_min:
            raise InputError(
                f"most_box_wear cuts a box's tau_min to {least_tau_min:g}, at which step_min "
                f"{self.step_min:g} is unstable"
            )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class HeatTrip(Trip):
    """A trip with heat balance. Its `ambient_c` has a value for each step."""

    climates: Compartments
    box_ua_w_per_k: Float[AnyArray, " types"]
    coolants: Coolants
    sku_ua_w_per_k: Float[AnyArray, " skus"]  # between the SKU and the air in its box
    sun_c: Float[AnyArray, " steps"]
    dock_steps: Int[AnyArray, ""]
    dock_c: Float[AnyArray, ""]  # minus infinity where the dock has the weather

    @property
    def departure_min(self) -> Any:
        """The end of the time on the dock."""
        return self.dock_steps * self.step_min

    def worn(self, share: Float[AnyArray, ""] | float) -> Self:
        """Raise the conductance of each box's wall."""
        return dataclasses.replace(self, box_ua_w_per_k=self.box_ua_w_per_k / (1 - share))


AnyTrip = TypeVar("AnyTrip", bound=Trip)
_NO_COOLANT = Coolant(kg=1, melt_c=0, latent_kj_per_kg=0, start_c=0, ua_w_per_k=0)


def to_coolants(coolants: Sequence[Coolant | None]) -> Coolants:
    """Turn the coolants of some box types into arrays."""
    rows = []
    for coolant in (one or _NO_COOLANT for one in coolants):
        values = vars(coolant) | {
            "liquid_kj_per_kg_k": coolant.liquid_kj_per_kg_k or 1,
            "sublimes": coolant.is_dry_ice,
        }
        rows.append([values[name] for name in Coolants._fields])
    return Coolants(*np.array(rows, np.float64).T)


def to_trip(depot: Depot, arrays: InstanceArrays, zones: Zones) -> Any:
    """Build the trip of the depot's physics, from NumPy arrays or traced ones."""
    costs = depot.costs
    shared = {
        "goods": _goods(depot, arrays),
        "zone_climate": zones.zone_climate,
        "zone_offset_c": zones.zone_offset_c,
        "step_min": arrays.depot["step_min"],
        "loss_curve": np.array(depot.loss_curve, np.float64),
        "penalty_rate": arrays.depot["costs.penalty_rate"],
        "cold_penalty_rate": arrays.depot["costs.cold_penalty_rate"],
        "steps": depot.steps,
        "counts_minutes": costs.penalty_basis == "minutes",
        "penalises_cold": bool(costs.cold_penalty_rate > 0),
        "unloads_early": "unload_min" in arrays.skus,
    }
    complete = load_part(physics_of(depot).trip)
    return complete(depot, arrays, _air(arrays, zones), shared)


def _goods(depot: Depot, arrays: InstanceArrays) -> Goods:
    skus = arrays.skus
    xp = library_of(skus["q10"])
    unload_min = skus.get("unload_min", xp.full_like(skus["q10"], np.inf))
    steps_aboard = (depot.dock_min + unload_min) / arrays.depot["step_min"]
    # Rounding must not unload a SKU a step early.
    steps_aboard = steps_aboard * (1 + 4 * xp.finfo(steps_aboard.dtype).eps) + 1e-9
    values = dict(skus)
    values["last_step"] = steps_aboard.clip(max=depot.steps).astype(np.int32)
    values["value"] = skus["value_per_kg"] * skus["weight_kg"]
    values.setdefault("least_penalty_rate", xp.zeros_like(skus["q10"]))
    margin_c = depot.rules.margin_c
    if margin_c:
        # Goods that start within the margin are not charged for that, but may get no nearer.
        start_c = skus["start_c"].clip(skus["min_c"], skus["max_c"])
        values["min_c"] = xp.minimum(skus["min_c"] + margin_c, start_c)
        values["max_c"] = xp.maximum(skus["max_c"] - margin_c, start_c)
    return Goods(*(values[name] for name in Goods._fields))


def _air(arrays: InstanceArrays, zones: Zones) -> Fields:
    """Give the fields of one vehicle of each climate. A missing stop keeps its door shut."""
    xp = library_of(arrays.skus["q10"])
    air = {name: values[zones.climate_vehicle] for name, values in arrays.vehicles.items()}
    stops = xp.where(air["stops"][..., :1] < np.inf, air["stops"], 0)
    air["stop_at_min"] = stops[..., 0]
    air["door_min"] = stops[..., 1]
    return air


def paper_trip(depot: Depot, arrays: InstanceArrays, air: Fields, shared: Fields) -> PaperTrip:
    """Build a trip in the paper's physics, from its climates' `air` and the `shared` fields."""
    air = air | {"cooling_c_per_min": 60 * air["cooling_kw"] / air["heat_capacity_kj_per_k"]}
    return PaperTrip(
        **shared,
        climates=Climates(*(air[name] for name in Climates._fields)),
        ambient_c=arrays.depot["ambient_c"],
        box_tau_min=arrays.container_types["tau_min"],
    )


def heat_trip(depot: Depot, arrays: InstanceArrays, air: Fields, shared: Fields) -> HeatTrip:
    """Build a trip with heat balance, from its climates' `air` and the `shared` fields."""
    skus = arrays.skus
    xp = library_of(skus["q10"])
    has_unit = air["setpoint_c"] > -np.inf
    unit_fields = ("cooling_kw", "heating_kw", "setpoint_c")
    air = air | {name: xp.where(has_unit, air[name], 0) for name in unit_fields}
    air["door_ua_w_per_k"] = air["door_ua_w_per_k"] * (1 - air["curtain"])
    air["stop_at_min"] = air["stop_at_min"] + depot.dock_min
    dock_steps = round(depot.dock_min / depot.step_min)
    step_starts_min = shared["step_min"] * (np.arange(depot.steps) - dock_steps)

    def in_each_step(weather: AnyArray) -> AnyArray:
        minutes, celsius = weather.T if weather.ndim else (np.zeros(1), np.array([weather]))
        return xp.interp(step_starts_min, minutes, celsius)

    heat_capacity_j_per_k = 1000 * skus["weight_kg"] * skus["specific_heat_kj_per_kg_k"]
    # A SKU may have a rate of its own.
    shared = shared | {"penalises_cold": True}
    return HeatTrip(
        **shared,
        climates=Compartments(*(air[name] for name in Compartments._fields)),
        ambient_c=in_each_step(arrays.depot["ambient_c"]),
        sun_c=in_each_step(np.array(depot.sun_c, np.float64)),
        dock_steps=np.array(dock_steps, np.int32),
        dock_c=np.array(-np.inf if depot.dock_c is None else depot.dock_c, np.float64),
        box_ua_w_per_k=arrays.container_types["ua_w_per_k"],
        coolants=to_coolants([kind.coolant for kind in depot.container_types]),
        sku_ua_w_per_k=heat_capacity_j_per_k / (60 * skus["tau_min"]),
    )


def with_stops(trip: AnyTrip, stops: int) -> AnyTrip:
    """Pad to this many stops, whose doors stay shut, so that instances share compiled code."""
    climates = trip.climates
    spare = ((0, 0), (0, stops - climates.door_min.shape[1]))
    padded = climates._replace(
        stop_at_min=np.pad(climates.stop_at_min, spare),
        door_min=np.pad(climates.door_min, spare),
    )
    return dataclasses.replace(trip, climates=padded)
