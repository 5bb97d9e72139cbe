"""An instance from whatever the user has: a JSON file, an order sheet, a dict.

This is the core's one door to the planner's wing, which is imported only when a sheet is named.
"""

import os
from pathlib import Path
from typing import Any

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import as_plan, coerce, from_dict, to_dict
from cculp_gym.files.json_text import json_text, read_json
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.history import HistoryGenerator
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.planned.instance import as_planned

_SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xltx")
# The reader of sheets tells these what they are, or reads them if they are only named so.
_FOREIGN_SUFFIXES = (".xls", ".xlsb", ".ods", ".fods", ".numbers", ".pdf")


def load_instance(
    path: PathLike | dict[str, Any],
    setup: PathLike | None = None,
    *,
    products: PathLike | None = None,
    skip_bad_rows: bool = False,
) -> Instance:
    """Read the JSON instance at `path`, or an order sheet (CSV or XLSX) with an optional `setup`.

    A sheet may take its sizes from the product list at `products`. With `skip_bad_rows`, rows that
    cannot be read are listed in the instance's `skipped`. How the sheet was read is in
    `understood`, and what was assumed or noticed in `notes`. A dict is taken as the JSON itself.
    """
    if isinstance(path, dict):
        if setup or products:
            raise InputError("a setup file or a product list goes with an order sheet, not a dict")
        return coerce(Instance, path)
    if Path(path).suffix.lower() in (*_SHEET_SUFFIXES, *_FOREIGN_SUFFIXES):
        from cculp_gym.planning.sheets.reading import load_orders

        return load_orders(path, setup, products, skip_bad_rows)
    for what, given in (("a setup file", setup), ("a product list", products)):
        if given is not None:
            raise InputError(f"{what} goes with an order sheet (.csv or .xlsx), not with {path}")
    data = read_json(path)
    keys = data.keys() if isinstance(data, dict) else set()
    if keys & {"vehicles", "plan"} and not keys & {"skus", "costs"}:
        raise InputError(f"{path} holds a plan, not an instance")
    return from_dict(Instance, data, str(path))


def load_history(orders: PathLike, setup: PathLike | None, settings: Settings) -> HistoryGenerator:
    """Make a generator that draws its episodes from an order sheet."""
    from cculp_gym.planning.sheets.history import history_generator

    return history_generator(orders, setup, settings)


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an `instance` to `path` as JSON."""
    write_atomically(path, json_text(to_dict(as_instance(instance))))


def as_instance(given: object) -> Instance:
    """Accept an instance, its JSON form or its path."""
    return load_instance(given) if isinstance(given, str | os.PathLike) else coerce(Instance, given)


def as_instances(given: object) -> list[Instance]:
    """Accept one instance or a list of them, each as `as_instance` does."""
    if not isinstance(given, list | tuple):
        return [as_instance(given)]
    if not given:
        raise InputError("the list of instances is empty")
    instances = []
    for index, one in enumerate(given):
        try:
            instances.append(as_instance(one))
        except InputError as error:
            raise InputError(f"instance[{index}]: {error}") from None
    return instances


def planned(instance: object, plan: object) -> tuple[Instance, Plan]:
    """Accept an instance and its plan in any form, and give the instance as it is planned."""
    given = as_instance(instance)
    named = as_plan(plan)
    return as_planned(given, named), named
