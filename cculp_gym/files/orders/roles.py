"""What the text of one header means: the role of its column, and the unit."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from cculp_gym.files.orders import units
from cculp_gym.files.orders.units import COUNT, LENGTH, MASS, TEMPERATURE, TIME, VOLUME, Units
from cculp_gym.files.text import words

MOST_HEADER_LETTERS = 100


class Role(NamedTuple):
    spellings: str  # with commas; an earlier one wins over a later
    units: Units | None = None
    is_text: bool = False


def _numbered(*stems: str) -> str:
    return ",".join(f"{stem} {end}" for end in ("id", "code", "no", "number") for stem in stems)


_PREFIXES = ("sku", "product", "article", "item")
ROLES = {
    "sku": Role(f"sku,{_numbered(*_PREFIXES)},id,product,article,item", is_text=True),
    "description": Role("description,name", is_text=True),
    "category": Role("category,product category,product group,category name", is_text=True),
    "quantity": Role(
        "quantity,qty,order qty,order quantity,qty ordered,quantity ordered,ordered qty,"
        "ordered quantity,menge,bestellmenge,anzahl,quantité,cantidad,数量,cartons",
        COUNT,
    ),
    "weight_kg": Role("", MASS),
    "volume_l": Role("", VOLUME),
    "total_weight_kg": Role("", MASS),
    "total_volume_l": Role("", VOLUME),
    "dimensions": Role("dimensions,dimension,dims,l x w x h,lxwxh,dimensions lxwxh,size", LENGTH),
    "length": Role("length", LENGTH),
    "width": Role("width", LENGTH),
    "height": Role("height", LENGTH),
    "min_c": Role(
        "min,min temp,min temperature,minimum temp,temp min,temperature min", TEMPERATURE
    ),
    "max_c": Role(
        "max,max temp,max temperature,maximum temp,temp max,temperature max", TEMPERATURE
    ),
    "start_c": Role("start,start temp,start temperature", TEMPERATURE),
    "reference_c": Role("reference,reference temp", TEMPERATURE),
    "storage": Role(
        "storage temp,storage temperature,transport temp,transport temperature,temp range,"
        "temperature range,temp zone,temperature zone,temp class,temperature class,"
        "storage condition,storage conditions,storage,temp,temperature",
        TEMPERATURE,
        is_text=True,
    ),
    "value_per_kg": Role("value per kg,value kg"),
    "q10": Role("q10"),
    "shelf_life_min": Role("shelf life", TIME),
    "tau_min": Role("tau", TIME),
    "specific_heat_kj_per_kg_k": Role("specific heat kj per kg k,specific heat kj kg k"),
    "vehicles": Role("vehicles,vehicle", is_text=True),
    "unload_min": Role("unload,unload time,unloading time", TIME),
    "delivery_time": Role("delivery time,arrival time,stop time,drop time,arrival,eta", TIME),
    "customer": Role(
        f"customer,customer name,{_numbered('customer')},client,consignee,ship to,store,shop",
        is_text=True,
    ),
    "order": Role(f"{_numbered('order')},order,order ref,sales order,po number", is_text=True),
    "stop": Role(f"stop,stop name,{_numbered('stop')},delivery stop,drop,drop no", is_text=True),
    "quantity_unit": Role("uom,unit,unit of measure,quantity unit,qty unit", is_text=True),
    "weight_unit": Role("weight unit,weight uom,unit of weight", is_text=True),
    "volume_unit": Role("volume unit,volume uom,unit of volume", is_text=True),
    "length_unit": Role(
        "length unit,size unit,dimension unit,dimensions unit,dimension uom", is_text=True
    ),
    "temperature_unit": Role("temperature unit,temp unit", is_text=True),
}
SIZES = {"weight_kg": ("weight", "wt", "mass"), "volume_l": ("volume", "vol", "cube")}
SIDES = ("length", "width", "height")
SUMMED = ("quantity", "total_weight_kg", "total_volume_l")
LABELS = ("description", "customer", "order", "stop")
# Without a unit, these head other things in most exports.
TOO_PLAIN_ALONE = ("reference", "start")
# The ranks of a size. A gross or a net one is as often that of the whole line.
MAPPED, PER_UNIT, PLAIN, GROSS, NET = -1, 0, 10, 20, 30

_PER_UNIT_WORDS = {"unit", "each", "ea", "piece", "pc", *_PREFIXES}
_PER_LINE_WORDS = {"total", "totals", "line", "sum", "extended", "ext"}
_OTHER_WORDS = {"per", "in", "of", "gross", "net"}
_BY_SPELLING = {
    spelling: (role, rank)
    for role, about in ROLES.items()
    for rank, spelling in enumerate(about.spellings.split(","))
    if spelling
}


class Meaning(NamedTuple):
    role: str
    rank: int
    unit: str | None


def sources(role: str) -> tuple[str, ...]:
    """The roles from which this one's value may come."""
    return (role, f"total_{role}", *(("dimensions", *SIDES) if role == "volume_l" else ()))


def unit_role(role: str) -> str | None:
    """The role of a column that gives this one's unit, row by row."""
    kinds = {"quantity": COUNT, "weight": MASS, "volume": VOLUME, "length": LENGTH}
    kinds["temperature"] = TEMPERATURE
    return next((f"{name}_unit" for name, kind in kinds.items() if ROLES[role].units is kind), None)


def spaced(header: str) -> str:
    """The words of a header such as "WeightKg"."""
    return words(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))


def is_per_line(name: str) -> bool:
    found = set(name.split())
    return bool(found & _PER_LINE_WORDS) and not found & (_PER_UNIT_WORDS - set(_PREFIXES))


def meaning(header: Any) -> Meaning | None:
    is_header = isinstance(header, str) and len(header) <= MOST_HEADER_LETTERS
    return _meaning(header) if is_header else None


@functools.lru_cache(4096)
def _meaning(header: str) -> Meaning | None:
    # "WeightKg" has two words; "weight_kG" must not have three.
    names = dict.fromkeys([words(header), spaced(header)])
    return next((one for name in names for one in (*_spelt(name), *_size(name))), None)


def _spelt(name: str) -> Iterator[Meaning]:
    prefix, _, rest = name.partition(" ")
    for demotion, text in ((0, name), (100, rest if prefix in _PREFIXES else "")):
        for kind in (None, *units.ALL):
            stem, unit = units.split_unit(text, kind)
            role, rank = _BY_SPELLING.get(stem, (None, 0))
            if role and (ROLES[role].units is kind if unit else stem not in TOO_PLAIN_ALONE):
                yield Meaning(role, rank + demotion, unit)


def _size(name: str) -> Iterator[Meaning]:
    """A weight or a volume, whose words may come in any order."""
    for role, nouns in SIZES.items():
        stem, unit = units.unit_within(name, ROLES[role].units)
        found = set(stem.split())
        rank = next((rank for rank, noun in enumerate(nouns) if noun in found), len(nouns))
        says_of_what = found & (_PER_UNIT_WORDS | _PER_LINE_WORDS)
        is_size = rank < len(nouns) or (unit and (says_of_what or name in ("cbm", "m3")))
        if is_size and found <= {*nouns, *_PER_UNIT_WORDS, *_PER_LINE_WORDS, *_OTHER_WORDS}:
            if says_of_what:
                rank += PER_UNIT + 4 * ("net" in found)
            else:
                rank += GROSS if "gross" in found else NET if "net" in found else PLAIN
            yield Meaning(f"total_{role}" if is_per_line(stem) else role, rank, unit)
