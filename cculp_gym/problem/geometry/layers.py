"""The order in which things with places are put down: layer by layer, from the near left corner."""

from collections.abc import Sequence

import numpy as np

from cculp_gym.problem.plan import Place


def layer_numbers(places: Sequence[Place]) -> list[int]:
    """Give each place the first layer, counted from 1, that comes after all that is beneath it."""
    low = np.array([place.at_mm for place in places]).reshape(-1, 3)
    high = low + np.array([place.size_mm for place in places]).reshape(-1, 3)
    layers = np.zeros(len(places), int)
    for index in np.argsort(low[:, 2], kind="stable"):
        crosses = (low[:, :2] < high[index, :2]) & (low[index, :2] < high[:, :2])
        layers[index] = 1 + layers[crosses.all(1)].max()
    return layers.tolist()


def how_it_lies(place: Place, own_height_mm: int) -> str:
    """Say which way a thing's longer side runs, and whether it is tipped over."""
    length_mm, width_mm, height_mm = place.size_mm
    direction = "lengthways" if length_mm >= width_mm else "crossways"
    return direction if height_mm == own_height_mm else f"tipped over, {direction}"
