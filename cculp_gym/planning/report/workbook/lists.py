"""The workbook's lists for the packer, the loader and the driver."""

from collections.abc import Iterator

from cculp_gym.planning.report import handling
from cculp_gym.planning.report.findings import Findings
from cculp_gym.planning.report.items import Item, joined_parts
from cculp_gym.planning.report.loads import Box, Pallet
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.report.totals import to_fetch
from cculp_gym.planning.report.verified import ALL_VERIFIED
from cculp_gym.planning.report.workbook.xlsx import Sheet, Value
from cculp_gym.planning.wording import joined, number_ranges, size_text
from cculp_gym.problem.geometry.layers import how_it_lies
from cculp_gym.problem.plan import Place
from cculp_gym.problem.routes.records import DEPOT_NAME
from cculp_gym.thermal.excursions import excursion_text

_Row = dict[str, Value]  # by the header of each column


def warehouse_lists(findings: Findings) -> list[Sheet]:
    """Return a worksheet for each list that has any rows."""
    manifest = findings.manifest
    sheets = [
        _sheet("Changes", _changes(findings)),
        _sheet("Fetch", _fetching(manifest)),
        _sheet("Packing", _packing(manifest), "Box"),
        _sheet("Places", _places(manifest), "Box"),
        _sheet("Stacking", _stacking(manifest), "Vehicle", "Pallet", "Layer"),
        _sheet("Loading", _loading(manifest), "Vehicle", "Pallet"),
        _sheet("Routes", _routes(manifest), "Vehicle"),
        _sheet("Drops", _drops(manifest), "Vehicle", "Stop", "Time", "Customer", "Order"),
        _sheet("Notes", _notes(manifest, findings.not_checked or [ALL_VERIFIED])),
    ]
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(title: str, given: Iterator[_Row], *grouped_by: str) -> Sheet:
    """Make a worksheet with the columns of its fullest row, but none that is empty throughout."""
    rows = list(given)
    names = max(rows, key=len, default=())
    header = [name for name in names if any(row.get(name, "") != "" for row in rows)]
    return Sheet(title, header, [[row.get(name) for name in header] for row in rows], grouped_by)


def _goods(item: Item) -> _Row:
    return {
        "Product": item.product,
        "Description": item.sku.description or "",
        "Quantity": item.sku.units or 1,
        "kg": round(item.sku.weight_kg, 2),
        "Range, °C": f"{item.sku.min_c:g} to {item.sku.max_c:g}",
        "Lowest, °C": item.shown_lowest_c,
        "Highest, °C": item.shown_highest_c,
        "Warning": excursion_text(item.warm_min, item.cold_min),
    }


def _changes(findings: Findings) -> Iterator[_Row]:
    for change in findings.changes or ():
        yield {"Do": change.action, "Box": number_ranges(change.boxes), "What": change.text}


def _routes(manifest: Manifest) -> Iterator[_Row]:
    for one in manifest.rounds:
        for call in one.calls:
            latitude, longitude = call.location
            yield {
                "Vehicle": one.vehicle,
                "Stop no.": call.number,
                "Stop": call.name,
                "Customer": "" if call.customer == call.name else call.customer,
                "km": round(call.km, 1),
                "Arrives": call.arrives,
                "Unloads": call.unloads,
                "Leaves": call.leaves,
                "Window": call.window,
                "kg": round(call.weight_kg, 1),
                "Latitude": latitude,
                "Longitude": longitude,
            }
        home_km = round(one.home_km, 1)
        yield {"Vehicle": one.vehicle, "Stop": DEPOT_NAME, "km": home_km, "Arrives": one.back}


def _fetching(manifest: Manifest) -> Iterator[_Row]:
    for total in to_fetch(manifest):
        yield {
            "Fetch": total.heading,
            "Amount": total.amount,
            "Unit": total.unit,
            "What": total.what,
        }


def _packing(manifest: Manifest) -> Iterator[_Row]:
    for box in manifest.boxes:
        if box.kind.own_packing and box.on_carrier:
            continue
        barrier = handling.BARRIER if box.needs_barrier else ""
        for line, item in enumerate(box.lines):
            # Only once, or a packer might add the coolant for each line.
            is_first = line == 0
            yield {
                "Vehicle": box.vehicle,
                "Pallet": box.pallet,
                "Box": box.number,
                "Box type": box.kind.name if is_first else "",
                "Coolant": box.coolant if is_first else "",
                "Handling": barrier if is_first else "",
                "Stop": item.to.stop,
                "Customer": item.to.customer,
                "Order": item.to.order,
                **_goods(item),
            }


