"""Reads a temperature log from CSV or XLSX."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cculp_gym.files.atomic import PathLike
from cculp_gym.planning.grids.reading import is_workbook, open_grids, worksheet_named
from cculp_gym.planning.logs.columns import Columns, find_air_columns, find_columns
from cculp_gym.planning.logs.failed_readings import without_failures
from cculp_gym.planning.logs.headers import SWITCHES, TEMPERATURES
from cculp_gym.planning.logs.layout import find_readings
from cculp_gym.planning.logs.options import LogFormat
from cculp_gym.planning.logs.sensors import rows_of_one_sensor
from cculp_gym.planning.logs.table import LEAST_READINGS, LogTable
from cculp_gym.planning.logs.time_column import read_times
from cculp_gym.planning.logs.timeline import ZONE_ADVICE, Timeline, in_order
from cculp_gym.planning.logs.values import read_switch, read_temperatures
from cculp_gym.problem.errors import InputError, raise_faults, require_known

_LEAST_AIR_READINGS = 3


class Log(NamedTuple):
    """Holds the readings of a log, with the oldest first."""

    time_min: Float[np.ndarray, " rows"]  # from the first row of the file
    # By role, with NaN where a reading is missing. Temperatures are °C, and switches 0 to 1.
    series: dict[str, Float[np.ndarray, " rows"]]
    notes: list[str]
    clock_jumps_min: Float[np.ndarray, " jumps"]  # before these, the clocks may have changed
    needs_zone: bool  # whether there are such times, and a time zone would settle them

    def readings(
        self, role: str
    ) -> tuple[Float[np.ndarray, " readings"], Float[np.ndarray, " readings"]]:
        """Return the times at which a role has a reading, and those readings."""
        is_read = ~np.isnan(self.series[role])
        return self.time_min[is_read], self.series[role][is_read]


class AirLog(NamedTuple):
    """Holds the readings of a vehicle's air, with the oldest first."""

    time_min: Float[np.ndarray, " readings"]  # from the first row of the file
    air_c: Float[np.ndarray, " readings"]
    local_s: Float[np.ndarray, " readings"] | None  # by the local clock, if the log tells that
    clock_jumps_min: Float[np.ndarray, " jumps"]  # where a time zone would have to settle the time
    notes: list[str]


def read_log(path: PathLike, given: LogFormat) -> Log:
    """Read a log, and refuse it if its times, its columns or their units are in doubt."""
    notes: list[str] = []
    table = _table(path, given, notes)
    columns = find_columns(table, given)
    return _log_of(_timeline(table, columns, given), columns, given, notes)


def read_air_log(path: PathLike, given: LogFormat) -> AirLog:
    """Read a log of a vehicle's air, which may be short and needs no other temperature."""
    notes: list[str] = []
    table = _table(path, given, notes)
    columns = find_air_columns(table, given)
    timeline = _timeline(table, columns, given)
    table = timeline.table
    (column,) = columns["inside"]
    faults: list[str] = []
    read_c = read_temperatures(table, column, given, faults)
    raise_faults(str(path), faults)
    air_c, skipped = without_failures(table, column, "air", read_c, np.zeros(len(read_c), bool))
    is_read = ~np.isnan(air_c)
    _require_enough(table, column, timeline.time_min[is_read], _LEAST_AIR_READINGS)
    return AirLog(
        time_min=timeline.time_min[is_read],
        air_c=air_c[is_read],
        local_s=None if timeline.local_s is None else timeline.local_s[is_read],
        clock_jumps_min=timeline.time_min[timeline.clock_jumps if timeline.needs_zone else []],
        notes=[f"the air is {table.place(column)} of the log", *notes, *skipped],
    )


def _table(path: PathLike, given: LogFormat, notes: list[str]) -> LogTable:
    require_known("unit", (given.unit or "C").upper(), ("C", "F"))
    require_known("decimal mark", given.decimal or ".", (".", ","))
    grids = open_grids(path, given.encoding, "--encoding", notes)
    if given.sheet is not None and is_workbook(grids):
        grids = [worksheet_named(given.sheet, grids, path)]
    table = find_readings(grids, path, notes)
    _require_header_for_each_cell(table)
    return table


