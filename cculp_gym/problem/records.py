"""The parts of an instance. Field names are the keys of the JSON format."""

import functools
import math
from dataclasses import dataclass
from typing import Any

from cculp_gym.problem import fields
from cculp_gym.problem.clock import clock_fault
from cculp_gym.problem.errors import number_fault
from cculp_gym.problem.fields import (
    Record,
    amount,
    celsius,
    list_of,
    millimetres,
    number,
    only_with,
    positive,
    text,
)
from cculp_gym.problem.physics import HEAT_BALANCE, PAPER, PHYSICS
from cculp_gym.problem.routes.records import Location, Routing, Window, location, shift, window
from cculp_gym.problem.units import thousandths

# Conductances and heat capacities are divided by, so they keep clear of zero.
_LEAST_DIVISOR = 1e-6
_MOST_SUN_C = 50

# An order sheet names its types of own packing so, each with the volume of its largest goods.
OWN_PACKING = "own packing"

Size = tuple[int, int, int]  # length, width and height, in mm


def _divisor(default: Any = fields.REQUIRED) -> Any:
    return number(default, at_least=_LEAST_DIVISOR, at_most=1e9)


@dataclass(frozen=True, kw_only=True)
class Costs(Record):
    """The rates at which time, excursions and emissions are charged."""

    operating_per_min: float = amount()
    penalty_rate: float = amount()
    penalty_basis: str = fields.one_of("minutes", "degree_minutes")
    cold_penalty_rate: float = amount(0)
    carbon_price_per_kg: float = amount(0)


@dataclass(frozen=True, kw_only=True)
class Coolant(Record):
    """Gel, a eutectic or dry ice in a box, which takes up heat as it melts."""

    kg: float = _divisor()
    melt_c: float = celsius()
    latent_kj_per_kg: float = amount()
    start_c: float = celsius()
    ua_w_per_k: float = _divisor()
    solid_kj_per_kg_k: float = _divisor(2.05)
    liquid_kj_per_kg_k: float | None = fields.nullable(_divisor(4.2))  # None: it sublimes
    # The height that it takes under the lid, and the weight of one pack.
    layer_mm: int | None = number(None, at_least=0, at_most=fields.LONGEST_MM, whole=True)
    pack_kg: float | None = _divisor(None)

    @property
    def starts_liquid(self) -> bool:
        """Tell whether it is packed above its melting point, as chilled gel is."""
        return self.start_c > self.melt_c

    @property
    def is_dry_ice(self) -> bool:
        """Tell whether it sublimes, and so leaves nothing behind."""
        return self.liquid_kj_per_kg_k is None


@dataclass(frozen=True, kw_only=True)
class ContainerType(Record):
    """A kind of box. With a coolant it is a *pack-out*, whose capacities are those for goods."""

    name: str = text()
    cost: float = amount()
    tau_min: float = only_with(PAPER, positive())
    ua_w_per_k: float = only_with(HEAT_BALANCE, _divisor())
    volume_l: float = number(at_least=0.001)
    max_weight_kg: float = number(at_least=0.001)
    stock: int | None = number(None, at_least=0, whole=True)
    emissions_kg: float = amount(0)
    outer_volume_l: float | None = number(None, at_least=0.001)
    tare_kg: float = number(0, at_least=0, at_most=1e6)
    coolant: Coolant | None = only_with(HEAT_BALANCE, fields.record(Coolant, None))
    own_packing: bool = fields.flag()  # it stands for goods that travel with no box
    inner_size_mm: Size | None = millimetres(None)
    outer_size_mm: Size | None = millimetres(None)
    max_top_load_kg: float | None = amount(None)

    @property
    def pallet_room_l(self) -> float:
        """The volume that the box takes on a pallet."""
        return self.outer_volume_l or self.volume_l


@dataclass(frozen=True, kw_only=True)
class Pallet(Record):
    """What stands in a slot of a vehicle, where a plan fills that by volume."""

    cost: float = amount()
    volume_l: float = number(at_least=0.001)


