"""What the pictures say about each box."""

import dataclasses

import numpy as np

from cculp_gym.problem.indexed_plan import LEFT_BEHIND, IndexedPlan
from cculp_gym.thermal.table import CostTable

TYPE_COLOURS = ("#dfbf8e", "#a5d2ec", "#86c6a8", "#d4b3e3", "#f0d264", "#bdbdbd")


@dataclasses.dataclass(frozen=True)
class BoxView:
    number: int
    box_type: int
    slot: int  # counted through all vehicles
    skus: list[int]
    volume_share: float
    weight_share: float
    peak_c: float  # of its warmest SKU; NaN for an empty box
    warm_min: float  # the longest that one of its SKUs is above its limit
    cold_min: float


def box_views(table: CostTable, indexed: IndexedPlan) -> list[BoxView]:
    task, exposure, step_min = table.task, table.exposure_in(indexed), table.instance.step_min
    contents: list[list[int]] = [[] for _ in indexed.box_type]
    for sku in np.flatnonzero(indexed.sku_box >= 0).tolist():
        contents[indexed.sku_box[sku]].append(sku)
    views = []
    for box, skus in enumerate(contents):
        box_type, slot = int(indexed.box_type[box]), int(indexed.box_slot[box])
        views.append(
            BoxView(
                number=box,
                box_type=box_type,
                slot=slot,
                skus=skus,
                volume_share=task.sku_ml[skus].sum() / task.box_ml[box_type],
                weight_share=task.sku_g[skus].sum() / task.box_g[box_type],
                peak_c=exposure.peak_c[skus].max() if skus else np.nan,
                warm_min=step_min * exposure.warm_steps[skus].max(initial=0),
                cold_min=step_min * exposure.cold_steps[skus].max(initial=0),
            )
        )
    return views


def headline(table: CostTable, indexed: IndexedPlan) -> str:
    placed, left = (indexed.sku_box >= 0).sum(), (indexed.sku_box == LEFT_BEHIND).sum()
    return (
        f"{table.instance.name}: {placed} of {len(indexed.sku_box)} SKUs loaded, "
        f"boxes: {len(indexed.box_type)}" + (f", left behind: {left}" if left else "")
    )
