"""The setup file as parsed TOML: its keys, the shapes of their values, and the usual values."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import plain
from cculp_gym.files.text import read_text
from cculp_gym.problem.errors import InputError, number_fault, unknown
from cculp_gym.problem.generators import urban
from cculp_gym.problem.generators.settings import SCALES
from cculp_gym.problem.physics import PAPER, PHYSICS, Physics

Entry = dict[str, Any]  # a table of the file, whose values may be anything until they are checked

USUAL_DEPOT: Entry = {
    "name": "depot",
    "physics": PAPER,
    "rules": {},
    "currency": "CNY",
    "step_min": 1,
    "route_min": SCALES["medium"]["route_min"],
    "ambient_c": 25,
    "sun_c": 0,
    "dock_min": 0,
    "dock_c": None,
    "loss_curve": [[0, 0], [1, 1]],
    "costs": {"operating_per_min": 0.5, "penalty_rate": 5, "penalty_basis": "minutes"},
    "pallet": plain(urban.PALLET),
}
# The keys from which the W/K of a box or a vehicle is worked out. The size comes first.
MATERIAL_KEYS = ("wall_material", "wall_w_per_m_k")
BOX_BUILD_KEYS = ("inner_size_mm", "wall_mm", *MATERIAL_KEYS)
VEHICLE_BUILD_KEYS = ("inner_size_m", "k_w_per_m2_k")
_HEAT_FLOW_KEYS = (
    *BOX_BUILD_KEYS,
    *VEHICLE_BUILD_KEYS,
    *("ua_w_per_k", "door_ua_w_per_k", "curtain", "heating_kw", "coolant", "compartments"),
)
_PLAIN_KEYS = ("format", "departure", "door_min", "out_of_service")
_ONLY_AT_THE_TOP = {
    *("format", "physics", "currency", "departure", "out_of_service"),
    *("ambient_c", "sun_c", "dock_min", "dock_c", "route_min", "step_min"),
}
_TABLES = ("costs", "pallet", "packing", "rules", "columns", "sheet", "categories", "routing")
_LISTS = ("container_types", "carriers", "vehicles", "stops")


def read_toml(path: PathLike) -> Entry:
    """Parse a file, or say where it is not TOML and what the likely slip is."""
    text = re.sub("\r\n?", "\n", read_text(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        message = f"{path}: not valid TOML: {error}"
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        if line:
            message += f" in {line!r}{_hint(line)}"
        raise InputError(message) from error


def _hint(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d", line):
        return "; use a decimal point"
    if re.match(r"[^=\[]+=\s*[^\W\d]", line):
        return "; text needs quotes"
    return ""


def value_or_usual(document: Entry, key: str) -> Any:
    """Return the value of a key at the top of the file, or the usual one."""
    return document.get(key, USUAL_DEPOT[key])


def is_list_of_tables(value: object) -> bool:
    """Say whether a value has the shape that [[name]] gives."""
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def shape_faults(document: Entry) -> Iterator[str]:
    """Name the faults that would keep the rest of the file from being read."""
    known = dict.fromkeys([*_PLAIN_KEYS, *USUAL_DEPOT, *_TABLES, *_LISTS])
    for key in document:
        if key not in known:
            yield unknown("key", key, known)
    yield from _below_a_table(document)
    for name in _TABLES:
        if not isinstance(document.get(name, {}), dict):
            yield f"{name} must be a table, as in [{name}]"
    physics_name = value_or_usual(document, "physics")
    physics = PHYSICS.get(physics_name) if isinstance(physics_name, str) else None
    if physics is None:
        yield f"physics has {unknown('value', physics_name, PHYSICS)}"
    for name in _LISTS:
        entries = document.get(name, [])
        if not is_list_of_tables(entries):
            yield f"{name} must be a list of tables, as in [[{name}]]"
        elif not all(is_list_of_tables(one.get("compartments", [])) for one in entries):
            yield "compartments must be a list of tables, as in [[vehicles.compartments]]"
        elif physics and not physics.has_heat_flows and name != "carriers":
            keys = [key for entry in entries for key in _HEAT_FLOW_KEYS if key in entry]
            if keys:
                line = f'physics = "{physics_with_heat_flows().name}"'
                yield f"{name}: {keys[0]} needs the line {line} at the top"


def _below_a_table(document: Entry) -> Iterator[str]:
    """Name the keys of the whole file that were written at its end, where they join a table."""

    def keys_in(value: object) -> Iterator[str]:
        if isinstance(value, dict):
            yield from value
            value = list(value.values())
        for inner in value if isinstance(value, list) else ():
            yield from keys_in(inner)

    for name in (*_TABLES, *_LISTS):
        for key in sorted(_ONLY_AT_THE_TOP.intersection(keys_in(document.get(name)))):
            yield f"{key} stands below the heading of {name}; move it above the first heading"


def physics_with_heat_flows() -> Physics:
    """Return the physics to suggest for a key that needs heat flows."""
    return next(physics for physics in PHYSICS.values() if physics.has_heat_flows)


def build_faults(entry: Entry, keys: tuple[str, ...], least_side: float) -> Iterator[str]:
    """Check the size and the walls of a box or a vehicle. Each fault goes after the entry's place.

    The first of `keys` is the size, whose sides may be up to a thousand times `least_side`.
    """
    size_key, *wall_keys = keys
    size = entry.get(size_key)
    if size is None:
        yield f": missing key {size_key!r}"
    elif not isinstance(size, list) or len(size) != 3:
        yield f".{size_key} must be a list of length, width and height, got {size!r}"
    else:
        for side in size:
            if fault := number_fault(side, at_least=least_side, at_most=1000 * least_side):
                yield f".{size_key} {fault}"
    for key in wall_keys:
        is_number = key in entry and key != "wall_material"
        if is_number and (fault := number_fault(entry[key], above=0, at_most=1000)):
            yield f".{key} {fault}"
