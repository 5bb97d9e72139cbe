"""Tables as a workbook that is ready to print."""

import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

Value = str | float | None
_MOST_WIDTH = 28
_MOST_WIDTH_OF_PROSE = 100
_LINE_POINTS = 15
_MOST_LINES = 25
_CELL_STYLE = {"align": "left", "valign": "top", "text_wrap": True}


class Sheet(NamedTuple):
    """The table of one worksheet."""

    title: str
    header: list[str]
    rows: list[list[Value]]
    # A line is ruled where one of these columns changes, and a page starts where the first does.
    grouped_by: tuple[str, ...] = ()

    @property
    def most_width(self) -> int:
        """The letters in a line of a cell."""
        return _MOST_WIDTH if len(self.header) > 2 else _MOST_WIDTH_OF_PROSE


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    """Return the content of an XLSX file with these worksheets."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        for sheet in sheets:
            page = workbook.add_worksheet(sheet.title)
            _write_header(workbook, page, sheet)
            _write_rows(workbook, page, sheet)
            _set_up_printing(page)
    return content.getvalue()


def _write_header(workbook: "Workbook", page: "Worksheet", sheet: Sheet) -> None:
    style = workbook.add_format(_CELL_STYLE | {"bold": True, "bg_color": "#E4E9EE"})
    page.write_row(0, 0, sheet.header, style)
    # The second line of the header leaves room for the filter's button.
    page.set_row(0, 2 * _LINE_POINTS)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, len(sheet.rows), len(sheet.header) - 1)
    for index, name in enumerate(sheet.header):
        texts = [*name.split(), *(str(row[index] or "") for row in sheet.rows)]
        page.set_column(index, index, min(sheet.most_width, max(map(len, texts))) + 2)


def _write_rows(workbook: "Workbook", page: "Worksheet", sheet: Sheet) -> None:
    plain = workbook.add_format(_CELL_STYLE | {"top": 0})
    ruled = workbook.add_format(_CELL_STYLE | {"top": 1})
    keys = [index for index, name in enumerate(sheet.header) if name in sheet.grouped_by]
    new_pages = []
    above = sheet.rows[0] if sheet.rows else []
    for number, row in enumerate(sheet.rows, 1):
        style = ruled if any(row[key] != above[key] for key in keys) else plain
        for index, value in enumerate(row):
            # Else a name that starts with "=" would be stored as a formula.
            write = page.write_string if value and isinstance(value, str) else page.write
            write(number, index, value, style)
        lines = math.ceil(max(len(str(value)) for value in row) / sheet.most_width)
        if lines > 1:
            page.set_row(number, min(lines, _MOST_LINES) * _LINE_POINTS)
        if keys and row[0] != above[0]:
            new_pages.append(number)
        above = row
    page.set_h_pagebreaks(new_pages)


def _set_up_printing(page: "Worksheet") -> None:
    page.set_landscape()
    page.set_margins(0.4, 0.4, 0.5, 0.6)
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_footer("&C&A, page &P of &N")
