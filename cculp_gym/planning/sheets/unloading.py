"""When each order line leaves its vehicle: by its own time, or by that of its stop."""

import math
from collections import Counter

from cculp_gym.files.text import words
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.setup.stops import NamedStop, evenly_spaced_min
from cculp_gym.planning.sheets.rows.lines import Line, Lines
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.sheets.tables.columns import Header
from cculp_gym.planning.sheets.timetable import has_open_end
from cculp_gym.planning.vocabulary.clock_cells import Clock
from cculp_gym.planning.vocabulary.roles import TIMES
from cculp_gym.planning.wording import listed_rows
from cculp_gym.problem.clock import DAY_MIN, after_midnight_min
from cculp_gym.problem.errors import quoted

_LONGEST_STOP_NUMBER = 9  # digits


def set_unloading_times(lines: Lines, header: Header, setup: Setup, messages: Messages) -> bool:
    """Give the lines their `unload_min` and `stop`, and return whether any had a time of day."""
    uses_clock = _from_own_times(lines, header, setup, messages)
    if setup.delivers and not setup.depot.routing:
        _from_stops(lines, header, setup, messages)
    return uses_clock


def _from_own_times(lines: Lines, header: Header, setup: Setup, messages: Messages) -> bool:
    """Turn the sheet's times into minutes, and return whether any was a time of day."""
    uses_clock = False
    days: dict[bool, str] = {}  # the date before midnight, and after
    with_windows = {}
    for number, line in lines.items():
        role, time = _take_time(line)
        if time is None:
            continue
        is_window = role == "window" or (isinstance(time, Clock) and time.ends_window)
        if is_window and _has_time_in_setup(line, setup):
            line.pop(role, None)
            continue
        if isinstance(time, Clock) and time.opens_min is not None:
            line["window_start"] = Clock(time.opens_min)
        if isinstance(time, Clock):
            uses_clock = True
            try:
                time = _minute_of(time, setup.stops.departure, days)
            except ValueError as error:
                line.pop("unload_min", None)
                messages.fault(number, f"{header.columns[role].place}: {error}")
                continue
        line["unload_min"] = time
        if is_window:
            line["window_min"] = (0, time)
        if is_window and not setup.depot.routing:
            with_windows[number] = line
            messages.note(number, "has a delivery window, so it stays aboard until that ends")
    messages.sheet_faults += _late_windows(with_windows, setup)
    return uses_clock


def _take_time(line: Line) -> tuple[str, Clock | float | None]:
    """Return the role that gives a line's time, and that time.

    A stop that is a time of day is taken off the line, since it is no name.
    """
    stop_clock = line.pop("stop") if isinstance(line.get("stop"), Clock) else None
    for role in TIMES:
        if role in line:
            return role, line[role]
    return "stop", stop_clock


def _minute_of(time: Clock, departure: str, days: dict[bool, str]) -> float:
    """Return the minute of the route, or raise ValueError for a time that is not on it."""
    minute = time.after(departure)
    is_next_day = minute + after_midnight_min(departure) >= DAY_MIN
    if time.day and days.setdefault(is_next_day, time.day) != time.day:
        raise ValueError(f"is not on {days[is_next_day]}; plan one day at a time")
    return minute


def _late_windows(lines: Lines, setup: Setup) -> list[str]:
    """Refuse windows that end after the route, since their last hours would not be simulated."""
    depot = setup.depot
    late = [number for number, line in lines.items() if line["unload_min"] > depot.route_min]
    if not late or has_open_end(setup):
        return []
    last_min = max(lines[number]["unload_min"] for number in late)
    route_min = math.ceil(last_min / depot.step_min) * depot.step_min
    return [
        f"{listed_rows(late)}: the delivery window ends after the route, which lasts "
        f"{depot.route_min:g} minutes; set route_min = {route_min:g} in the setup file"
    ]


