"""Pictures of a load and of its temperatures."""

import numpy as np

from cculp_gym.drawing.text import journey_text, load_text
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.transit import History


def render_load(model: CostModel, indexed: IndexedPlan, mode: str) -> str | np.ndarray:
    """Draw a plan, which may be unfinished, as text for `ansi` or as pixels for `rgb_array`."""
    if mode == "ansi":
        return load_text(model, indexed)
    # Matplotlib is slow to import, and most runs never draw.
    from cculp_gym.drawing.figures import load_figure, pixels

    return pixels(load_figure(model, indexed))


def render_journey(history: History, steps: int, mode: str) -> str | np.ndarray:
    """Draw the first so many steps of a controlled trip, in either mode."""
    if mode == "ansi":
        return journey_text(history, steps)
    from cculp_gym.drawing.figures import pixels
    from cculp_gym.drawing.journey import journey_figure

    return pixels(journey_figure(history, steps))
