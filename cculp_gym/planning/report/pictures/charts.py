"""The goods that are most at risk, with the geometry of their temperature charts."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cculp_gym.planning.report.items import Item
from cculp_gym.planning.report.loads import Box
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.problem.records import Stop
from cculp_gym.thermal.montecarlo import StressTest

WIDTH = 260
HEIGHT = 96
_MOST_SEGMENTS = 65


class Risk(NamedTuple):
    """The SKU of a box and a category that comes nearest to a limit, or passes it furthest."""

    box: Box
    item: Item
    warm_chance: float
    cold_chance: float

    @property
    def verdict(self) -> str:
        """Whether the plan leaves it "warm", "cold" or "fine"."""
        if self.item.warm_min:
            return "warm"
        return "cold" if self.item.cold_min else "fine"

    @property
    def chance(self) -> float:
        """The greater of its chances to get too warm and too cold."""
        return max(self.warm_chance, self.cold_chance)

    @property
    def rank(self) -> tuple[bool, float, float]:
        """A key that sorts the greatest risk first."""
        item = self.item
        spare_c = min(item.sku.max_c - item.highest_c, item.lowest_c - item.sku.min_c)
        return self.verdict == "fine", -self.chance, spare_c


class Chart(NamedTuple):
    """The shapes of one risk's chart, in pixels."""

    risk: Risk
    band: tuple[float, float]  # top and bottom
    curve: str  # SVG points
    doors: str  # an SVG path
    spent_x: float | None  # where the coolant is spent, if that is while these goods are aboard


def risks(manifest: Manifest, stress: StressTest) -> list[Risk]:
    """Return the worst risk for each box, category and range, with the greatest first."""
    found = [
        Risk(box, item, stress.warm_chance[item.position], stress.cold_chance[item.position])
        for box in manifest.boxes
        for item in box.items
    ]
    worst: dict[tuple[object, ...], Risk] = {}
    for risk in sorted(found, key=lambda risk: risk.rank):
        sku = risk.item.sku
        worst.setdefault((risk.box.number, sku.category, sku.min_c, sku.max_c), risk)
    return list(worst.values())


def most_telling(found: list[Risk], most: int) -> list[Risk]:
    """Choose some of the risks, so that each product has one before any has a second."""
    seen: Counter[str] = Counter()
    turns = []
    for risk in found:
        turns.append(seen[risk.item.product])
        seen[risk.item.product] += 1
    return [found[index] for index in np.sort(np.argsort(turns, kind="stable")[:most])]


def chart(manifest: Manifest, risk: Risk) -> Chart:
    """Lay out a SKU's temperature over the route, between its limits."""
    instance = manifest.instance
    item = risk.item
    trace_c = manifest.traces.sku_c[item.position]
    curve_c = trace_c[~np.isnan(trace_c)]
    time_min = manifest.traces.time_min[: len(curve_c)]

    low_c = min(item.sku.min_c, item.lowest_c)
    high_c = max(item.sku.max_c, item.highest_c)
    spare_c = 0.12 * (high_c - low_c) + 0.1
    axis_c = [low_c - spare_c, high_c + spare_c]
    top, bottom = np.interp([item.sku.max_c, item.sku.min_c], axis_c, [HEIGHT, 0]).tolist()

    steps = _telling_steps(curve_c)
    x_per_min = WIDTH / (instance.dock_min + instance.route_min)
    dock_x = instance.dock_min * x_per_min
    xs = dock_x + time_min[steps] * x_per_min
    ys = np.interp(curve_c[steps], axis_c, [HEIGHT, 0])
    spent_min = risk.box.view.coolant_spent_min
    spent_x = None
    if spent_min is not None and spent_min <= time_min[-1]:
        spent_x = round(dock_x + spent_min * x_per_min, 1)
    stops = next(one.stops for one in instance.vehicles if one.name == risk.box.vehicle)
    return Chart(
        risk,
        band=(round(top, 1), round(bottom, 1)),
        curve=" ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True)),
        doors="".join(_door_bars(stops, dock_x, x_per_min)),
        spent_x=spent_x,
    )


def _door_bars(stops: tuple[Stop, ...], dock_x: float, x_per_min: float) -> Iterator[str]:
    """Shade the time on the dock, and each opening of the door."""
    if dock_x:
        yield f"M0 0h{dock_x:.1f}V{HEIGHT}H0z"
    for stop in stops:
        x = dock_x + stop.at_min * x_per_min
        width = max(1, stop.door_min * x_per_min)
        if x < WIDTH:
            yield f"M{x:.0f} 0h{width:.1f}V{HEIGHT}H{x:.0f}z"


def _telling_steps(curve_c: Float[np.ndarray, " steps"]) -> Int[np.ndarray, " points"]:
    """Choose few enough steps to draw, and among them the highest and the lowest."""
    even = np.arange(0, len(curve_c), math.ceil(len(curve_c) / _MOST_SEGMENTS))
    return np.unique([*even, len(curve_c) - 1, curve_c.argmin(), curve_c.argmax()])
