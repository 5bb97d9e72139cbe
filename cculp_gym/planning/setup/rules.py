"""The rules of a setup file: what its format adds to them, and the names that they use."""

from collections.abc import Iterator

from cculp_gym.files.documents import SAFETY_FORMAT, plain
from cculp_gym.files.text import words
from cculp_gym.planning.setup.categories import Category
from cculp_gym.planning.setup.document import Entry
from cculp_gym.planning.setup.vehicles import VehicleGroups
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.records import USUAL_BAD_DAY, Pairs, Rules


def rule_values(
    given: Entry, physics: Physics, file_format: int, vehicle_groups: VehicleGroups
) -> Entry:
    """Give the keys of an instance's rules. From format 3, the safety rules are on by default."""
    values = dict(given)
    if physics.is_for_real_goods:
        values.setdefault("one_stop_at_a_time", True)
    if file_format >= SAFETY_FORMAT:
        values.setdefault("keep_from_freezing", True)
        if physics.has_bad_days and values.get("stay_in_range"):
            values.setdefault("bad_day", True)
    bad_day = values.get("bad_day")
    if isinstance(bad_day, bool):
        values["bad_day"] = plain(USUAL_BAD_DAY) if bad_day else None
    elif isinstance(bad_day, dict):
        values["bad_day"] = plain(USUAL_BAD_DAY) | bad_day
    exceptions = values.get("freeze_exceptions")
    if isinstance(exceptions, list):
        values["freeze_exceptions"] = [
            one for entry in exceptions for one in _for_each_vehicle(entry, vehicle_groups)
        ]
    return values


def _for_each_vehicle(exception: object, vehicle_groups: VehicleGroups) -> list[object]:
    """Repeat an exception for each vehicle that its name stands for."""
    if not isinstance(exception, dict) or not isinstance(exception.get("vehicle"), str):
        return [exception]
    names = vehicle_groups.get(words(exception["vehicle"]), [exception["vehicle"]])
    return [exception | {"vehicle": name} for name in names]


def with_category_names(rules: Rules, categories: dict[str, Category], faults: list[str]) -> Rules:
    """Spell each category as its table does.

    A name that no category has is a fault, since its rule would then protect nothing.
    """

    def spelt(given: str) -> str:
        if words(given) not in categories:
            known = dict.fromkeys(category.name for category in categories.values())
            faults.append(f"rules: {unknown('category', given, known)} (see [categories])")
            return given
        name = categories[words(given)].name
        if words(name) != words(given):
            faults.append(f"rules: {given!r} is one of the matches of {name!r}; name the category")
        return name or given

    def spelt_pairs(pairs: Pairs) -> Pairs:
        return tuple((spelt(one), spelt(other)) for one, other in pairs)

    return rules.with_values(
        apart_in_box=spelt_pairs(rules.apart_in_box),
        apart_in_vehicle=spelt_pairs(rules.apart_in_vehicle),
        stay_in_range=tuple(map(spelt, rules.stay_in_range)),
        freeze_exceptions=tuple(
            one.with_values(category=spelt(one.category), beside=one.beside and spelt(one.beside))
            for one in rules.freeze_exceptions
        ),
    )


def listed_name_faults(depot: Depot, categories: dict[str, Category]) -> Iterator[str]:
    """Name the entries of each category's `box_types` and `carriers` that the depot lacks."""
    known = {
        ("box_types", "container type"): [box.name for box in depot.container_types],
        ("carriers", "carrier"): [carrier.name for carrier in depot.carriers],
    }
    for category in {one.name: one for one in categories.values()}.values():
        for (key, noun), names in known.items():
            for name in category.values.get(key, ()):
                if name not in names:
                    yield f"categories.{category.name}.{key}: {unknown(noun, name, names)}"
