"""Reads an order sheet, with its setup, as an instance."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import printable, shown
from cculp_gym.planning.setup.cautions import cautions
from cculp_gym.planning.setup.reading import load_setup
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.destinations import complete_destinations
from cculp_gym.planning.sheets.own_packing import with_own_packing
from cculp_gym.planning.sheets.parts import split_lines, to_skus
from cculp_gym.planning.sheets.places import (
    note_swapped_coordinates,
    set_locations,
    set_windows,
    with_places,
)
from cculp_gym.planning.sheets.rows.lines import LineReader, Lines
from cculp_gym.planning.sheets.rows.messages import Messages, with_rows
from cculp_gym.planning.sheets.rows.products import Products
from cculp_gym.planning.sheets.rows.statuses import rows_to_load
from cculp_gym.planning.sheets.rows.totals import order_rows
from cculp_gym.planning.sheets.rows.values import RowReader
from cculp_gym.planning.sheets.sizes import with_sizes
from cculp_gym.planning.sheets.tables.worksheets import Chosen, choose_tables
from cculp_gym.planning.sheets.timetable import with_timetable
from cculp_gym.planning.sheets.understood import understood
from cculp_gym.planning.sheets.unloading import set_unloading_times
from cculp_gym.planning.sheets.unread_cells import ReadRow
from cculp_gym.planning.sheets.unread_columns import UnreadColumns
from cculp_gym.planning.vocabulary.meanings import meaning
from cculp_gym.planning.wording import listed_rows
from cculp_gym.problem.consistency import MOST_SKUS
from cculp_gym.problem.errors import InputError, quoted, raise_faults
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Sku
from cculp_gym.problem.routes.impossible import impossible_stops

# What a line must have for each rule to act on it: in words, and as any of these fields.
_NEEDED_BY_RULE = {
    "one_customer_per_box": ("a customer", ["customer"]),
    "one_stop_per_box": ("a stop or a delivery time", ["unload_min", "stop"]),
    "last_in_first_out": ("a stop or a delivery time", ["unload_min"]),
}


class Orders(NamedTuple):
    """The SKUs of a sheet, the setup as they complete it, and what the planner is told."""

    skus: tuple[Sku, ...]
    setup: Setup
    notes: list[str]  # what was assumed or noticed
    skipped: list[str]  # the bad rows that are left out
    understood: list[str]  # what each column was taken for


def load_orders(
    path: PathLike, setup_path: PathLike | None, products: PathLike | None, skip_bad_rows: bool
) -> Instance:
    """Read one day's orders as an instance that is named after the file."""
    orders = read_orders(path, setup_path, products, skip_bad_rows)
    volume_l = sum(sku.volume_l for sku in orders.skus)
    weight_kg = sum(sku.weight_kg for sku in orders.skus)
    try:
        depot = orders.setup.depot_for(len(orders.skus), volume_l, weight_kg)
        depot = depot.with_values(
            name=" ".join(printable(Path(path).stem).split()) or "orders",
            notes=tuple(map(printable, orders.notes)),
            skipped=tuple(map(printable, orders.skipped)),
            understood=tuple(map(printable, orders.understood)),
        )
        return depot.with_skus(orders.skus)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_orders(
    path: PathLike,
    setup_path: PathLike | None,
    products_path: PathLike | None = None,
    skip_bad_rows: bool = False,
) -> Orders:
    """Read a sheet's SKUs, or refuse it with all its faults at once."""
    setup = load_setup(setup_path)
    file_notes: list[str] = []
    chosen = choose_tables(path, products_path, setup, file_notes)
    sheet = _Sheet(chosen, setup)
    sheet.require_no_faults(skip_bad_rows)

    messages = sheet.messages
    setup = with_timetable(sheet.setup, sheet.lines, sheet.uses_clock, messages)
    setup = with_own_packing(setup, sheet.splits, messages)
    setup, skus = with_places(setup, tuple(to_skus(sheet.splits, setup, messages)))
    notes = [
        # What may be a mistake comes first.
        *sheet.unread_of_orders.notes,
        *impossible_stops(setup.depot, skus),
        *cautions(setup.depot),
        *_notes_on_idle_sides(sheet.lines, setup),
        *file_notes,
        *sheet.notes_on_what_is_unread(),
        *_notes_on_assumptions(chosen, setup),
        *_notes_on_idle_rules(setup, skus),
        *(sheet.products.notes if sheet.products else ()),
        *messages.notes,
    ]
    skipped = list(sheet.skipped())
    return Orders(skus, setup, notes, skipped, list(understood(chosen, sheet.lines, len(skipped))))


