"""What a sheet's unread columns and bad rows suggest about the reading of the rest."""

import re
from collections.abc import Iterator

from cculp_gym.files.cells import Row, is_blank
from cculp_gym.files.orders.columns import HOW_TO_MAP, HOW_TO_SKIP, Column
from cculp_gym.files.orders.roles import meaning, spaced
from cculp_gym.files.orders.table import Table
from cculp_gym.files.orders.values import shown

_NEVER_A_QUANTITY = re.compile(
    r"\b(id|no|nr|num|number|code|ref|reference|line|pos|position|row|index|seq|price|cost|value|"
    r"ean|gtin|upc|barcode|zip|postcode|phone|date|day|week|month|year|lot|batch|aisle|priority)\b"
)
_PARTS_THE_SHEET = {
    r"(deliver|ship|dispatch)\w* (date|day)|^(date|day)$": "all lines are planned for one day",
    r"^(route|tour|truck|van|trip)\b": "if it names vehicles, map it under [columns] as vehicles",
}


def _texts(column: Column, rows: list[Row]) -> list[str]:
    cells = (cells[column.index] for _, cells in rows if column.index < len(cells))
    return [shown(cell) for cell in cells if not is_blank(cell)]


def unread_quantities(table: Table, rows: list[Row]) -> Iterator[str]:
    """In any language, to overlook the quantity would load one of everything."""
    places = []
    for column in () if "quantity" in table.header.columns else table.header.ignored:
        texts = _texts(column, rows)
        found = [re.fullmatch(r"([1-9][0-9]{0,4})(?:[.,]0+)?(?: ?[^\W\d]+)?", t) for t in texts]
        counts = [int(match[1]) for match in found if match]
        is_count = 2 * len(counts) > len(texts) and max(counts) > 1
        is_known = meaning(column.header) or _NEVER_A_QUANTITY.search(spaced(column.header))
        numbers_the_rows = len(counts) > 2 and counts == list(range(1, len(counts) + 1))
        if is_count and not is_known and not numbers_the_rows:
            places.append(column.place)
    pivot = "; if each is a customer, make one row for each customer and product" * (
        len(places) > 1
    )
    for place in places:
        yield (
            f"row {table.row}: there is no column for quantity, and {place} has whole numbers; if "
            f"it is the quantity, {HOW_TO_MAP}; {HOW_TO_SKIP}{pivot}"
        )


def further_headers(bad_rows: list[Row]) -> Iterator[str]:
    """To skip one would read the rows below it in the wrong columns or units."""
    for number, cells in bad_rows:
        if sum(meaning(cell) is not None for cell in cells) > 2:
            yield f"row {number}: looks like the header of another table; give each its own file"


def days_and_routes(table: Table, rows: list[Row]) -> Iterator[str]:
    for column in table.header.ignored:
        for sign, remark in _PARTS_THE_SHEET.items():
            if re.search(sign, spaced(column.header)) and len({*_texts(column, rows)}) > 1:
                yield f"{column.place} has several values, but is not read; {remark}"
