"""Which table holds the orders and which the product list, among worksheets and files."""

import itertools
import re
from typing import NamedTuple

from cculp_gym.files.atomic import PathLike
from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import Grid
from cculp_gym.planning.grids.reading import is_workbook, open_grids, search_each, worksheet_named
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.tables.columns import NEEDED
from cculp_gym.planning.sheets.tables.layout import find_table, likeliest
from cculp_gym.planning.sheets.tables.missing_columns import missing_columns_error
from cculp_gym.planning.sheets.tables.table import Table
from cculp_gym.planning.vocabulary.roles import SIZES
from cculp_gym.problem.errors import InputError

_NAMED_AS_PRODUCTS = re.compile(r"\b(products?|catalog|catalogue|master|articles|skus)\b")
_HOW_TO_CHOOSE_ORDERS = (
    "choose one with name under [sheet] in the setup file, and any product list with products"
)
_HOW_TO_CHOOSE_PRODUCTS = "choose one with products under [sheet]"
_ROWS_LOOKED_AT = 40


class Chosen(NamedTuple):
    """The tables that are read."""

    orders: Table
    products: Table | None
    unread: list[str]  # the other worksheets that are not empty

    @property
    def tables(self) -> list[Table]:
        """The orders, and then any product list."""
        return [self.orders, self.products] if self.products else [self.orders]


def choose_tables(
    path: PathLike, products_path: PathLike | None, setup: Setup, notes: list[str]
) -> Chosen:
    """Find the orders and any product list, and refuse a file that leaves them in doubt."""
    grids = _grids(path, setup, notes)
    tables = _tables(path, grids, setup, of_products=False)
    if "name" in setup.sheet and is_workbook(grids):
        named = worksheet_named(setup.sheet["name"], grids, path)
        candidates = [table for table in tables if table.grid == named]
    else:
        candidates = [table for table in tables if not table.grid.is_hidden]
    if products_path is None:
        candidates, lists = _part_from_product_lists(path, candidates, tables, setup)
    else:
        lists = [_product_file(products_path, setup, notes)]
    orders = _orders(path, candidates, tables, lists, setup)
    if len(lists) > 1 and _missing(orders, [], setup):
        raise _several(path, "a product list", lists, _HOW_TO_CHOOSE_PRODUCTS)
    products = lists[0] if len(lists) == 1 else None
    read = [table.grid for table in (orders, products) if table]
    unread = [_sheet_name(table.grid) for table in tables if table.grid not in read]
    return Chosen(orders, products, unread)


def _sheet_name(grid: Grid) -> str:
    return f"{grid.sheet!r} (hidden)" if grid.is_hidden else repr(grid.sheet)


def _grids(path: PathLike, setup: Setup, notes: list[str]) -> list[Grid]:
    option = "encoding under [sheet] in the setup file"
    expected = [*setup.categories, *setup.mapped]
    return open_grids(path, setup.sheet.get("encoding"), option, notes, expected)


def _tables(path: PathLike, grids: list[Grid], setup: Setup, of_products: bool) -> list[Table]:
    """Return the table of each worksheet that is not empty, or that of the likeliest delimiter."""
    tables, errors = search_each(grids, lambda grid: find_table(path, grid, setup, of_products))
    if errors and not any(len(table.header.columns) > 1 for table in tables):
        raise errors[0]
    best = likeliest(tables)
    return [best] if best and not is_workbook(grids) else tables


def _has_quantity(table: Table) -> bool:
    return "quantity" in table.header.columns


def _describes_products(table: Table) -> bool:
    return table.header.gives("sku") and any(map(table.header.gives, ("category", *SIZES)))


def _part_from_product_lists(
    path: PathLike, candidates: list[Table], tables: list[Table], setup: Setup
) -> tuple[list[Table], list[Table]]:
    """Return the candidates that may still be the orders, and the workbook's product lists."""
    orders_name = setup.sheet.get("name")
    is_list_named = "products" in setup.sheet
    with_quantity = list(filter(_has_quantity, candidates))
    others = [table.grid for table in tables if table.grid.sheet != orders_name]
    if len(tables) == 1:
        others = []
    if is_list_named:
        lists = [_named_product_list(path, others, setup)]
    else:
        lists = _product_lists(path, others, with_quantity, setup)
    if not with_quantity and not is_list_named:
        # With no quantity anywhere, only the setup file can tell orders from a list.
        return candidates, [] if orders_name is None else lists
    listing = [table.grid for table in lists]
    candidates = [table for table in candidates if table.grid not in listing]
    if is_list_named:
        # Once one product list is chosen, the others are no orders either.
        candidates = list(filter(_has_quantity, candidates)) or candidates
    return candidates, lists


