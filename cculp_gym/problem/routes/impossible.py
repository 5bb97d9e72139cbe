"""Stops that are given one vehicle and times at which it cannot make them both."""

import itertools
from collections.abc import Sequence

from cculp_gym.problem.checking.routes import clash_cause
from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.rules.clashes import unavoidable_clashes

WAYS_OUT = (
    "change a time or a vehicle, give a window if a time is not exact, or set "
    "one_stop_at_a_time = false under [rules]"
)
_MOST_NAMED = 10


def impossible_stops(depot: DepotFields, skus: Sequence[Sku]) -> list[str]:
    """Describe the first few pairs of such stops."""
    causes = (
        f"vehicle {vehicle!r} {clash_cause(depot, one, other)} (SKUs {one.id!r} and {other.id!r})"
        for one, other, vehicle in unavoidable_clashes(depot, skus)
    )
    return list(itertools.islice(causes, _MOST_NAMED))
