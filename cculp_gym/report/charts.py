"""The geometry of the report's temperature charts."""

import math
from typing import NamedTuple

import numpy as np

from cculp_gym.drawing.boxes import box_views
from cculp_gym.problem.records import Stop
from cculp_gym.report.findings import Findings
from cculp_gym.thermal.montecarlo import StressTest
from cculp_gym.thermal.traces import trace_plan

WIDTH, HEIGHT = 260, 96
_MOST_SEGMENTS = 65


class Chart(NamedTuple):
    """Products in like boxes with the very same curve share one chart. Lengths are in pixels."""

    products: list[str]
    place: str
    category: str
    min_c: float
    max_c: float
    lowest_c: float
    highest_c: float
    band: tuple[float, float]  # top and bottom
    curve: str  # SVG points
    doors: str  # an SVG path
    coolant: str  # what becomes of the box's coolant
    spent_x: float | None  # where it is spent, if that is while these goods are aboard
    verdict: str  # "warm", "cold" or "fine"
    warm_chance: float
    cold_chance: float


def temperature_charts(findings: Findings, stress: StressTest) -> list[Chart]:
    model, indexed = findings.model, findings.indexed
    instance, task = model.instance, model.task
    traces, exposure = trace_plan(model, indexed), model.exposure_in(indexed)
    charts, views = dict[tuple, Chart](), box_views(model, indexed)
    for index in np.flatnonzero(indexed.sku_box >= 0).tolist():
        sku, box = instance.skus[index], indexed.sku_box[index]
        vehicle = instance.vehicles[task.slot_vehicle[indexed.box_slot[box]]]
        place = f"{instance.container_types[indexed.box_type[box]].name} in {vehicle.name}"
        curve_c = traces.sku_c[index][~np.isnan(traces.sku_c[index])]
        key = (place, sku.category, sku.min_c, sku.max_c, curve_c.tobytes())
        if key not in charts:
            low_c, high_c = min(sku.min_c, curve_c.min()), max(sku.max_c, curve_c.max())
            margin_c = 0.12 * (high_c - low_c) + 0.1
            heights = np.interp(
                [sku.max_c, sku.min_c, *curve_c], [low_c - margin_c, high_c + margin_c], [HEIGHT, 0]
            )
            x_per_min = WIDTH / instance.route_min
            shown = _telling_steps(curve_c)
            points = zip(traces.time_min[shown] * x_per_min, heights[2:][shown], strict=True)
            warm, cold = exposure.warm_steps[index], exposure.cold_steps[index]
            spent_min = views[box].coolant_spent_min or np.inf
            is_aboard = spent_min <= traces.time_min[len(curve_c) - 1]
            charts[key] = Chart(
                products=[],
                place=place,
                category=sku.category,
                min_c=sku.min_c,
                max_c=sku.max_c,
                lowest_c=float(curve_c.min()),
                highest_c=float(curve_c.max()),
                band=(round(float(heights[0]), 1), round(float(heights[1]), 1)),
                curve=" ".join(f"{x:.0f},{y:.1f}" for x, y in points),
                doors=_door_path(vehicle.stops, instance.route_min),
                coolant=views[box].coolant,
                spent_x=round(spent_min * x_per_min, 1) if is_aboard else None,
                verdict="warm" if warm else "cold" if cold else "fine",
                warm_chance=float(stress.warm_chance[index]),
                cold_chance=float(stress.cold_chance[index]),
            )
        charts[key].products.append(sku.product or sku.id)
    order = {"warm": 0, "cold": 1, "fine": 2}
    ranked = sorted(charts.values(), key=lambda chart: (order[chart.verdict], -chart.warm_chance))
    return [chart._replace(products=list(dict.fromkeys(chart.products))) for chart in ranked]


def _door_path(stops: tuple[Stop, ...], route_min: float) -> str:
    x_per_min = WIDTH / route_min
    bars = [(s.at_min * x_per_min, max(1, s.door_min * x_per_min)) for s in stops]
    return "".join(f"M{x:.0f} 0h{width:.1f}V{HEIGHT}H{x:.0f}z" for x, width in bars if x < WIDTH)


def _telling_steps(curve_c: np.ndarray) -> np.ndarray:
    """Few enough to draw, and never without the highest and the lowest."""
    even = np.arange(0, len(curve_c), math.ceil(len(curve_c) / _MOST_SEGMENTS))
    return np.unique([*even, len(curve_c) - 1, curve_c.argmin(), curve_c.argmax()])