def _product_lists(
    path: PathLike, grids: list[Grid], with_quantity: list[Table], setup: Setup
) -> list[Table]:
    # A product list may have a quantity too: that in stock.
    ordering = [
        table.grid
        for table in with_quantity
        if len(with_quantity) == 1 or not _NAMED_AS_PRODUCTS.search(words(table.grid.sheet))
    ]
    others = [grid for grid in grids if grid not in ordering]
    tables = [find_table(path, grid, setup, of_products=True) for grid in others]
    return [
        table
        for table in tables
        if table and _describes_products(table) and not _is_hidden_order(table, setup)
    ]


def _is_hidden_order(table: Table, setup: Setup) -> bool:
    if not table.grid.is_hidden:
        return False
    as_orders = find_table(table.path, table.grid, setup, of_products=False)
    return as_orders is not None and _has_quantity(as_orders)


def _product_file(path: PathLike, setup: Setup, notes: list[str]) -> Table:
    grids = _grids(path, setup, notes)
    if "products" in setup.sheet and is_workbook(grids):
        return _named_product_list(path, grids, setup)
    return _only_product_list(path, [grid for grid in grids if not grid.is_hidden], setup)


def _named_product_list(path: PathLike, grids: list[Grid], setup: Setup) -> Table:
    return _only_product_list(path, [worksheet_named(setup.sheet["products"], grids, path)], setup)


def _only_product_list(path: PathLike, grids: list[Grid], setup: Setup) -> Table:
    tables = _tables(path, grids, setup, of_products=True)
    lists = list(filter(_describes_products, tables))
    if len(lists) > 1:
        raise _several(path, "a product list", lists, _HOW_TO_CHOOSE_PRODUCTS)
    if not lists:
        nearest = likeliest(tables)
        missing = [role for role in NEEDED if not (nearest and nearest.header.gives(role))]
        raise missing_columns_error(path, nearest, missing, [])
    return lists[0]


def _missing(table: Table, lists: list[Table], setup: Setup) -> list[str]:
    """Return the needed roles that neither a table of orders, the lists nor the setup gives."""

    def is_given_elsewhere(role: str) -> bool:
        if role == "category" and "default_category" in setup.sheet:
            return True
        if role in ("sku", "volume_l") and table.header.has_only_weights and not lists:
            return setup.has_usual_cases
        return role != "sku" and any(one.header.gives(role) for one in lists)

    return [role for role in NEEDED if not (table.header.gives(role) or is_given_elsewhere(role))]


def _orders(
    path: PathLike, candidates: list[Table], tables: list[Table], lists: list[Table], setup: Setup
) -> Table:
    """Return the one candidate that can be the orders, or say why there is not just one."""
    usable = [table for table in candidates if not _missing(table, lists, setup)]
    unusable = [table for table in candidates if table not in usable]
    if not usable:
        nearest = likeliest(candidates)
        missing = _missing(nearest, lists, setup) if nearest else []
        hidden = [table for table in tables if table.grid.is_hidden and table not in candidates]
        advice = [_about_hidden(table) for table in hidden if not _missing(table, lists, setup)]
        raise missing_columns_error(path, nearest, missing, advice)
    # Lines with no sizes may be the orders, and a table that has all may be their product list.
    rivals = usable + list(filter(_is_bare_order, unusable))
    if len(rivals) > 1:
        raise _several(path, "orders", rivals, _HOW_TO_CHOOSE_ORDERS)
    (orders,) = usable
    other = likeliest(filter(_has_rows, unusable))
    if other and not _has_quantity(orders):
        missing = [role for role in ("sku", "quantity") if not other.header.gives(role)]
        raise missing_columns_error(path, other, missing, [_about_no_quantity(orders)])
    return orders


def _is_bare_order(table: Table) -> bool:
    has_sizes = any(map(table.header.gives, SIZES))
    return table.header.gives("sku") and _has_quantity(table) and not has_sizes


def _has_rows(table: Table) -> bool:
    first_rows = itertools.islice(table.grid.rows(), _ROWS_LOOKED_AT)
    return sum(len(row.cells) > 1 for row in first_rows) > 1


def _about_hidden(table: Table) -> str:
    sheet = table.grid.sheet
    return f"The hidden worksheet {sheet!r} is read only if it is the name under [sheet]."


def _about_no_quantity(table: Table) -> str:
    return (
        f"Worksheet {table.grid.sheet!r} has no quantity, so it may be a product list. To load one "
        "unit of each of its rows, give it as name under [sheet]."
    )


def _several(path: PathLike, what: str, tables: list[Table], how: str) -> InputError:
    names = ", ".join(repr(table.grid.sheet) for table in tables)
    return InputError(f"{path} has {what} on several worksheets ({names}); {how}")
