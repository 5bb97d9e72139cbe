"""The most valuable filling of one box: branch and bound on a two-dimensional knapsack."""

from typing import NamedTuple

import numpy as np

from cculp_gym.solvers.loading import kernel

_FILLINGS_KEPT = 8


class Fillings(NamedTuple):
    counts: np.ndarray  # [fillings, kinds] the best found, and some met on the way
    most_value: float  # no filling is worth more


def best_fillings(
    sizes: np.ndarray, capacity: np.ndarray, values: np.ndarray, copies: np.ndarray, nodes: int
) -> Fillings:
    """`sizes` is [kinds, 2], in millilitres and grams. The search stops after `nodes` nodes."""
    useful = np.flatnonzero((values > 1e-9) & (copies > 0) & (sizes <= capacity).all(1))
    shares, worth = sizes[useful] / np.maximum(capacity, 1), values[useful]

    def relaxed(volume_weight: float) -> tuple[float, float, np.ndarray, np.ndarray]:
        """Blend the two capacities into one, and fill it with fractions."""
        blend = shares @ (volume_weight, 1 - volume_weight)
        order = np.argsort(-worth / (blend + 1e-12), kind="stable")
        filled = np.cumsum([0, *((blend + 1e-12) * copies[useful])[order]])
        gained = np.cumsum([0, *(worth * copies[useful])[order]])
        return float(np.interp(1 + 1e-6, filled, gained)), volume_weight, order, blend[order]

    ceiling, volume_weight, order, blend = min(map(relaxed, (0.5, 0, 1)), key=lambda r: r[0])
    kinds = useful[order]
    unit = np.array([volume_weight, 1 - volume_weight]) / np.maximum(capacity, 1)
    kept = np.zeros((_FILLINGS_KEPT, len(kinds)), np.int64)
    best, finished = _search(
        sizes[kinds], capacity, blend, unit, values[kinds], copies[kinds], nodes, kept
    )
    counts = np.zeros((_FILLINGS_KEPT, len(values)), np.int64)
    counts[:, kinds] = kept
    return Fillings(counts, best + 1e-9 if finished else ceiling)


@kernel
def _search(
    sizes: np.ndarray,
    capacity: np.ndarray,
    blend: np.ndarray,
    unit: np.ndarray,
    values: np.ndarray,
    copies: np.ndarray,
    nodes: int,
    kept: np.ndarray,
) -> tuple[float, bool]:
    """Depth first, over kinds sorted by falling value per blended size."""
    kinds = len(values)
    taken, path = np.zeros(kinds, np.int64), np.empty(copies.sum() + 1, np.int64)
    room_ml, room_g = capacity[0], capacity[1]
    depth, kind, value, best, found = 0, 0, 0.0, 0.0, 0
    for _ in range(nodes):
        room, ceiling, first = room_ml * unit[0] + room_g * unit[1], value, -1
        for other in range(kind, kinds):
            left = copies[other] - taken[other]
            if left and sizes[other, 0] <= room_ml and sizes[other, 1] <= room_g:
                first = other if first < 0 else first
                if blend[other] * left > room:
                    ceiling += values[other] * room / blend[other]
                    break
                room -= blend[other] * left
                ceiling += values[other] * left
        if first >= 0 and ceiling > best + 1e-10:
            path[depth], kind = first, first
            depth += 1
            taken[kind] += 1
            room_ml, room_g = room_ml - sizes[kind, 0], room_g - sizes[kind, 1]
            value += values[kind]
            if value > best:
                best = value
                for other in range(kinds):
                    kept[found % len(kept), other] = taken[other]
                found += 1
        elif depth == 0:
            return best, True
        else:
            depth -= 1
            kind = path[depth]
            taken[kind] -= 1
            room_ml, room_g = room_ml + sizes[kind, 0], room_g + sizes[kind, 1]
            value -= values[kind]
            kind += 1
    return best, False
