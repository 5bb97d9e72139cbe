"""A sheet's storage temperature, held against the range that a line would be planned for."""

import re

from cculp_gym.files.orders import units
from cculp_gym.files.text import words
from cculp_gym.problem.errors import quoted

# A hyphen after a digit or a unit joins the ends of a range.
_NUMBER = re.compile(r"(?:(?<![0-9°CFcf])(?<![0-9°CFcf] )-)?[0-9]+(?:[.,][0-9]+)?")
_FROZEN, _NOT_FROZEN = (
    r"froz|freez|tiefk|\btk\b|冷冻",
    "chill|refrig|fridge|cool|fresh|ambient|冷藏",
)
_FROZEN_BELOW_C = -5


def storage_fault(text: str, header_unit: str | None, min_c: float, max_c: float) -> str | None:
    plain = re.sub("[\u2212\u2013]", "-", text[:100])
    # In "-25 -18" it is a sign, though it follows a digit.
    plain = re.sub(r"^(\s*-[0-9.,]+) -(?=[0-9])", r"\1 to -", plain)
    name = words(re.sub("[0-9]", " ", plain))
    unit = units.unit_within(name, units.TEMPERATURE)[1] or header_unit
    unit = unit if unit in units.TEMPERATURE else "c"
    found = [float(number.replace(",", ".")) for number in _NUMBER.findall(plain)]
    stated_c = [units.converted(value, unit, units.TEMPERATURE) for value in found]
    if len(stated_c) == 1:
        # Degrees Fahrenheit are rounded: 0 °F stands for -18 °C.
        agrees = min_c - 0.5 <= stated_c[0] <= max_c + 0.5
        agrees |= max_c <= stated_c[0] < _FROZEN_BELOW_C
    elif stated_c:
        agrees = min(stated_c) - 0.5 <= min_c or max_c < _FROZEN_BELOW_C
        agrees &= max_c <= max(stated_c) + 0.5
    else:
        is_frozen = max_c < _FROZEN_BELOW_C
        agrees = not re.search(_NOT_FROZEN if is_frozen else _FROZEN, name)
    if agrees:
        return None
    return (
        f"says {quoted(text)}, but the line would be kept at {min_c:g} to {max_c:g} °C; give it "
        "another category, or columns min_c and max_c"
    )
