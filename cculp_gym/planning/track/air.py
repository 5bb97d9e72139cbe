"""A vehicle's air as it was logged, and the ways in which it may go on from the last reading."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.thermal.base import in_float64, with_round_stops
from cculp_gym.thermal.heat import balance

# Longer than a door stands open, so that some reading in it shows what the unit can do.
_RECENT_MIN = 20
_LEAST_RECENT_READINGS = 3
_LEAST_DRIFT_C = 2
_MOST_SHARE_IN_A_LEAP = 0.75
_LEAST_SHARE_BY_HALFWAY = 0.25
_air_temperatures = StoredJit(balance.air_temperatures)


class Readings(NamedTuple):
    """The air, by the minutes since the departure."""

    route_min: Float[np.ndarray, " readings"]
    air_c: Float[np.ndarray, " readings"]

    @property
    def recent(self) -> "Readings":
        """The last few of them."""
        count = (self.route_min >= self.route_min[-1] - _RECENT_MIN).sum()
        last = slice(-max(_LEAST_RECENT_READINGS, count), None)
        return Readings(self.route_min[last], self.air_c[last])

    def drift_c_per_min(self, setpoint_c: float) -> float:
        """Give how fast the air moves steadily away from the set-point, or else 0."""
        off_c = np.abs(self.air_c - setpoint_c)
        growth_c = off_c - off_c[0]
        # An open door moves the air in one leap.
        is_steady = np.diff(off_c).max(initial=0) <= _MOST_SHARE_IN_A_LEAP * growth_c[-1]
        is_long = np.median(growth_c) >= _LEAST_SHARE_BY_HALFWAY * growth_c[-1]
        if growth_c[-1] < max(_LEAST_DRIFT_C, growth_c.max()) or not (is_steady and is_long):
            return 0
        return float((self.air_c[-1] - self.air_c[0]) / np.ptp(self.route_min))

    def held_c(self, setpoint_c: float) -> float:
        """Give the nearest that the unit has come to its set-point."""
        return float(self.air_c[np.abs(self.air_c - setpoint_c).argmin()])


class Air:
    """The air of one climate of a trip, at the start and after each step."""

    def __init__(self, trip: HeatTrip, climate: int, readings: Readings) -> None:
        self._trip = trip
        self._climate = climate
        steps = np.round((readings.route_min + trip.departure_min) / trip.step_min, 6)
        self.last_step = min(int(steps[-1]), trip.steps)
        times = np.arange(trip.steps + 1)
        # A step has the mean of its readings, or lies on the line between two of them.
        read_steps, step_of_reading = np.unique(np.floor(steps), return_inverse=True)
        counts = np.bincount(step_of_reading)
        means_c = np.bincount(step_of_reading, readings.air_c) / counts
        is_logged = times >= max(read_steps[0], trip.dock_steps)
        self._known_c = np.where(is_logged, np.interp(times, read_steps, means_c), self._of(trip))

    def held_at(self, setpoint_c: float) -> Float[np.ndarray, " times"]:
        """Let the unit go on at this set-point."""
        return self._going_on(self._trip, setpoint_c=setpoint_c)

    def without_unit(self) -> Float[np.ndarray, " times"]:
        """Let the unit stop."""
        return self._going_on(self._trip, cooling_kw=0, heating_kw=0)

    def drifting(self, c_per_min: float) -> Float[np.ndarray, " times"]:
        """Let the unit stop, and the air go on toward the weather no slower than it has done."""
        trip = self._trip
        now_c = self._known_c[self.last_step]
        minutes = np.arange(trip.steps + 1 - self.last_step) * trip.step_min
        weather_c = np.append(trip.ambient_c, trip.ambient_c[-1])[self.last_step :]
        further, nearer = (np.maximum, np.minimum) if c_per_min > 0 else (np.minimum, np.maximum)
        drifted_c = nearer(now_c + c_per_min * minutes, further(now_c, weather_c))
        air_c = self.without_unit()
        air_c[self.last_step :] = further(air_c[self.last_step :], drifted_c)
        return air_c

    def settled_at(self, air_c: float) -> Float[np.ndarray, " times"]:
        """Let a vehicle with no unit stay this warm, but for changes in the weather."""
        trip = self._trip
        now = min(self.last_step, trip.steps - 1)
        shift_c = air_c - trip.ambient_c[now] - trip.sun_c[now]
        return self._going_on(dataclasses.replace(trip, ambient_c=trip.ambient_c + shift_c))

    def _going_on(self, trip: HeatTrip, **changes: float) -> Float[np.ndarray, " times"]:
        changes["start_c"] = self._known_c[self.last_step]
        like = trip.climates.start_c
        climates = trip.climates._replace(
            **{name: np.full_like(like, value) for name, value in changes.items()}
        )
        # A vehicle's air keeps its start until the dock steps are over.
        waiting = np.array(self.last_step, np.int32)
        later_c = self._of(dataclasses.replace(trip, climates=climates, dock_steps=waiting))
        return np.append(self._known_c[: self.last_step], later_c[self.last_step :])

    def _of(self, trip: HeatTrip) -> Float[np.ndarray, " times"]:
        return np.asarray(in_float64(_air_temperatures, with_round_stops(trip)))[:, self._climate]
