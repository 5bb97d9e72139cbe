"""Tables as a workbook that is ready to print."""

import copy
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

_MOST_WIDTH, _MOST_WIDTH_OF_PROSE = 40, 110


class Sheet(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Any]]
    # A line is ruled where this column changes, and then a page starts where the first one does.
    grouped_by: tuple[str, ...] = ()


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    import openpyxl

    workbook, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for sheet in sheets:
        _write(workbook.create_sheet(sheet.title), sheet)
    workbook.save(content)
    return content.getvalue()


def _write(page: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.pagebreak import Break

    most = _MOST_WIDTH if len(sheet.header) > 2 else _MOST_WIDTH_OF_PROSE
    for index, column in enumerate(zip(sheet.header, *sheet.rows, strict=True), 1):
        # The header leaves room for the filter's button.
        longest = max(len(column[0]) + 3, *(len(str(value or "")) for value in column))
        page.column_dimensions[get_column_letter(index)].width = min(most, longest + 2)
    page.freeze_panes, page.print_title_rows = "A2", "1:1"
    page.auto_filter.ref = f"A1:{get_column_letter(len(sheet.header))}{len(sheet.rows) + 1}"
    page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
    page.sheet_properties.pageSetUpPr.fitToPage = True
    page.oddFooter.center.text = "&A, page &P of &N"

    head, plain, ruled = (WriteOnlyCell(page) for _ in range(3))
    head.font, head.fill = Font(bold=True), PatternFill("solid", fgColor="E4E9EE")
    plain.alignment = ruled.alignment = Alignment("left", "top", wrap_text=True)
    ruled.border = Border(top=Side("thin"))

    def cells(values: list[Any], like: Any) -> list[Any]:
        made = [WriteOnlyCell(page, None if value == "" else value) for value in values]
        for cell in made:
            # To look each style up again would take most of the time.
            cell._style = copy.copy(like._style)  # type: ignore[attr-defined]
            if isinstance(cell.value, str):
                # Else a name that starts with "=" would be stored as a formula.
                cell.data_type = "s"
        return made

    page.append(cells(sheet.header, head))
    keys = [index for index, name in enumerate(sheet.header) if name in sheet.grouped_by]
    for number, (above, row) in enumerate(
        zip(sheet.rows[:1] + sheet.rows, sheet.rows, strict=False), 1
    ):
        page.append(cells(row, ruled if any(row[key] != above[key] for key in keys) else plain))
        if keys and row[0] != above[0]:
            page.row_breaks.append(Break(id=number))
