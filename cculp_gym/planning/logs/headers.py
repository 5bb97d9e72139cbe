"""What the words of a log's header say about a column."""

import re
import unicodedata

from cculp_gym.files.text import words

ROLE_WORDS = {
    "time": {"time", "timestamp", "datetime", "date", "elapsed", "seconds", "minutes", "hours"},
    "inside": {"inside", "internal", "interior", "inner", "indoor", "product", "goods", "probe"},
    "outside": {"outside", "external", "exterior", "outer", "outdoor", "ambient"},
    "heater": {"heater", "heating"},
    "cooler": {"cooler", "cooling", "compressor"},
    "door": {"door", "lid"},
}
# A vehicle's air is told from other temperatures by the first, and never has one of the others.
RETURN_AIR_WORDS = {"return"}
NOT_AIR_WORDS = {"product", "goods", "core", "pulp", "supply", "discharge", "coil", "evaporator"}
TEMPERATURES = ("inside", "outside")
SWITCHES = ("heater", "cooler", "door")
TEMPERATURE_WORDS = {"temp", "temperature", "temperatur", "celsius", "fahrenheit"}
# A column with one of these is no temperature, unless its header also says that it is.
OTHER_QUANTITIES = {"humidity", "hum", "rh", "pressure", "battery", "voltage", "serial", "id"}
# A column with one of these may be in degrees, but was not measured.
SETTINGS = {"alarm", "limit", "threshold", "set", "setpoint", "dew", "dewpoint"}

_SECONDS = {
    1e-3: ("ms", "millis", "milliseconds"),
    1: ("s", "sec", "secs", "seconds"),
    60: ("min", "mins", "minutes"),
    3600: ("h", "hr", "hrs", "hours"),
    86_400: ("d", "days"),
}
SECONDS_IN = {name: seconds for seconds, names in _SECONDS.items() for name in names}
_DEGREES = re.compile(r"(?:o|deg(?:rees?)? ?)?(c|f|celsius|fahrenheit)")
_PLAIN_DEGREES = re.compile(
    r"(?:° ?|\bdeg(?:rees?)?[._ ]?|[(\[]o?(?=[cf][)\]]))([cf])\b|(c)elsius|(f)ahrenheit"
)


def has_word(header: str, wanted: set[str]) -> bool:
    """Say whether a header has any of these words."""
    return not wanted.isdisjoint(words(header).split())


def degrees_of(unit: object) -> str | None:
    """Return "C" or "F" if the whole text is the name of that unit."""
    match = _DEGREES.fullmatch(words(unit))
    return match[1][0].upper() if match else None


def _plain_degrees(header: str) -> set[str]:
    text = unicodedata.normalize("NFKC", header).casefold()
    return {"".join(letters).upper() for letters in _PLAIN_DEGREES.findall(text)}


def says_temperature(header: str) -> bool:
    """Say whether a header leaves no doubt that its column is in degrees."""
    return has_word(header, TEMPERATURE_WORDS) or bool(_plain_degrees(header))


def degrees_in(header: str) -> str | None:
    """Return the unit of a temperature's header. A lone letter counts only if no other is there."""
    plain = _plain_degrees(header)
    if plain:
        return plain.pop() if len(plain) == 1 else None
    found = [unit for unit in map(degrees_of, words(header).split()) if unit]
    return found[-1] if found else None


def seconds_in(header: str) -> float | None:
    """Return the length of the unit that the header of a time names."""
    found = [SECONDS_IN[word] for word in words(header).split() if word in SECONDS_IN]
    return found[-1] if found else None
