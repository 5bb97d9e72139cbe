"""Instances and plans as versioned JSON documents."""

import dataclasses
import functools
import os
from typing import Any, TypeVar

import numpy as np

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.json_text import json_text, read_json
from cculp_gym.problem.errors import InputError, raise_faults, unknown
from cculp_gym.problem.fields import REQUIRED, Record, place_in_list
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.records import ContainerType, Coolant, Rules, Sku, Vehicle

FORMAT = 1
# A document is saved in the oldest format that has all its keys.
DELIVERY_FORMAT = 2
SAFETY_FORMAT = 3
NEWEST_FORMAT = SAFETY_FORMAT
_BOX_KEYS_OF_FORMAT_1 = {"type", "skus", "units"}
_PLAN_KEYS_OF_FORMAT_3 = {"carrier", "place", "places", "number", "unit_kg", "routes", "portions"}
_KEYS_OF_FORMAT_3: dict[type, tuple[str, ...]] = {
    Instance: ("carriers", "fill_limit", "sun_c", "dock_min", "dock_c", "routing"),
    Rules: (
        "keep_from_freezing",
        "freeze_exceptions",
        "bad_day",
        "one_stop_at_a_time",
        "top_speed_kmh",
    ),
    ContainerType: ("inner_size_mm", "outer_size_mm", "max_top_load_kg"),
    Coolant: ("layer_mm", "pack_kg"),
    Vehicle: ("inner_size_mm", "carriers", "part_of", "curtain", "shift_min", "cost_per_km"),
    Sku: (
        *("box_types", "least_penalty_rate"),
        *("size_mm", "upright", "unboxed", "max_top_load_kg", "carriers"),
        *("location", "window_min", "service_min"),
    ),
}

Document = TypeVar("Document", Instance, Depot, Plan)


def load_plan(path: PathLike) -> Plan:
    """Read the plan at `path`: a plan file, or the output of `cculp solve --json`."""
    try:
        data = read_json(path)
    except InputError as error:
        if os.path.splitext(path)[1].lower() in (".csv", ".xlsx", ".html"):
            raise InputError(
                f"{path} is not a plan; give the file of solve -o plan.json"
            ) from error
        raise
    if isinstance(data, dict) and "plan" in data and "vehicles" not in data:
        data = data["plan"]
    return from_dict(Plan, data, str(path))


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a `plan`, or the plan of a solution, to `path` as JSON."""
    write_atomically(path, json_text(to_dict(as_plan(plan))))


def as_plan(given: object) -> Plan:
    """Accept a plan, a solution that holds one, its JSON form or its path."""
    given = getattr(given, "plan", given)
    return load_plan(given) if isinstance(given, str | os.PathLike) else coerce(Plan, given)


def coerce(kind: type[Document], given: object) -> Document:
    """Accept a document of this kind, or its JSON form."""
    name = kind.__name__.lower()
    if isinstance(given, kind):
        return given
    if isinstance(given, dict):
        return from_dict(kind, given, f"the {name} dict")
    raise InputError(
        f"{name} must be a cculp_gym.{kind.__name__}, its JSON form or a path, "
        f"got {type(given).__name__}"
    )


def to_dict(document: Instance | Plan) -> dict[str, Any]:
    """Give a document's JSON form. Optional keys at their default are left out."""
    if isinstance(document, Plan):
        return with_format(plain(document))
    return {"format": _format_of(document), **plain(document)}


def with_format(plan: dict[str, Any]) -> dict[str, Any]:
    """Complete a plan's JSON form with the oldest format that has all its keys."""
    pallets = [pallet for load in plan["vehicles"] for pallet in load["pallets"]]
    boxes = [box for pallet in pallets for box in pallet["containers"]]
    if any(not _PLAN_KEYS_OF_FORMAT_3.isdisjoint(entry) for entry in (plan, *pallets, *boxes)):
        return {"format": SAFETY_FORMAT, **plan}
    is_new = "skipped" in plan or any(not box.keys() <= _BOX_KEYS_OF_FORMAT_1 for box in boxes)
    return {"format": DELIVERY_FORMAT if is_new else FORMAT, **plan}


