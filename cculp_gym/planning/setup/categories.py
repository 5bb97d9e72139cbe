"""The categories of goods in a setup file."""

import dataclasses
import functools
import math
from typing import NamedTuple

from cculp_gym.files.text import words
from cculp_gym.planning.setup.document import Entry, physics_with_heat_flows
from cculp_gym.planning.setup.vehicles import VehicleGroups, vehicle_names
from cculp_gym.problem.clock import DAY_MIN
from cculp_gym.problem.equipment import SPECIFIC_HEAT_KJ_PER_KG_K
from cculp_gym.problem.errors import number_fault, unknown
from cculp_gym.problem.generators import goods
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.records import Sku

SPECIFIC_HEAT = "specific_heat_kj_per_kg_k"
SKU_RULES = {spec.name: spec.metadata["rule"] for spec in dataclasses.fields(Sku)}
NEEDED_OF_GOODS = ("min_c", "max_c", "value_per_kg")
CATEGORY_KEYS = (
    *NEEDED_OF_GOODS,
    "q10",
    "shelf_life_min",
    "reference_c",
    "start_c",
    "tau_min",
    SPECIFIC_HEAT,
    "unload_min",
    "vehicles",
    "upright",
    "unboxed",
    "max_top_load_kg",
    "carriers",
)
# A sheet may have a column for each of those keys, but has none for these.
SETUP_ONLY_KEYS = ("box_types",)
# These make cases of a line that gives only a weight.
CASE_KEYS = ("case_kg", "density_kg_per_l")
_KNOWN_KEYS = (*CATEGORY_KEYS, *SETUP_ONLY_KEYS, *CASE_KEYS, "matches")
# Both `matches` and `vehicles` are lists of names.
_RULES = SKU_RULES | {
    "matches": SKU_RULES["vehicles"],
    "case_kg": functools.partial(number_fault, at_least=0.01, at_most=2000),
    "density_kg_per_l": functools.partial(number_fault, at_least=0.01, at_most=20),
}
_WORTH_TELLING = {
    "min_c": "at least {min_c:g} °C",
    "max_c": "at most {max_c:g} °C",
    "value_per_kg": "a value of {value_per_kg:g} a kg",
    "shelf_life_min": "a shelf life of {shelf_life_days:g} days",
}


class Category(NamedTuple):
    """A kind of goods, whose values an order line takes unless it has its own."""

    name: str
    values: Entry  # by the fields of a SKU
    assumed: dict[str, str]  # a phrase for each usual value that is worth telling, by its key
    aliases: tuple[str, ...] = ()


def read_categories(
    given: Entry, physics: Physics, groups: VehicleGroups, faults: list[str]
) -> dict[str, Category]:
    """Return the paper's categories and those of the file, by the `words` of all their names."""
    usual = _usual_categories(physics)
    categories = dict(usual)
    owners: dict[str, str] = {}
    for name, entry in given.items():
        place = f"categories.{name}"
        if not isinstance(entry, dict):
            faults.append(f"{place} must be a table, as in [{place}]")
            continue
        base = usual.get(words(name)) or undefined_category(name, physics)
        category = _category(name, entry, base, physics, groups, faults)
        for alias in (name, *category.aliases):
            owner = owners.setdefault(words(alias), name)
            if owner != name:
                faults.append(f"{place}: {alias!r} already belongs to {owner!r}")
            categories[words(alias)] = category
    return categories


def undefined_category(name: str, physics: Physics) -> Category:
    """Make a category of which only the name is known, so that its lines must give a range."""
    return _all_assumed(name, _usual_goods(physics))


def _usual_goods(physics: Physics) -> Entry:
    values = {"q10": 2.0, "shelf_life_min": 7200}
    # With heat flows, the time constant comes from each SKU's size.
    if not physics.has_heat_flows:
        values["tau_min"] = 30
    return values


def _usual_categories(physics: Physics) -> dict[str, Category]:
    categories = {}
    for entry in goods.CATEGORIES:
        values = _usual_goods(physics) | entry._asdict()
        del values["name"]
        values["reference_c"] = goods.REFERENCE_C
        if physics.has_heat_flows:
            values[SPECIFIC_HEAT] = SPECIFIC_HEAT_KJ_PER_KG_K[entry.name]
        categories[entry.name] = _all_assumed(entry.name, values)
    return categories


def _all_assumed(name: str, values: Entry) -> Category:
    days = values["shelf_life_min"] / DAY_MIN
    assumed = {
        key: text.format(**values, shelf_life_days=days)
        for key, text in _WORTH_TELLING.items()
        if key in values
    }
    return Category(name, values, assumed)


def _category(
    name: str,
    entry: Entry,
    base: Category,
    physics: Physics,
    groups: VehicleGroups,
    faults: list[str],
) -> Category:
    """Lay one table of the file over the usual values."""
    place = f"categories.{name}"
    values = base.values | _valid_values(entry, physics, place, faults)
    for key in NEEDED_OF_GOODS:
        if key not in values and key not in entry:
            faults.append(f"{place}: missing key {key!r}")
    if values.get("min_c", -math.inf) > values.get("max_c", math.inf):
        faults.append(f"{place}: min_c {values['min_c']:g} is above max_c {values['max_c']:g}")
    if sum(key in entry for key in CASE_KEYS) == 1:
        faults.append(f"{place}: give both {' and '.join(CASE_KEYS)}, or neither")
    if "vehicles" in values:
        try:
            values["vehicles"] = vehicle_names(values["vehicles"], groups)
        except ValueError as error:
            faults.append(f"{place}.vehicles: {error}")
    aliases = values.pop("matches", ())
    assumed = {key: text for key, text in base.assumed.items() if key not in entry}
    return Category(name, values, assumed, aliases)


def _valid_values(entry: Entry, physics: Physics, place: str, faults: list[str]) -> Entry:
    values = {}
    for key, given in entry.items():
        value = tuple(given) if isinstance(given, list) else given
        if key not in _KNOWN_KEYS:
            faults.append(f"{place}: {unknown('key', key, _KNOWN_KEYS)}")
        elif key == SPECIFIC_HEAT and not physics.has_heat_flows:
            owner = physics_with_heat_flows()
            faults.append(f"{place}.{key} belongs to physics {owner.name!r}, not {physics.name!r}")
        elif fault := _RULES[key](value):
            faults.append(f"{place}.{key} {fault}")
        else:
            values[key] = value
    return values
