"""Reads a setup file. What it leaves out is taken from the paper's depot, and listed as assumed."""

import dataclasses
from pathlib import Path

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.documents import FORMAT, NEWEST_FORMAT, from_dict, require_format
from cculp_gym.planning.setup.boxes import longest_box_side_dm, read_boxes
from cculp_gym.planning.setup.categories import Category, read_categories
from cculp_gym.planning.setup.document import (
    USUAL_DEPOT,
    Entry,
    read_toml,
    shape_faults,
    value_or_usual,
)
from cculp_gym.planning.setup.matrix import LegsByName
from cculp_gym.planning.setup.packing import read_carriers, read_packing, with_carriers_counted
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.setup.reserved import take_reserved
from cculp_gym.planning.setup.routing import assumed_of_routing, read_routing
from cculp_gym.planning.setup.rules import listed_name_faults, rule_values, with_category_names
from cculp_gym.planning.setup.sheet_settings import headers_in, sheet_faults
from cculp_gym.planning.setup.stops import USUAL_STOPS, SetupStops
from cculp_gym.planning.setup.vehicles import assumed_of_vehicles, read_vehicles
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.generators import goods
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import PHYSICS, Physics, physics_of


def load_setup(path: PathLike | None) -> Setup:
    """Read a setup file, or make the usual setup. One error lists all that is wrong with it."""
    document = {} if path is None else read_toml(path)
    source = "the usual setup" if path is None else str(path)
    require_format({"format": FORMAT} | document, source, NEWEST_FORMAT)
    raise_faults(source, list(shape_faults(document)))
    physics = PHYSICS[value_or_usual(document, "physics")]
    columns = document.get("columns", {})
    sheet = document.get("sheet", {})

    faults: list[str] = []
    packing = read_packing(document, physics, faults)
    stops = SetupStops(document, faults)
    vehicles, groups = read_vehicles(document, physics, stops, faults)
    routing, legs = read_routing(document, Path(path or "").parent, stops, faults)
    categories = read_categories(document.get("categories", {}), physics, groups, faults)
    faults += sheet_faults(columns, sheet, categories)
    reserved = take_reserved(document, categories, packing.uses_sizes, faults)
    values = {key: value_or_usual(document, key) for key in USUAL_DEPOT}
    values["costs"] = _costs(document, physics)
    values["pallet"] = USUAL_DEPOT["pallet"] | values["pallet"]
    values["rules"] = rule_values(values["rules"], physics, document.get("format", FORMAT), groups)
    values["container_types"] = read_boxes(document, physics, packing.uses_sizes, faults)
    values["carriers"] = read_carriers(document) if packing.uses_sizes else []
    values["fill_limit"] = packing.fill_limit
    values["vehicles"] = vehicles
    values["routing"] = routing
    depot = with_carriers_counted(_checked_depot(values, categories, source, faults), document)
    if all(kind.pallet_room_l > depot.most_pallet_l for kind in depot.container_types):
        room = "any carrier, whose sizes are in mm" if depot.carriers else "pallet.volume_l"
        raise InputError(f"{source}: no container type is small enough for {room}")
    return Setup(
        depot=depot,
        categories=categories,
        columns={name: headers_in(value) for name, value in columns.items()},
        sheet=sheet,
        vehicle_groups=groups,
        has_own_fleet="vehicles" in document,
        stops=stops,
        packing=packing,
        assumed=_assumed(document, depot, stops, legs),
        legs=legs,
        reserved=reserved,
        longest_box_side_dm=longest_box_side_dm(document),
    )


def _costs(document: Entry, physics: Physics) -> Entry:
    costs: Entry = USUAL_DEPOT["costs"] | document.get("costs", {})
    if "vehicles" in document or "categories" in document or physics.is_for_real_goods:
        # The paper never counts cold, which would put medicines in the freezer if that were free.
        costs.setdefault("cold_penalty_rate", costs["penalty_rate"])
    return costs


def _checked_depot(
    values: Entry, categories: dict[str, Category], source: str, faults: list[str]
) -> Depot:
    """Make the depot, or raise its own faults together with those that were found before."""
    try:
        depot = from_dict(Depot, {"format": FORMAT, **values}, source)
        rules = with_category_names(depot.rules, categories, faults)
        faults += listed_name_faults(depot, categories)
        if not faults:
            depot = dataclasses.replace(depot, rules=rules)
    except InputError as error:
        if not faults:
            raise
        faults += _faults_in(error)
    raise_faults(source, faults)
    return depot


def _faults_in(error: InputError) -> list[str]:
    """Take apart the list that `raise_faults` has made."""
    _, *lines = str(error).splitlines()
    return [line.removeprefix("  - ") for line in lines or [str(error)]]


def _assumed(
    document: Entry, depot: Depot, stops: SetupStops, legs: LegsByName | None
) -> dict[str, str]:
    """Describe each usual value that the depot has taken."""
    truck = goods.TRUCK
    costs = depot.costs
    described = {
        "ambient_c": f"{USUAL_DEPOT['ambient_c']} °C outside",
        "route_min": f"a route of {depot.route_min:g} minutes",
        "stops": f"{USUAL_STOPS} evenly spaced stops of {stops.door_min:g} minutes",
        "vehicles": f"enough trucks, held at {truck.setpoint_c} °C, at {truck.cost} each",
        "container_types": "96 L, 30 kg boxes of cardboard, EPS and EPP at 2, 8 and 15",
        "pallet": f"pallets of {depot.pallet.volume_l:g} L at {depot.pallet.cost:g}",
        "costs": f"a penalty of {costs.penalty_rate:g} per SKU-minute too warm, "
        f"{costs.cold_penalty_rate:g} too cold",
        "currency": "prices in CNY",
    }
    if "costs" in document and "cold_penalty_rate" not in document["costs"]:
        described["cold_penalty_rate"] = f"a cold_penalty_rate of {costs.cold_penalty_rate:g}"
    if physics_of(depot).has_heat_flows:
        described["sun_c"] = "no sun"
        described["dock_min"] = "no time on the dock"
    if depot.dock_min:
        described["dock_c"] = "a dock that is as warm as the weather"
    if depot.carriers:
        del described["pallet"]
    if not stops.without_stops:
        del described["stops"]
    assumed = {key: text for key, text in described.items() if key not in document}
    if depot.routing:
        for key in ("route_min", "stops"):
            assumed.pop(key, None)
        assumed |= assumed_of_routing(document, depot.routing, has_km=bool(legs and legs.km))
    return assumed | {text: text for text in assumed_of_vehicles(document, physics_of(depot))}
