"""A solver with the options of one `solve`, to be run on an instance or on a part of its goods."""

import dataclasses
import functools

import numpy as np

from cculp_gym.files.user_code import name_of
from cculp_gym.problem.arrays.trips import Trip
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.geometry.by_volume import without_sizes
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import OWN_SOLVERS, Solver, load_solver
from cculp_gym.solvers.result import Run, SolverResult
from cculp_gym.solvers.robust import run_robust
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.solvers.starts.start import Start
from cculp_gym.solvers.user_solver import UserSolver
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.montecarlo import stress_on_trips
from cculp_gym.thermal.uncertainty import Uncertainties, sample_trips

# With sizes, `milp` spends this share of its time on a bound by volume, where it may reach one.
_BOUND_SHARE = 0.35
_MOST_SKUS_FOR_A_BOUND = 80


@dataclasses.dataclass(frozen=True)
class Request:
    """All fields but `loaded` are arguments of `solve`."""

    solver: Solver
    loaded: Run
    seed: int
    gap: float
    uncertainty: Uncertainties | None
    cvar: float
    samples: int

    @property
    def name(self) -> str:
        """How messages and results speak of the solver."""
        return name_of(self.solver)

    @property
    def can_continue(self) -> bool:
        """Whether the solver can go on from a plan that another search has found."""
        return self.solver in OWN_SOLVERS

    def as_greedy(self, instance: Instance) -> "Request":
        """Give the request for the quickest of our own solvers, on the planned trip."""
        greedy = load_solver("greedy", instance.physics)
        return Request("greedy", greedy, self.seed, 0, None, 0, self.samples)

    def require_option(self, option: str) -> None:
        """Raise an `InputError` unless the solver takes `start`, or `fixed`."""
        if isinstance(self.loaded, UserSolver):
            if option not in self.loaded.options:
                raise InputError(f"solver {self.name} has no parameter named `{option}`")
        elif not self.can_continue:
            raise InputError(
                f"{option} is an option of greedy, search and milp, not of {self.name}"
            )

    def places(self, instance: Instance) -> bool:
        """Tell whether this is one of our solvers that give places, on an instance with sizes."""
        return self.can_continue and instance.has_sizes

    def as_seen(self, instance: Instance) -> Instance:
        """Give the instance that the solver plans. Our other solvers keep to volumes."""
        keeps_to_volumes = not self.can_continue and not isinstance(self.loaded, UserSolver)
        return without_sizes(instance) if keeps_to_volumes else instance

    def prepared(self, model: CostModel) -> CostModel:
        """Do the work that no time limit counts: compiling, and the estimates."""
        if model.instance.rules.keep_orders_together and self.solver == "milp":
            load_solver("search", model.instance.physics)
        if self.places(model.instance):
            # Numba is slow to import, and the environments need none of it.
            from cculp_gym.solvers.placement import rooms, solver

            model = self._priced(rooms.estimated(model))
            solver.warm_up()
            return model
        return self._priced(model)

    def _priced(self, model: CostModel) -> CostModel:
        if self.uncertainty is None and not isinstance(self.loaded, UserSolver):
            return for_solvers(model)
        return model

    def run(
        self, model: CostModel, deadline: Deadline, start: Start
    ) -> tuple[SolverResult, float | None]:
        """Give the result for a prepared model, in total costs, and a robust plan's risk."""
        if not self.places(model.instance):
            return self._by_volume(model, deadline, start)
        from cculp_gym.solvers.placement import rooms, solver

        def by_volume(model: CostModel, deadline: Deadline, start: Start) -> SolverResult:
            return self._by_volume(model, deadline, start)[0]

        gives_a_bound = self.solver == "milp" and model.task.skus <= _MOST_SKUS_FOR_A_BOUND
        own_time = deadline.share(1 - _BOUND_SHARE) if gives_a_bound else deadline
        result = solver.solve(by_volume, model, own_time, start)
        if gives_a_bound and result.plan.complete:
            relaxed = self._priced(rooms.relaxed(merged_model(cost_model(model.instance))))
            bound = by_volume(relaxed, deadline, start._replace(plan=result.plan)).bound
            result = dataclasses.replace(result, bound=bound)
        return result, self.risk(model, result.as_plan(model.instance))

    def _by_volume(
        self, model: CostModel, deadline: Deadline, start: Start
    ) -> tuple[SolverResult, float | None]:
        run = self.loaded
        if self.gap:
            run = functools.partial(run, gap=self.gap)
        if start.has_boxes:
            run = functools.partial(run, start=start)
        if self.uncertainty is not None:
            return run_robust(run, model, self._trips(model), self.cvar, self.seed, deadline)
        return run(model, self.seed, deadline).plus(model.fixed_cost), None

    def risk(self, model: CostModel, plan: Plan) -> float | None:
        """Give a plan's mean or CVaR on the sampled trips, or None if none are asked for."""
        if self.uncertainty is None:
            return None
        return stress_on_trips(model, plan, self._trips(model)).cvar(self.cvar)

    def _trips(self, model: CostModel) -> list[Trip]:
        assert self.uncertainty is not None
        # A stream of its own, so that `stress_test` with any plain seed draws fresh trips.
        stream = np.random.SeedSequence(self.seed, spawn_key=(1,))
        own_seed = int(stream.generate_state(1, np.uint64)[0])
        return sample_trips(model.trip, self.uncertainty, self.samples, own_seed)