@dataclass(frozen=True, kw_only=True)
class Carrier(Record):
    """A kind of pallet or roll cage, on which a plan gives each box and case a place."""

    name: str = text()
    cost: float = amount()
    inner_size_mm: Size = millimetres()  # the room for its load
    max_weight_kg: float = number(at_least=0.001)
    deck_mm: int = number(0, at_least=0, at_most=fields.LONGEST_MM, whole=True)  # under its load
    outer_size_mm: Size | None = millimetres(None)  # of a cage, which takes that room even empty
    tare_kg: float = number(0, at_least=0, at_most=1e6)


@dataclass(frozen=True, kw_only=True)
class Stop(Record):
    """An opening of a vehicle's door."""

    at_min: float = amount()
    door_min: float = amount()


@dataclass(frozen=True, kw_only=True)
class Vehicle(Record):
    """One vehicle or one compartment, with its room, its cooling unit and its stops."""

    name: str = text()
    cost: float = amount()
    volume_l: float = positive()
    payload_kg: float = positive()
    tau_min: float = only_with(PAPER, positive())
    ua_w_per_k: float = only_with(HEAT_BALANCE, _divisor())
    cooling_kw: float = amount()
    heating_kw: float = only_with(HEAT_BALANCE, amount(0))
    heat_capacity_kj_per_k: float = positive()
    setpoint_c: float | None = fields.nullable(celsius())
    start_c: float = celsius()
    door_rise_c_per_min: float = only_with(PAPER, amount())
    door_ua_w_per_k: float = only_with(HEAT_BALANCE, amount())
    # The share of the heat at an open door that a curtain stops.
    curtain: float = only_with(HEAT_BALANCE, number(0, at_least=0, at_most=0.99))
    stops: tuple[Stop, ...] = fields.records(Stop)
    derating_per_c: float = amount(0)
    slot_offsets_c: tuple[float, ...] | None = list_of(
        functools.partial(number_fault, at_least=-100, at_most=100), None
    )
    emissions_kg: float = amount(0)
    inner_size_mm: Size | None = millimetres(None)
    carriers: tuple[str, ...] | None = list_of(fields.text_fault, None)
    # The compartments of a vehicle all give its name here, and repeat its cost, payload and stops.
    part_of: str | None = text(None)
    # With routing, these take the place of its own.
    shift_min: float | None = shift(None)
    cost_per_km: float | None = amount(None)

    @property
    def whole_name(self) -> str:
        """Its own name or, for a compartment, that of its vehicle."""
        return self.part_of or self.name


@dataclass(frozen=True, kw_only=True)
class Sku(Record):
    """Goods that go into one box together, with their range and how they spoil."""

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
    specific_heat_kj_per_kg_k: float = only_with(HEAT_BALANCE, number(above=0, at_most=100))
    unload_min: float | None = amount(None)
    customer: str | None = text(None)
    order: str | None = text(None)
    stop: str | None = text(None)  # a name for the outputs; `unload_min` says when it is
    vehicles: tuple[str, ...] | None = list_of(fields.text_fault, None)
    # For a SKU from an order sheet: the line's product, and how many of its units this is.
    product: str | None = text(None)
    description: str | None = text(None)
    units: int | None = number(None, at_least=1, whole=True)
    box_types: tuple[str, ...] | None = list_of(fields.text_fault, None)
    # It takes the place of either of the depot's penalty rates that is lower.
    least_penalty_rate: float = only_with(HEAT_BALANCE, amount(0))
    size_mm: Size | None = millimetres(None)  # of one unit
    upright: bool = fields.flag()
    unboxed: bool = fields.flag()  # it may travel in its own packing, even if it fits a box
    max_top_load_kg: float | None = amount(None)  # on one unit
    carriers: tuple[str, ...] | None = list_of(fields.text_fault, None)
    location: Location | None = location(None)
    # Routing chooses a time in it. Beside an `unload_min`, it says that the time is not exact.
    window_min: Window | None = window()
    service_min: float | None = amount(None)  # of its stop, in place of the routing's


