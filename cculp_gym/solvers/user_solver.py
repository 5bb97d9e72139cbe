"""A user's own solver: a function from an instance to a plan."""

import inspect
import math
from collections.abc import Callable

from cculp_gym.files.documents import as_plan
from cculp_gym.files.user_code import import_object, name_of
from cculp_gym.problem.arrays.indexed_plan import index_plan, to_plan
from cculp_gym.problem.checker import plan_faults
from cculp_gym.problem.errors import InputError, raise_faults
from cculp_gym.problem.plan import Plan
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.result import SolverResult
from cculp_gym.solvers.starts.start import Start
from cculp_gym.thermal.base import CostModel

_OPTIONS = ("seed", "time_limit", "start", "fixed")

_Box = tuple[str, int, str, frozenset[str]]  # its vehicle, slot, type and SKUs


def is_solver(given: object) -> bool:
    """Tell a solver from a policy: it is a function whose first parameter is named `instance`."""
    if not callable(given) or inspect.isclass(given):
        return False
    try:
        return list(inspect.signature(given).parameters)[:1] == ["instance"]
    except (TypeError, ValueError):
        return False


class UserSolver:
    """It runs a function as our solvers are run, and checks what that returns."""

    def __init__(self, solver: str | Callable[..., object]) -> None:
        self._name = name_of(solver)
        self._function = import_object("solver", solver) if isinstance(solver, str) else solver
        try:
            signature = inspect.signature(self._function)
            # The arguments of `solve` that the function names, and is therefore given.
            self.options = [name for name in _OPTIONS if name in signature.parameters]
            signature.bind(None, **dict.fromkeys(self.options))
        except TypeError as error:
            raise InputError(
                f"solver {self._name} must be a function of `instance`, and may also take `seed`, "
                f"`time_limit`, `start` and `fixed`: {error}"
            ) from None

    def __call__(
        self, model: CostModel, seed: int, deadline: Deadline, start: Start | None = None
    ) -> SolverResult:
        """Call the function. It raises an `InputError` unless the plan keeps all that it must."""
        instance = model.instance
        start = start or Start.empty(len(instance.skus))
        fixed = _boxes(to_plan(instance, start.fixed)) if start.has_fixed_boxes else []
        given = {
            "seed": seed,
            "time_limit": deadline.left_s if deadline.left_s < math.inf else None,
            "start": start.as_plan(instance) if start.has_boxes else None,
            "fixed": tuple(sorted(sku_id for *_, skus in fixed for sku_id in skus)),
        }
        found = self._function(instance, **{name: given[name] for name in self.options})
        subject = f"what solver {self._name} returned for {instance.name!r}"
        try:
            plan = as_plan(found)
        except InputError as error:
            raise InputError(f"{subject}: {error}") from None
        boxes = set(_boxes(plan))
        changed = [
            f"the fixed box of SKU {min(box[-1])!r} has changed"
            for box in fixed
            if box not in boxes
        ]
        raise_faults(subject, plan_faults(instance, plan) + changed)
        evaluations = getattr(found, "evaluations", 1)
        named = plan if instance.has_sizes else None
        return SolverResult(index_plan(instance, plan), evaluations, named=named)


def _boxes(plan: Plan) -> list[_Box]:
    return [(name, slot, box.type, frozenset(box.skus)) for name, slot, box in plan.containers()]
