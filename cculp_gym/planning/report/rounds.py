"""The routes of a plan as a driver reads them: each call with its leg, its times and its goods."""

from typing import NamedTuple

from cculp_gym.problem.checking.routes import goods_by_vehicle
from cculp_gym.problem.clock import time_text
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.planned.timetable import route_legs, stays_min
from cculp_gym.problem.records import Sku
from cculp_gym.problem.routes.records import LONGEST_SHIFT_MIN, Location, Route
from cculp_gym.problem.routes.roads import Drop, routing_of


class Call(NamedTuple):
    """One stop of a round. Its times are texts, of the day or of the route."""

    number: int
    name: str
    customer: str
    location: Location
    km: float  # from the stop before
    arrives: str
    unloads: str  # after any wait
    leaves: str
    window: str
    weight_kg: float


class Round(NamedTuple):
    """One vehicle's way from the depot and back."""

    vehicle: str
    depot: Location
    calls: list[Call]
    home_km: float
    back: str

    @property
    def km(self) -> float:
        """Its whole length."""
        return self.home_km + sum(call.km for call in self.calls)


def rounds_of(instance: Instance, plan: Plan) -> list[Round]:
    """Describe the sound routes of a plan, for an instance that still has its routing."""
    goods = goods_by_vehicle(instance, plan) if plan.routes else {}
    return [_round(instance, route, goods.get(route.vehicle, [])) for route in plan.routes]


def _round(instance: Instance, route: Route, aboard: list[Sku]) -> Round:
    def at(minute: float) -> str:
        return time_text(minute, instance.departure)

    legs = route_legs(instance, route)
    calls = []
    free_min = 0.0
    for stop, stay_min in enumerate(stays_min(instance, route, aboard)):
        visit = route.visits[stop]
        drop = Drop.of(visit)
        arrives_min = free_min + float(legs.minutes[stop])
        free_min = visit.at_min + stay_min
        first_min, last_min = visit.window_min or (0, LONGEST_SHIFT_MIN)
        opening = f"from {at(first_min)}" if first_min else ""
        closing = f"until {at(last_min)}" if last_min < LONGEST_SHIFT_MIN else ""
        call = Call(
            number=stop + 1,
            name=drop.name,
            customer=drop.customer or "",
            location=drop.location,
            km=float(legs.km[stop]),
            arrives=at(arrives_min),
            unloads=at(visit.at_min),
            leaves=at(free_min),
            window=f"{opening} {closing}".strip(),
            weight_kg=sum(sku.weight_kg for sku in aboard if Drop.of(sku) == drop),
        )
        calls.append(call)
    back = at(free_min + float(legs.minutes[-1]))
    return Round(route.vehicle, routing_of(instance).depot, calls, float(legs.km[-1]), back)
