"""Pictures of a load and of its temperatures."""

from typing import Any

from cculp_gym.drawing.text import load_text
from cculp_gym.problem.packing import Packing
from cculp_gym.thermal.table import CostTable


def render_load(table: CostTable, packing: Packing, mode: str) -> Any:
    """Text for `ansi`, pixels for `rgb_array`. The packing may be unfinished."""
    if mode == "ansi":
        return load_text(table, packing)
    # Matplotlib is slow to import, and most runs never draw.
    from cculp_gym.drawing.figures import load_figure, pixels

    return pixels(load_figure(table, packing))
