"""The weather, the timetable and the vehicles of a depot."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.problem import equipment
from cculp_gym.problem.arrays.by_field import Fields
from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.generators.varied.orders import Number
from cculp_gym.problem.records import Vehicle

_ROUTE_TENTHS = (4, 14)  # of the scale's route
_STOP_PER_MILLE = (80, 970)  # of the route
_DOOR_PCT = (40, 160)
_MORNING_DECI_C = (0, 300)
_RISE_DECI_C = (0, 110)
_HOTTEST_PCT = (40, 90)  # of the route


class _Model(NamedTuple):
    """A kind of vehicle."""

    least_setpoint_deci_c: int
    most_setpoint_deci_c: int
    cooling_deci_kw: int
    ua_w_per_k: int
    price: int


_CHILLED = _Model(0, 60, 35, equipment.TRUCK_UA_W_PER_K, 140)
_FREEZER = _Model(-240, -200, 60, 18, 190)
_DRY_VAN = _Model(0, 0, 0, equipment.DRY_VAN_UA_W_PER_K, 70)
# The vehicles come in threes, and each of a three is one of its own models.
_MODELS = ((_CHILLED,), (_CHILLED, _CHILLED, _FREEZER, _DRY_VAN, _DRY_VAN), (_DRY_VAN,))
_OF_THE_MODEL_PCT = (60, 150)
_PRICE_PCT = (30, 180)
_PAYLOAD_PCT = (70, 300)  # of the weight that its slots would hold in usual boxes
_SKUS_FOR_A_THREE = 1000
# The first count of slots is for up to so many SKUs, and so on.
_SLOTS_BY_SKUS = ((30, 2), (150, 3), (math.inf, 8))


class Day(NamedTuple):
    """The route and the weather."""

    route_tenths: Number
    stops: Number
    stop_deci_min: Int[AnyArray, " stops"]  # only the first `stops` of them are made
    door_pct: Number
    weather: Float[AnyArray, "2 2"]  # the minute and the temperature of the start and of the peak

    @classmethod
    def draw(cls, random: RandomStreams, settings: Settings) -> "Day":
        """Draw a day. Its time step is stretched with its route, so all have as many steps."""
        xp = random.xp
        route_tenths = random.between(*_ROUTE_TENTHS)
        route_deci_min = round(settings.route_min) * route_tenths
        per_mille = random.between(*_STOP_PER_MILLE, (max(1, settings.stops),))
        morning_deci_c = random.between(*_MORNING_DECI_C)
        hottest_deci_c = morning_deci_c + random.between(*_RISE_DECI_C)
        hottest_deci_min = route_deci_min * random.between(*_HOTTEST_PCT) // 100
        start = xp.stack([xp.zeros_like(morning_deci_c), morning_deci_c])
        return cls(
            route_tenths=route_tenths,
            stops=random.between(math.ceil(settings.stops / 3), settings.stops),
            stop_deci_min=route_deci_min * per_mille // 1000,
            door_pct=random.between(*_DOOR_PCT),
            weather=xp.stack([start, xp.stack([hottest_deci_min, hottest_deci_c])]) / 10,
        )


def template_vehicles(settings: Settings) -> tuple[Vehicle, ...]:
    """Give the vehicles and their slots, with stand-ins for the values that a draw sets."""
    slots = next(count for most_skus, count in _SLOTS_BY_SKUS if settings.skus <= most_skus)
    count = len(_MODELS) * math.ceil(settings.skus / _SKUS_FOR_A_THREE)
    return tuple(
        Vehicle(
            name=f"vehicle-{number}",
            heat_capacity_kj_per_k=192,
            door_ua_w_per_k=equipment.DOOR_UA_W_PER_K,
            derating_per_c=0.02,
            # From 1 °C colder at the front wall to 1 °C warmer at the door.
            slot_offsets_c=equipment.slot_offsets_c(slots),
            cost=0,
            volume_l=1,
            payload_kg=1,
            ua_w_per_k=1,
            cooling_kw=0,
            setpoint_c=None,
            start_c=0,
            stops=(),
        )
        for number in range(1, count + 1)
    )


def draw_vehicles(
    random: RandomStreams, settings: Settings, day: Day, count: int, full_load_kg: Number
) -> Fields:
    """Draw the fields of so many vehicles, whose slots would each hold about this load."""
    xp = random.xp
    shape = (count,)
    threes = count // len(_MODELS)
    model = _Model(*xp.concatenate([random.pick(own, (threes,)) for own in _MODELS]).T)
    has_unit = model.cooling_deci_kw > 0
    setpoint_deci_c = random.between(model.least_setpoint_deci_c, model.most_setpoint_deci_c, shape)
    morning_c = day.weather[0, 1] if settings.ambient_c is None else settings.ambient_c
    is_made = np.arange(len(day.stop_deci_min)) < day.stops
    at_min = xp.where(is_made, day.stop_deci_min / 10, np.inf)
    door_min = xp.zeros_like(at_min) + settings.door_min * day.door_pct / 100
    return {
        "cost": model.price * random.between(*_PRICE_PCT, shape) // 100,
        "ua_w_per_k": model.ua_w_per_k * random.between(*_OF_THE_MODEL_PCT, shape) / 100,
        "cooling_kw": model.cooling_deci_kw * random.between(*_OF_THE_MODEL_PCT, shape) / 1000,
        "heating_kw": (has_unit & random.chance(70, shape)).astype(random.dtype) / 1,
        "setpoint_c": xp.where(has_unit, setpoint_deci_c / 10, -np.inf),
        "start_c": xp.where(has_unit, setpoint_deci_c / 10, morning_c),
        "payload_kg": (full_load_kg * random.between(*_PAYLOAD_PCT, shape) // 100) / 1,
        "stops": xp.tile(xp.stack([at_min, door_min], axis=1), (count, 1, 1)),
    }