def _category_pair_fault(pair: object) -> str | None:
    if not isinstance(pair, tuple) or len(pair) != 2 or any(map(fields.text_fault, pair)):
        return f'must be a pair of categories, as in ["meat", "vegetables"], got {pair!r}'
    return f"names {pair[0]!r} twice" if pair[0] == pair[1] else None


Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True, kw_only=True)
class FreezeException(Record):
    """A category that must not freeze, and the one cold thing that it may meet all the same."""

    category: str = text()
    vehicle: str | None = text(None)
    box_type: str | None = text(None)
    beside: str | None = text(None)  # a category of frozen goods, in the same box


@dataclass(frozen=True, kw_only=True)
class BadDay(Record):
    """How far a trip may differ from the plan while goods under `stay_in_range` still hold."""

    ambient_spread_c: float = number(at_least=0, at_most=100)
    most_delay_min: float = number(at_least=0, at_most=1440)
    door_spread: float = number(at_least=0, at_most=1)


USUAL_BAD_DAY = BadDay(ambient_spread_c=5, most_delay_min=15, door_spread=0.5)


@dataclass(frozen=True, kw_only=True)
class Rules(Record):
    """The loading rules that an instance may switch on. docs/rules.md explains each."""

    apart_in_box: Pairs = list_of(_category_pair_fault, (), may_be_empty=True)
    apart_in_vehicle: Pairs = list_of(_category_pair_fault, (), may_be_empty=True)
    one_customer_per_box: bool = fields.flag()
    one_stop_per_box: bool = fields.flag()
    last_in_first_out: bool = fields.flag()
    stay_in_range: tuple[str, ...] = list_of(fields.text_fault, (), may_be_empty=True)
    margin_c: float = number(0, at_least=0, at_most=50)
    keep_orders_together: bool = fields.flag()  # a wish, which the checker does not enforce
    keep_from_freezing: bool = fields.flag()
    freeze_exceptions: tuple[FreezeException, ...] = fields.records(FreezeException, ())
    bad_day: BadDay | None = fields.record(BadDay, None)
    one_stop_at_a_time: bool = fields.flag()
    top_speed_kmh: float | None = number(None, at_least=1, at_most=1000)  # for that rule

    @property
    def in_force(self) -> list[str]:
        """The names of the rules that are switched on."""
        return [name for name, value in vars(self).items() if value]

    @property
    def categories(self) -> list[str]:
        """The categories that the rules name, each once."""
        pairs = (*self.apart_in_box, *self.apart_in_vehicle, self.stay_in_range)
        return list(dict.fromkeys(name for names in pairs for name in names))


def weather_fault(value: object) -> str | None:
    """Say why a value is neither a temperature nor pairs of minute and °C, or return None."""
    celsius_fault = celsius().metadata["rule"]

    def point_fault(point: object) -> str | None:
        if not isinstance(point, tuple) or len(point) != 2:
            return f"must be a pair [minute, °C], got {point!r}"
        return amount().metadata["rule"](point[0]) or celsius_fault(point[1])

    rule = list_of(point_fault).metadata["rule"] if isinstance(value, tuple) else celsius_fault
    return rule(value)


def _sun_fault(value: object) -> str | None:
    if fault := weather_fault(value):
        return fault
    faults = (number_fault(one, at_least=0, at_most=_MOST_SUN_C) for one in degrees_in(value))
    return next(filter(None, faults), None)


def degrees_in(weather: Any) -> list[float]:
    """List the degrees of a field that has one number, or pairs of minute and °C."""
    return [point[1] for point in weather] if isinstance(weather, tuple) else [weather]


def _loss_point_fault(point: object) -> str | None:
    if not isinstance(point, tuple) or len(point) != 2:
        return f"must be a pair [damage, share of value lost], got {point!r}"
    faults = (number_fault(value, at_least=0, at_most=fields.LARGEST_NUMBER) for value in point)
    return next((fault for fault in faults if fault), None)


