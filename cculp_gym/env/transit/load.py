"""A loaded vehicle as it is planned, which is all that a controller knows beforehand."""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.arrays.trips import Compartments, HeatTrip
from cculp_gym.thermal.heat.balance import (
    Boxes,
    Contents,
    box_step,
    start_enthalpy,
    wall_and_coolant,
)
from cculp_gym.thermal.transit import Cargo, flow_w_per_k

DECISION_MIN = 5  # between two actions
DEPOT_MIN = 60  # from the first action to the departure
LOADING_MIN = 8  # for which the door is planned to stand open, just before the departure
MOST_DELAY_MIN = 45
SETPOINT_SPAN_C = 5  # by which an action can move the set-point either way
NO_BATTERY_KWH = 1e6


class Supply(NamedTuple):
    """Where the unit's energy comes from."""

    energy_price_per_kwh: Float[AnyArray, ""]
    battery_kwh: Float[AnyArray, ""]  # for the road; at the depot the unit is plugged in


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Load:
    """One vehicle with its cargo, its timetable, its forecast and its prices."""

    trip: HeatTrip  # with one climate, and goods of the shape (lines, boxes)
    cargo: Cargo
    supply: Supply
    start_kj_per_kg: Float[AnyArray, " boxes"]  # of the coolant, at the departure
    probe: Int[AnyArray, ""]  # the first of the SKUs that stay longest, in the flattened goods
    # The steps of the simulation for each action.
    substeps: int = dataclasses.field(metadata={"static": True})

    @property
    def vehicle(self) -> Compartments:
        """The body, the unit and the planned stops."""
        return jax.tree.map(lambda values: values[0], self.trip.climates)

    @property
    def start(self) -> Contents:
        """The goods and the coolant as they are planned to be at the departure."""
        return Contents(jnp.asarray(self.trip.goods.start_c), jnp.asarray(self.start_kj_per_kg))

    @property
    def step_min(self) -> float:
        """The length of a step of the simulation."""
        return DECISION_MIN / self.substeps

    @property
    def depot_steps(self) -> int:
        """The steps of the simulation before the departure."""
        return DEPOT_MIN // DECISION_MIN * self.substeps

    @property
    def route_min(self) -> float:
        """The planned length of the route."""
        return self.trip.steps * self.step_min

    @property
    def decisions(self) -> int:
        """The actions of an episode, which are enough for the longest delay."""
        return decisions_for(self.route_min)

    def setpoint_c(self, action: Float[AnyArray, ""]) -> Float[AnyArray, ""]:
        """Give the set-point that an action asks for."""
        # Unlike `clip`, this keeps the whole gradient at either end of the range.
        within = jnp.where(jnp.abs(action) <= 1, action, jnp.sign(action))
        return self.vehicle.setpoint_c + SETPOINT_SPAN_C * within


def decisions_for(route_min: float) -> int:
    """Count the actions of an episode with a route of this length."""
    return math.ceil(round((DEPOT_MIN + route_min + MOST_DELAY_MIN) / DECISION_MIN, 6))


class Stowage(NamedTuple):
    """Which of a trip's SKUs are where in one vehicle."""

    box_skus: Int[np.ndarray, "lines boxes"]  # -1 pads a box with fewer SKUs
    box_type: Int[AnyArray, " boxes"]
    box_zone: Int[AnyArray, " boxes"]
    position: Float[np.ndarray, " boxes"]


def load_of(trip: HeatTrip, stowage: Stowage, supply: Supply, substeps: int) -> Load:
    """Cut a trip down to the boxes of one vehicle. This can be traced."""
    trip = jax.tree.map(jnp.asarray, trip)
    is_real = stowage.box_skus >= 0
    goods = jax.tree.map(lambda values: values[stowage.box_skus], trip.goods)
    # Padding is never aboard, and has no value.
    goods = goods._replace(
        last_step=jnp.where(is_real, goods.last_step, -1), value=is_real * goods.value
    )
    sku_ua = is_real * trip.sku_ua_w_per_k[stowage.box_skus]
    boxes = Boxes(*wall_and_coolant(trip, stowage.box_type), None, sku_ua, goods.tau_min)
    climate = trip.zone_climate[stowage.box_zone[0]]
    cargo = Cargo(
        boxes=boxes,
        offset_c=trip.zone_offset_c[stowage.box_zone],
        position=jnp.asarray(stowage.position),
        flow_w_per_k=flow_w_per_k(trip.climates.cooling_kw[climate], boxes),
    )
    trip = dataclasses.replace(
        trip,
        goods=goods,
        sku_ua_w_per_k=sku_ua,
        climates=jax.tree.map(lambda values: values[climate][None], trip.climates),
        unloads_early=True,
    )
    supply = jax.tree.map(jnp.asarray, supply)
    return Load(
        trip, cargo, supply, start_enthalpy(boxes.coolants), goods.last_step.argmax(), substeps
    )


def after_the_dock(load: Load, dock_min: float, dock_c: float | None) -> Load:
    """Start from what the time on the dock has made of the load, which no controller changes."""
    steps = math.ceil(round(dock_min / load.step_min, 6))
    air_c = load.trip.ambient_c[0] if dock_c is None else dock_c
    around_c = jnp.full_like(load.start_kj_per_kg, air_c)

    def advance(before: Contents, _: None) -> tuple[Contents, None]:
        return box_step(load.cargo.boxes, before, around_c, True, dock_min / steps)[0], None

    contents, _ = jax.lax.scan(advance, load.start, length=steps)
    trip = dataclasses.replace(load.trip, goods=load.trip.goods._replace(start_c=contents.sku_c))
    return dataclasses.replace(load, trip=trip, start_kj_per_kg=contents.coolant_kj_per_kg)


def positions(slot: Int[np.ndarray, " boxes"], slots: int) -> Float[np.ndarray, " boxes"]:
    """Give how far the middle of each of these slots is from the front wall, as a share."""
    return (slot + 0.5) / slots
