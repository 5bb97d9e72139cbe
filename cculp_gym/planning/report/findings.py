"""What is worth saying about a plan, for the terminal and the HTML report alike."""

import dataclasses
import functools
import re
from collections.abc import Iterable

from cculp_gym.planning.report import hazards, verified
from cculp_gym.planning.report.items import Item, joined_parts
from cculp_gym.planning.report.manifest import Manifest, make_manifest
from cculp_gym.planning.report.out_of_range import Excursion, find_excursions
from cculp_gym.problem.arrays.indexed_plan import to_plan
from cculp_gym.problem.geometry.by_volume import without_sizes
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.plan import Plan
from cculp_gym.problem.planned.numbers import numbered, with_weights
from cculp_gym.problem.records import USUAL_BAD_DAY
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.loading import Solution
from cculp_gym.solvers.parts import has_places
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.replanning.changes import Change
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.montecarlo import StressTest, stress_on_trips
from cculp_gym.thermal.scoring import Score, score_as_listed, score_plan
from cculp_gym.thermal.uncertainty import Uncertainty, sample_trips

USUAL_UNCERTAINTY = Uncertainty(**vars(USUAL_BAD_DAY), stop_jitter_min=10)
_TRIPS = 200
_PART_OF_A_LINE = re.compile(r"(?P<units>\d+) x (?P<name>'.*?)#\d+(?P<rest>'.*)")


@dataclasses.dataclass(frozen=True)
class Findings:
    """A plan and its score. The rest is worked out when an output first asks for it."""

    manifest: Manifest
    plan: Plan
    score: Score
    solution: Solution | None  # None for a plan that was only scored
    uncertainty: Uncertainty  # of the trips on which chances are counted

    @functools.cached_property
    def excursions(self) -> list[Excursion]:
        """The goods that leave their range: the unavoidable first, then the warmest."""
        return find_excursions(self.manifest)

    @functools.cached_property
    def stress(self) -> StressTest:
        """What becomes of the plan on trips that differ from the timetable."""
        model = self.manifest.model
        trips = sample_trips(model.trip, self.uncertainty, _TRIPS, seed=0)
        return stress_on_trips(model, self.plan, trips)

    @property
    def guarded(self) -> list[Item]:
        """The goods aboard that are under `stay_in_range`."""
        categories = self.manifest.instance.rules.stay_in_range
        aboard = (item for box in self.manifest.boxes for item in box.items)
        return [item for item in aboard if item.sku.category in categories]

    @functools.cached_property
    def warnings(self) -> list[str]:
        """What the outputs start with: the ranges that the plan breaks, then its hazards."""
        manifest = self.manifest
        found = [f"{fault}." for fault in manifest.range_faults] + hazards.hazards(manifest)
        if manifest.range_faults or not self.guarded:
            return found
        chances = self.stress.warm_chance + self.stress.cold_chance
        at_risk = [item for item in self.guarded if chances[item.position] > 0]
        at_risk.sort(key=lambda item: -chances[item.position])
        return found + hazards.chance_hazard(manifest, self.stress.forbidden_chance, at_risk)

    @property
    def changes(self) -> list[Change] | None:
        """What to do to the earlier plan, or None if this plan was not made from one."""
        if self.solution is None or self.solution.changes is None:
            return None
        return list(self.solution.changes)

    @property
    def not_carried(self) -> list[str]:
        """The goods that are left behind, with the cause where a solver has given one."""
        if self.solution and self.solution.not_carried:
            return _with_parts_joined(self.solution.not_carried)
        return [item.described for item in joined_parts(self.manifest.left_behind)]

    @functools.cached_property
    def not_checked(self) -> list[str]:
        """What has no places, so that its packing was not checked."""
        return verified.not_checked(self.manifest.instance, self.plan)

    @property
    def caution(self) -> str:
        """A word of warning if the physics is not meant for real goods, or else nothing."""
        if physics_of(self.manifest.instance).is_for_real_goods:
            return ""
        return "This is the paper's model, which is not for real goods; for those, see cculp init."

    @functools.cached_property
    def ffd_score(self) -> Score | None:
        """The score of packing by size alone, unless that plan or this one leaves goods behind."""
        # A comparison would need routes of its own, or would undo what is packed.
        if self.score.left_behind or self.plan.routes or self.changes is not None:
            return None
        # Not through `solve`, which would spend seconds on finding out why there is no plan.
        instance = without_sizes(self.manifest.instance)
        model = cost_model(instance)
        if not has_places(model.task).all():
            return None
        plan = load_solver("ffd", instance.physics)(for_solvers(model), 0, Deadline(None)).plan
        return score_plan(model, to_plan(instance, plan)) if plan.complete else None

    @property
    def saving(self) -> float | None:
        """The money saved against packing by size alone. Penalties are not money."""
        if self.ffd_score is None:
            return None
        return money_of(self.ffd_score) - money_of(self.score)

    @property
    def gap(self) -> float | None:
        """By how much the plan may cost more than the best, if its solver gave a bound."""
        if self.solution is None or self.solution.bound is None:
            return None
        return self.solution.objective - self.solution.bound


def _with_parts_joined(lines: Iterable[str]) -> list[str]:
    """Make one line of those that give the parts of one order line the same cause."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for line in lines:
        part = _PART_OF_A_LINE.fullmatch(line)
        key = part["name"] + part["rest"] if part else line
        alike.setdefault(key, []).append((int(part["units"]) if part else 0, line))
    return [
        f"{sum(units for units, _ in parts)} x {key}" if len(parts) > 1 else parts[0][1]
        for key, parts in alike.items()
    ]


def money_of(score: Score) -> float:
    """Give the total without its penalties, which nobody pays."""
    return score.total - score.penalty


def gather_findings(
    instance: Instance, solution: Solution, uncertainty: Uncertainty | None = None
) -> Findings:
    """Gather the findings on what a solver returned."""
    manifest = make_manifest(instance, solution.plan)
    return Findings(
        manifest, solution.plan, solution.score, solution, uncertainty or USUAL_UNCERTAINTY
    )


def findings_on_plan(instance: Instance, plan: Plan) -> Findings:
    """Gather the findings on any plan that can be loaded, even one that breaks `stay_in_range`."""
    manifest = make_manifest(instance, plan)
    score = score_as_listed(cost_model(manifest.instance), plan)
    plan = with_weights(manifest.instance, numbered(manifest.instance, plan))
    return Findings(manifest, plan, score, None, USUAL_UNCERTAINTY)
