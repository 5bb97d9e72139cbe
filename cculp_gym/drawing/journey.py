"""The temperatures of a controlled trip, as a Matplotlib figure."""

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cculp_gym.drawing.figures import CATEGORY_COLOURS, TOO_COLD, TOO_WARM
from cculp_gym.drawing.text import journey_text
from cculp_gym.thermal.transit import History

# Goods this far from the set-point, such as frozen ones, would flatten the other curves.
_SHOWN_C = 12


def journey_figure(history: History, steps: int) -> Figure:
    """Draw the air above the goods, for the first so many steps."""
    figure = Figure(figsize=(9.6, 6.4), dpi=100, layout="constrained")
    air_axes, goods_axes = figure.subplots(2, sharex=True)
    air_axes.set_xlim(history.minute[0], history.minute[-1])
    so_far = jax.tree.map(lambda values: values[:steps], history)
    draw_air(air_axes, so_far)
    draw_goods(goods_axes, so_far)
    goods_axes.set_xlabel("minutes since the departure")
    figure.suptitle(journey_text(history, steps), fontsize=11)
    return figure


def draw_air(axes: Axes, history: History) -> None:
    """Draw the set-point, the air and the weather."""
    minute = history.minute
    axes.plot(minute, history.ambient_c, color="#c77c11", linewidth=1, label="weather")
    axes.step(minute, history.air_c, color="#999999", linewidth=1, label="air")
    axes.step(minute, history.setpoint_c, color="black", label="set-point")
    axes.set_ylabel("°C")
    axes.legend(loc="upper right", ncols=3, fontsize=8)


def draw_goods(axes: Axes, history: History) -> None:
    """Draw each SKU while it is aboard, in the colour of its range, and mark its excursions."""
    if not len(history.minute):
        return
    sku_c = history.sku_c
    ranges = np.column_stack([history.min_c[0], history.max_c[0]])
    is_near = (abs(sku_c - history.setpoint_c.mean()) < _SHOWN_C).any(0)
    for number, (low_c, high_c) in enumerate(np.unique(ranges[is_near], axis=0)):
        colour = CATEGORY_COLOURS[number % len(CATEGORY_COLOURS)]
        is_own = is_near & (ranges == (low_c, high_c)).all(1)
        first, *_ = axes.plot(history.minute, sku_c[:, is_own], color=colour, linewidth=0.9)
        first.set_label(f"goods of {low_c:g} to {high_c:g} °C")
    for is_out, colour in ((sku_c > history.max_c, TOO_WARM), (sku_c < history.min_c, TOO_COLD)):
        step, sku = np.nonzero(is_out & is_near)
        axes.plot(history.minute[step], sku_c[step, sku], "x", color=colour, markersize=4)
    axes.set_ylabel("°C; a cross is out of range")
    if is_near.any():
        axes.legend(loc="upper right", ncols=3, fontsize=8)