def _log_of(timeline: Timeline, columns: Columns, given: LogFormat, notes: list[str]) -> Log:
    """Read the values of the rows that lie between `from_min` and `until_min`."""
    table = timeline.table
    last_min = np.inf if given.until_min is None else given.until_min
    is_used = ((given.from_min or 0) <= timeline.time_min) & (timeline.time_min <= last_min)
    time_min = timeline.time_min[is_used]
    _require_enough(table, columns["inside"][0], time_min, LEAST_READINGS)
    series = _series(table.taking(np.flatnonzero(is_used)), columns, given, notes)
    for role, values in series.items():
        least = LEAST_READINGS if role == "inside" else 1
        _require_enough(table, columns[role][0], time_min[~np.isnan(values)], least)
    if given.outside_c is not None:
        series["outside"] = np.full(len(time_min), float(given.outside_c))
    jumps = [at for at in timeline.clock_jumps if is_used[at - 1] and is_used[at]]
    notes += [_jump_note(timeline, at) for at in jumps]
    places = "; ".join(f"{role}: {table.place(some[0])}" for role, some in columns.items())
    notes.insert(0, f"{len(time_min)} rows over {np.ptp(time_min) / 60:.1f} h. {places}")
    needs_zone = timeline.needs_zone and bool(jumps)
    return Log(time_min, series, notes, timeline.time_min[jumps], needs_zone)


def _require_header_for_each_cell(table: LogTable) -> None:
    if table.header and table.width > len(table.header):
        number = next(number for number, cells in table.rows if len(cells) > len(table.header))
        raise InputError(
            f"{table.path}, row {number}: more cells than the header has; put a number with a "
            "decimal comma in quotes, or give each column a header"
        )


def _require_enough(
    table: LogTable, column: int, time_min: Float[np.ndarray, " readings"], least: int
) -> None:
    readings = len(np.unique(time_min))
    if not readings and least == 1:
        raise table.refusal("it has no readings; fill it, or delete it", column)
    if readings < least:
        raise table.refusal(f"{readings} readings at distinct times are too few", column)


def _timeline(table: LogTable, columns: Columns, given: LogFormat) -> Timeline:
    times = read_times(table, columns["time"], given)
    own_rows = rows_of_one_sensor(table, columns, times.seconds, given.sensor)
    if len(own_rows) < len(table.rows):
        table = table.taking(own_rows)
        times = read_times(table, columns["time"], given)
    return in_order(table, columns["time"][0], times, given.time_zone)


def _series(
    table: LogTable, columns: Columns, given: LogFormat, notes: list[str]
) -> dict[str, Float[np.ndarray, " rows"]]:
    """Read each column of temperatures or of a switch, without a sensor's failures."""
    faults: list[str] = []
    series = {}
    is_stirred = np.zeros(len(table.rows), bool)
    for role in (*TEMPERATURES, *SWITCHES):
        if role not in columns:
            continue
        read = read_switch if role in SWITCHES else read_temperatures
        series[role] = read(table, columns[role][0], given, faults)
        missing = int(np.isnan(series[role]).sum())
        if missing:
            notes.append(f"{table.place(columns[role][0])} has no reading in {missing} rows")
        if role in SWITCHES:
            is_stirred |= np.diff(series[role], prepend=series[role][0]) != 0
    raise_faults(str(table.path), faults)
    for role in TEMPERATURES:
        if role in series:
            column = columns[role][0]
            series[role], skipped = without_failures(table, column, role, series[role], is_stirred)
            notes += skipped
    return series


def _jump_note(timeline: Timeline, index: int) -> str:
    advice = f". To settle it, {ZONE_ADVICE}" if timeline.needs_zone else ""
    return (
        f"row {timeline.table.rows[index].number}: the time jumps by an hour, as when the clocks "
        f"change, so the simulation starts again there{advice}"
    )
