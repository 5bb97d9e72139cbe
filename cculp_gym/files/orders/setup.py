"""The setup file: categories, boxes, vehicles, stops, prices and column names, in TOML.

Whatever it leaves out is taken from the paper's depot, and listed as assumed.
"""

import dataclasses
import math
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import FORMAT, from_dict, plain, require_format
from cculp_gym.files.orders.columns import ROLES, meaning, words
from cculp_gym.files.text import read_text
from cculp_gym.problem.consistency import MOST_VEHICLES
from cculp_gym.problem.errors import InputError, number_fault, raise_faults, unknown
from cculp_gym.problem.fields import text_fault
from cculp_gym.problem.generators import goods, urban
from cculp_gym.problem.generators.settings import SCALES, STOP_MARGIN_MIN
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.records import Sku

SKU_RULES = {spec.name: spec.metadata["rule"] for spec in dataclasses.fields(Sku)}
_CATEGORY_NEEDS = ("min_c", "max_c", "value_per_kg")
CATEGORY_KEYS = (
    *_CATEGORY_NEEDS,
    "q10",
    "shelf_life_min",
    "reference_c",
    "start_c",
    "tau_min",
    "unload_min",
    "vehicles",
)
USUAL_GOODS = {"q10": 2.0, "shelf_life_min": 7200, "tau_min": 30}
_USUAL_DEPOT: dict[str, Any] = {
    "name": "depot",
    "currency": "CNY",
    "step_min": 1,
    "route_min": SCALES["medium"]["route_min"],
    "ambient_c": 25,
    "loss_curve": [[0, 0], [1, 1]],
    "costs": {"operating_per_min": 0.5, "penalty_rate": 5, "penalty_basis": "minutes"},
    "pallet": plain(urban.PALLET),
}
_TABLES = ("costs", "pallet", "columns", "sheet", "categories")
_LISTS = ("container_types", "vehicles", "stops")
_SHEET_KEYS = ("encoding", "decimal", "name", "ignore")
_USUAL_DOOR_MIN = 3


