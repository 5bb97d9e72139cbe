"""The result of tracking a vehicle, as text, as JSON and as a table of deliveries."""

import csv
import dataclasses
import io
from typing import Any

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT
from cculp_gym.files.tables import plain_table, spreadsheet_safe
from cculp_gym.planning.track.estimates import HORIZON_MIN, BoxOutlook, Delivery
from cculp_gym.planning.wording import (
    box_count,
    counted,
    joined,
    notes_text,
    number_ranges,
    paragraphs,
    wrapped,
)
from cculp_gym.problem.clock import time_text
from cculp_gym.thermal.excursions import excursion_text, shown_c

CAUTION = (
    "These are estimates, from the logged air and a model of the boxes. No thermometer was in the "
    "goods, so they are no record of their temperature."
)
_MOST_BOXES_NOT_AT_RISK = 5


@dataclasses.dataclass(frozen=True)
class Tracking:
    """What a log says of one vehicle's goods. Print it for a summary."""

    vehicle: str
    departure: str | None  # the time of day, if it is known
    until_min: float  # of the last reading that is used, since the departure
    air_c: float  # that reading
    outlook: str  # how the air is taken to go on, if any goods are still aboard
    has_unit: bool
    boxes: list[BoxOutlook]  # those still aboard, with the most urgent first
    deliveries: list[Delivery]  # those that are made
    warnings: list[str]
    notes: list[str]

    @property
    def at_risk(self) -> list[BoxOutlook]:
        """The boxes aboard whose goods have left their range, or will before they are due."""
        return [box for box in self.boxes if box.is_at_risk]

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON form, which `cculp track --json` prints."""
        boxes = [box._asdict() | {"is_at_risk": box.is_at_risk} for box in self.boxes]
        deliveries = [delivery._asdict() for delivery in self.deliveries]
        lists = {"boxes": boxes, "deliveries": deliveries}
        return {"format": FORMAT, "caution": CAUTION} | vars(self) | lists

    def save_deliveries(self, path: PathLike) -> None:
        """Write a row for each delivery that is made to a CSV `path`."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["vehicle", "time", *Delivery._fields, "basis", "format"])
        for delivery in self.deliveries:
            own = delivery._asdict() | {"boxes": number_ranges(delivery.boxes)}
            cells = [round(one, 2) if isinstance(one, float) else one for one in own.values()]
            row = [self.vehicle, self._time(delivery.due_min), *cells, "estimate", FORMAT]
            writer.writerow(map(spreadsheet_safe, row))
        # Excel needs the byte-order mark to see that the file is UTF-8.
        write_atomically(path, text.getvalue().encode("utf-8-sig"))

    def __str__(self) -> str:
        return paragraphs(
            "\n".join(wrapped("warning: ", warning) for warning in self.warnings),
            f"{self.vehicle} at {self._time(self.until_min)}: the air is {self.air_c:.1f} °C.",
            self._aboard_text() if self.boxes else "",
            self._delivered_text() if self.deliveries else "",
            wrapped("", CAUTION),
            notes_text(self.notes),
        )

    def _time(self, minute: float) -> str:
        return time_text(round(minute, 1), self.departure)

    def _aboard_text(self) -> str:
        at_risk = self.at_risk
        verdict = f"No box of the {len(self.boxes):,} aboard is at risk"
        if at_risk:
            verdict = f"At risk: {box_count(len(at_risk))} of the {len(self.boxes):,} aboard"
            if customers := joined(box.customers for box in at_risk):
                verdict += f", for {customers}"
        shown = self.boxes[: len(at_risk) + _MOST_BOXES_NOT_AT_RISK]
        header = ["Box", "For", "Goods", "Risk", "Range °C", "Now °C", "Due in", "Time left"]
        header += ["With no unit"] * self.has_unit
        rows = [_box_cells(box)[: len(header)] for box in shown]
        unshown = len(self.boxes) - len(shown)
        return "\n".join(
            [
                wrapped("", f"{verdict}. {self.outlook}"),
                plain_table(header, rows, left=4).rstrip(),
                *[f"and {box_count(unshown)} with more time"] * bool(unshown),
            ]
        )

    def _delivered_text(self) -> str:
        out = sum(bool(one.too_warm_min or one.too_cold_min) for one in self.deliveries)
        header = ["Time", "For", "Goods", "Boxes", "Range °C", "Estimate °C", "Mean kinetic °C"]
        rows = [[self._time(one.due_min), *_delivery_cells(one)] for one in self.deliveries]
        top, *lines = plain_table(header, rows, left=4).splitlines()
        for index, one in enumerate(self.deliveries):
            lines[index] += f"  {excursion_text(one.too_warm_min, one.too_cold_min)}".rstrip()
        title = f"Delivered: {counted(len(rows), 'lot')} of goods, of which {out} left their range."
        return "\n".join([title, top, *lines])


def _box_cells(box: BoxOutlook) -> list[str]:
    risk = ""
    if box.is_at_risk:
        risk = f"{'will be' if box.left_min else 'has been'} {box.problem}"
    now_c = shown_c(box.now_c, too_warm=box.now_c > box.max_c, too_cold=box.now_c < box.min_c)
    return [
        str(box.box),
        box.customers,
        box.goods,
        risk,
        f"{box.min_c:g} to {box.max_c:g}",
        f"{now_c:.1f}",
        _duration(box.due_in_min),
        _duration(box.left_min),
        _duration(box.left_without_unit_min),
    ]


def _duration(minutes: float | None) -> str:
    if minutes is None:
        return f"over {HORIZON_MIN // 60} h"
    hours, rest = divmod(int(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def _delivery_cells(delivery: Delivery) -> list[str]:
    lowest_c = shown_c(delivery.lowest_c, too_cold=delivery.too_cold_min > 0)
    highest_c = shown_c(delivery.highest_c, too_warm=delivery.too_warm_min > 0)
    return [
        joined([delivery.customer or delivery.stop, delivery.order]),
        delivery.category,
        number_ranges(delivery.boxes),
        f"{delivery.min_c:g} to {delivery.max_c:g}",
        f"{lowest_c:.1f} to {highest_c:.1f}",
        f"{delivery.mean_kinetic_c:.1f}",
    ]