@dataclass(frozen=True, kw_only=True)
class DepotFields(Record):
    """All of an instance but its SKUs, before the fields are checked against one another."""

    name: str = text()
    physics: str = fields.one_of(*PHYSICS, default=PAPER)
    step_min: float = positive()
    route_min: float = positive()
    ambient_c: Any = fields.ruled(weather_fault)  # a number, or pairs of minute and °C
    # By how much the sun warms the vehicles' walls above the weather, in the same form.
    sun_c: Any = only_with(HEAT_BALANCE, fields.ruled(_sun_fault, 0))
    # The packed goods stand on the dock for so long before minute 0. None is the weather.
    dock_min: float = only_with(HEAT_BALANCE, amount(0))
    dock_c: float | None = only_with(HEAT_BALANCE, celsius(None))
    costs: Costs = fields.record(Costs)
    loss_curve: tuple[tuple[float, float], ...] = list_of(_loss_point_fault)
    container_types: tuple[ContainerType, ...] = fields.records(ContainerType)
    pallet: Pallet = fields.record(Pallet)
    vehicles: tuple[Vehicle, ...] = fields.records(Vehicle)
    rules: Rules = fields.record(Rules, Rules())
    carriers: tuple[Carrier, ...] = fields.records(Carrier, ())
    # The share of a box's volume that goods may take unless they all have places.
    fill_limit: float = number(1, above=0, at_most=1)
    routing: Routing | None = fields.record(Routing, None)
    currency: str = text("CNY")
    departure: str | None = fields.ruled(clock_fault, None)  # the time of day at minute 0
    notes: tuple[str, ...] = fields.remarks()
    # For an order sheet: its bad rows that were left out, and how the rest was read.
    skipped: tuple[str, ...] = fields.remarks()
    understood: tuple[str, ...] = fields.remarks(is_saved=False)
    counted_trucks: tuple[str, ...] = fields.remarks(is_saved=False)  # if the setup listed none

    @property
    def steps(self) -> int:
        """The number of time steps, on the dock and on the route."""
        return round((self.dock_min + self.route_min) / self.step_min)

    @property
    def whole_vehicles(self) -> list[list[Vehicle]]:
        """The compartments of each vehicle. One that has none stands alone in its list."""
        wholes: list[list[Vehicle]] = []
        for vehicle in self.vehicles:
            if not (wholes and vehicle.part_of and vehicle.part_of == wholes[-1][0].part_of):
                wholes.append([])
            wholes[-1].append(vehicle)
        return wholes

    @property
    def most_pallet_l(self) -> float:
        """The volume that no slot's load can pass, whether it has places or not."""
        rooms_l = (math.prod(carrier.inner_size_mm) / 1e6 for carrier in self.carriers)
        return max([self.pallet.volume_l, *rooms_l])

    def leaves_min(self, sku: Sku) -> float:
        """Give the minute at which a SKU leaves its vehicle."""
        return self.route_min if sku.unload_min is None else min(sku.unload_min, self.route_min)

    def order_of(self, sku: Sku) -> tuple[str | None, str | None, float] | None:
        """Give what the SKUs of one order share, or None if a SKU has no order or customer."""
        if not sku.customer and not sku.order:
            return None
        # With no number, an order is a customer's goods at one stop.
        return sku.customer, sku.order, self.leaves_min(sku)

    def slot_count(self, vehicle: Vehicle) -> int:
        """Count the pallet slots of a vehicle."""
        if vehicle.slot_offsets_c is not None:
            return len(vehicle.slot_offsets_c)
        return thousandths(vehicle.volume_l) // thousandths(self.pallet.volume_l)

    def slot_offsets_c(self, vehicle: Vehicle) -> tuple[float, ...]:
        """Give how much warmer than the vehicle's air each of its slots is."""
        return vehicle.slot_offsets_c or (0.0,) * self.slot_count(vehicle)
