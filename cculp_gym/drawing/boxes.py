"""What the pictures say about each box."""

import dataclasses

import numpy as np

from cculp_gym.problem.packing import LEFT_BEHIND, Packing
from cculp_gym.thermal.scoring import sku_entries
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


def box_views(table: CostTable, packing: Packing) -> list[BoxView]:
    task, exposure, step_min = table.task, table.exposure, table.instance.step_min
    contents: list[list[int]] = [[] for _ in packing.box_type]
    for sku in sku_entries(table, packing)[0].tolist():
        contents[packing.sku_box[sku]].append(sku)
    views = []
    for box, skus in enumerate(contents):
        box_type, slot = int(packing.box_type[box]), int(packing.box_slot[box])
        entries = (skus, task.slot_zone[slot], box_type)
        views.append(
            BoxView(
                number=box,
                box_type=box_type,
                slot=slot,
                skus=skus,
                volume_share=task.sku_ml[skus].sum() / task.box_ml[box_type],
                weight_share=task.sku_g[skus].sum() / task.box_g[box_type],
                peak_c=exposure.peak_c[entries].max() if skus else np.nan,
                warm_min=step_min * exposure.warm_steps[entries].max(initial=0),
                cold_min=step_min * exposure.cold_steps[entries].max(initial=0),
            )
        )
    return views


def headline(table: CostTable, packing: Packing) -> str:
    placed, left = (packing.sku_box >= 0).sum(), (packing.sku_box == LEFT_BEHIND).sum()
    return (
        f"{table.instance.name}: {placed} of {len(packing.sku_box)} SKUs loaded, "
        f"boxes: {len(packing.box_type)}" + (f", left behind: {left}" if left else "")
    )
