"""A latitude or a longitude in the cell of a sheet."""

import re
import unicodedata

from cculp_gym.planning.grids.cells import Cell, Formatted
from cculp_gym.problem.errors import quoted
from cculp_gym.problem.routes.records import degrees_fault

# Degrees have no thousands, so either mark is the decimal one.
_WRITTEN = re.compile(r"([-+]?)(\d{1,3}(?:[.,]\d+)?) ?°? ?([NSEW]?)", re.ASCII | re.IGNORECASE)
_HALVES = {"latitude": {"": 1, "N": 1, "S": -1}, "longitude": {"": 1, "E": 1, "W": -1}}


def read_degrees(name: str, cell: Cell) -> float:
    """Return the degrees of the "latitude" or the "longitude", or raise ValueError."""
    value = cell.value if isinstance(cell, Formatted) else cell
    if type(value) not in (int, float):
        text = unicodedata.normalize("NFKC", str(value)).replace("\u2212", "-").strip()
        found = _WRITTEN.fullmatch(text)
        half = found[3].upper() if found else ""
        if found is None or half not in _HALVES[name] or (found[1] and half):
            raise ValueError(f"{quoted(cell)} is no {name}; write degrees, as in 52.772 or -1.206")
        value = _HALVES[name][half] * float(found[1] + found[2].replace(",", "."))
    if fault := degrees_fault(name, value):
        raise ValueError(fault)
    assert isinstance(value, int | float)
    return float(value)
