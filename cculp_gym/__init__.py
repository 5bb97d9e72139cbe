"""Cold-chain loading environments. Importing the package registers them with Gymnasium.

The public interface is the names here, and those of `functional`, `sb3` and `training`.
"""

import importlib
from importlib.metadata import version
from typing import TYPE_CHECKING

from cculp_gym.runtime.interrupts import InsistentInterrupts

# These take about a second, in which JAX would swallow most presses of Ctrl-C.
with InsistentInterrupts():
    from cculp_gym import functional
    from cculp_gym.env.coolant.observation import (
        COOLANT_ACTION_FEATURES,
        COOLANT_SKU_FEATURES,
        COOLANT_TOTALS,
    )
    from cculp_gym.env.registry import generate, register_env
    from cculp_gym.env.table.observation import ACTION_FEATURES, SKU_FEATURES, TOTALS
    from cculp_gym.evaluation.episode import play
    from cculp_gym.evaluation.expert import expert_data
    from cculp_gym.evaluation.frozen import best_known
    from cculp_gym.evaluation.runner import evaluate
    from cculp_gym.evaluation.sensitivity import sensitivity
    from cculp_gym.evaluation.tables import format_results
    from cculp_gym.evaluation.transit import drive
    from cculp_gym.evaluation.unseen.suite import unseen_instance
    from cculp_gym.files.documents import load_plan, save_plan
    from cculp_gym.files.instances import load_instance, save_instance
    from cculp_gym.policies.base import Policy
    from cculp_gym.policies.registry import make_policy
    from cculp_gym.problem.errors import InputError, NoPlanError
    from cculp_gym.problem.instance import Instance
    from cculp_gym.problem.plan import Plan
    from cculp_gym.solvers.api import solve
    from cculp_gym.solvers.front import emissions_front
    from cculp_gym.solvers.loading import Solution
    from cculp_gym.thermal.montecarlo import stress_test
    from cculp_gym.thermal.scoring import Score, score
    from cculp_gym.thermal.traces import simulate
    from cculp_gym.thermal.uncertainty import Uncertainty

if TYPE_CHECKING:
    from cculp_gym.planning.fit.api import fit
    from cculp_gym.planning.report.html import save_report
    from cculp_gym.planning.report.load_sheet import save_load_sheet
    from cculp_gym.planning.track.api import track

__all__ = [
    "ACTION_FEATURES",
    "COOLANT_ACTION_FEATURES",
    "COOLANT_SKU_FEATURES",
    "COOLANT_TOTALS",
    "SKU_FEATURES",
    "TOTALS",
    "InputError",
    "Instance",
    "NoPlanError",
    "Plan",
    "Policy",
    "Score",
    "Solution",
    "Uncertainty",
    "best_known",
    "drive",
    "emissions_front",
    "evaluate",
    "expert_data",
    "fit",
    "format_results",
    "functional",
    "generate",
    "load_instance",
    "load_plan",
    "make_policy",
    "play",
    "register_env",
    "save_instance",
    "save_load_sheet",
    "save_plan",
    "save_report",
    "score",
    "sensitivity",
    "simulate",
    "solve",
    "stress_test",
    "track",
    "unseen_instance",
]
__version__ = version("cculp-gym")

# The planner's wing is imported on first use, so that playing an env loads none of it.
_PLANNING_MODULES = {
    "fit": "cculp_gym.planning.fit.api",
    "save_load_sheet": "cculp_gym.planning.report.load_sheet",
    "save_report": "cculp_gym.planning.report.html",
    "track": "cculp_gym.planning.track.api",
}


def __getattr__(name: str) -> object:
    if name not in _PLANNING_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_PLANNING_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_PLANNING_MODULES})
