"""What may share a box, as data. Every env and solver takes its rules from here.

The checker states the same rules again, on its own. docs/extending.md shows how to add one.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Int

from cculp_gym.problem.records import DepotFields, Pairs, Sku
from cculp_gym.problem.rules import freezing
from cculp_gym.problem.rules.clashes import clash_conflicts

# A field of a SKU, whose sum over a box may not pass the named field of the container type.
CAPACITIES = {"volume_l": "volume_l", "weight_kg": "max_weight_kg"}
# Their places in a load.
VOLUME = 0
WEIGHT = 1

# Two sides, each with a flag for every SKU. No box may hold SKUs of both sides.
Conflict = tuple[Sequence[bool], Sequence[bool]]


def apart(pairs: Pairs, skus: Sequence[Sku]) -> Iterator[Conflict]:
    """Yield a conflict for each pair of categories."""
    for one, other in pairs:
        yield [sku.category == one for sku in skus], [sku.category == other for sku in skus]


def _all_equal(values: Sequence[Hashable]) -> Iterator[Conflict]:
    """Keep unequal values apart. Numbered, they differ in a bit, so one conflict a bit will do."""
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    for bit in range((len(numbers) - 1).bit_length()):
        is_set = [bool(numbers[value] >> bit & 1) for value in values]
        yield is_set, [not flag for flag in is_set]


def _apart_from_frozen(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Conflict]:
    """Give one conflict for all the categories that have the same exceptions."""
    tender = dict.fromkeys(sku.category for sku in skus if freezing.must_not_freeze(sku))
    exceptions = {name: freezing.allowed_by_name(depot, name, "beside") for name in tender}
    for allowed in dict.fromkeys(exceptions.values()):
        frozen = [freezing.is_frozen(sku) and sku.category not in allowed for sku in skus]
        guarded = [
            freezing.must_not_freeze(sku) and exceptions[sku.category] == allowed for sku in skus
        ]
        if any(frozen):
            yield guarded, frozen


def _clashes_in_a_box(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Conflict]:
    """Leave out those that a box for each customer settles, since a large day has hundreds."""
    customers = [sku.customer for sku in skus]
    for sides in clash_conflicts(depot, skus):
        one, other = (set(itertools.compress(customers, side)) for side in sides)
        if one & other or not depot.rules.one_customer_per_box:
            yield sides


def _rules_of_the_instance(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Conflict]:
    rules = depot.rules
    # Goods that may not share a vehicle may not share a box either.
    yield from apart(rules.apart_in_box + rules.apart_in_vehicle, skus)
    yield from _clashes_in_a_box(depot, skus)
    if rules.one_customer_per_box:
        yield from _all_equal([sku.customer for sku in skus])
    if rules.one_stop_per_box:
        yield from _all_equal([(depot.leaves_min(sku), sku.stop) for sku in skus])
    if rules.keep_from_freezing:
        yield from _apart_from_frozen(depot, skus)


CONFLICT_RULES: list[Callable[[DepotFields, Sequence[Sku]], Iterable[Conflict]]] = [
    _rules_of_the_instance
]


def box_conflicts(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Conflict]:
    """Yield every conflict that a box must keep."""
    return (conflict for rule in CONFLICT_RULES for conflict in rule(depot, skus))


def vehicle_conflicts(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[Conflict]:
    """Yield every conflict that a whole vehicle must keep."""
    yield from apart(depot.rules.apart_in_vehicle, skus)
    yield from clash_conflicts(depot, skus)


def as_sides(conflicts: Iterable[Conflict], skus: int) -> Int[np.ndarray, "skus sides"]:
    """Mark with 1 each side that a SKU is on. A conflict's two sides are neighbouring columns."""
    sides = [side for conflict in conflicts for side in conflict]
    return np.array(sides, np.int64).reshape(-1, skus).T
