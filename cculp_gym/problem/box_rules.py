"""What may share a box, as data. Every env and solver takes its rules from here.

The checker states the same rules again, on its own. docs/extending.md shows how to add one.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cculp_gym.problem.records import DepotFields, Sku

# A field of a SKU, whose sum over a box may not pass the named field of the container type.
CAPACITIES = {"volume_l": "volume_l", "weight_kg": "max_weight_kg"}
VOLUME, WEIGHT = 0, 1

# Two sides, each with a flag for every SKU. No box may hold SKUs of both sides.
Conflict = tuple[Sequence[bool], Sequence[bool]]
CONFLICT_RULES: list[Callable[[DepotFields, Sequence[Sku]], Iterable[Conflict]]] = []


def conflict_sides(depot: DepotFields, skus: Sequence[Sku]) -> np.ndarray:
    """[N, 2 * conflicts] 1 where a SKU is on a side. A conflict's two sides are neighbours."""
    sides = [side for rule in CONFLICT_RULES for pair in rule(depot, skus) for side in pair]
    return np.array(sides, np.int64).reshape(-1, len(skus)).T
