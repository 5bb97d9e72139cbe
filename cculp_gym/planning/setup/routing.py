"""The table [routing] of a setup file, which has the routes planned too."""

from pathlib import Path

from cculp_gym.planning.setup.document import Entry, is_list_of_tables
from cculp_gym.planning.setup.matrix import LegsByName, read_matrix
from cculp_gym.planning.setup.stops import SetupStops
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.fields import text_fault
from cculp_gym.problem.routes.records import DEPOT_NAME, Routing

_KEYS_OF_A_TIMETABLE = ("route_min", "stops")
_KEYS_OF_A_ROUTED_VEHICLE = ("shift_min", "cost_per_km")


def read_routing(
    document: Entry, folder: Path, stops: SetupStops, faults: list[str]
) -> tuple[Entry | None, LegsByName | None]:
    """Give the routing in an instance's form, and any matrix, whose places the orders choose."""
    vehicles = document.get("vehicles", [])
    assert is_list_of_tables(vehicles)
    if "routing" not in document:
        for key in _KEYS_OF_A_ROUTED_VEHICLE:
            if any(key in entry for entry in vehicles):
                faults.append(f"vehicles: {key} needs the table [routing]")
        return None, None
    for key in _KEYS_OF_A_TIMETABLE:
        if key in document or any(key in entry for entry in vehicles):
            faults.append(f"[routing] makes the timetable, so take {key} out")
    if not vehicles:
        faults.append("[routing] needs your own [[vehicles]]")
    values = {"door_min": stops.door_min} | document["routing"]
    if "matrix" not in values:
        return values, None
    name = values["matrix"]
    values["matrix"] = {"names": [DEPOT_NAME], "minutes": [[0]]}
    if fault := text_fault(name):
        faults.append(f"routing.matrix is the name of a file, and {fault}")
        return values, None
    try:
        return values, read_matrix(folder / name)
    except InputError as error:
        faults.append(f"routing.matrix: {' '.join(str(error).split())}")
        return values, None


def assumed_of_routing(document: Entry, routing: Routing, has_km: bool) -> dict[str, str]:
    """Describe each usual value that the routing has taken."""
    described = {
        "detour": f"roads {routing.detour:g} times as long as the straight line",
        "service_min": f"{routing.service_min:g} minutes at each stop",
        "shift_min": f"shifts of {routing.shift_min:g} minutes",
        "cost_per_km": "no cost for distance",
    }
    if has_km:
        del described["detour"]
    assumed = {
        f"routing.{key}": text
        for key, text in described.items()
        if key not in document["routing"] and any(key not in one for one in document["vehicles"])
    }
    if "door_min" not in document and "door_min" not in document["routing"]:
        assumed["door_min"] = f"a door that is open for {routing.door_min:g} minutes at each stop"
    return assumed
