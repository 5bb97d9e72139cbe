"""A load and its temperatures as a Matplotlib figure. Uses no pyplot, and so no global state."""

import math
from collections import Counter
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from jaxtyping import UInt8
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from cculp_gym.drawing.boxes import TYPE_COLOURS, BoxView, box_views, headline
from cculp_gym.drawing.fonts import text_settings
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, slot_names
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.traces import Traces, trace_plan

CATEGORY_COLOURS = ("#b2432f", "#3b6fb6", "#3f8f3f", "#8a56a8", "#c77c11", "#168a8a")
TOO_WARM = "#d7191c"
TOO_COLD = "#1f4fd8"
_MOST_LEGEND_ENTRIES = 6
# In a finer grid of tiles, a box's peak temperature would not fit on it.
_MOST_LABELS_ACROSS = 28
_MOST_LABELS_UP = 14
# A slot is a square of side 1 in the axes' units, and these are about three times as wide as high.
_AXES_ASPECT = 3.1


class _Grid(NamedTuple):
    """How many slots each vehicle shows, and how the boxes of one pallet are tiled."""

    slots: int
    tiles_across: int
    tiles_up: int
    has_labels: bool


def load_figure(model: CostModel, indexed: IndexedPlan) -> Figure:
    """Draw the load above its temperatures."""
    with mpl.rc_context(text_settings()):
        figure = Figure(figsize=(9.6, 6.4), dpi=100)
        load_axes = figure.add_axes((0.10, 0.50, 0.87, 0.39))
        draw_load(load_axes, model, indexed)
        draw_temperatures(figure.add_axes((0.10, 0.08, 0.87, 0.31)), model, indexed)
        figure.suptitle(headline(model, indexed), fontsize=12)
    return figure


def pixels(figure: Figure) -> UInt8[np.ndarray, "height width 3"]:
    """Render a figure as RGB values."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw_load(axes: Axes, model: CostModel, indexed: IndexedPlan) -> None:
    """Draw a row for each vehicle in use, a cell for each pallet slot and a tile for each box."""
    slot_compartment = model.task.slot_compartment
    boxes = box_views(model, indexed, trace_plan(model, indexed))
    vehicles = sorted({int(slot_compartment[box.slot]) for box in boxes}) or [0]
    grid = _grid(model, boxes, vehicles)
    patches: list[Rectangle] = []
    for row, vehicle in enumerate(vehicles):
        shown_slots = np.flatnonzero(slot_compartment == vehicle)[: grid.slots].tolist()
        for column, slot in enumerate(shown_slots):
            on_pallet = [box for box in boxes if box.slot == slot]
            patches += _pallet(axes, on_pallet, column, row, grid)
    axes.add_collection(PatchCollection(patches, match_original=True))

    axes.set(xlim=(0, grid.slots), ylim=(0, len(vehicles)))
    slot_labels = [f"slot {slot}" if grid.slots < 15 else "" for slot in range(grid.slots)]
    axes.set_xticks(np.arange(grid.slots) + 0.5, slot_labels)
    vehicle_names = [model.instance.vehicles[vehicle].name for vehicle in vehicles]
    axes.set_yticks(np.arange(len(vehicles)) + 0.5, vehicle_names)
    axes.set_xlabel("colour height: volume filled; number: peak °C", loc="right", color="#666666")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    _add_box_legend(axes, model, boxes)


def _grid(model: CostModel, boxes: list[BoxView], vehicles: list[int]) -> _Grid:
    instance = model.instance
    names = slot_names(instance)
    # A long row of empty slots would squeeze the full ones.
    last_used = max((names[box.slot][1] for box in boxes), default=0)
    most_slots = max(instance.slot_count(instance.vehicles[vehicle]) for vehicle in vehicles)
    slots = min(most_slots, max(4, last_used + 1))

    most_on_a_pallet = max(Counter(box.slot for box in boxes).values(), default=1)
    room_on_a_pallet = int(model.task.pallet_ml // model.task.box_outer_ml.max())
    tiles = max(most_on_a_pallet, min(15, room_on_a_pallet))
    cell_aspect = _AXES_ASPECT * len(vehicles) / slots
    across = max(1, min(tiles, round(math.sqrt(tiles * cell_aspect))))
    up = math.ceil(tiles / across)
    has_labels = across * slots <= _MOST_LABELS_ACROSS and up * len(vehicles) <= _MOST_LABELS_UP
    return _Grid(slots, across, up, has_labels)


def _pallet(
    axes: Axes, boxes: list[BoxView], column: int, row: int, grid: _Grid
) -> list[Rectangle]:
    """Write the labels of a pallet's boxes, and give the rectangles of it and of them."""
    face = "#ececec" if boxes else "white"
    patches = [Rectangle((column + 0.02, row + 0.03), 0.96, 0.94, fc=face, ec="#bbbbbb")]
    width = 0.9 / grid.tiles_across
    height = 0.86 / grid.tiles_up
    for index, box in enumerate(boxes):
        up, across = divmod(index, grid.tiles_across)
        left = column + 0.05 + width * across
        bottom = row + 0.07 + height * up
        patches += _tile(
            box, left + 0.05 * width, bottom + 0.05 * height, 0.9 * width, 0.9 * height
        )
        if grid.has_labels and box.skus:
            centre = (left + width / 2, bottom + height / 2)
            axes.text(*centre, f"{box.peak_c:.1f}°", ha="center", va="center", size=7)
    return patches


