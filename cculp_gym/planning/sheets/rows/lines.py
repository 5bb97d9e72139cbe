"""From the rows of an order sheet to order lines that have all that the model needs."""

import math
from collections.abc import Container, Iterator
from typing import Any

from cculp_gym.files.text import words
from cculp_gym.planning.grids.cells import Cell, Row
from cculp_gym.planning.setup.categories import (
    NEEDED_OF_GOODS,
    SPECIFIC_HEAT,
    Category,
    undefined_category,
)
from cculp_gym.planning.setup.record import Setup
from cculp_gym.planning.sheets.rows.by_weight import in_cases, only_weight_kg
from cculp_gym.planning.sheets.rows.counting import count_line
from cculp_gym.planning.sheets.rows.messages import Messages
from cculp_gym.planning.sheets.rows.products import Products
from cculp_gym.planning.sheets.rows.source import CountError, Source, has_size
from cculp_gym.planning.sheets.rows.values import RowReader, Values
from cculp_gym.planning.sheets.tables.columns import NEEDED, Column, Header
from cculp_gym.planning.vocabulary.meanings import PLAIN
from cculp_gym.planning.vocabulary.roles import OF_PACK, SIZES, TIMES, measures_of, sources
from cculp_gym.planning.vocabulary.storage import storage_fault
from cculp_gym.problem import equipment
from cculp_gym.problem.errors import unknown

# A line holds the values of its row, over those of its product and those of its category. Its
# `quantity` counts the units whose `weight_kg` and `volume_l` it has. It also has their
# `same_counts`, and later stages settle its `stop`, `unload_min`, `vehicles` and `size_mm`.
Line = dict[str, Any]
Lines = dict[int, Line]  # by the number of the row
# A size that is this near to the quantity times the listed size may be that of the whole line.
_NEAR_SHARE = 0.02
_MOST_CATEGORY_LETTERS = 100


