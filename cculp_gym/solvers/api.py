"""`solve`, which checks its arguments and has the instance loaded, routed or planned again."""

import os
from collections.abc import Iterable
from typing import Any

from cculp_gym.files.instances import as_instance
from cculp_gym.files.user_code import name_of
from cculp_gym.problem.errors import InputError, NoPlanError, require_number, require_seed
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.routes.impossible import WAYS_OUT, impossible_stops
from cculp_gym.runtime.interrupts import interruptible
from cculp_gym.solvers.loading import Solution, plan_loads
from cculp_gym.solvers.registry import OWN_SOLVERS, Solver, load_solver
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.user_solver import UserSolver
from cculp_gym.thermal.uncertainty import Uncertainties


def require_time_limit(time_limit: float | None) -> None:
    """Raise an `InputError` unless a time limit is None or above zero."""
    if time_limit is not None:
        require_number("time_limit", time_limit, above=0)


@interruptible
def solve(
    instance: Instance,
    solver: Solver = "milp",
    seed: int = 0,
    time_limit: float | None = None,
    *,
    gap: float = 0.0,
    uncertainty: Uncertainties | None = None,
    cvar: float = 0.0,
    samples: int = 200,
    plan_the_rest: bool = False,
    start: Plan | Solution | dict[str, Any] | str | os.PathLike[str] | None = None,
    fixed: Iterable[str] | bool = (),
    packed: Iterable[int] | None = None,
) -> Solution:
    """Plan an instance, check the plan and score it. It raises `NoPlanError` if none is found.

    If the instance has routing, its routes are planned too.

    Args:
        instance: An `Instance`, its JSON form or its path.
        solver: One of our names; or a function, or `"file.py:function"`, that takes the instance
            and returns a plan. It is given `seed`, `time_limit`, `start` and `fixed` if it names
            them.
        seed: Of the solver's random choices.
        time_limit: In seconds, without one-off compilation. For `milp` and `search` the
            default is 10, or with heat balance one for each 200 SKUs if that is more. It also
            covers finding out why there is no plan. Routing has a longer one, and may overrun it.
        gap: `milp` stops once its plan is within this much money of its bound.
        uncertainty: Minimise the mean cost over trips that vary in this way.
        cvar: With 0.9, minimise the mean of the dearest tenth of those trips instead.
        samples: How many trips to draw.
        plan_the_rest: Where some goods cannot be carried, leave them behind and plan the others.
            `Solution.not_carried` then names them, each with its cause.
        start: A plan for `greedy`, `search` or `milp` to go on from, its JSON form or its path. It
            may leave SKUs out, and what breaks a rule in it is packed anew.
        fixed: The boxes of `start` that keep their type, vehicle, slot and contents. Name each by
            the id of any SKU in it, or all by True. The bound is then on plans that keep them.
        packed: The numbers of the boxes of `start` that are packed already. With this, even if it
            is empty, the plan changes `start` as little as it can, and `Solution.changes` lists
            how. With routing, any `start` is treated so.
    """
    instance = as_instance(instance)
    seed = require_seed(seed)
    require_time_limit(time_limit)
    _check_options(solver, gap, uncertainty, cvar)
    is_replanned = start is not None and (packed is not None or instance.routing is not None)
    if is_replanned and solver in OWN_SOLVERS:
        solver = "greedy"  # they all replan in one way, and this one is compiled soonest
    loaded = load_solver(solver, instance.physics)
    request = Request(solver, loaded, seed, gap, uncertainty, cvar, samples)
    if uncertainty is not None and isinstance(loaded, UserSolver):
        raise InputError(
            f"solver {request.name} sees only the instance, so it cannot plan for uncertainty"
        )
    if start is not None:
        request.require_option("start")
    if impossible := impossible_stops(instance, instance.skus):
        lines = [f"instance {instance.name!r} has stops that cannot be made:", *impossible]
        raise NoPlanError("\n  - ".join(lines) + f"\nTo go on, {WAYS_OUT}.")
    if packed is None and instance.routing is None:
        return plan_loads(request, instance, time_limit, start, fixed, plan_the_rest)
    if fixed:
        raise InputError("fixed cannot go with routing or with packed; name the boxes as packed")
    # Numba is slow to import, and the environments need none of it.
    from cculp_gym.solvers.replanning.solver import replan

    if packed is None and start is None:
        # PyVRP is an extra.
        from cculp_gym.solvers.routes.solver import route_and_load

        return route_and_load(request, instance, time_limit, plan_the_rest)
    if start is None:
        raise InputError("packed names boxes of an earlier plan, so it needs start")
    return replan(
        request, instance, time_limit, start, () if packed is None else packed, plan_the_rest
    )


def _check_options(
    solver: Solver, gap: float, uncertainty: Uncertainties | None, cvar: float
) -> None:
    require_number("cvar", cvar, at_least=0, at_most=0.999)
    require_number("gap", gap, at_least=0)
    if gap and solver != "milp":
        raise InputError(f"gap is an option of milp, not of {name_of(solver)}")
    if cvar and uncertainty is None:
        raise InputError("cvar needs an uncertainty to sample trips from")