def _add_box_legend(axes: Axes, model: CostModel, boxes: list[BoxView]) -> None:
    """List each type in use, as far as the colours go, in a second row if need be."""
    kinds = model.instance.container_types
    used = Counter(box.box_type for box in boxes)
    most_used_first = sorted(range(len(kinds)), key=lambda kind: -used[kind])
    listed = most_used_first[: min(max(len(used), _MOST_LEGEND_ENTRIES), len(TYPE_COLOURS))]
    has_two_rows = len(listed) > _MOST_LEGEND_ENTRIES
    handles = [
        Patch(fc=TYPE_COLOURS[kind % len(TYPE_COLOURS)], label=kinds[kind].name)
        for kind in sorted(listed)
    ]
    handles += [
        Patch(fc="white", ec=TOO_WARM, lw=2, label="too warm"),
        Patch(fc="white", ec=TOO_COLD, lw=1, label="too cold"),
    ]
    axes.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=math.ceil(len(handles) / 2) if has_two_rows else len(handles),
        fontsize="small" if has_two_rows else None,
        borderpad=0 if has_two_rows else None,
        frameon=False,
        columnspacing=1,
        handlelength=1.4,
    )


def _tile(box: BoxView, left: float, bottom: float, width: float, height: float) -> list[Rectangle]:
    colour = TYPE_COLOURS[box.box_type % len(TYPE_COLOURS)]
    edge = "#777777"
    if box.warm_min:
        edge = TOO_WARM
    elif box.cold_min:
        edge = TOO_COLD
    return [
        Rectangle((left, bottom), width, height, fc="white", lw=0),
        Rectangle((left, bottom), width, height * box.volume_share, fc=colour, lw=0),
        Rectangle(
            (left, bottom), width, height, fill=False, ec=edge, lw=2 if box.warm_min else 0.8
        ),
    ]


def draw_temperatures(axes: Axes, model: CostModel, indexed: IndexedPlan) -> None:
    """Draw the air of each vehicle in use, and each SKU against its upper limit."""
    traces = trace_plan(model, indexed)
    vehicles = np.unique(model.task.slot_compartment[indexed.box_slot]).tolist() or [0]
    for index, air_c in enumerate(np.unique(traces.air_c[vehicles], axis=0)):
        axes.plot(traces.time_min, air_c, c="#999999", lw=0.8, label=None if index else "air")
    _draw_goods(axes, model, indexed, traces)
    boxes = box_views(model, indexed, traces)
    spent_min = [box.coolant_spent_min for box in boxes if box.coolant_spent_min is not None]
    for index, minute in enumerate(spent_min):
        label = None if index else "a coolant is spent"
        axes.axvline(minute, c="#555555", ls=":", lw=1, label=label)
    axes.autoscale_view()
    axes.set(xlim=traces.time_min[[0, -1]], xlabel="minutes", ylabel="°C")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=7, frameon=False)


def _draw_goods(axes: Axes, model: CostModel, indexed: IndexedPlan, traces: Traces) -> None:
    """Draw the SKUs aboard in a colour for each category, which loading more does not change."""
    all_skus = model.instance.skus
    aboard: dict[str, list[int]] = {}
    for sku in np.flatnonzero(indexed.sku_box >= 0).tolist():
        aboard.setdefault(all_skus[sku].category, []).append(sku)
    coldest_first = sorted(all_skus, key=lambda sku: (sku.max_c, sku.category))
    categories = dict.fromkeys(sku.category for sku in coldest_first)
    for index, category in enumerate(categories):
        if category not in aboard:
            continue
        colour = CATEGORY_COLOURS[index % len(CATEGORY_COLOURS)]
        curves = [np.column_stack([traces.time_min, traces.sku_c[sku]]) for sku in aboard[category]]
        axes.add_collection(LineCollection(curves, colors=colour, lw=0.6, alpha=0.5))
        has_room_for_note = len(categories) <= 3 or index == 0
        label = f"{category} (dashed: limit)" if has_room_for_note else category
        axes.plot([], [], c=colour, label=label if index < _MOST_LEGEND_ENTRIES else None)
        for limit_c in {all_skus[sku].max_c for sku in aboard[category]}:
            axes.axhline(limit_c, c=colour, ls="--", lw=1)
