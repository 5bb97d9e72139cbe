"""The goods of one vehicle in some air: the time that each box has left, and each delivery."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from cculp_gym.planning.report.items import Item
from cculp_gym.planning.report.loads import Box, Load
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.wording import joined
from cculp_gym.problem.units import ZERO_C_IN_K
from cculp_gym.thermal.exposure import TOLERANCE_C
from cculp_gym.thermal.heat.model import HeatModel
from cculp_gym.thermal.uncertainty import delay_in_steps, late_by

HORIZON_MIN = 720  # past the route's end, for which the time that is left is counted
# The activation energy of 83.144 kJ/mol that pharmacopoeias use, over the gas constant.
_ACTIVATION_K = 10_000

SkuCurves = Float[np.ndarray, "skus times"]


class BoxOutlook(NamedTuple):
    """A box that is still aboard. Minutes are those from the last reading."""

    box: int
    customers: str
    goods: str  # those in it that leave their range first, or else come nearest to a limit
    min_c: float
    max_c: float
    now_c: float
    due_in_min: float
    left_min: float | None  # 0 if they have been out of range; None if they never are
    left_without_unit_min: float | None
    problem: str  # "too warm", "too cold", or empty if they never are

    @property
    def is_at_risk(self) -> bool:
        """Whether the goods have left their range, or will before they are due."""
        return self.left_min is not None and self.left_min <= self.due_in_min


class Delivery(NamedTuple):
    """The goods of one category and range that one customer got, with the worst of their values."""

    due_min: float  # since the departure
    stop: str
    customer: str
    order: str
    category: str
    boxes: tuple[int, ...]
    min_c: float
    max_c: float
    lowest_c: float
    highest_c: float
    mean_kinetic_c: float
    too_warm_min: float
    too_cold_min: float


def mean_kinetic_c(curve_c: Float[np.ndarray, " times"]) -> float:
    """Give the steady temperature that would age goods as much, by Haynes's formula."""
    rates = np.exp(-_ACTIVATION_K / (curve_c + ZERO_C_IN_K))
    return float(-_ACTIVATION_K / np.log(rates.mean()) - ZERO_C_IN_K)