@dataclasses.dataclass(frozen=True)
class Setup:
    depot: Depot
    categories: dict[str, dict[str, Any]]  # by `words` of each name, with its values as SKU fields
    columns: dict[str, str]
    sheet: dict[str, Any]
    vehicle_groups: dict[str, list[str]]  # the vehicles that each name in the file stands for
    own_fleet: bool
    assumed: list[str]

    @property
    def cautions(self) -> list[str]:
        """What is allowed, but likely a slip."""
        depot, found = self.depot, []
        for vehicle in depot.vehicles:
            if any(stop.at_min >= depot.route_min for stop in vehicle.stops):
                found.append(f"{vehicle.name} has stops after route_min, which play no part")
            if depot.slot_count(vehicle) * depot.pallet.volume_l > vehicle.volume_l + 1e-3:
                found.append(
                    f"{vehicle.name}: its slot_offsets_c give more pallets than its volume_l holds"
                )
        return found

    def depot_for(self, volume_l: float, weight_kg: float) -> Depot:
        """Where no vehicles were given, enough trucks for any sensible packing of this much."""
        if self.own_fleet:
            return self.depot
        depot, truck = self.depot, self.depot.vehicles[0]
        kinds = [kind for kind in depot.container_types if kind.volume_l <= depot.pallet.volume_l]
        # Any two boxes together are more than full, by volume or by weight.
        pallets = max(
            (2 * (volume_l / kind.volume_l + weight_kg / kind.max_weight_kg) + len(kinds))
            / (depot.pallet.volume_l // kind.volume_l)
            for kind in kinds
        )
        count = math.ceil(
            max(pallets / depot.slot_count(truck), 1.1 * weight_kg / truck.payload_kg)
        )
        trucks = [
            dataclasses.replace(truck, name=f"truck-{n + 1}")
            for n in range(min(count, MOST_VEHICLES))
        ]
        return dataclasses.replace(depot, vehicles=tuple(trucks))


def load_setup(path: PathLike | None) -> Setup:
    data, source = ({}, "the usual setup") if path is None else (_read_toml(path), str(path))
    require_format({"format": FORMAT} | data, source)
    faults = list(_shape_faults(data))
    raise_faults(source, faults)
    vehicles, groups = _vehicles(data, faults)
    categories = _categories(data.get("categories", {}), groups, faults)
    faults += _sheet_faults(data.get("columns", {}), data.get("sheet", {}))
    usual_boxes = [plain(kind) for kind in goods.container_types(0)]
    by_name = {box["name"]: box for box in usual_boxes}
    values = {name: data.get(name, usual) for name, usual in _USUAL_DEPOT.items()}
    values |= {name: _USUAL_DEPOT[name] | data.get(name, {}) for name in ("costs", "pallet")}
    if "vehicles" in data or "categories" in data:
        # The paper never counts cold, which would put medicines in the freezer if that were free.
        values["costs"].setdefault("cold_penalty_rate", values["costs"]["penalty_rate"])
    values["container_types"] = [
        by_name.get(str(box.get("name")), {}) | box
        for box in data.get("container_types", usual_boxes)
    ]
    try:
        depot = from_dict(Depot, {"format": FORMAT, **values, "vehicles": vehicles}, source)
    except InputError as error:
        if not faults:
            raise
        faults += [
            line.removeprefix("  - ") for line in str(error).splitlines()[1:] or [str(error)]
        ]
    raise_faults(source, faults)
    if all(kind.volume_l > depot.pallet.volume_l for kind in depot.container_types):
        raise InputError(f"{source}: no container type is small enough for pallet.volume_l")
    columns, sheet = data.get("columns", {}), data.get("sheet", {})
    return Setup(
        depot, categories, columns, sheet, groups, "vehicles" in data, _assumed(data, depot)
    )


def _read_toml(path: PathLike) -> dict[str, Any]:
    text = re.sub("\r\n?", "\n", read_text(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        hint = ""
        if re.search("[\u201c\u201d\u2018\u2019]", line):
            hint = '; use straight quotes (")'
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = "; use a decimal point"
        elif re.match(r"[^=\[]+=\s*[^\W\d]", line):
            hint = "; text needs quotes"
        raise InputError(
            f"{path}: not valid TOML: {error}{f' in {line!r}' if line else ''}{hint}"
        ) from error


def _shape_faults(data: dict[str, Any]) -> list[str]:
    known = ["format", *_USUAL_DEPOT, *_TABLES, *_LISTS]
    faults = [unknown("key", key, dict.fromkeys(known)) for key in data if key not in known]
    faults += [
        f"{name} must be a table, as in [{name}]"
        for name in _TABLES
        if not isinstance(data.get(name, {}), dict)
    ]
    for name in _LISTS:
        entries = data.get(name, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            faults.append(f"{name} must be a list of tables, as in [[{name}]]")
    return faults


def _sheet_faults(columns: dict[str, Any], sheet: dict[str, Any]) -> list[str]:
    faults = [f"columns: {unknown('key', key, ROLES)}" for key in columns if meaning(key) is None]
    faults += [
        f"sheet: {unknown('key', key, _SHEET_KEYS)}" for key in sheet if key not in _SHEET_KEYS
    ]
    skip = sheet.get("ignore", [])
    if not isinstance(skip, list) or any(map(text_fault, skip)):
        faults.append('sheet.ignore must be a list of headers, as in ["Reference"]')
    texts = {key: value for key, value in sheet.items() if key != "ignore"}
    for table, entries in (("columns", columns), ("sheet", texts)):
        faults += [
            f"{table}.{key} {fault}"
            for key, value in entries.items()
            if (fault := text_fault(value))
        ]
    if sheet.get("decimal", ".") not in (".", ","):
        faults.append('sheet.decimal must be "." or ","')
    return faults


def _vehicles(data: dict[str, Any], faults: list[str]) -> tuple[list[Any], dict[str, list[str]]]:
    route_min = data.get("route_min", _USUAL_DEPOT["route_min"])
    if number_fault(route_min, above=0, at_most=1e9):
        route_min = _USUAL_DEPOT["route_min"]
    count, margin_min = SCALES["medium"]["stops"], min(STOP_MARGIN_MIN, route_min / 4)
    gap_min = (route_min - 2 * margin_min) / (count - 1)
    stops = data.get(
        "stops", [{"at_min": round(margin_min + n * gap_min, 1)} for n in range(count)]
    )
    vehicles, groups = [], dict[str, list[str]]()
    for index, entry in enumerate(data.get("vehicles", [{}])):
        vehicle = (
            plain(goods.TRUCK) | {"stops": stops, "start_c": entry.get("setpoint_c", 0)} | entry
        )
        if isinstance(vehicle["stops"], list):
            vehicle["stops"] = [
                {"door_min": _USUAL_DOOR_MIN} | stop if isinstance(stop, dict) else stop
                for stop in vehicle["stops"]
            ]
        copies, name = vehicle.pop("count", 1), vehicle["name"]
        if fault := number_fault(copies, at_least=1, at_most=MOST_VEHICLES, whole=True):
            faults.append(f"vehicles[{index}] ({name!r}).count {fault}")
            copies = 1
        names = [name] if copies == 1 else [f"{name}-{n + 1}" for n in range(int(copies))]
        vehicles += [vehicle | {"name": one} for one in names]
        if "vehicles" in data:
            groups |= {words(one): [one] for one in names} | {words(name): names}
    return vehicles, groups


def vehicle_names(given: Sequence[str], groups: dict[str, list[str]]) -> tuple[str, ...]:
    """Raises ValueError for a name that the setup file does not have."""
    for name in given:
        if words(name) not in groups:
            raise ValueError(f"{unknown('vehicle', name, groups)} (names come from the setup file)")
    return tuple(dict.fromkeys(one for name in given for one in groups[words(name)]))


def _categories(
    given: dict[str, Any], groups: dict[str, list[str]], faults: list[str]
) -> dict[str, dict[str, Any]]:
    usual = {
        entry.name: USUAL_GOODS | entry._asdict() | {"reference_c": goods.REFERENCE_C}
        for entry in goods.CATEGORIES
    }
    categories, claimed = dict(usual), dict[str, str]()
    for name, entry in given.items():
        place = f"categories.{name}"
        if not isinstance(entry, dict):
            faults.append(f"{place} must be a table, as in [{place}]")
            continue
        values: dict[str, Any] = usual.get(words(name), USUAL_GOODS) | {"name": name}
        for key, value in entry.items():
            value = tuple(value) if isinstance(value, list) else value
            if key not in (*CATEGORY_KEYS, "matches"):
                faults.append(f"{place}: {unknown('key', key, (*CATEGORY_KEYS, 'matches'))}")
            elif fault := SKU_RULES["vehicles" if key == "matches" else key](value):
                faults.append(f"{place}.{key} {fault}")
            else:
                values[key] = value
        faults += [
            f"{place}: missing key {key!r}" for key in _CATEGORY_NEEDS if key not in values | entry
        ]
        if values.get("min_c", -math.inf) > values.get("max_c", math.inf):
            faults.append(f"{place}: min_c {values['min_c']:g} is above max_c {values['max_c']:g}")
        if "vehicles" in values:
            try:
                values["vehicles"] = vehicle_names(values["vehicles"], groups)
            except ValueError as error:
                faults.append(f"{place}.vehicles: {error}")
        for alias in (name, *values.get("matches", ())):
            if claimed.setdefault(words(alias), name) != name:
                faults.append(f"{place}: {alias!r} already belongs to {claimed[words(alias)]!r}")
            categories[words(alias)] = values
    return categories


def _assumed(data: dict[str, Any], depot: Depot) -> list[str]:
    truck, costs = goods.TRUCK, depot.costs
    described = {
        "ambient_c": f"{depot.ambient_c:g} °C outside",
        "route_min": f"a route of {depot.route_min:g} minutes",
        "stops": f"{SCALES['medium']['stops']} evenly spaced stops of {_USUAL_DOOR_MIN} minutes",
        "vehicles": f"enough trucks, held at {truck.setpoint_c} °C, at {truck.cost} each",
        "container_types": "96 L, 30 kg boxes of cardboard, EPS and EPP at 2, 8 and 15",
        "pallet": f"pallets of {depot.pallet.volume_l:g} L at {depot.pallet.cost:g}",
        "costs": f"a penalty of {costs.penalty_rate:g} per SKU-minute too warm, "
        f"{costs.cold_penalty_rate:g} too cold",
        "categories": "the paper's meat (0 to 4 °C), dairy (2 to 6 °C) and vegetables (4 to 10 °C)",
        "currency": "prices in CNY",
    }
    if "costs" in data and "cold_penalty_rate" not in data["costs"]:
        described["cold_penalty_rate"] = f"a cold_penalty_rate of {costs.cold_penalty_rate:g}"
    if all("stops" in vehicle for vehicle in data.get("vehicles", [{}])):
        del described["stops"]
    return [text for key, text in described.items() if key not in data]
