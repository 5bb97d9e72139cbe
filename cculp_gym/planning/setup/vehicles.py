"""The vehicles of a setup file: usual values, copies, compartments, and W/K from a size."""

import math
from collections.abc import Iterator, Sequence

from cculp_gym.files.documents import plain
from cculp_gym.files.text import words
from cculp_gym.planning.setup.document import (
    VEHICLE_BUILD_KEYS,
    Entry,
    build_faults,
    value_or_usual,
)
from cculp_gym.planning.setup.stops import SetupStops
from cculp_gym.problem import equipment
from cculp_gym.problem.consistency import MOST_VEHICLES
from cculp_gym.problem.errors import number_fault, unknown
from cculp_gym.problem.fields import frozen, place_in_list, text_fault
from cculp_gym.problem.generators import goods
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.records import weather_fault

# The vehicles that each name in the file stands for, by the name's `words`.
VehicleGroups = dict[str, list[str]]
_ROOM_KEYS = ("volume_l", "inner_size_m", "slot_offsets_c")
_KEYS_OF_A_COMPARTMENT = (*_ROOM_KEYS, "ua_w_per_k")
_KEYS_OF_A_WHOLE_VEHICLE = (
    "cost",
    "payload_kg",
    "emissions_kg",
    "stops",
    "count",
    "shift_min",
    "cost_per_km",
)
_LEAST_SIDE_M = 0.05


def read_vehicles(
    document: Entry, physics: Physics, stops: SetupStops, faults: list[str]
) -> tuple[list[Entry], VehicleGroups]:
    """Return the vehicles in an instance's form, and the names by which the file knows them."""
    outside_c = _first_outside_c(document)
    out_of_service = _out_of_service(document, faults)
    vehicles = []
    groups: VehicleGroups = {}
    for index, entry in enumerate(document.get("vehicles", [{}])):
        name = entry.get("name", goods.TRUCK.name)
        place = place_in_list("vehicles", index, name)
        if fault := text_fault(name):
            faults.append(f"{place}.name {fault}")
            name = f"vehicle {index}"
        copies = _names_of_copies(name, entry.get("count", 1), place, faults)
        parts = {}
        for ending, (own_place, own) in _compartments(entry, place, faults).items():
            parts[ending] = _vehicle(own, physics, outside_c, own_place, faults)
            if "carriers" in document:
                parts[ending] = _size_in_mm(own) | parts[ending]
        names = {(copy, ending): _joined(copy, ending) for copy in copies for ending in parts}
        running = {}
        for (copy, ending), own_name in names.items():
            known_as = {words(one) for one in (own_name, copy, name, _joined(name, ending))}
            is_running = known_as.isdisjoint(out_of_service)
            if is_running:
                running[copy, ending] = own_name
            for group in known_as if "vehicles" in document else ():
                groups.setdefault(group, []).extend([own_name] * is_running)
        timetable = stops.of_vehicles(entry, list(running.values()), place)
        for (copy, ending), own_name in running.items():
            whole = {"part_of": copy} if ending else {}
            vehicles.append(parts[ending] | {"name": own_name, "stops": timetable} | whole)
    spelt = dict.fromkeys(str(one.get("part_of", one["name"])) for one in vehicles)
    for key, name in out_of_service.items():
        if key not in groups:
            faults.append(f"out_of_service: {unknown('vehicle', name, spelt)}")
    return vehicles, groups


def _out_of_service(document: Entry, faults: list[str]) -> dict[str, str]:
    """Give the names of the vehicles that cannot be used today, by their `words`."""
    names = document.get("out_of_service", [])
    if not isinstance(names, list) or any(map(text_fault, names)):
        faults.append('out_of_service must be a list of vehicles, as in ["truck-2"]')
        return {}
    return {words(name): name for name in names}


def _joined(name: str, ending: str) -> str:
    return f"{name} {ending}" if ending else name


def _compartments(entry: Entry, place: str, faults: list[str]) -> dict[str, tuple[str, Entry]]:
    """Give each compartment's place in the file and its keys, by name. A plain vehicle is one."""
    shared = {key: value for key, value in entry.items() if key not in ("count", "compartments")}
    if not entry.get("compartments"):
        return {"": (place, shared)}
    for key in _KEYS_OF_A_COMPARTMENT:
        if key in shared:
            faults.append(f"{place}: give {key} for each of its compartments")
    found = {}
    for index, own in enumerate(entry["compartments"]):
        own_place = place_in_list(f"{place}.compartments", index, own.get("name"))
        for key in _KEYS_OF_A_WHOLE_VEHICLE:
            if key in own:
                faults.append(f"{own_place}: give {key} for the whole vehicle")
        if fault := text_fault(own.get("name")):
            faults.append(f"{own_place}.name {fault}")
        elif own["name"] in found:
            faults.append(f"{own_place}: another compartment has that name")
        else:
            kept = {key: value for key, value in own.items() if key not in _KEYS_OF_A_WHOLE_VEHICLE}
            found[own["name"]] = (own_place, shared | kept)
    return found or {"": (place, shared)}


