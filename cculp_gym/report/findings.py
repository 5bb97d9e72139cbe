"""What is worth saying about a plan, for the terminal and the HTML report alike."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cculp_gym.problem.indexed_plan import to_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import PAPER
from cculp_gym.report.manifest import Box, Item, Manifest, make_manifest, number_ranges
from cculp_gym.solvers.api import Solution
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.excursions import excursion_text
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.scoring import score_plan


class Excursion(NamedTuple):
    product: str
    category: str
    min_c: float
    max_c: float
    unavoidable: bool  # no box in any slot that it may take would keep it in range
    warm_min: float  # in this plan
    cold_min: float
    lowest_c: float
    highest_c: float
    boxes: str
    description: str

    @property
    def described(self) -> str:
        return excursion_text(self.warm_min, self.cold_min, self.highest_c, self.lowest_c)


@dataclasses.dataclass(frozen=True)
class Findings:
    manifest: Manifest
    solution: Solution
    excursions: list[Excursion]  # the unavoidable first, then the warmest
    ffd_total: float | None  # None where FFD finds no plan

    @property
    def caution(self) -> str:
        if self.manifest.instance.physics != PAPER:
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
    manifest = make_manifest(instance, solution.plan)
    return Findings(manifest, solution, find_excursions(manifest), _ffd_total(instance))


def _ffd_total(instance: Instance) -> float | None:
    """Not through `solve`, which would spend seconds on finding out why there is no plan."""
    model = cost_model(instance)
    plan = load_solver("ffd", instance.physics)(for_solvers(model), 0, Deadline(None)).plan
    return score_plan(model, to_plan(instance, plan)).total if plan.complete else None


def find_excursions(manifest: Manifest) -> list[Excursion]:
    model = manifest.model
    goods = [
        (b, item) for b in manifest.boxes for item in b.items if item.warm_min or item.cold_min
    ]
    out = np.array([item.position for _, item in goods], int)
    safe = model.task.allowed[out] & (model.at_best(out).steps_out_of_range == 0)
    found: dict[tuple[str, str, float, float, bool], list[tuple[Box, Item]]] = {}
    for (box, item), places in zip(goods, safe, strict=True):
        # The lines of a product count as one, at their worst.
        key = (item.product, item.sku.category, item.sku.min_c, item.sku.max_c, not places.any())
        found.setdefault(key, []).append((box, item))
    excursions = [
        Excursion(
            *key,
            warm_min=max(item.warm_min for _, item in alike),
            cold_min=max(item.cold_min for _, item in alike),
            lowest_c=min(item.lowest_c for _, item in alike),
            highest_c=max(item.highest_c for _, item in alike),
            boxes=number_ranges(box.number for box, _ in alike),
            description=alike[0][1].sku.description or "",
        )
        for key, alike in found.items()
    ]
    return sorted(excursions, key=lambda one: (not one.unavoidable, -one.warm_min, -one.cold_min))
