"""An order sheet, with its setup, as an instance."""

import dataclasses
import itertools
from pathlib import Path
from typing import NamedTuple

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.grids import MOST_ROWS_ABOVE_HEADER, Grid, open_grids
from cculp_gym.files.orders.columns import Header, read_header
from cculp_gym.files.orders.lines import LineReader, listed_rows
from cculp_gym.files.orders.setup import Setup, load_setup
from cculp_gym.problem.consistency import MOST_SKUS
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku

_NEEDED_BY_RULE = {
    "one_customer_per_box": "customer",
    "one_stop_per_box": "unload_min",
    "last_in_first_out": "unload_min",
}


class Orders(NamedTuple):
    skus: tuple[Sku, ...]
    setup: Setup
    notes: tuple[str, ...]


class _Found(NamedTuple):
    grid: Grid
    row: int
    header: Header


def load_orders(path: PathLike, setup_path: PathLike | None) -> Instance:
    skus, setup, notes = read_orders(path, setup_path)
    depot = setup.depot_for(
        len(skus), sum(sku.volume_l for sku in skus), sum(sku.weight_kg for sku in skus)
    )
    name = " ".join(Path(path).stem.split()) or "orders"
    try:
        return dataclasses.replace(depot, name=name, notes=notes).with_skus(skus)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_orders(path: PathLike, setup_path: PathLike | None) -> Orders:
    setup, notes = load_setup(setup_path), list[str]()
    options, expected = setup.sheet, [*setup.categories, *setup.columns.values()]
    how = "encoding under [sheet] in the setup file"
    candidates = open_grids(
        path, options.get("name"), options.get("encoding"), how, notes, expected
    )
    grid, header_row, header = _find_header(candidates, path, setup)
    rows, above = [], []
    for number, cells in grid.rows():
        if cells and number < header_row:
            above.append(number)
        elif cells and number > header_row:
            rows.append((number, cells))
        if len(rows) > MOST_SKUS:
            raise InputError(f"{path} has more than the limit of {MOST_SKUS:,} order lines")
    reader = LineReader(grid, header, rows, setup)
    skus = reader.skus()
    raise_faults(
        str(path), [f"row {header_row}: {fault}" for fault in header.faults] + reader.faults
    )
    if not skus:
        raise InputError(f"{path} has nothing to load below its header in row {header_row}")
    if above:
        notes.append(f"{listed_rows(above)}: above the header, so not read as orders")
    if header.ignored:
        notes.append(f"columns not used: {', '.join(header.ignored)}")
    if setup.assumed:
        notes.append(f"assumed, since no setup file says otherwise: {'; '.join(setup.assumed)}")
    if "start_c" not in header.columns:
        notes.append(
            "goods start in the middle of their range, unless their category has a start_c"
        )
    rules = setup.depot.rules
    for rule, key in _NEEDED_BY_RULE.items():
        if getattr(rules, rule) and all(getattr(sku, key) is None for sku in skus):
            notes.append(f"rules.{rule} has no effect, since no line has a value for {key}")
    return Orders(tuple(skus), setup, (*notes, *setup.cautions, *reader.notes))


def _find_header(candidates: list[Grid], path: PathLike, setup: Setup) -> _Found:
    """The first row that has all the columns needed, under whichever delimiter or worksheet."""
    complete, nearest, errors = [], None, []
    for grid in candidates:
        try:
            for number, cells in itertools.islice(grid.rows(), MOST_ROWS_ABOVE_HEADER + 1):
                found = _Found(
                    grid,
                    number,
                    read_header(
                        cells, setup.columns, setup.sheet.get("ignore", ()), setup.idle_roles
                    ),
                )
                if not found.header.missing:
                    complete.append(found)
                    break
                if len(found.header.columns) > (len(nearest.header.columns) if nearest else 0):
                    nearest = found
        except InputError as error:
            errors.append(error)
    if len(complete) > 1 and complete[0].grid.sheet is not None:
        names = ", ".join(repr(found.grid.sheet) for found in complete)
        raise InputError(
            f"{path} has orders on several worksheets ({names}); choose one with name under "
            "[sheet] in the setup file"
        )
    if complete:
        return complete[0]
    advice = "rename the columns, or map them under [columns] in a setup file (see cculp init)"
    if nearest is not None:
        faults = [f"no column for {role}; {advice}" for role in nearest.header.missing]
        raise_faults(str(path), [f"row {nearest.row}: {f}" for f in faults + nearest.header.faults])
    raise (
        errors[0]
        if errors
        else InputError(
            f"{path} has no header with sku, category, weight_kg and volume_l in its first "
            f"{MOST_ROWS_ABOVE_HEADER} rows; {advice}"
        )
    )