def _format_of(instance: Instance) -> int:
    if _needs_format_3(instance):
        return SAFETY_FORMAT
    of_its_keys = DELIVERY_FORMAT if _needs_format_2(instance) else FORMAT
    return max(of_its_keys, physics_of(instance).oldest_format)


def _needs_format_3(instance: Instance) -> bool:
    coolants = [kind.coolant for kind in instance.container_types if kind.coolant]
    lists = (*instance.container_types, *coolants, *instance.vehicles, *instance.skus)
    starts_liquid = any(coolant.starts_liquid for coolant in coolants)
    return starts_liquid or any(map(_has_key_of_format_3, (instance, instance.rules, *lists)))


def _has_key_of_format_3(item: Record) -> bool:
    kind: type = type(item)
    return any(getattr(item, key) != _specs(kind)[key].default for key in _KEYS_OF_FORMAT_3[kind])


def _needs_format_2(instance: Instance) -> bool:
    return (
        bool(instance.rules.in_force or instance.departure or instance.skipped)
        or any(k.outer_volume_l or k.tare_kg or k.own_packing for k in instance.container_types)
        or any(sku.customer or sku.order or sku.stop or sku.description for sku in instance.skus)
    )


def plain(value: object) -> Any:
    """Turn records and tuples into dicts and lists, without the fields at their default."""
    if isinstance(value, Record):
        kind: type = type(value)
        specs = _specs(kind)
        return {
            name: plain(item)
            for name, item in vars(value).items()
            if item != specs[name].default and specs[name].metadata.get("is_saved", True)
        }
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


@functools.cache
def _specs(kind: type) -> dict[str, dataclasses.Field]:
    return {spec.name: spec for spec in dataclasses.fields(kind)}


def require_format(data: object, source: str, newest: int = FORMAT) -> None:
    """Raise an `InputError` unless the data is an object with a format that this release reads."""
    if not isinstance(data, dict):
        raise InputError(f"{source}: expected a JSON object, got {type(data).__name__}")
    if "format" not in data:
        raise InputError(f"{source}: missing key 'format'; add \"format\": {newest}")
    if data["format"] not in range(1, newest + 1) or isinstance(data["format"], bool):
        known = "1" if newest == 1 else f"1 to {newest}"
        raise InputError(
            f"{source}: format is {data['format']!r}, but this release reads format {known}; "
            "a higher number needs a newer cculp-gym"
        )


def from_dict(kind: type[Document], data: Any, source: str) -> Document:
    """Build and check a document from its JSON form. Errors begin with the name of its `source`."""
    require_format(data, source, NEWEST_FORMAT)
    faults: list[str] = []
    fields = {key: value for key, value in data.items() if key != "format"}
    values = _arguments(kind, fields, "", faults)
    raise_faults(source, faults)
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _arguments(kind: type, data: dict[str, Any], place: str, faults: list[str]) -> dict[str, Any]:
    """Match keys to fields, building nested records. Values are checked by the document."""
    specs = _specs(kind)
    where = f"{place}: " if place else ""
    faults += [where + unknown("key", key, specs) for key in data if key not in specs]
    values: dict[str, Any] = {}
    for name, spec in specs.items():
        path = f"{place}.{name}" if place else name
        if name not in data:
            if spec.default is REQUIRED:
                faults.append(f"{where}missing key {name!r}")
                values[name] = None
        elif "record" in spec.metadata and not (data[name] is None and spec.default is None):
            values[name] = _nested(spec.metadata["record"], data[name], path, faults)
        elif "records" in spec.metadata and isinstance(data[name], list | tuple):
            entry_kind = spec.metadata["records"]
            values[name] = [
                _nested(entry_kind, entry, place_in_list(path, index, _label(entry)), faults)
                for index, entry in enumerate(data[name])
            ]
        else:
            values[name] = data[name]
    return values


def _label(entry: object) -> object:
    return entry.get("id", entry.get("name")) if isinstance(entry, dict) else None


def _nested(kind: type, data: object, place: str, faults: list[str]) -> object:
    if not isinstance(data, dict):
        faults.append(f"{place} must be an object, got {data!r}")
        return None
    return kind(**_arguments(kind, data, place, faults))
