"""The options that say what a log's headers do not, for the commands that read a log."""

import argparse
from collections.abc import Sequence
from typing import Any

# For each field of `LogFormat`, the arguments of its option.
_OPTIONS: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COLUMN", "help": "dates and times, or elapsed time; join columns with +"},
    "inside": {
        "metavar": "COLUMN",
        "help": "the temperature of a vehicle's air or, to fit a box, among its goods",
    },
    "outside": {"metavar": "COLUMN", "help": "the temperature around it"},
    "heater": {"metavar": "COLUMN", "help": "whether the heater is on"},
    "cooler": {"metavar": "COLUMN", "help": "whether the cooler is on"},
    "door": {"metavar": "COLUMN", "help": "whether the door is open"},
    "outside_c": {"type": float, "metavar": "C", "help": "a steady temperature outside"},
    "sensor": {"metavar": "NAME", "help": "whose rows to use, if the log has several"},
    "unit": {"metavar": "C|F", "help": "of the temperatures"},
    "time_format": {"help": "dmy, mdy, ymd, a strptime format, or ms, s, min, h or d for numbers"},
    "time_zone": {
        "metavar": "ZONE",
        "help": "such as Europe/Berlin, if the clocks changed or the log is in UTC",
    },
    "from_min": {"type": float, "metavar": "MIN", "help": "leave out the rows before this minute"},
    "until_min": {"type": float, "metavar": "MIN", "help": "leave out the rows after this minute"},
    "decimal": {"metavar": ".|,"},
    "sheet": {"help": "the worksheet"},
    "encoding": {},
}
ALL = tuple(_OPTIONS)


def add(parser: argparse.ArgumentParser, names: Sequence[str]) -> None:
    """Add the options of these fields."""
    group = parser.add_argument_group(
        "what the log's headers do not say; COLUMN is a header or a number from 1"
    )
    for name in names:
        group.add_argument(f"--{name.replace('_', '-')}", **_OPTIONS[name])


def given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Give their values as keyword arguments."""
    return {name: getattr(arguments, name) for name in names}
