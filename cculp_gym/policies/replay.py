"""Policies that play a whole plan: one that is given, or one that a solver makes at reset."""

from collections.abc import Iterator
from typing import Any

from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.state import HostObservation
from cculp_gym.files.documents import as_plan
from cculp_gym.policies.base import RESET_NEEDED, ActionMask, Policy
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.api import Solution, solve
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.models import cost_model


class Replay(Policy):
    """Plays actions that were all settled when the episode began."""

    _actions: Iterator[int] = iter(())

    def _follow(self, plan: Plan, briefing: Briefing) -> None:
        self._load(index_plan(briefing.whole_instance(), plan), briefing)

    def _load(self, plan: IndexedPlan, briefing: Briefing) -> None:
        self._actions = iter(briefing.layout.actions_for(briefing.order, plan))

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        action = next(self._actions, None)
        if action is None:
            raise InputError(RESET_NEEDED)
        if not action_mask[action]:
            raise InputError(
                f"the plan's next action ({action}) is masked: the env is not playing the episode "
                "of the briefing, or the plan leaves behind a SKU that still fits"
            )
        return action


class PlanPolicy(Replay):
    """Loads one given plan, which must be for the env's instance."""

    def __init__(self, plan: Any) -> None:
        self.plan = as_plan(plan)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        check_plan(briefing.whole_instance(), self.plan)
        self._follow(self.plan, briefing)


class SolverPolicy(Replay):
    """Has a solver plan each episode, and loads that plan."""

    def __init__(self, solver: Any, **options: Any) -> None:
        """`options` go to `solve`."""
        load_solver(solver)
        self.solver = solver
        self.options = options

    @override
    def warm_up(self, briefing: Briefing) -> None:
        load_solver(self.solver, briefing.depot.physics)
        if briefing.instance is not None:
            # The simulator compiles for each shape of instance.
            for_solvers(cost_model(briefing.instance))

    def solve(self, instance: Instance, seed: int) -> Solution:
        """Run the solver, and keep what it says of its work and its bound."""
        self.solution = solve(instance, self.solver, seed, **self.options)
        self.evaluations = self.solution.evaluations
        # A robust solve bounds its own objective, not this episode's cost.
        self.bound = self.solution.bound if self.options.get("uncertainty") is None else None
        return self.solution

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._follow(self.solve(briefing.whole_instance(), seed).plan, briefing)
