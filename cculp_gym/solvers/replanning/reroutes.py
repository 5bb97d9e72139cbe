"""What each driver must be told when the routes of a plan have changed."""

from collections import Counter
from collections.abc import Iterator

from cculp_gym.problem.clock import time_text
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.routes.records import Location, Route, Visit
from cculp_gym.problem.routes.roads import Drop


def reroutes(earlier: Plan, later: Plan, departure: str | None) -> Iterator[str]:
    """Give a sentence for each vehicle whose stops or times differ."""
    if not later.routes:
        return
    names = _Names(earlier, later)
    before = {route.vehicle: names.times_min(route) for route in earlier.routes}
    after = {route.vehicle: names.times_min(route) for route in later.routes}
    for vehicle in dict.fromkeys([*before, *after]):
        if vehicle not in after:
            yield f"{vehicle} does not go out."
        elif parts := list(_differences(before.get(vehicle, {}), after[vehicle], departure)):
            yield f"{vehicle} has {'; '.join(parts)}."


def _differences(
    old_min: dict[str, float], new_min: dict[str, float], departure: str | None
) -> Iterator[str]:
    yield from (f"no stop at {name}" for name in old_min if name not in new_min)
    for name, at_min in new_min.items():
        at = time_text(at_min, departure)
        if name not in old_min:
            yield f"a new stop at {name} at {at}"
        elif at_min != old_min[name]:
            yield f"{name} at {at}, not {time_text(old_min[name], departure)}"


class _Names:
    """Names the stops of two plans alike, and so that no two on a route have one name."""

    def __init__(self, earlier: Plan, later: Plan) -> None:
        self._spelt: dict[str, str] = {}
        self._locations: dict[str, set[Location]] = {}
        for route in (*earlier.routes, *later.routes):
            for visit in route.visits:
                name = Drop.of(visit).name
                self._spelt[name.casefold()] = name
                self._locations.setdefault(name.casefold(), set()).add(visit.location)

    def times_min(self, route: Route) -> dict[str, float]:
        """Give the minute of each stop. A customer with several windows is visited again."""
        found = {}
        visits: Counter[str] = Counter()
        for visit in route.visits:
            name = self._name(visit)
            visits[name] += 1
            found[name if visits[name] == 1 else f"{name} (visit {visits[name]})"] = visit.at_min
        return found

    def _name(self, visit: Visit) -> str:
        """Tell the branches of a chain apart by their coordinates."""
        key = Drop.of(visit).name.casefold()
        if len(self._locations[key]) == 1:
            return self._spelt[key]
        latitude, longitude = visit.location
        return f"{self._spelt[key]} ({latitude}, {longitude})"