class LineReader:
    """Reads rows as lines. All that is wrong with a row, or was assumed of it, is a message."""

    def __init__(
        self, reader: RowReader, products: Products | None, setup: Setup, messages: Messages
    ) -> None:
        self._reader = reader
        self._products = products
        self._setup = setup
        self._header = reader.table.header
        self._messages = messages
        self._categories: dict[str, Category | None] = {}  # by each spelling in the sheet
        self._spellings: dict[tuple[str, str], str] = {}  # the first of each customer and stop
        self._assumed: dict[str, dict[str, str]] = {}  # by category and key

    @property
    def assumed(self) -> dict[str, str]:
        """The usual values that the lines so far have taken, for each category that took any."""
        return {
            f"categories.{name}": f"for {name}, {', '.join(texts.values())}"
            for name, texts in self._assumed.items()
            if texts
        }

    def lines(self, rows: list[Row]) -> Lines:
        """Return the line of each row that orders something and has no fault."""
        lines = {}
        for number, cells in rows:
            if line := self._line(number, cells):
                lines[number] = line
        return lines

    def _line(self, number: int, cells: list[Cell]) -> Line | None:
        own, faults = self._reader.read(cells)
        if own.get("quantity") == 0:
            self._messages.note(number, "quantity 0, so nothing is loaded")
            return None
        listed = self._listed(number, own, faults)
        given = {role: value for role, value in (listed | own).items() if value is not None}
        if "default_category" in self._setup.sheet:
            given.setdefault("category", self._setup.sheet["default_category"])
        if "sku" not in self._header.columns and "category" in given:
            given["sku"] = given["category"]
        if given.get("vehicles") == ():
            del given["vehicles"]
            self._messages.note(number, "its vehicle is out of service, so another may take it")
        gaps = self._gaps(given, is_listed=bool(listed))
        if faults:
            gaps = self._empty_cells(gaps, cells, own)
        faults += [f"{self._place(role, given)}: is empty" for role in gaps]
        category = self._category(given, own, faults)
        if faults or category is None:
            self._messages.fault(number, *faults)
            return None
        line = self._over_category(given, category)
        if line.get("vehicles") == ():
            faults.append(f"all the vehicles for {category.name} are out of service")
        faults += self._sizes_of_whole_line(line, own, listed)
        faults += self._range_faults(line, own, listed)
        faults += self._count(number, line, own, listed)
        if faults:
            self._messages.fault(number, *faults)
            return None
        self._complete(number, line)
        return line

    def _listed(self, number: int, own: Values, faults: list[str]) -> Values:
        """Return what the product list says of a row's product."""
        if self._products is None or "sku" not in own:
            return {}
        if own["sku"] in self._products:
            listed, wrong = self._products.look_up(own["sku"])
            faults += wrong
            return listed
        if all(has_size(own, size) for size in SIZES) or self._is_by_weight(own):
            self._messages.note(number, "not in the product list, so read from the row alone")
        elif not faults:
            faults.append(self._products.unknown(own["sku"]))
        return {}

    def _is_by_weight(self, values: Values) -> bool:
        return self._setup.has_usual_cases and only_weight_kg(values) is not None

    def _place(self, role: str, line: Line, own: Container[str] = ()) -> str:
        """Name the column of a value. Unless it is the row's `own`, a product list goes first."""
        in_row = _column_for(role, self._header)
        product = line.get("sku", "")
        if self._products and product in self._products and not (in_row and role in own):
            in_list = _column_for(role, self._products.table.header)
            if in_list:
                return f"{self._products.place(product)}, {in_list.place}"
        return in_row.place if in_row else role

    def _gaps(self, given: Values, is_listed: bool) -> list[str]:
        """Return the needed roles for which the line has no value."""
        if self._products is not None and "sku" not in given:
            return ["sku"]
        gaps = [role for role in NEEDED if role not in given and not has_size(given, role)]
        if self._is_by_weight(given) or (self._header.has_only_weights and not self._products):
            return [role for role in gaps if role != "volume_l" and self._header.gives(role)]
        # An order form lists all products, and leaves the quantity of most of them empty.
        is_empty = "quantity" not in given and "quantity" in self._header.columns
        if is_empty and (is_listed or self._header.has("quantity_to_ship")):
            gaps.append("quantity")
        return gaps

    def _empty_cells(self, gaps: list[str], cells: list[Cell], own: Values) -> list[str]:
        """Keep the gaps that the row's other faults do not explain.

        A cell that is wrong is not empty, and a product that is unknown lacks all.
        """
        if not own or self._products is not None:
            return []
        return [role for role in gaps if not self._reader.has(cells, role)]

    def _category(self, given: Values, own: Values, faults: list[str]) -> Category | None:
        name = given.get("category")
        if name is None:
            return None
        known = self._setup.categories
        if name not in self._categories:
            self._categories[name] = known.get(words(name))
        if category := self._categories[name]:
            return category
        if not all(key in given for key in NEEDED_OF_GOODS):
            table = f'[categories."{name[:_MOST_CATEGORY_LETTERS]}"]'
            faults.append(
                f"{self._place('category', given, own)}: "
                f"{unknown('category', name, known).rstrip('?')}. To define it, give the setup "
                f"file (cculp init writes one) a table {table} with min_c, max_c and value_per_kg, "
                "or add it to another category's matches"
            )
        return undefined_category(name, self._setup.physics)

    def _over_category(self, given: Values, category: Category) -> Line:
        """Fill a line in from its category, and record the usual values that it takes."""
        taken = self._assumed.setdefault(category.name, {})
        for key, text in category.assumed.items():
            if key not in given:
                taken[key] = text
        line = category.values | given
        line["category"] = category.name
        # The row's time of any kind goes before that of its category.
        if "unload_min" not in given and not given.keys().isdisjoint(TIMES):
            line.pop("unload_min", None)
        elif "unload_min" in category.values and "unload_min" not in given:
            # It is no appointment with any one customer.
            line["window_min"] = (0, line["unload_min"])
        return line

    def _sizes_of_whole_line(self, line: Line, own: Values, listed: Values) -> Iterator[str]:
        """Refuse a size with a plain header, if the product list shows it to be the line's."""
        quantity = line.get("quantity", 1)
        if not listed or quantity == 1:
            return
        for size in SIZES:
            column = self._header.columns.get(size)
            if column is None or column.rank < PLAIN or size not in own:
                continue
            if math.isclose(own[size], quantity * listed.get(size, 0), rel_tol=_NEAR_SHARE):
                yield (
                    f"{column.place}: is the quantity times the listed size, so it may be for "
                    f"the whole line; {column.how_to_settle(size)}"
                )

    def _range_faults(self, line: Line, own: Values, listed: Values) -> Iterator[str]:
        """Refuse a range that is empty, or that a column on storage contradicts."""
        if line["min_c"] > line["max_c"]:
            role = "min_c" if "min_c" in own or "min_c" in listed else "max_c"
            place = self._place(role, line, own)
            yield f"{place}: min_c {line['min_c']:g} is above max_c {line['max_c']:g}"
            return
        for column, text in line.get("storage", ()):
            unit = words(line.get("temperature_unit", "")) or column.unit
            if fault := storage_fault(text, unit, line["min_c"], line["max_c"]):
                yield f"{self._storage_place(column, line, own)}: {fault}"

    def _storage_place(self, column: Column, line: Line, own: Values) -> str:
        if self._products is None or "storage" in own:
            return column.place
        return f"{self._products.place(line['sku'])}, {column.place}"

    def _count(self, number: int, line: Line, own: Values, listed: Values) -> list[str]:
        """Give the line its number of units and the sizes of one, or return what is in doubt."""
        in_list = Source(listed, self._products.table.header) if self._products and listed else None
        weight_kg = only_weight_kg(line)
        try:
            if weight_kg is None:
                count = count_line(Source(own, self._header), in_list, self._setup)
            else:
                count = in_cases(line, weight_kg)
        except CountError as error:
            return [f"{self._place(error.role, line, own)}: {error}"]
        line["quantity"] = count.units
        line["weight_kg"] = count.weight_kg
        line["volume_l"] = count.volume_l
        line["sides_dm"] = count.sides_dm
        line["same_counts"] = count.same_counts
        for note in count.notes:
            self._messages.note(number, note)
        return []

    def _complete(self, number: int, line: Line) -> None:
        """Add the last usual values to a sound line, and note what is odd about it."""
        note = self._messages.note
        if self._setup.physics.has_heat_flows and SPECIFIC_HEAT not in line:
            is_frozen = line["max_c"] < 0
            usual = equipment.FROZEN_KJ_PER_KG_K if is_frozen else equipment.CHILLED_KJ_PER_KG_K
            note(number, f"no {SPECIFIC_HEAT} for {line['category']}, so {usual} is taken")
            line[SPECIFIC_HEAT] = usual
        if "start_c" in line and not line["min_c"] <= line["start_c"] <= line["max_c"]:
            note(number, "start_c is outside the allowed range")
        for role in ("customer", "stop"):
            name = line.get(role)
            if isinstance(name, str):
                line[role] = self._spellings.setdefault((role, name.casefold()), name)


def _column_for(role: str, header: Header) -> Column | None:
    """Return the first column from which the value of a role may come."""
    size = role.removeprefix(OF_PACK)
    roles = measures_of(size, OF_PACK) if role.startswith(OF_PACK) else sources(role)
    return next((header.columns[one] for one in roles if one in header.columns), None)