def _stop_name(line: Line) -> str:
    """Return a line's stop, or else its customer, whom the setup file may list as a stop."""
    return str(line.get("stop", line.get("customer", "")))


def _has_time_in_setup(line: Line, setup: Setup) -> bool:
    name = _stop_name(line)
    numbers = map(str, range(1, len(setup.stops.shared_min) + 1))
    return ("stop" in line and name in numbers) or words(name) in setup.stops.named


def _from_stops(lines: Lines, header: Header, setup: Setup, messages: Messages) -> None:
    """Give a line with a stop the time of that, and a line with a time the name of its stop."""
    named = setup.stops.named
    in_sheet = _times_in_sheet(lines)
    numbered = {} if in_sheet else _numbered_stops(lines, setup)
    names_by_time = _only_stop_at_each_time(setup)
    for number, line in lines.items():
        if "stop" not in line and line.get("unload_min") in names_by_time:
            line["stop"] = names_by_time[line["unload_min"]]
        name = _stop_name(line)
        if named and words(name) in named:
            if fault := _go_to_named_stop(line, named[words(name)], setup):
                messages.fault(number, fault)
        elif "stop" not in line or "unload_min" in line:
            continue
        elif len(in_sheet.get(name, ())) == 1:
            (line["unload_min"],) = in_sheet[name]
        elif name in numbered:
            line["unload_min"] = numbered[name]
            if not setup.stops.shared_min:
                messages.note(number, "stops have no times, so they are spaced evenly by number")
        elif setup.depot.rules.last_in_first_out or named:
            messages.fault(
                number,
                f"{header.columns['stop'].place}: stop {quoted(name)} has no time; add a column "
                'Delivery time, or list it in the setup file\'s stops as { name = "...", at = '
                '"09:30" }',
            )


def _times_in_sheet(lines: Lines) -> dict[str, set[float]]:
    """Return the minutes that the lines give for each stop."""
    times: dict[str, set[float]] = {}
    for line in lines.values():
        if "stop" in line and "unload_min" in line:
            times.setdefault(line["stop"], set()).add(line["unload_min"])
    return times


def _only_stop_at_each_time(setup: Setup) -> dict[float, str]:
    stops = setup.stops.named.values()
    sharing = Counter(stop.at_min for stop in stops)
    return {stop.at_min: stop.name for stop in stops if sharing[stop.at_min] == 1}


def _numbered_stops(lines: Lines, setup: Setup) -> dict[str, float]:
    """Give the stops that are only numbers the times of the setup file, or evenly spaced ones."""
    names = {line["stop"] for line in lines.values() if "stop" in line}
    numbers = {
        name: int(name) for name in names if name.isdecimal() and len(name) <= _LONGEST_STOP_NUMBER
    }
    if setup.stops.shared_min:
        minutes = dict(enumerate(setup.stops.shared_min, 1))
    else:
        ranked = sorted(set(numbers.values()))
        spaced_min = evenly_spaced_min(len(ranked), setup.depot.route_min)
        minutes = dict(zip(ranked, spaced_min, strict=True))
    return {name: minutes[number] for name, number in numbers.items() if number in minutes}


def _go_to_named_stop(line: Line, stop: NamedStop, setup: Setup) -> str | None:
    """Give a line a stop's name, time and vehicles, or say how it contradicts them."""
    line["stop"] = stop.name
    line.setdefault("unload_min", stop.at_min)
    if line["unload_min"] != stop.at_min:
        return (
            f"leaves at minute {line['unload_min']:g}, but the setup file has the stop "
            f"{stop.name!r} at minute {stop.at_min:g}"
        )
    if len(set(stop.vehicles)) < len(setup.depot.vehicles):
        allowed = line.get("vehicles", stop.vehicles)
        line["vehicles"] = tuple(name for name in allowed if name in stop.vehicles)
        if not line["vehicles"]:
            return f"none of the vehicles that may carry it has the stop {stop.name!r}"
    return None
