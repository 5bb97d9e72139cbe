"""What the pictures say about each box."""

import dataclasses

import numpy as np
from jaxtyping import Float

from cculp_gym.problem.arrays.indexed_plan import LEFT_BEHIND, IndexedPlan
from cculp_gym.problem.clock import time_text
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.traces import Traces

TYPE_COLOURS = (
    "#dfbf8e",
    "#a5d2ec",
    "#86c6a8",
    "#d4b3e3",
    "#f0d264",
    "#bdbdbd",
    "#f2a9a0",
    "#9fa8e8",
)


@dataclasses.dataclass(frozen=True)
class BoxView:
    """How full one box is, and how its goods and its coolant fare."""

    number: int
    box_type: int
    slot: int  # counted through all vehicles
    skus: list[int]
    volume_share: float
    weight_share: float
    peak_c: float  # of its warmest SKU; NaN for an empty box
    warm_min: float  # the longest that one of its SKUs is above its limit
    cold_min: float
    # Both are None for a box with no coolant or no goods.
    coolant_left: float | None  # the share still solid when its last SKU leaves
    coolant_spent_min: float | None  # None too if it lasts until then
    departure: str | None = None

    @property
    def coolant(self) -> str:
        """Words for how long the coolant lasts, or none for a box without one."""
        if self.coolant_spent_min is not None:
            if self.departure:
                return f"coolant spent at {time_text(self.coolant_spent_min, self.departure)}"
            return f"coolant spent at {self.coolant_spent_min:g} min"
        return "" if self.coolant_left is None else f"coolant lasts, {self.coolant_left:.0%} left"


def box_views(model: CostModel, indexed: IndexedPlan, traces: Traces) -> list[BoxView]:
    """Describe each box of a plan."""
    task = model.task
    step_min = model.instance.step_min
    exposure = model.exposure_in(indexed)
    contents: list[list[int]] = [[] for _ in indexed.box_type]
    for sku in np.flatnonzero(indexed.sku_box >= 0).tolist():
        contents[indexed.sku_box[sku]].append(sku)
    views = []
    for box, skus in enumerate(contents):
        box_type = int(indexed.box_type[box])
        left = _coolant_left(model, traces, skus)
        views.append(
            BoxView(
                number=box,
                box_type=box_type,
                slot=int(indexed.box_slot[box]),
                skus=skus,
                volume_share=task.sku_ml[skus].sum() / task.box_ml[box_type],
                weight_share=task.sku_g[skus].sum() / task.box_g[box_type],
                peak_c=exposure.peak_c[skus].max() if skus else np.nan,
                warm_min=step_min * exposure.warm_steps[skus].max(initial=0),
                cold_min=step_min * exposure.cold_steps[skus].max(initial=0),
                coolant_left=float(left[-1]) if len(left) else None,
                coolant_spent_min=float(traces.time_min[left.argmin()]) if 0 in left else None,
                departure=model.instance.departure,
            )
        )
    return views


def _coolant_left(model: CostModel, traces: Traces, skus: list[int]) -> Float[np.ndarray, " times"]:
    """Follow a box's solid coolant until its last SKU leaves. This is empty if it has none."""
    if not skus or traces.coolant_left is None:
        return np.zeros(0)
    last_out = max(skus, key=lambda sku: model.trip.goods.last_step[sku])
    left = traces.coolant_left[last_out]
    return left[~np.isnan(left)]


def headline(model: CostModel, indexed: IndexedPlan) -> str:
    """Sum up in one line how much is loaded."""
    placed = (indexed.sku_box >= 0).sum()
    unboxed = model.task.box_is_own_packing[indexed.box_type].sum()
    text = (
        f"{model.instance.name}: {placed} of {len(indexed.sku_box)} SKUs loaded, "
        f"boxes: {len(indexed.box_type) - unboxed}"
    )
    if unboxed:
        text += f", with no box: {unboxed}"
    left = (indexed.sku_box == LEFT_BEHIND).sum()
    return f"{text}, left behind: {left}" if left else text
