"""What a solver gives back, and when its bound counts as a proof."""

import dataclasses
from collections.abc import Callable

from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, to_plan
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.errors import warn
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan

# Two costs count as equal within this much money, plus this share of the lesser.
ABSOLUTE_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-9


@dataclasses.dataclass(frozen=True)
class SolverResult:
    """A solver's plan, which may be unfinished. Its costs leave out the model's fixed cost."""

    plan: IndexedPlan
    evaluations: int = 1  # plans or moves that were costed
    bound: float | None = None  # infinite when it is proven that no plan exists
    history: tuple[tuple[int, float], ...] = ()  # evaluations and cost at each improvement
    named: Plan | None = None  # the same plan with its places, where it has any
    room: Task | None = None  # the task with the room that stacking has shown there to be

    def as_plan(self, instance: Instance) -> Plan:
        """Give the plan by name, with any places."""
        return self.named or to_plan(instance, self.plan)

    def plus(self, cost: float) -> "SolverResult":
        """Add a cost that every plan has to the bound and to the history."""
        bound = None if self.bound is None else self.bound + cost
        history = tuple((count, own + cost) for count, own in self.history)
        return dataclasses.replace(self, bound=bound, history=history)


# A solver as it is loaded. It takes a cost model, a seed and a deadline, and may take a `start`.
Run = Callable[..., SolverResult]
# Calls that between them reach all the kernels of a solver, each under words for what it compiles.
WarmUps = dict[str, Callable[[Task], None]]


def at_most(cost: float, limit: float) -> bool:
    """Compare within the tolerance. A plan is optimal when its cost is at most a bound."""
    return cost <= limit + ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(limit)


def is_credible(bound: float, cost: float) -> bool:
    """Tell whether a bound is at most the cost of a real plan, and warn if it is not."""
    if at_most(bound, cost):
        return True
    warn(
        f"a lower bound came out {bound - cost:.6g} above the cost of a plan; that is a "
        "numerical error, so the bound is dropped"
    )
    return False