class _Sheet:
    """A sheet after all the stages that can find a fault in it."""

    def __init__(self, chosen: Chosen, setup: Setup) -> None:
        table = chosen.orders
        messages = Messages()
        self._chosen = chosen
        self.messages = messages
        self.products = Products(chosen.products, setup) if chosen.products else None
        self._rows_above, all_rows = table.rows(MOST_SKUS, "order lines")

        reader = RowReader(table, all_rows, setup)
        rows = order_rows(reader, all_rows, self.products or (), messages)
        rows = rows_to_load(table, rows, setup, messages)
        line_reader = LineReader(reader, self.products, setup, messages)
        lines = line_reader.lines(rows)
        self.setup = setup.assuming(line_reader.assumed)

        read = [ReadRow(cells, lines.get(number, {})) for number, cells in rows]
        self.unread_of_orders = UnreadColumns(table, read, setup, of_products=False)
        self._column_faults = list(self._faults_of_columns(lines))

        if setup.delivers:
            complete_destinations(lines, table.header, setup, messages)
        self.uses_clock = set_unloading_times(lines, table.header, self.setup, messages)
        set_locations(lines, table.header, setup, messages)
        note_swapped_coordinates(lines, setup, messages)
        set_windows(lines, setup, messages)
        self.setup = with_sizes(lines, self.setup, messages)
        splits = split_lines(lines, setup, messages)

        bad = messages.faults_by_row
        self._bad_rows = [row for row in all_rows if row.number in bad]
        self.splits = {number: split for number, split in splits.items() if number not in bad}
        self.lines = {number: split.line for number, split in self.splits.items()}

    def require_no_faults(self, skip_bad_rows: bool) -> None:
        """Refuse the sheet, unless all its faults are in rows and those may be skipped."""
        table = self._chosen.orders
        faults = [*self._column_faults, *self.messages.sheet_faults, *self._further_headers()]
        skus = sum(split.part_count for split in self.splits.values())
        if skus > MOST_SKUS:
            faults.append(f"the lines split into {skus:,} SKUs, above the limit of {MOST_SKUS:,}")
        can_skip = bool(self.lines) and not faults
        if not (can_skip and skip_bad_rows):
            faults += self.messages.faults
        try:
            raise_faults(str(table.path), faults)
        except InputError as error:
            if not can_skip:
                raise
            way_out = "To plan the other rows without these, use --skip-bad-rows."
            raise InputError(f"{error}\n{way_out}") from None
        if not self.lines:
            nothing = f"{table.path} has nothing to load below its header in row {table.row}"
            raise InputError("; ".join([nothing, *self.messages.notes]))

    def notes_on_what_is_unread(self) -> Iterator[str]:
        """Name the rows, worksheets and columns that play no part."""
        table = self._chosen.orders
        if self._rows_above:
            yield f"{listed_rows(self._rows_above)}: above the header, so not read as orders"
        if self._chosen.unread:
            others = ", ".join(self._chosen.unread)
            yield f"worksheet {table.grid.sheet!r} was read, and not {others}"
        if table.header.ignored:
            yield f"columns not used: {', '.join(column.header for column in table.header.ignored)}"

    def skipped(self) -> Iterator[str]:
        """Describe each bad row: its faults, and what it orders for whom."""
        for number, cells in self._bad_rows:
            text = with_rows([number], "; ".join(self.messages.faults_by_row[number]))
            about = []
            for role in ("sku", "quantity", "customer", "order"):
                if name := shown(self._chosen.orders.cell(cells, role)):
                    about.append(f"{role} {quoted(name)}")
            yield f"{text} ({', '.join(about)})" if about else text

    def _faults_of_columns(self, lines: Lines) -> Iterator[str]:
        orders = self._chosen.orders
        for fault in (*orders.header.faults, *self.unread_of_orders.faults):
            yield f"row {orders.row}: {fault}"
        if self.products:
            yield from _faults_of_product_columns(self.products, lines, self.setup)
        present = {words(text) for table in self._chosen.tables for text in table.header.texts}
        for name, headers in self.setup.columns.items():
            if present.isdisjoint(map(words, headers)):
                yield (
                    f"row {orders.row}: there is no column {' or '.join(map(repr, headers))}, "
                    f"which the setup file names for {name}"
                )

    def _further_headers(self) -> Iterator[str]:
        """Refuse a second header, since to skip it would read the rows below in wrong columns."""
        for number, cells in self._bad_rows:
            if sum(meaning(cell) is not None for cell in cells) > 2:
                cause = "looks like the header of another table; give each its own file"
                yield f"row {number}: {cause}"


def _faults_of_product_columns(products: Products, lines: Lines, setup: Setup) -> Iterator[str]:
    """Judge the columns of a product list by the products that are ordered."""
    table = products.table
    ordered = [line for line in lines.values() if line["sku"] in products]
    read = [ReadRow(products.cells(line["sku"]), line) for line in ordered]
    unread = UnreadColumns(table, read, setup, of_products=True)
    for fault in (*table.header.faults, *unread.faults):
        yield f"{table.name}, row {table.row}: {fault}"


def _notes_on_assumptions(chosen: Chosen, setup: Setup) -> Iterator[str]:
    if setup.assumed:
        yield f"assumed, since no setup file says otherwise: {'; '.join(setup.assumed.values())}"
    if not any("start_c" in table.header.columns for table in chosen.tables):
        yield "goods start in the middle of their range, unless their category has a start_c"


def _notes_on_idle_sides(lines: Lines, setup: Setup) -> Iterator[str]:
    is_too_old = setup.physics.has_heat_flows and not setup.packing.uses_sizes
    if is_too_old and any(line["sides_dm"] for line in lines.values()):
        yield (
            "the sides of the goods only give their volume, since the setup file is older than "
            "format 3; write format = 3 in it to have every unit packed"
        )


def _notes_on_idle_rules(setup: Setup, skus: tuple[Sku, ...]) -> Iterator[str]:
    if setup.depot.routing:
        return
    for rule, (what, fields) in _NEEDED_BY_RULE.items():
        if not getattr(setup.depot.rules, rule):
            continue
        if all(getattr(sku, field) is None for sku in skus for field in fields):
            yield f"rules.{rule} has no effect, since no line has {what}"
