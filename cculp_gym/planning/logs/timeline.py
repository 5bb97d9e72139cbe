"""Puts the rows of a log in order of time, and finds where the clocks may have changed."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from cculp_gym.planning.logs.table import LogTable
from cculp_gym.planning.logs.time_cells import DAY_S
from cculp_gym.planning.logs.time_column import Timebase, Times
from cculp_gym.problem.errors import InputError

_HOUR_S = 3600
# Clocks are changed at night, to a time from 23:00 to 05:00.
_NIGHT_FROM_S = 23 * _HOUR_S
_NIGHT_LENGTH_S = 6 * _HOUR_S
_MOST_JITTER_S = 600
# Steady seconds between these count from 1970, and any others from the start of the log.
_FIRST_DATE_S = 1e9
_LAST_DATE_S = 1e10
ZONE_ADVICE = (
    "give the logger's --time-zone, such as Europe/Berlin, or UTC if its clock did not change"
)


class Timeline(NamedTuple):
    """Holds a table whose oldest row comes first, and the time of each row."""

    table: LogTable
    time_min: Float[np.ndarray, " rows"]
    clock_jumps: Int[np.ndarray, " jumps"]  # the rows before which the clocks may have changed
    needs_zone: bool  # whether a time zone would settle those
    local_s: Float[np.ndarray, " rows"] | None  # by the local clock, from a midnight, if known


def in_order(table: LogTable, column: int, times: Times, time_zone: str | None) -> Timeline:
    """Turn a log round if its newest row comes first, and refuse any other step back in time."""
    written_s = times.seconds
    if np.sign(np.diff(written_s)).sum() < 0:
        table = table.taking(reversed(range(len(written_s))))
        written_s = written_s[::-1]
    seconds = written_s
    if time_zone is not None and times.timebase is not Timebase.STEADY:
        if times.timebase is Timebase.UNDATED:
            raise table.refusal("a time zone needs dates with a year; leave it out", column)
        seconds = _in_utc(written_s, time_zone)
    is_night = (written_s[1:] - _NIGHT_FROM_S) % DAY_S < _NIGHT_LENGTH_S
    is_jump = _is_off_by(_HOUR_S, seconds) & is_night & (times.timebase is not Timebase.STEADY)
    needs_zone = times.timebase is Timebase.LOCAL and time_zone is None
    backward = np.flatnonzero(np.diff(seconds) < 0)
    if len(backward):
        step = backward[0]
        advice = _advice(is_jump[step], _is_off_by(DAY_S / 2, seconds)[step], needs_zone)
        raise table.refusal(f"the time runs backward{advice}", column, step + 1)
    time_min = (seconds - seconds[0]) / 60
    local_s = _local_s(times._replace(seconds=written_s), time_zone)
    return Timeline(table, time_min, np.flatnonzero(is_jump) + 1, needs_zone, local_s)


def usual_step(times: Float[np.ndarray, " rows"]) -> float:
    """Return the usual interval between distinct times."""
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else 0.0


def _is_off_by(shift_s: float, seconds: Float[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows-1"]:
    """Mark each step that is longer or shorter than usual by just this much."""
    usual_s = usual_step(seconds)
    off_s = abs(np.diff(seconds) - usual_s)
    return abs(off_s - shift_s) < min(usual_s / 2, _MOST_JITTER_S)


def _advice(is_change_of_clocks: bool, is_half_a_day: bool, needs_zone: bool) -> str:
    if is_change_of_clocks:
        way_out = ZONE_ADVICE if needs_zone else "export the log in UTC"
        return f" by an hour, as when the clocks change; {way_out}"
    if is_half_a_day:
        return " by twelve hours; export the log with AM and PM, or with a clock of 24 hours"
    return (
        "; if the rows are only out of order, sort them, and if the logger's clock was set or "
        "changed here, delete the rows on one side"
    )


def _local_s(times: Times, time_zone: str | None) -> Float[np.ndarray, " rows"] | None:
    """Give the local clock, which elapsed time does not tell, and UTC only with a zone."""
    if times.timebase is not Timebase.STEADY and times.offset_s is None:
        return times.seconds
    if time_zone is not None and _FIRST_DATE_S < times.seconds[0] < _LAST_DATE_S:
        zone = _zone(time_zone)
        moments = (dt.datetime.fromtimestamp(seconds, zone) for seconds in times.seconds)
        return np.array([moment.replace(tzinfo=dt.UTC).timestamp() for moment in moments])
    return times.seconds + times.offset_s if times.offset_s else None


def _zone(name: str) -> dt.tzinfo:
    from dateutil import tz

    # dateutil would take an empty name for this machine's zone, and a path for a file.
    is_name = re.fullmatch(r"[A-Za-z][\w+/-]*", str(name))
    zone = tz.gettz(name) if is_name else None
    if zone is None:
        raise InputError(f"unknown time zone {name!r}; give a name such as Europe/Berlin")
    return zone


def _in_utc(local_s: Float[np.ndarray, " rows"], time_zone: str) -> Float[np.ndarray, " rows"]:
    usual_s = usual_step(local_s)
    epoch = dt.datetime(1970, 1, 1, tzinfo=_zone(time_zone))
    found: list[float] = []
    for seconds in local_s:
        local = epoch + dt.timedelta(seconds=seconds)
        early_s = local.timestamp()
        # The hour in which the clocks go back comes twice.
        late_s = local.replace(fold=1).timestamp()
        is_late = bool(found) and found[-1] + usual_s > (early_s + late_s) / 2
        found.append(max(early_s, late_s) if is_late else early_s)
    return np.array(found)
