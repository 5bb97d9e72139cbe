"""Pictures of a load and of its temperatures."""

from typing import Any

from cculp_gym.drawing.text import load_text
from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.thermal.table import CostTable


def render_load(table: CostTable, indexed: IndexedPlan, mode: str) -> Any:
    """Text for `ansi`, pixels for `rgb_array`. The plan may be unfinished."""
    if mode == "ansi":
        return load_text(table, indexed)
    # Matplotlib is slow to import, and most runs never draw.
    from cculp_gym.drawing.figures import load_figure, pixels

    return pixels(load_figure(table, indexed))
