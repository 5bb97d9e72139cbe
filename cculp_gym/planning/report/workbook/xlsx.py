"""Tables as a workbook that is ready to print."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

Value = str | float | None
_LEAST_WRAPPED_WIDTH = 12
_MOST_WIDTH = 100
_PAGE_WIDTH = 165  # in letters, which then print at about 8 points
_CELL_MARGIN = 2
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
    is_for_print: bool = True

    def widths(self) -> list[int]:
        """Give the letters in a line of each column. The widest wrap until the page holds all."""
        longest = [
            max(len(text) for text in (*name.split(), *(_text(row[index]) for row in self.rows)))
            for index, name in enumerate(self.header)
        ]
        room = _PAGE_WIDTH - _CELL_MARGIN * len(longest) if self.is_for_print else math.inf
        fitting = (
            most
            for most in range(_MOST_WIDTH, _LEAST_WRAPPED_WIDTH, -1)
            if sum(min(most, one) for one in longest) <= room
        )
        most = next(fitting, _LEAST_WRAPPED_WIDTH)
        return [min(most, one) for one in longest]


def _text(value: Value) -> str:
    return "" if value is None else str(value)


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    """Return the content of an XLSX file with these worksheets."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        for sheet in sheets:
            page = workbook.add_worksheet(sheet.title)
            widths = sheet.widths()
            for index, width in enumerate(widths):
                page.set_column(index, index, width + _CELL_MARGIN)
            _write_header(workbook, page, sheet)
            _write_rows(workbook, page, sheet, widths)
            _set_up_printing(page)
    return content.getvalue()


def _write_header(workbook: "Workbook", page: "Worksheet", sheet: Sheet) -> None:
    style = workbook.add_format(_CELL_STYLE | {"bold": True, "bg_color": "#E4E9EE"})
    page.write_row(0, 0, sheet.header, style)
    # The second line of the header leaves room for the filter's button.
    page.set_row(0, 2 * _LINE_POINTS)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, len(sheet.rows), len(sheet.header) - 1)


def _write_rows(workbook: "Workbook", page: "Worksheet", sheet: Sheet, widths: list[int]) -> None:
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
        lines = max(map(_lines, row, widths))
        if lines > 1:
            page.set_row(number, min(lines, _MOST_LINES) * _LINE_POINTS)
        if keys and row[0] != above[0]:
            new_pages.append(number)
        above = row
    page.set_h_pagebreaks(new_pages)


def _lines(value: Value, width: int) -> int:
    text = _text(value)
    return len(textwrap.wrap(text, width)) if len(text) > width else 1


def _set_up_printing(page: "Worksheet") -> None:
    page.set_landscape()
    page.set_margins(0.4, 0.4, 0.5, 0.6)
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_footer("&C&A, page &P of &N")
