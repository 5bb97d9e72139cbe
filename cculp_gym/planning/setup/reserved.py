"""Box types that a setup keeps for some categories, such as the qualified boxes of medicines."""

from cculp_gym.files.text import words
from cculp_gym.planning.setup.categories import Category
from cculp_gym.planning.setup.document import Entry
from cculp_gym.problem.errors import unknown
from cculp_gym.problem.fields import place_in_list, text_fault

_KEY = "only_for"
Reserved = dict[str, set[str]]  # by the name of a box type, the categories that may use it


def take_reserved(
    document: Entry, categories: dict[str, Category], uses_sizes: bool, faults: list[str]
) -> Reserved:
    """Read each box type's `only_for`, and take it out of the document."""
    reserved = {}
    for index, entry in enumerate(document.get("container_types", [])):
        if _KEY not in entry:
            continue
        names = entry.pop(_KEY)
        box = str(entry.get("name"))
        place = f"{place_in_list('container_types', index, box)}.{_KEY}"
        if not uses_sizes:
            faults.append(f"{place} needs heat balance and format = 3")
        elif not (names and isinstance(names, list)) or any(map(text_fault, names)):
            faults.append(f'{place} must be a list of categories, as in ["medicine"]')
        else:
            reserved[box] = _users(place, box, names, categories, faults)
    return reserved


def _users(
    place: str, box: str, names: list[str], categories: dict[str, Category], faults: list[str]
) -> set[str]:
    by_name = {category.name: category for category in categories.values()}
    users = set()
    for name in names:
        if words(name) in categories:
            users.add(categories[words(name)].name)
        else:
            faults.append(f"{place}: {unknown('category', name, by_name)}")
    for name, category in by_name.items():
        if name not in users and box in category.values.get("box_types", ()):
            faults.append(f"{place} lacks {name!r}, which has {box!r} among its box_types")
    return users