def _places(manifest: Manifest) -> Iterator[_Row]:
    for box in manifest.boxes:
        for number, unit in enumerate(box.units, 1):
            yield {
                "Vehicle": box.vehicle,
                "Box": box.number,
                "Pack as": number,
                "Layer": unit.layer,
                "Product": unit.item.product,
                "Description": unit.item.sku.description or "",
                **_place(unit.place, unit.lies),
            }


def _place(place: Place, lies: str) -> _Row:
    along_mm, across_mm, up_mm = place.at_mm
    return {
        "Along, mm": along_mm,
        "Across, mm": across_mm,
        "Up, mm": up_mm,
        "Lies": lies,
        "Size as it lies": size_text(place.size_mm),
    }


def _stacking(manifest: Manifest) -> Iterator[_Row]:
    for box in manifest.boxes:
        is_a_case = box.kind.own_packing
        for place, layer in box.on_carrier:
            yield {
                "Vehicle": box.vehicle,
                "Pallet": box.pallet,
                "Layer": layer,
                "Box": box.number,
                "What": joined(one.described for one in box.lines) if is_a_case else box.kind.name,
                **_place(place, box.lies),
                "Stop": box.listed("stop"),
                "Customer": box.listed("customer"),
            }


def _loading(manifest: Manifest) -> Iterator[_Row]:
    """Give a row to each stacked carrier, and to each box of any other pallet."""
    for load in manifest.loads:
        first = load.boxes[0]
        steps = [
            (pallet, boxes)
            for pallet in load.pallets
            for boxes in ([pallet.boxes] if pallet.carrier else [[box] for box in pallet.boxes])
        ]
        for number, (pallet, boxes) in enumerate(steps, 1):
            box = boxes[0]
            to = [item.to for one in boxes for item in one.items]
            yield {
                "Vehicle": box.vehicle,
                "Load as": number,
                "Pallet": pallet.number,
                "Position": _position(pallet),
                "Carrier": _carrier(pallet),
                "Box": _numbers(boxes),
                "Box type": "" if pallet.carrier else box.type_name,
                "Stop": joined(one.stop for one in to),
                "Time": "" if pallet.carrier else box.listed("time"),
                "Customer": joined(one.customer for one in to),
                "Order": "" if pallet.carrier else box.listed("order"),
                "Box, kg": "" if pallet.carrier else round(box.weight_kg, 1),
                # Only once, so that the columns can be summed.
                "Pallet, kg": round(pallet.weight_kg, 1) if box is pallet.boxes[0] else "",
                "Vehicle, kg": round(load.weight_kg, 1) if box is first else "",
                "Dry ice": handling.dry_ice_note(load) if box is first else "",
            }


def _numbers(boxes: list[Box]) -> Value:
    numbers = {box.number for box in boxes}
    return number_ranges(numbers) if len(numbers) > 1 else boxes[0].number


def _carrier(pallet: Pallet) -> str:
    if pallet.carrier is None:
        return ""
    text = f"{pallet.carrier.name}, loaded to {pallet.height_mm:,} mm"
    if pallet.place is None:
        return text
    front_mm, side_mm, _ = pallet.place.at_mm
    lies = how_it_lies(pallet.place, pallet.place.size_mm[2])
    return f"{text}; {lies}, {front_mm:,} mm from the front wall and {side_mm:,} from the left"


def _position(pallet: Pallet) -> str:
    if pallet.is_at_door:
        return "at the door"
    return "front" if pallet.number == 1 else ""


def _drops(manifest: Manifest) -> Iterator[_Row]:
    for load in manifest.loads:
        for drop in load.drops:
            to = drop.to
            for boxes, item in drop.lines:
                yield {
                    "Vehicle": load.vehicle.name,
                    "Stop no.": to.stop_number if item.sku.stop and to.stop_number else "",
                    "Stop": to.stop or "end of route",
                    "Time": to.time,
                    "Customer": to.customer,
                    "Order": to.order,
                    "Pallet": boxes[0].pallet,
                    "Box": _numbers(boxes),
                    **_goods(item),
                }
    for row in manifest.instance.skipped:
        yield {"Vehicle": "not loaded", "Warning": row}


def _notes(manifest: Manifest, on_packing: list[str]) -> Iterator[_Row]:
    instance = manifest.instance
    topics = {
        "Handling": handling.handling_notes(manifest),
        "Packing": on_packing,
        "Skipped, and not loaded": instance.skipped,
        "Left behind": [item.described for item in joined_parts(manifest.left_behind)],
        "Order on several vehicles": manifest.split_orders,
        "How the sheet was read": instance.understood,
        "Assumed or noticed": instance.notes,
    }
    return ({"About": about, "Note": text} for about, texts in topics.items() for text in texts)
