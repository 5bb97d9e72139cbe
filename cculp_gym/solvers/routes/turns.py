"""The order of the stops on an earlier plan's routes, which new stops must leave as it is."""

from collections.abc import Callable

import numpy as np

from cculp_gym.solvers.routes.consignments import Consignment, Found, Tours

# By the SKUs of a new stop, the turns of the stops before it and after it.
_WaysBack = dict[tuple[int, ...], tuple[float, float]]


def earlier_tours(consignments: list[Consignment]) -> Tours:
    """Give the tours of the consignments that are tied to their vehicles."""
    tours: Tours = {}
    tied = [one for one in consignments if one.is_tied]
    for one in sorted(tied, key=lambda one: np.nan_to_num(one.earlier_min, nan=np.inf)):
        tours.setdefault(int(one.latest_min.argmax()), []).append(one)
    return tours


def in_turn(consignments: list[Consignment], search: Callable[[list[Consignment]], Found]) -> Tours:
    """Search until no tour leads back to an earlier turn, or that would leave a stop unserved.

    The router is barred only from single legs that lead back, so it may do so by way of new stops.
    Those are then given the turn of the stop before them or of that after them.
    """
    tours = search(consignments).tours
    while ways_back := _ways_back(tours):
        choices = [_with_turns(consignments, ways_back, end) for end in (0, 1)]
        found = [search(choice) for choice in choices]
        best = int(found[1].cost < found[0].cost)
        if sum(map(len, found[best].tours.values())) < sum(map(len, tours.values())):
            break
        consignments = choices[best]
        tours = found[best].tours
    return tours


def _ways_back(tours: Tours) -> _WaysBack:
    ways: _WaysBack = {}
    for tour in tours.values():
        last_min = -np.inf
        between: list[tuple[int, ...]] = []
        for one in tour:
            if np.isnan(one.earlier_min):
                between.append(one.skus)
                continue
            if one.earlier_min < last_min:
                ways |= dict.fromkeys(between, (last_min, one.earlier_min))
            last_min = one.earlier_min
            between = []
    return ways


def _with_turns(consignments: list[Consignment], ways: _WaysBack, end: int) -> list[Consignment]:
    return [
        one._replace(earlier_min=ways[one.skus][end]) if one.skus in ways else one
        for one in consignments
    ]
