"""What an instance says of its roads, and what a plan says of its routes."""

from dataclasses import dataclass
from typing import Any

from cculp_gym.problem import fields
from cculp_gym.problem.errors import number_fault
from cculp_gym.problem.fields import Record, amount, list_of, number, text

Location = tuple[float, float]  # latitude and longitude, in degrees
Window = tuple[float, float]  # the first and the last minute at which unloading may begin
Table = tuple[tuple[float, ...], ...]
DEPOT_NAME = "depot"
LONGEST_SHIFT_MIN = 1440
# In a straight line and with no time to unload, so a leg that needs more surely cannot be driven.
USUAL_TOP_SPEED_KMH = 90
SAME_PLACE_KM = 0.1
MOST_DEGREES = {"latitude": 90, "longitude": 180}


def degrees_fault(name: str, value: object) -> str | None:
    """Say why a value is no latitude, or no longitude."""
    return number_fault(value, at_least=-MOST_DEGREES[name], at_most=MOST_DEGREES[name])


def _location_fault(value: object) -> str | None:
    if not isinstance(value, tuple) or len(value) != 2:
        return f"must be [latitude, longitude], got {value!r}"
    for name, degrees in zip(MOST_DEGREES, value, strict=True):
        if fault := degrees_fault(name, degrees):
            return f"has a {name} that {fault}"
    return None


def _window_fault(value: object) -> str | None:
    if not isinstance(value, tuple) or len(value) != 2:
        return f"must be [first minute, last minute], got {value!r}"
    first_min, last_min = value
    return number_fault(first_min, at_least=0) or number_fault(last_min, at_least=first_min)


def location(default: Any = fields.REQUIRED) -> Any:
    """Declare a latitude and a longitude."""
    return fields.ruled(_location_fault, default)


def window() -> Any:
    """Declare an optional window of minutes."""
    return fields.ruled(_window_fault, None)


def shift(default: float | None) -> Any:
    """Declare the minutes within which a vehicle must be back."""
    return number(default, above=0, at_most=LONGEST_SHIFT_MIN)


def _table(default: Any = fields.REQUIRED) -> Any:
    return list_of(list_of(amount().metadata["rule"]).metadata["rule"], default)


@dataclass(frozen=True, kw_only=True)
class Matrix(Record):
    """The legs from a user's own router, from the place of each row to that of each column."""

    names: tuple[str, ...] = list_of(fields.text_fault)  # of the depot, stops and customers
    minutes: Table = _table()
    km: Table | None = _table(None)


@dataclass(frozen=True, kw_only=True)
class Routing(Record):
    """How vehicles get from stop to stop, where a plan is to choose their routes."""

    depot: Location = location()
    speed_kmh: float | None = number(None, at_least=1, at_most=200)
    detour: float = number(1.3, at_least=1, at_most=10)  # the road's length over the straight line
    service_min: float = number(10, at_least=0, at_most=LONGEST_SHIFT_MIN)
    door_min: float = number(3, at_least=0, at_most=LONGEST_SHIFT_MIN)  # of that time
    shift_min: float = shift(540)
    cost_per_km: float = amount(0)
    matrix: Matrix | None = fields.record(Matrix, None)


@dataclass(frozen=True, kw_only=True)
class Visit(Record):
    """A stop on a route. All but its minute are those of the SKUs that leave there."""

    at_min: float = amount()  # when the unloading begins, after any wait for the window
    customer: str | None = text(None)
    stop: str | None = text(None)
    location: Location = location()
    window_min: Window | None = window()


@dataclass(frozen=True, kw_only=True)
class Route(Record):
    """The stops of one vehicle with all its compartments, from the depot and back."""

    vehicle: str = text()
    visits: tuple[Visit, ...] = fields.records(Visit)
