"""What is worth saying about a plan, for the terminal and the HTML report alike."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.errors import NoPlanError
from cculp_gym.problem.indexed_plan import IndexedPlan, index_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import PAPER
from cculp_gym.solvers.api import Solution, solve
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model


class Excursion(NamedTuple):
    product: str
    category: str
    min_c: float
    max_c: float
    warm_min: float  # in this plan
    cold_min: float
    unavoidable: bool  # no box in any slot that it may take would keep it in range

    @property
    def described(self) -> str:
        faults = (("warm", self.warm_min), ("cold", self.cold_min))
        return " and ".join(
            f"too {what} for {minutes:g} min" for what, minutes in faults if minutes
        )


@dataclasses.dataclass(frozen=True)
class Findings:
    model: CostModel
    solution: Solution
    indexed: IndexedPlan
    excursions: list[Excursion]  # the unavoidable first, then the warmest
    ffd_total: float | None  # None where FFD finds no plan

    @property
    def caution(self) -> str:
        if self.model.instance.physics != PAPER:
            return ""
        return "This is the paper's model, which is not for real goods; for those, see cculp init."

    @property
    def saving(self) -> float | None:
        return None if self.ffd_total is None else self.ffd_total - self.solution.score.total

    @property
    def gap(self) -> float | None:
        return (
            None if self.solution.bound is None else self.solution.objective - self.solution.bound
        )


def gather_findings(instance: Instance, solution: Solution) -> Findings:
    model, indexed = cost_model(instance), index_plan(instance, solution.plan)
    try:
        ffd_total = solve(instance, "ffd").score.total
    except NoPlanError:
        ffd_total = None
    return Findings(model, solution, indexed, _excursions(model, indexed), ffd_total)


def _excursions(model: CostModel, indexed: IndexedPlan) -> list[Excursion]:
    exposure, instance = model.exposure_in(indexed), model.instance
    out = np.flatnonzero(exposure.steps_out_of_range)
    safe = model.task.allowed[out] & (model.at_best(out).steps_out_of_range == 0)
    minutes = instance.step_min * np.column_stack([exposure.warm_steps, exposure.cold_steps])
    found: dict[tuple, np.ndarray] = {}
    for index, places in zip(out.tolist(), safe, strict=True):
        sku = instance.skus[index]
        # The parts of a split line count as one product, at their worst.
        key = (sku.product or sku.id, sku.category, sku.min_c, sku.max_c, not places.any())
        found[key] = np.maximum(found.get(key, 0), minutes[index])
    excursions = [
        Excursion._make([*key[:4], *worst.tolist(), key[4]]) for key, worst in found.items()
    ]
    return sorted(excursions, key=lambda one: (not one.unavoidable, -one.warm_min, -one.cold_min))
