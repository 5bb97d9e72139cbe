"""The trade between cost and emissions."""

import dataclasses
from typing import NamedTuple

from cculp_gym.files.instances import as_instance
from cculp_gym.problem.errors import require_number
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import solve

_TOLERANCE = 1e-6


class FrontPoint(NamedTuple):
    cost: float  # with no carbon price
    emissions_kg: float
    carbon_price_per_kg: float  # at which the solver chose this plan
    status: str
    plan: Plan


def emissions_front(
    instance: Instance,
    solver: str = "milp",
    seed: int = 0,
    time_limit: float | None = None,
    most_solves: int = 12,
) -> list[FrontPoint]:
    """Plans from the cheapest to the cleanest, none beaten on both counts.

    Between two plans, it solves at the carbon price that makes them equal (Aneja and Nair, 1979).
    So it finds the plans that some price makes best.

    Args:
        instance, solver, seed, time_limit: As for `solve`. The time limit is for each solve.
        most_solves: How many carbon prices to try at most.
    """
    instance = as_instance(instance)
    require_number("most_solves", most_solves, at_least=2, whole=True)

    def at_price(price: float) -> FrontPoint:
        costs = dataclasses.replace(instance.costs, carbon_price_per_kg=price)
        found = solve(dataclasses.replace(instance, costs=costs), solver, seed, time_limit)
        emissions_kg = found.score.emissions_kg
        return FrontPoint(
            found.score.total - price * emissions_kg, emissions_kg, price, found.status, found.plan
        )

    points = [at_price(0)]
    factors = [kind.emissions_kg for kind in instance.container_types]
    factors += [vehicle.emissions_kg for vehicle in instance.vehicles]
    if not any(factors):
        return points
    # At this price, the smallest factor outweighs ten times the cheapest plan.
    points.append(at_price(10 * (points[0].cost + 1) / min(filter(None, factors))))
    spans = [(points[0], points[1])]
    while spans and len(points) < most_solves:
        cheap, clean = spans.pop(0)
        if clean.cost - cheap.cost > _TOLERANCE < cheap.emissions_kg - clean.emissions_kg:
            price = (clean.cost - cheap.cost) / (cheap.emissions_kg - clean.emissions_kg)
            points.append(between := at_price(price))
            if (
                between.cost - cheap.cost
                < price * (cheap.emissions_kg - between.emissions_kg) - 1e-4
            ):
                spans += [(cheap, between), (between, clean)]
    front: list[FrontPoint] = []
    for point in sorted(points, key=lambda one: (round(one.cost, 6), one.emissions_kg)):
        if not front or point.emissions_kg < front[-1].emissions_kg - _TOLERANCE:
            front.append(point)
    return front
