"""`track`, which lays a vehicle's log over a plan."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import as_plan
from cculp_gym.files.instances import as_instance
from cculp_gym.planning.logs.options import AIR_OPTIONS, LogFormat
from cculp_gym.planning.logs.reading import AirLog, read_air_log
from cculp_gym.planning.logs.timeline import usual_step
from cculp_gym.planning.report.loads import Load
from cculp_gym.planning.report.manifest import Manifest, make_manifest
from cculp_gym.planning.track.air import Air, Readings
from cculp_gym.planning.track.departure import departure_in
from cculp_gym.planning.track.estimates import Goods, urgency
from cculp_gym.planning.track.outputs import Tracking
from cculp_gym.problem.clock import DAY_MIN, clock_text, time_text
from cculp_gym.problem.errors import InputError, require_known, require_number
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.plan import Plan

_LONGEST_PAUSE_MIN = 30  # between two readings that gets no warning
_FAR_FROM_SETPOINT_C = 10


class _Futures(NamedTuple):
    """The air as it was logged, and as it may go on."""

    expected_c: Float[np.ndarray, " times"]  # by which a risk is judged
    without_unit_c: Float[np.ndarray, " times"]
    words: str  # say what is expected


def track(
    instance: Instance,
    plan: Plan,
    log: PathLike,
    vehicle: str | None = None,
    *,
    departure: str | float | None = None,
    late_min: float = 0,
    **log_format: Any,
) -> Tracking:
    """Estimate how the goods in one vehicle have fared, and how long those aboard have left.

    Args:
        instance: The orders, with heat balance.
        plan: The plan by which they were loaded.
        log: A CSV or XLSX file with the temperature of the vehicle's air.
        vehicle: The vehicle or compartment that was logged, if the plan loads several.
        departure: When it left, if not as planned: "06:45", "2026-07-01 06:45", or the minutes
            into the log. The whole timetable moves with it.
        late_min: How far behind that timetable it is.
        log_format: What the log's headers do not say; see docs/logs.md.
    """
    for name in log_format:
        require_known("option of a log", name, AIR_OPTIONS)
    require_number("late_min", late_min, at_least=0, at_most=DAY_MIN)
    instance = as_instance(instance)
    if not physics_of(instance).has_heat_flows:
        raise InputError(
            f"{instance.name!r} has physics {instance.physics!r}; tracking needs {HEAT_BALANCE!r}"
        )
    manifest = make_manifest(instance, as_plan(plan))
    load = _logged_load(manifest, vehicle)
    goods = Goods(manifest, load, late_min)
    air_log = read_air_log(log, LogFormat(**log_format))
    given = instance.departure if departure is None else departure
    try:
        start_min = departure_in(air_log, given, max(instance.step_min, goods.last_due_min))
    except InputError as error:
        raise InputError(f"{log}: {error}") from None

    # What follows the first reading after the last delivery is of an empty vehicle.
    count = np.searchsorted(air_log.time_min, start_min + goods.last_due_min) + 1
    readings = Readings(air_log.time_min[:count] - start_min, air_log.air_c[:count])
    air = Air(goods.trip, goods.climate, readings)
    expected_c, without_unit_c, outlook = _futures(air, readings.recent, load.vehicle.setpoint_c)
    curves = goods.curves_in(expected_c)
    without_unit = goods.curves_in(without_unit_c)
    delivered_by = air.last_step
    if _ends_with_the_route(readings, goods.last_due_min):
        delivered_by = goods.trip.steps
    boxes = goods.outlooks(curves, without_unit, air.last_step, delivered_by)
    clock = _clock_at(air_log, start_min) or instance.departure
    timing = f"{late_min:g} min late" if late_min else "on time; if they are not, give --late"
    return Tracking(
        vehicle=load.vehicle.name,
        departure=clock,
        until_min=float(readings.route_min[-1]),
        air_c=float(readings.air_c[-1]),
        outlook=outlook if delivered_by < goods.trip.steps else "",
        has_unit=load.vehicle.setpoint_c is not None,
        boxes=sorted(boxes, key=urgency),
        deliveries=list(goods.deliveries(curves, delivered_by)),
        warnings=list(_warnings(readings, load, clock)),
        notes=[
            *air_log.notes,
            f"the route begins at minute {start_min:g} of the log, and deliveries are {timing}",
        ],
    )


def _logged_load(manifest: Manifest, vehicle: str | None) -> Load:
    loads = {load.vehicle.name: load for load in manifest.loads if load.drops}
    if not loads:
        raise InputError("the plan loads no vehicle")
    if vehicle is None and len(loads) > 1:
        names = ", ".join(map(repr, loads))
        raise InputError(f"the plan loads {names}; name the one that was logged with --vehicle")
    name = next(iter(loads)) if vehicle is None else vehicle
    require_known("loaded vehicle", name, loads)
    return loads[name]


def _futures(air: Air, recent: Readings, setpoint_c: float | None) -> _Futures:
    if setpoint_c is None:
        now_c = float(np.median(recent.air_c))
        air_c = air.settled_at(now_c)
        words = f"The air is taken to follow the weather from {now_c:.1f} °C."
        return _Futures(air_c, air_c, words)
    if c_per_min := recent.drift_c_per_min(setpoint_c):
        air_c = air.drifting(c_per_min)
        words = "The air is moving away from its set-point, so the unit is taken to have stopped."
        return _Futures(air_c, air_c, words)
    held_c = recent.held_c(setpoint_c)
    words = f"The unit is taken to go on holding {held_c:.1f} °C between stops."
    return _Futures(air.held_at(held_c), air.without_unit(), words)


def _ends_with_the_route(readings: Readings, last_due_min: float) -> bool:
    """Tell whether the next reading would have come after the last delivery."""
    interval_min = min(_LONGEST_PAUSE_MIN, usual_step(readings.route_min))
    return bool(readings.route_min[-1] + interval_min > last_due_min)


def _clock_at(log: AirLog, start_min: float) -> str | None:
    if log.local_s is None:
        return None
    nearest = np.abs(log.time_min - start_min).argmin()
    return clock_text(log.local_s[nearest] / 60 + start_min - log.time_min[nearest])


def _warnings(readings: Readings, load: Load, departure: str | None) -> Iterator[str]:
    """Say what the log has not seen, and whether it may be of another vehicle."""

    def at(minute: float) -> str:
        return time_text(round(minute, 1), departure)

    route_min = readings.route_min
    if route_min[0] > usual_step(route_min):
        yield f"the log begins at {at(route_min[0])}; until then the air is taken to be as planned"
    for gap in np.flatnonzero((np.diff(route_min) > _LONGEST_PAUSE_MIN) & (route_min[1:] > 0)):
        yield (
            f"the log has no reading from {at(route_min[gap])} to {at(route_min[gap + 1])}; the "
            "air is taken to go in a straight line, which hides any excursion"
        )
    setpoint_c = load.vehicle.setpoint_c
    on_route_c = readings.air_c[route_min >= 0]
    if setpoint_c is not None and np.abs(on_route_c - setpoint_c).min() > _FAR_FROM_SETPOINT_C:
        yield (
            f"no reading is near the set-point of {setpoint_c:g} °C; check that the log is of "
            f"{load.vehicle.name!r}, and that --unit is right"
        )
