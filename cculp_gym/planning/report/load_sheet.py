"""The load sheet: one row for each SKU. As a workbook, it has the warehouse's lists too."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT, as_plan
from cculp_gym.files.instances import as_instance
from cculp_gym.files.tables import spreadsheet_safe
from cculp_gym.planning.report import handling
from cculp_gym.planning.report.findings import Findings, findings_on_plan
from cculp_gym.planning.report.hazards import freezing_causes
from cculp_gym.planning.report.items import Item
from cculp_gym.planning.report.loads import Box
from cculp_gym.planning.report.workbook.lists import warehouse_lists
from cculp_gym.planning.report.workbook.xlsx import Sheet, Value, workbook_bytes
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan

SUFFIXES = (".csv", ".xlsx")
# Programs may rely on the place of a column, so new ones go at the end.
_HEADER = [
    *("vehicle", "slot", "box", "box_type", "sku", "category", "quantity", "weight_kg", "volume_l"),
    *("peak_c", "too_warm_min", "too_cold_min", "id", "format", "description", "customer", "order"),
    *("stop", "time", "unload_min", "lowest_c", "pallet_no", "box_no", "coolant", "note"),
    *("handling", "carrier", "layer", "packing"),
]
_Row = dict[str, Value]  # by the header of each column


def save_load_sheet(instance: Instance, plan: Plan, path: PathLike) -> None:
    """Write a row for each SKU of `instance`, with its place in `plan`, to a CSV or XLSX `path`.

    A workbook also has lists for fetching, packing, stacking and loading, and of the drops.
    """
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot write {path}: a load sheet is a .csv or an .xlsx file")
    findings = findings_on_plan(as_instance(instance), as_plan(plan))
    manifest = findings.manifest
    raise_faults(f"the plan for {manifest.instance.name!r}", manifest.range_faults)
    save_sheet(findings, path)


def save_sheet(findings: Findings, path: PathLike) -> None:
    """Write the load sheet of these findings, as the suffix of `path` asks."""
    rows = [_cells(row) for row in _rows(findings)]
    if Path(path).suffix.lower() == ".csv":
        write_atomically(path, _csv(rows))
    else:
        sheets = [Sheet("Load", _HEADER, rows, is_for_print=False), *warehouse_lists(findings)]
        if findings.warnings:
            sheets.append(Sheet("Warnings", ["Warning"], [[text] for text in findings.warnings]))
        write_atomically(path, workbook_bytes(sheets))


def _cells(row: _Row) -> list[Value]:
    return [FORMAT if name == "format" else row.get(name) for name in _HEADER]


def _rows(findings: Findings) -> Iterator[_Row]:
    manifest = findings.manifest
    notes = _notes_by_box(findings)
    carriers = {
        (load.vehicle.name, pallet.number): pallet.carrier.name if pallet.carrier else None
        for load in manifest.loads
        for pallet in load.pallets
    }
    for box in sorted(manifest.boxes, key=lambda box: box.view.number):
        of_box: _Row = {
            "vehicle": box.vehicle,
            "slot": box.pallet - 1,
            "box": box.view.number,
            "box_type": box.kind.name,
            "pallet_no": box.pallet,
            "box_no": box.number,
            "coolant": box.coolant,
            "handling": notes.get(box.number),
            "carrier": carriers[box.vehicle, box.pallet],
            "layer": box.layer or None,
            "packing": "verified" if _has_all_places(box) else "not checked",
        }
        for item in sorted(box.items, key=lambda item: item.position):
            yield of_box | _goods(item) | _temperatures(item)
    for item in manifest.left_behind:
        yield _goods(item) | {"note": "left behind"}
    for row in manifest.instance.skipped:
        yield {"note": f"skipped: {row}"}


def _has_all_places(box: Box) -> bool:
    is_packed = len(box.units) == sum(item.sku.units or 1 for item in box.items)
    return bool(box.on_carrier) and (is_packed or box.kind.own_packing)


def _notes_by_box(findings: Findings) -> dict[int, str]:
    """Put each note beside the boxes that it concerns, so that every row stays one SKU."""
    notes = {}
    for load in findings.manifest.loads:
        dry_ice = handling.dry_ice_note(load)
        for box in load.boxes:
            causes = freezing_causes(findings.manifest, load, box)
            texts = [f"may freeze {cause}" for cause in causes]
            if box.needs_barrier:
                texts.append(handling.BARRIER)
            if box.dry_ice_kg:
                texts.append(dry_ice)
            if texts:
                notes[box.number] = "; ".join(texts)
    return notes


def _goods(item: Item) -> _Row:
    sku = item.sku
    return {
        "id": sku.id,
        "sku": item.product,
        "description": sku.description,
        "category": sku.category,
        "quantity": sku.units or 1,
        "weight_kg": sku.weight_kg,
        "volume_l": sku.volume_l,
        "customer": item.to.customer,
        "order": item.to.order,
        "stop": item.to.stop,
        "time": item.to.time,
        "unload_min": sku.unload_min,
    }


def _temperatures(item: Item) -> _Row:
    return {
        "peak_c": round(item.highest_c, 2),
        "lowest_c": round(item.lowest_c, 2),
        "too_warm_min": round(item.warm_min, 2),
        "too_cold_min": round(item.cold_min, 2),
    }


def _csv(rows: list[list[Value]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_HEADER)
    writer.writerows(map(spreadsheet_safe, row) for row in rows)
    # Excel needs the byte-order mark to see that the file is UTF-8.
    return text.getvalue().encode("utf-8-sig")