def _size_in_mm(entry: Entry) -> Entry:
    if "inner_size_m" not in entry or any(build_faults(entry, VEHICLE_BUILD_KEYS, _LEAST_SIDE_M)):
        return {}
    return {"inner_size_mm": [math.floor(round(1000 * side, 3)) for side in entry["inner_size_m"]]}


def vehicle_names(given: Sequence[str], groups: VehicleGroups) -> tuple[str, ...]:
    """Return the vehicles in service that some names stand for. An unknown one is a ValueError."""
    for name in given:
        if words(name) not in groups:
            raise ValueError(f"{unknown('vehicle', name, groups)} (names come from the setup file)")
    return tuple(dict.fromkeys(one for name in given for one in groups[words(name)]))


def assumed_of_vehicles(document: Entry, physics: Physics) -> Iterator[str]:
    """Name the usual values that decide what a vehicle carries, and whether its goods stay cold."""
    usual_fleet: list[Entry] = [{}] if physics.is_for_real_goods else []
    for entry in document.get("vehicles", usual_fleet):
        for ending, (_, own) in _compartments(entry, "", []).items():
            if taken := list(_usual_values_taken(own, physics)):
                name = _joined(entry.get("name", goods.TRUCK.name), ending)
                yield f"{name} has {', '.join(taken)}"


def _usual_values_taken(entry: Entry, physics: Physics) -> Iterator[str]:
    truck = goods.TRUCK
    if "cooling_kw" not in entry:
        yield f"a unit of {truck.cooling_kw:g} kW (a dry van needs cooling_kw = 0)"
    if "setpoint_c" not in entry and not _is_dry(entry):
        yield f"a setpoint of {truck.setpoint_c:g} °C"
    if "payload_kg" not in entry:
        yield f"a payload of {truck.payload_kg:g} kg"
    if not any(key in entry for key in _ROOM_KEYS):
        yield f"room for {truck.volume_l:g} L"
    if "cost" not in entry:
        yield f"a cost of {truck.cost:g}"
    if physics.has_heat_flows and "ua_w_per_k" not in entry and "k_w_per_m2_k" not in entry:
        yield f"walls of {_usual_ua_w_per_k(entry)} W/K"


def _is_dry(entry: Entry) -> bool:
    return entry.get("cooling_kw") == 0


def _usual_ua_w_per_k(entry: Entry) -> float:
    return equipment.DRY_VAN_UA_W_PER_K if _is_dry(entry) else equipment.TRUCK_UA_W_PER_K


def _first_outside_c(document: Entry) -> float:
    weather = value_or_usual(document, "ambient_c")
    if weather_fault(frozen(weather)):
        return 0  # the depot's own check names the fault
    return weather[0][1] if isinstance(weather, list) else weather


def _names_of_copies(name: str, count: int, place: str, faults: list[str]) -> list[str]:
    if fault := number_fault(count, at_least=1, at_most=MOST_VEHICLES, whole=True):
        faults.append(f"{place}.count {fault}")
    if fault or count == 1:
        return [name]
    return [f"{name}-{number}" for number in range(1, int(count) + 1)]


def _vehicle(
    entry: Entry, physics: Physics, outside_c: float, place: str, faults: list[str]
) -> Entry:
    usual = _usual_vehicle(entry, physics, outside_c)
    given = {key: value for key, value in entry.items() if key not in VEHICLE_BUILD_KEYS}
    if isinstance(given.get("curtain"), bool):
        given["curtain"] = equipment.CURTAIN if given["curtain"] else 0
    if not any(key in entry for key in VEHICLE_BUILD_KEYS):
        return usual | given
    wrong = list(build_faults(entry, VEHICLE_BUILD_KEYS, _LEAST_SIDE_M))
    if ("ua_w_per_k" in entry) == ("k_w_per_m2_k" in entry):
        wrong.append(": with inner_size_m, give one of k_w_per_m2_k and ua_w_per_k")
    if wrong:
        faults += [place + fault for fault in wrong]
        return usual | given
    size_m = entry["inner_size_m"]
    derived = {
        "volume_l": round(1000 * math.prod(size_m), 3),
        "ua_w_per_k": round(entry.get("k_w_per_m2_k", 0) * equipment.surface_m2(size_m), 6),
    }
    return usual | derived | given


def _usual_vehicle(entry: Entry, physics: Physics, outside_c: float) -> Entry:
    """Return the paper's truck, or with heat flows a dry van if the entry has no cooling."""
    usual: Entry = plain(goods.TRUCK)
    usual["start_c"] = entry.get("setpoint_c", 0)
    if physics.has_heat_flows:
        del usual["tau_min"]
        del usual["door_rise_c_per_min"]
        usual["ua_w_per_k"] = _usual_ua_w_per_k(entry)
        usual["door_ua_w_per_k"] = equipment.DOOR_UA_W_PER_K
        if _is_dry(entry):
            usual["setpoint_c"] = None
            usual["start_c"] = outside_c
    return usual
