"""What a user may say about a log where its headers do not."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class LogFormat:
    """Holds the options of a log. A column is given by its header, or by its number from 1."""

    time: str | int | None = None
    inside: str | int | None = None
    outside: str | int | None = None
    heater: str | int | None = None
    cooler: str | int | None = None
    door: str | int | None = None
    outside_c: float | None = None  # if it was steady, and has no column
    sensor: str | int | None = None  # whose rows to use, if the log has several
    unit: str | None = None  # "C" or "F"
    time_format: str | None = None  # "dmy", "mdy", "ymd", as for strptime, or a unit such as "min"
    time_zone: str | None = None  # such as "Europe/Berlin", if the clocks changed
    from_min: float | None = None  # rows before this many minutes into the log are not used
    until_min: float | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None


# The options that a log of a vehicle's air alone can have.
AIR_OPTIONS = (
    *("time", "inside", "sensor", "unit", "time_format", "time_zone"),
    *("decimal", "sheet", "encoding"),
)
