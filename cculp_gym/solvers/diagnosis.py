"""Why there is no plan: which goods and which rule are at fault, and what would help."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from cculp_gym.problem.errors import NoPlanError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import Rules
from cculp_gym.problem.task import split
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.registry import load_solver
from cculp_gym.solvers.result import SolverResult
from cculp_gym.solvers.simulating import for_solvers
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.excursions import excursion_text
from cculp_gym.thermal.exposure import Exposure
from cculp_gym.thermal.models import cost_model

_MOST_NAMED, _TRIAL_S = 5, 2


def require_a_place_for_each(model: CostModel) -> None:
    """With a cost table, it is known beforehand which SKUs no place keeps in range."""
    if len(homeless := np.flatnonzero(~model.task.allowed.any((1, 2)))):
        faults = _listed([*_out_of_range(model, homeless)])
        raise NoPlanError(f"instance {model.instance.name!r}: no plan loads every SKU. {faults}")


def why_no_plan(model: CostModel, solver: str, result: SolverResult) -> str:
    instance, left = model.instance, np.flatnonzero(result.plan.sku_box < 0)
    ids = [repr(instance.skus[sku].id) for sku in left]
    more = f" and {len(ids) - _MOST_NAMED} more" if ids[_MOST_NAMED:] else ""
    named = ", ".join(ids[:_MOST_NAMED]) + more
    is_proven, subject = result.bound == math.inf, f"instance {instance.name!r}"
    verdict = "no plan loads every SKU" if is_proven else f"{solver} found no plan"
    if solver == "milp-paper" and not is_proven:
        return f"{subject}: {verdict} within its time limit; give it more time, or use 'milp'"
    if faults := [*_out_of_range(model, left)]:
        return f"{subject}: {verdict}. {_listed(faults)}"
    if instance.rules.in_force and (is_proven or not _has_plan(instance)):
        remedies = [remedy for remedy, changed in _remedies(instance) if _has_plan(changed)]
        one_will_do = any(remedy.startswith("without") for remedy in remedies)
        if not one_will_do and _has_plan(instance.with_values(rules=Rules())):
            remedies.insert(0, f"without all of {', '.join(instance.rules.in_force)} in its rules")
        if remedies:
            by_rules = any(remedy.startswith("without") for remedy in remedies)
            cause = (
                f"{verdict} under its rules" if by_rules else f"the fleet is too small; {verdict}"
            )
            advice = "; or ".join(remedies)
            return f"{subject}: {cause} (no room for {named}). There is a plan {advice}"
    if is_proven:
        return (
            f"{subject}: the fleet is too small; no plan loads every SKU (no room for {named}). "
            "Add vehicles, pallet slots, payload_kg or container stock"
        )
    advice = "give it more time" if solver == "milp" else "the solver 'milp' searches harder"
    rules = "".join(f", rules.{name}" for name in instance.rules.in_force)
    return (
        f"{subject}: {solver} found no room for SKU {named}. The fleet may be too small (vehicles, "
        f"payload_kg, container stock{rules}); {advice}"
    )


def _out_of_range(model: CostModel, skus: np.ndarray) -> Iterator[str]:
    """For each SKU that must stay in range and that no place keeps there, the nearest miss."""
    instance, task = model.instance, model.task
    if not len(task.sku_stays_in_range):
        return
    skus = skus[task.sku_stays_in_range[skus]]
    at_best, usable = model.at_best(skus), split(instance)[1].allowed[skus]
    for row, index in enumerate(skus):
        steps = np.where(usable[row], at_best.steps_out_of_range[row], np.inf)
        if steps.min() == 0:
            continue
        peak_c = at_best.peak_c[row] * (at_best.warm_steps[row] > 0)
        zone, box_type = divmod(np.lexsort([peak_c.ravel(), steps.ravel()])[0], task.types)
        found, sku = Exposure(*(a[row, zone, box_type] for a in at_best)), instance.skus[index]
        vehicle = instance.vehicles[task.slot_vehicle[task.slot_zone == zone][0]]
        warm_min, cold_min = instance.step_min * np.array([found.warm_steps, found.cold_steps])
        miss = excursion_text(warm_min, cold_min, float(found.peak_c))
        margin = f", less a margin_c of {instance.rules.margin_c:g}" * bool(instance.rules.margin_c)
        starts_outside = not sku.min_c <= sku.start_c <= sku.max_c
        yield (
            f"{sku.id!r} ({sku.category}, {sku.min_c:g} to {sku.max_c:g} °C{margin}): the best "
            f"box is {instance.container_types[box_type].name!r} in {vehicle.name!r}, where it is "
            f"{miss}." + f" It starts at {sku.start_c:g} °C." * starts_outside
        )


def _listed(faults: list[str]) -> str:
    more = [f"... and {len(faults) - _MOST_NAMED} more"] if faults[_MOST_NAMED:] else []
    return "\n".join(
        [
            "rules.stay_in_range cannot be kept for these goods:",
            *(f"  - {line}" for line in faults[:_MOST_NAMED] + more),
            "Add a box with more insulation or a more fitting coolant, or a vehicle that is held "
            "in their range; or unload them earlier; or take their category out of the rule, so "
            "that an excursion is priced.",
        ]
    )


def _remedies(instance: Instance) -> Iterator[tuple[str, Instance]]:
    rules = instance.rules
    for name in rules.with_values(keep_orders_together=False).in_force:
        value = getattr(rules, name)
        entries = value if isinstance(value, tuple) else ()
        listed = ", ".join(one if isinstance(one, str) else " and ".join(one) for one in entries)
        fewer = dataclasses.replace(rules, **{name: getattr(Rules(), name)})
        yield (
            f"without rules.{name}" + (f" ({listed})" if listed else ""),
            instance.with_values(rules=fewer),
        )
    kinds = tuple(kind.with_values(stock=None) for kind in instance.container_types)
    if kinds != instance.container_types:
        yield "with more boxes in stock", instance.with_values(container_types=kinds)
    # A SKU names its vehicles, so copies of the same name serve the same SKUs.
    yield "with twice the vehicles", instance.with_values(vehicles=2 * instance.vehicles)


def _has_plan(instance: Instance) -> bool:
    model = for_solvers(cost_model(instance))
    if not model.task.allowed.any((1, 2)).all():
        return False
    return load_solver("greedy", instance.physics)(model, 0, Deadline(_TRIAL_S)).plan.complete
