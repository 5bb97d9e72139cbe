"""Finds the column of each role in a log, by its header and by what it holds."""

import numpy as np
from jaxtyping import Float

from cculp_gym.files.text import words
from cculp_gym.planning.logs.headers import (
    NOT_AIR_WORDS,
    OTHER_QUANTITIES,
    RETURN_AIR_WORDS,
    ROLE_WORDS,
    SETTINGS,
    SWITCHES,
    TEMPERATURE_WORDS,
    has_word,
    says_temperature,
    seconds_in,
)
from cculp_gym.planning.logs.options import LogFormat
from cculp_gym.planning.logs.table import LogTable, is_reading
from cculp_gym.planning.logs.time_cells import kind_of_time
from cculp_gym.problem.errors import InputError, raise_faults, unknown

Columns = dict[str, list[int]]  # by role; only the time may have several
_SAMPLE_ROWS = 50
_MOST_LISTED = 20
_MOST_PROBES = 8


def free_columns(table: LogTable, columns: Columns) -> list[int]:
    """List the columns that have no role."""
    taken = {column for some in columns.values() for column in some}
    return [column for column in range(table.width) if column not in taken]


def find_columns(table: LogTable, given: LogFormat) -> Columns:
    """Return the columns that are named, and those that leave no doubt of their role."""
    if given.outside_c is not None and given.outside is not None:
        raise InputError("give a column for the outside or a steady outside_c, not both")
    names = {role: getattr(given, role) for role in ROLE_WORDS}
    columns = {role: _named(table, role, name) for role, name in names.items() if name is not None}
    sample = table.taking(range(min(_SAMPLE_ROWS, len(table.rows))))
    faults = []
    # The inside comes last, since it may be whatever column is left.
    for role in sorted(ROLE_WORDS, key=lambda role: role == "inside"):
        if role in columns or (role == "outside" and given.outside_c is not None):
            continue
        choices = _choices(table, sample, role, free_columns(table, columns))
        if len(choices) == 1:
            columns[role] = choices[0]
        elif choices or role not in SWITCHES:
            faults.append(_fault(table, role, choices))
    raise_faults(str(table.path), faults)
    if len({tuple(some) for some in columns.values()}) < len(columns):
        raise InputError(f"{table.path}: one column cannot have two roles")
    if _counts_rows(sample, columns["inside"][0]):
        cause = "it counts the rows; name the temperature's column with --inside"
        raise table.refusal(cause, columns["inside"][0])
    return {role: columns[role] for role in ROLE_WORDS if role in columns}


def find_air_columns(table: LogTable, given: LogFormat) -> Columns:
    """Return the time, and as the inside a vehicle's air, which is no probe in the goods."""
    sample = table.taking(range(min(_SAMPLE_ROWS, len(table.rows))))
    names = {"time": given.time, "inside": given.inside}
    columns = {role: _named(table, role, name) for role, name in names.items() if name is not None}
    for role in names:
        if role not in columns:
            free = free_columns(table, columns)
            choices = _time_choices(sample, free) if role == "time" else _airs(table, sample, free)
            if len(choices) != 1:
                name = "time" if role == "time" else "vehicle's air"
                raise InputError(f"{table.path}: {_fault(table, role, choices, name)}")
            columns[role] = choices[0]
    return {role: columns[role] for role in names}


def _airs(table: LogTable, sample: LogTable, free: list[int]) -> list[list[int]]:
    others = NOT_AIR_WORDS | SETTINGS | ROLE_WORDS["outside"] | ROLE_WORDS["time"]
    possible = [
        column
        for column in free
        if _may_be_temperature(table, column, "inside")
        and not has_word(table.name(column), others)
        and not _counts_rows(sample, column)
    ]
    in_degrees = [column for column in possible if says_temperature(table.name(column))]
    switches = _with_words(table, possible, set().union(*(ROLE_WORDS[one] for one in SWITCHES)))
    unsaid = [column for column in possible if column not in switches]
    found = _with_words(table, possible, RETURN_AIR_WORDS) or in_degrees or unsaid
    return [[column] for column in found]


def _named(table: LogTable, role: str, name: str | int) -> list[int]:
    """Look a column up. A time may stand in several, as in `Date+Time`."""
    is_joined = role == "time" and name not in table.header
    known = [words(text) for text in table.header]
    found = []
    for part in str(name).split("+") if is_joined else [name]:
        if known.count(words(part)) == 1:
            found.append(known.index(words(part)))
        elif str(part).isdecimal() and 1 <= int(part) <= table.width:
            found.append(int(part) - 1)
        else:
            choices = [*filter(None, table.header), f"1 to {table.width}"]
            raise InputError(f"{table.path}: {role} has {unknown('column', part, choices)}")
    return found


def _fault(table: LogTable, role: str, choices: list[list[int]], name: str = "") -> str:
    columns = [choice[0] for choice in choices] or range(min(table.width, _MOST_LISTED))
    listed = ", ".join(f"{column + 1} ({_label(table, column)})" for column in columns)
    cause = "several columns look" if choices else "no column looks"
    steady = ", or give a steady --outside-c" if role == "outside" else ""
    advice = f"name one with --{role}{steady}"
    return f"{cause} like the {name or role}; {advice}. The columns are {listed}"


def _label(table: LogTable, column: int) -> str:
    return str(table.name(column) or table.cells(column)[0] or "empty")


