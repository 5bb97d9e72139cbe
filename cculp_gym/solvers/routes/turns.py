"""The order of the stops on an earlier plan's routes, which new stops must leave as it is."""

import numpy as np

from cculp_gym.solvers.routes.consignments import Consignment, Tours


def earlier_tours(consignments: list[Consignment]) -> Tours:
    """Give the tours of the consignments that are tied to their vehicles."""
    tours: Tours = {}
    tied = [one for one in consignments if one.is_tied]
    for one in sorted(tied, key=lambda one: np.nan_to_num(one.earlier_min, nan=np.inf)):
        tours.setdefault(int(one.latest_min.argmax()), []).append(one)
    return tours


def with_turns(consignments: list[Consignment], tours: Tours) -> list[Consignment] | None:
    """Give a turn to the new stops by which a tour leads back to an earlier turn, if any does.

    The router is barred only from single legs that lead back.
    """
    turns_min: dict[tuple[int, ...], float] = {}
    for tour in tours.values():
        last_min = -np.inf
        between: list[tuple[int, ...]] = []
        for one in tour:
            if np.isnan(one.earlier_min):
                between.append(one.skus)
                continue
            if one.earlier_min < last_min:
                turns_min |= dict.fromkeys(between, last_min)
            last_min = one.earlier_min
            between = []
    if not turns_min:
        return None
    return [
        one._replace(earlier_min=turns_min.get(one.skus, one.earlier_min)) for one in consignments
    ]