class Goods:
    """One load of a plan, on a trip that may be late and is followed past its end."""

    def __init__(self, manifest: Manifest, load: Load, late_min: float) -> None:
        assert isinstance(manifest.model, HeatModel)
        self._manifest = manifest
        self._load = load
        planned = manifest.model.trip
        late_steps = delay_in_steps(planned, late_min)
        steps = planned.steps + late_steps + math.ceil(HORIZON_MIN / planned.step_min)
        trip = late_by(planned.lasting(steps), late_steps)
        self.due_step = trip.goods.last_step
        # The last goods of each box stay aboard, which changes nothing until they are due.
        self._followed_until = self.due_step.copy()
        for box in load.boxes:
            skus = np.array(box.view.skus, int)
            is_last = self.due_step[skus] == self.due_step[skus].max(initial=0)
            self._followed_until[skus[is_last]] = steps
        staying = trip.goods._replace(last_step=self._followed_until)
        self.trip = dataclasses.replace(trip, goods=staying)
        self._model = dataclasses.replace(manifest.model, trip=self.trip)

    @property
    def climate(self) -> int:
        """The load's place among the trip's climates."""
        slot = self._load.boxes[0].view.slot
        return int(self.trip.zone_climate[self._model.task.slot_zone[slot]])

    @property
    def last_due_min(self) -> float:
        """The minute of the route at which the load's last goods leave."""
        skus = [sku for box in self._load.boxes for sku in box.view.skus]
        return self._route_min(self.due_step[skus].max())

    def curves_in(self, air_c: Float[np.ndarray, " times"]) -> SkuCurves:
        """Follow each SKU through this air."""
        everywhere_c = np.tile(air_c[:, None], len(self.trip.climates.start_c))
        return self._model.curves(self._manifest.indexed, everywhere_c).sku_c

    def outlooks(
        self, curves: SkuCurves, without_unit: SkuCurves, now: int, delivered_by: int
    ) -> Iterator[BoxOutlook]:
        """Describe each box that has goods which are due after the step `delivered_by`."""
        for box in self._load.boxes:
            aboard = [item for item in box.items if self.due_step[item.position] > delivered_by]
            if aboard:
                outlooks = [self._outlook(box, one, curves, without_unit, now) for one in aboard]
                first = min(outlooks, key=urgency)
                stopped_min = [one.left_without_unit_min for one in outlooks]
                yield first._replace(
                    customers=joined(item.to.customer or item.to.stop for item in aboard),
                    left_without_unit_min=min(
                        (minutes for minutes in stopped_min if minutes is not None), default=None
                    ),
                )

    def deliveries(self, curves: SkuCurves, delivered_by: int) -> Iterator[Delivery]:
        """Describe the goods that are due by that step."""

        def kind(pair: tuple[Box, Item]) -> tuple[str, float, float]:
            sku = pair[1].sku
            return sku.category, sku.min_c, sku.max_c

        for drop in self._load.drops:
            if self.due_step[drop.goods[0][1].position] <= delivered_by:
                for _, goods in itertools.groupby(sorted(drop.goods, key=kind), kind):
                    yield self._delivery(list(goods), curves)

    def _outlook(
        self, box: Box, item: Item, curves: SkuCurves, without_unit: SkuCurves, now: int
    ) -> BoxOutlook:
        sku = item.position
        step_min = float(self.trip.step_min)

        def first_out(some: SkuCurves) -> int | None:
            is_warm, is_cold = _excursions(item, some[sku, : self._followed_until[sku] + 1])
            return next(iter(np.flatnonzero(is_warm | is_cold).tolist()), None)

        def left_min(step: int | None) -> float | None:
            return None if step is None else max(0, step - now) * step_min

        out_at = first_out(curves)
        problem = ""
        if out_at is not None:
            problem = "too warm" if curves[sku, out_at] > item.sku.max_c else "too cold"
        return BoxOutlook(
            box=box.number,
            customers=item.to.customer,
            goods=item.sku.description or item.product,
            min_c=item.sku.min_c,
            max_c=item.sku.max_c,
            now_c=float(curves[sku, now]),
            due_in_min=float(self.due_step[sku] - now) * step_min,
            left_min=left_min(out_at),
            left_without_unit_min=left_min(first_out(without_unit)),
            problem=problem,
        )

    def _delivery(self, goods: list[tuple[Box, Item]], curves: SkuCurves) -> Delivery:
        item = goods[0][1]
        due_step = self.due_step[item.position]
        own_c = curves[[one.position for _, one in goods], : due_step + 1]
        is_warm, is_cold = _excursions(item, own_c)
        return Delivery(
            due_min=self._route_min(due_step),
            stop=item.to.stop,
            customer=item.to.customer,
            order=item.to.order,
            category=item.sku.category,
            boxes=tuple(sorted({box.number for box, _ in goods})),
            min_c=item.sku.min_c,
            max_c=item.sku.max_c,
            lowest_c=float(own_c.min()),
            highest_c=float(own_c.max()),
            mean_kinetic_c=max(map(mean_kinetic_c, own_c)),
            too_warm_min=float(is_warm.sum(1).max() * self.trip.step_min),
            too_cold_min=float(is_cold.sum(1).max() * self.trip.step_min),
        )

    def _route_min(self, step: int) -> float:
        return float(step * self.trip.step_min - self.trip.departure_min)


def _excursions(
    item: Item, curve_c: Float[np.ndarray, "*skus times"]
) -> tuple[Bool[np.ndarray, "*skus times"], Bool[np.ndarray, "*skus times"]]:
    """Mark the steps that end too warm, and too cold. As in a score, the start is no step."""
    is_step = np.arange(curve_c.shape[-1]) > 0
    is_warm = is_step & (curve_c > item.sku.max_c + TOLERANCE_C)
    is_cold = is_step & (curve_c < item.sku.min_c - TOLERANCE_C)
    return is_warm, is_cold


def urgency(outlook: BoxOutlook) -> tuple[bool, float, float]:
    """Give a key that sorts the box with the least time first."""
    spare_c = min(outlook.max_c - outlook.now_c, outlook.now_c - outlook.min_c)
    left_min = math.inf if outlook.left_min is None else outlook.left_min
    return not outlook.is_at_risk, left_min, spare_c
