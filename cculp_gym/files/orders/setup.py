"""The setup file: categories, boxes, vehicles, rules, stops, prices and column names, in TOML.

Whatever it leaves out is taken from the paper's depot, and listed as assumed.
"""

import dataclasses
import math
import re
import tomllib
from typing import Any

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import (
    FORMAT,
    NEWEST_INSTANCE_FORMAT,
    from_dict,
    plain,
    require_format,
)
from cculp_gym.files.orders.categories import read_categories, with_category_names
from cculp_gym.files.orders.columns import ROLES, meaning
from cculp_gym.files.orders.equipment import (
    assumed_of_vehicles,
    box_values,
    needs_heat_balance,
    usual_boxes,
    vehicle_values,
)
from cculp_gym.files.text import read_text, words
from cculp_gym.problem.consistency import MOST_VEHICLES
from cculp_gym.problem.errors import InputError, number_fault, raise_faults, unknown
from cculp_gym.problem.fields import frozen, place_in_list, text_fault
from cculp_gym.problem.generators import goods, urban
from cculp_gym.problem.generators.settings import SCALES, STOP_MARGIN_MIN
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.records import HEAT_BALANCE, PAPER, ContainerType, weather_fault

_USUAL_DEPOT: dict[str, Any] = {
    "name": "depot",
    "physics": PAPER,
    "rules": {},
    "currency": "CNY",
    "step_min": 1,
    "route_min": SCALES["medium"]["route_min"],
    "ambient_c": 25,
    "loss_curve": [[0, 0], [1, 1]],
    "costs": {"operating_per_min": 0.5, "penalty_rate": 5, "penalty_basis": "minutes"},
    "pallet": plain(urban.PALLET),
}
_TABLES = ("costs", "pallet", "rules", "columns", "sheet", "categories")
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

    @property
    def idle_roles(self) -> list[str]:
        """Columns of a sheet that mean nothing under this setup."""
        idle = {"customer": not self.depot.rules.one_customer_per_box}
        idle["specific_heat_kj_per_kg_k"] = self.depot.physics == PAPER
        return [role for role, is_idle in idle.items() if is_idle]

    def depot_for(self, skus: int, volume_l: float, weight_kg: float) -> Depot:
        """Where no vehicles were given, enough trucks for any sensible packing of this much."""
        if self.own_fleet:
            return self.depot
        depot, truck = self.depot, self.depot.vehicles[0]
        kinds = [k for k in depot.container_types if k.pallet_room_l <= depot.pallet.volume_l]

        def trucks_for(kind: ContainerType) -> float:
            # Any two boxes together are more than full, unless a rule keeps their goods apart.
            boxes = 2 * (volume_l / kind.volume_l + weight_kg / kind.max_weight_kg) + len(kinds)
            boxes = skus if depot.rules.in_force else boxes
            pallets = boxes / (depot.pallet.volume_l // kind.pallet_room_l)
            load_kg = weight_kg + boxes * kind.tare_kg
            return max(pallets / depot.slot_count(truck), 1.1 * load_kg / truck.payload_kg)

        count = math.ceil(max(map(trucks_for, kinds))) + len(depot.rules.apart_in_vehicle)
        trucks = [
            dataclasses.replace(truck, name=f"truck-{n + 1}")
            for n in range(min(count, MOST_VEHICLES))
        ]
        return dataclasses.replace(depot, vehicles=tuple(trucks))


def load_setup(path: PathLike | None) -> Setup:
    data, source = ({}, "the usual setup") if path is None else (_read_toml(path), str(path))
    require_format({"format": FORMAT} | data, source, NEWEST_INSTANCE_FORMAT)
    faults, physics = list(_shape_faults(data)), data.get("physics", PAPER)
    raise_faults(source, faults)
    vehicles, groups = _vehicles(data, physics, faults)
    categories = read_categories(data.get("categories", {}), physics, groups, faults)
    faults += _sheet_faults(data.get("columns", {}), data.get("sheet", {}))
    values = {name: data.get(name, usual) for name, usual in _USUAL_DEPOT.items()}
    values |= {name: _USUAL_DEPOT[name] | data.get(name, {}) for name in ("costs", "pallet")}
    if "vehicles" in data or "categories" in data or physics != PAPER:
        # The paper never counts cold, which would put medicines in the freezer if that were free.
        values["costs"].setdefault("cold_penalty_rate", values["costs"]["penalty_rate"])
    values["container_types"] = [
        box_values(box, physics, place_in_list("container_types", index, box.get("name")), faults)
        for index, box in enumerate(data.get("container_types", usual_boxes(physics)))
    ]
    try:
        depot = from_dict(Depot, {"format": FORMAT, **values, "vehicles": vehicles}, source)
        rules = with_category_names(depot.rules, categories, faults)
        depot = depot if faults else dataclasses.replace(depot, rules=rules)
    except InputError as error:
        if not faults:
            raise
        faults += [
            line.removeprefix("  - ") for line in str(error).splitlines()[1:] or [str(error)]
        ]
    raise_faults(source, faults)
    if all(kind.pallet_room_l > depot.pallet.volume_l for kind in depot.container_types):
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
    if (physics := data.get("physics", PAPER)) not in (PAPER, HEAT_BALANCE):
        faults.append(f"physics has {unknown('value', physics, (PAPER, HEAT_BALANCE))}")
    for name in _LISTS:
        entries = data.get(name, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            faults.append(f"{name} must be a list of tables, as in [[{name}]]")
        elif physics == PAPER and (keys := [k for e in entries for k in needs_heat_balance(e)]):
            faults.append(f'{name}: {keys[0]} needs the line physics = "{HEAT_BALANCE}" at the top')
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


def _vehicles(
    data: dict[str, Any], physics: str, faults: list[str]
) -> tuple[list[Any], dict[str, list[str]]]:
    route_min = data.get("route_min", _USUAL_DEPOT["route_min"])
    if number_fault(route_min, above=0, at_most=1e9):
        route_min = _USUAL_DEPOT["route_min"]
    count, margin_min = SCALES["medium"]["stops"], min(STOP_MARGIN_MIN, route_min / 4)
    gap_min = (route_min - 2 * margin_min) / (count - 1)
    stops = data.get(
        "stops", [{"at_min": round(margin_min + n * gap_min, 1)} for n in range(count)]
    )
    first_c = data.get("ambient_c", _USUAL_DEPOT["ambient_c"])
    if weather_fault(frozen(first_c)):
        first_c = 0
    elif isinstance(first_c, list):
        first_c = first_c[0][1]
    vehicles, groups = [], dict[str, list[str]]()
    for index, entry in enumerate(data.get("vehicles", [{}])):
        place = place_in_list("vehicles", index, entry.get("name", goods.TRUCK.name))
        vehicle = vehicle_values({"stops": stops} | entry, physics, first_c, place, faults)
        if isinstance(vehicle["stops"], list):
            vehicle["stops"] = [
                {"door_min": _USUAL_DOOR_MIN} | stop if isinstance(stop, dict) else stop
                for stop in vehicle["stops"]
            ]
        copies, name = vehicle.pop("count", 1), vehicle["name"]
        if fault := number_fault(copies, at_least=1, at_most=MOST_VEHICLES, whole=True):
            faults.append(f"{place}.count {fault}")
            copies = 1
        names = [name] if copies == 1 else [f"{name}-{n + 1}" for n in range(int(copies))]
        vehicles += [vehicle | {"name": one} for one in names]
        if "vehicles" in data:
            groups |= {words(one): [one] for one in names} | {words(name): names}
    return vehicles, groups


def _assumed(data: dict[str, Any], depot: Depot) -> list[str]:
    truck, costs = goods.TRUCK, depot.costs
    described = {
        "ambient_c": f"{_USUAL_DEPOT['ambient_c']} °C outside",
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
    assumed = [text for key, text in described.items() if key not in data]
    if depot.physics == HEAT_BALANCE:
        assumed += assumed_of_vehicles(data.get("vehicles", [{}]))
    return assumed