def _choices(table: LogTable, sample: LogTable, role: str, free: list[int]) -> list[list[int]]:
    """List the ways to fill a role. Each is one column, or several for a time."""
    if role == "time":
        return _time_choices(sample, free)
    free = [column for column in free if not _counts_rows(sample, column)]
    if role in SWITCHES:
        found = [
            column
            for column in _with_words(table, free, ROLE_WORDS[role])
            if not says_temperature(table.name(column))
            and not has_word(table.name(column), OTHER_QUANTITIES)
        ]
    else:
        found = _temperatures(table, role, free)
    return [[column] for column in found]


def _with_words(table: LogTable, columns: list[int], wanted: set[str]) -> list[int]:
    return [column for column in columns if has_word(table.name(column), wanted)]


def _temperatures(table: LogTable, role: str, free: list[int]) -> list[int]:
    possible = [column for column in free if _may_be_temperature(table, column, role)]
    measured = [column for column in possible if not has_word(table.name(column), SETTINGS)]
    by_role = _with_words(table, measured, ROLE_WORDS[role])
    if role == "outside":
        return by_role
    of_others = _with_words(table, possible, ROLE_WORDS["outside"] | ROLE_WORDS["time"])
    left = [column for column in possible if column not in of_others]
    in_degrees = [
        column for column in left if column in measured and says_temperature(table.name(column))
    ]
    if in_degrees and len(by_role) == 1 and by_role[0] not in in_degrees:
        # Beside a plain temperature, a few whole numbers under "Probe" may say which probe it is.
        labels = {str(cell) for cell in table.cells(by_role[0])}
        if len(labels) <= _MOST_PROBES and all(map(str.isdecimal, labels)):
            return in_degrees if len(labels) == 1 else sorted(by_role + in_degrees)
    by_word = _with_words(table, in_degrees, TEMPERATURE_WORDS)
    return by_role or by_word or (left if len(left) == 1 else [])


def _may_be_temperature(table: LogTable, column: int, role: str) -> bool:
    name = table.name(column)
    if says_temperature(name):
        # A probe that failed throughout must not give way to another column.
        return has_word(name, ROLE_WORDS[role]) or any(map(is_reading, table.cells(column)))
    return not has_word(name, OTHER_QUANTITIES) and any(map(is_reading, table.cells(column)))


def _time_choices(sample: LogTable, free: list[int]) -> list[list[int]]:
    kinds = {column: _kind_of_column(sample, column) for column in free}
    moments = [column for column in free if kinds[column] == "moment"]
    dates = [column for column in free if kinds[column] == "date"]
    clocks = [column for column in free if kinds[column] == "clock"]
    by_words = _with_words(sample, free, ROLE_WORDS["time"])
    if [words(sample.name(column)) for column in by_words] == ["date", "time"]:
        choices = [by_words]
    elif moments:
        named = [column for column in moments if column in by_words]
        choices = [[column] for column in named or moments]
    elif len(dates) == len(clocks) == 1:
        choices = [dates + clocks]
    elif by_words and not any(_counts_beside_a_time(sample, one, free) for one in by_words):
        choices = [[column] for column in by_words]
    elif clocks or dates:
        choices = [[column] for column in clocks or dates]
    elif by_words or not sample.header:
        first = by_words[0] if by_words else 0
        choices = [[column] for column in [first, *_counts_beside_a_time(sample, first, free)]]
    else:
        choices = []
    return [choice + _half_of_day(sample, choice[-1]) for choice in choices]


def _kind_of_column(sample: LogTable, column: int) -> str | None:
    cells = sample.cells(column)
    kinds = [kind for kind in map(kind_of_time, cells) if kind]
    if 2 * len(kinds) <= len(cells):
        return None
    kind = next(one for one in ("moment", "clock", "date") if one in kinds)
    # A start time or a serial number is the same in every row.
    return kind if kind == "date" or len(set(cells)) > 1 else None


def _half_of_day(sample: LogTable, column: int) -> list[int]:
    """List the column of AM and PM that follows a clock, if there is one."""
    texts = {words(cell).replace(" ", "") for cell in sample.cells(column + 1)}
    return [column + 1] if texts <= {"am", "pm"} else []


def _counts_beside_a_time(sample: LogTable, column: int, free: list[int]) -> list[int]:
    """If a column counts in ones, list the others that hold times or move in even steps."""
    if not _counts_rows(sample, column) or seconds_in(sample.name(column)):
        return []
    return [
        other
        for other in free
        if other != column and (_kind_of_column(sample, other) or _is_even(_numbers(sample, other)))
    ]


def _is_even(numbers: Float[np.ndarray, " rows"]) -> bool:
    steps = np.diff(numbers)
    return bool(abs(steps[0]) > 1 and np.allclose(steps, steps[0], rtol=0.1))


def _counts_rows(sample: LogTable, column: int) -> bool:
    """Say whether a column goes up or down in ones, as the number of a reading does."""
    if says_temperature(sample.name(column)):
        return False
    numbers = _numbers(sample, column)
    if not np.all(numbers % 1 == 0):
        return False
    steps = np.diff(numbers)
    return bool(max(np.mean(steps == 1), np.mean(steps == -1)) > 0.9)


def _numbers(sample: LogTable, column: int) -> Float[np.ndarray, " rows"]:
    """Read a column roughly, with NaN for all that is not a plain number."""

    def number(cell: object) -> float:
        try:
            found = float(str(cell).replace(",", "."))
        except ValueError:
            return np.nan
        return found if np.isfinite(found) else np.nan

    return np.array([number(cell) for cell in sample.cells(column)])
