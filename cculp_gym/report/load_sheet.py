"""The load sheet: one row for each SKU, by vehicle, pallet and box."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from cculp_gym.drawing.boxes import box_views
from cculp_gym.evaluation.tables import spreadsheet_safe
from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT, as_plan
from cculp_gym.files.instances import as_instance
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.indexed_plan import slot_names
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.models import cost_model

SUFFIXES = (".csv", ".xlsx")
_HEADER = ["vehicle", "slot", "box", "box_type", "sku", "category", "quantity", "weight_kg"]
_HEADER += ["volume_l", "peak_c", "too_warm_min", "too_cold_min", "id", "format"]


def save_load_sheet(instance: Instance, plan: Plan, path: PathLike) -> None:
    """Write a row for each SKU of `instance`, with its place in `plan`, to a CSV or XLSX `path`."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot write {path}: a load sheet is a .csv or an .xlsx file")
    rows = _rows(as_instance(instance), as_plan(plan))
    write_atomically(path, _csv(rows) if suffix == ".csv" else _xlsx(rows))


def _rows(instance: Instance, plan: Plan) -> list[list[Any]]:
    model, names = cost_model(instance), slot_names(instance)
    rows: list[list[Any]] = [list(_HEADER)]

    def add(place: list[Any], index: int, temperatures: list[Any]) -> None:
        sku = instance.skus[index]
        goods = [sku.product or sku.id, sku.category, sku.units or 1, sku.weight_kg, sku.volume_l]
        rows.append([*place, *goods, *temperatures, sku.id, FORMAT])

    indexed = model.checked(plan)
    exposure = model.exposure_in(indexed)
    minutes = instance.step_min * np.array([exposure.warm_steps, exposure.cold_steps])
    temperatures = np.column_stack([exposure.peak_c, *minutes]).tolist()
    for box in box_views(model, indexed):
        place = [*names[box.slot], box.number, instance.container_types[box.box_type].name]
        for index in box.skus:
            add(place, index, [round(value, 2) for value in temperatures[index]])
    left = set(plan.left_behind)
    for index in (i for i, sku in enumerate(instance.skus) if sku.id in left):
        add([None] * 4, index, [None] * 3)
    return rows


def _csv(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_safe(cell) for cell in row] for row in rows)
    # Excel needs the byte-order mark to see that the file is UTF-8.
    return text.getvalue().encode("utf-8-sig")


def _xlsx(rows: list[list[Any]]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font

    workbook = openpyxl.Workbook()
    sheet: Any = workbook.active
    sheet.title, sheet.freeze_panes = "Load", "A2"
    for row in rows:
        sheet.append(row)
    for column in sheet.columns:
        column[0].font = Font(bold=True)
        longest = max(len(str(cell.value)) for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(40, longest + 3)
        for cell in column:
            if isinstance(cell.value, str):
                # Else a name that starts with "=" would be stored as a formula.
                cell.data_type = "s"
    sheet.auto_filter.ref = sheet.dimensions
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()
