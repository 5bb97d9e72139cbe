"""Why no box was found for some goods, in a line for each: barred, or out of range."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Sku
from cculp_gym.problem.rules.permitted import permitted_vehicles
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.no_plan.box_remedies import CURTAIN, DOORS, EQUIPMENT, Place
from cculp_gym.solvers.no_plan.box_trials import Cures, cures
from cculp_gym.solvers.no_plan.selection import Selection
from cculp_gym.solvers.no_plan.wording import counted, named
from cculp_gym.solvers.parts import zone_compartments
from cculp_gym.solvers.simulating import solver_costs
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.excursions import excursion_text
from cculp_gym.thermal.exposure import Exposure

# What each place does to one SKU by itself: on the planned day, named "", and on each bad day.
Days = dict[str, Exposure]
_SKUS_PER_BATCH = 50


def box_causes(
    model: CostModel, selection: Selection, skus: Int[np.ndarray, " homeless"], deadline: Deadline
) -> Iterator[str]:
    """Give a line for each of these SKUs, with its cause and the remedies that work."""
    instance = model.instance
    usable = split(instance)[1].allowed
    days = _days(model, skus[usable[skus].any((1, 2))], deadline.share(0.5))
    margin_c = instance.rules.margin_c
    margin = f", less a margin_c of {margin_c:g}" if margin_c else ""
    for index, found in cures(model, selection, skus, deadline).items():
        sku = instance.skus[index]
        if usable[index].any():
            sentences = list(_out_of_range(model, sku, usable[index], days.get(index), found))
            if not selection.had_time and not physics_of(instance).has_cost_table:
                sentences.append("The time ran out before it was tried beside other goods.")
        else:
            sentences = [_bar(instance, sku)]
        if _at_fault_for_its_door(found):
            found = {kind: cure for kind, cure in found.items() if kind not in EQUIPMENT}
        if found:
            sentences.append(f"It can go {'; or '.join(words for words, _ in found.values())}.")
        goods = f"{named(sku)} ({sku.category}, {sku.min_c:g} to {sku.max_c:g} °C{margin})"
        yield f"{goods}: {' '.join(sentences)}"


def _bar(instance: Instance, sku: Sku) -> str:
    """Say what leaves a SKU no place at all, whatever its temperature."""
    payloads_kg = np.array([vehicle.payload_kg for vehicle in instance.vehicles])
    if not (permitted_vehicles(instance, [sku])[0] & (payloads_kg >= sku.weight_kg)).any():
        return "every vehicle that serves it is a freezer, which rules.keep_from_freezing bars."
    if instance.has_sizes and split(instance.with_values(skus=(sku,)))[1].allowed.any():
        return "no box that it may use both holds it and can stand on one of its carriers."
    rules = instance.rules.with_values(keep_from_freezing=False)
    if split(instance.with_values(skus=(sku,), rules=rules))[1].allowed.any():
        return "every box that it may use has a coolant which rules.keep_from_freezing bars."
    return "none of its box_types is both in stock and large enough."


def _days(
    model: CostModel, skus: Int[np.ndarray, " homeless"], deadline: Deadline
) -> dict[int, Days]:
    """Simulate the first SKUs in every place, and further ones while there is time."""
    alone = solver_costs(physics_of(model.instance)).alone
    found = {}
    models = [("", model), *model.hard_days()]
    for first in range(0, len(skus), _SKUS_PER_BATCH):
        batch = skus[first : first + _SKUS_PER_BATCH]
        days = {day: np.array(alone(one, batch)) for day, one in models}
        for row, sku in enumerate(batch.tolist()):
            found[sku] = {day: Exposure(*values[:, row]) for day, values in days.items()}
        if deadline.passed:
            break
    return found


def _at_fault_for_its_door(found: Cures) -> Place | None:
    """Give a place whose vehicle is held in the SKU's range, and that a better door would mend."""
    for _, place in (found[kind] for kind in (DOORS, CURTAIN) if kind in found):
        setpoint_c = place.vehicle.setpoint_c
        if setpoint_c is not None and place.sku.min_c <= setpoint_c <= place.sku.max_c:
            return place
    return None


def _out_of_range(
    model: CostModel,
    sku: Sku,
    usable: Bool[np.ndarray, "zones types"],
    days: Days | None,
    found: Cures,
) -> Iterator[str]:
    """Give the sentences on a SKU that has places to go, none of which keeps it in range."""
    instance = model.instance
    place = _at_fault_for_its_door(found)
    if place:
        stops = [stop for stop in place.vehicle.stops if stop.at_min < instance.leaves_min(sku)]
        yield (
            f"the cause is the door of {place.vehicle.name!r}, which opens "
            f"{counted(len(stops), 'time')} with it aboard, for "
            f"{sum(stop.door_min for stop in stops):g} min in all."
        )
        if days:
            _, _, miss = _nearest_miss(model, usable & _entries_of(model, place), days)
            yield f"In {place.box.name!r}, {miss}."
    elif days:
        box, vehicle, miss = _nearest_miss(model, usable, days)
        yield f"the best box is {box!r} in {vehicle!r}, where {miss}."
    else:
        yield "no box keeps it in range by itself."
    if not sku.min_c <= sku.start_c <= sku.max_c:
        yield f"It starts at {sku.start_c:g} °C."


def _entries_of(model: CostModel, place: Place) -> Bool[np.ndarray, "zones types"]:
    """Flag the place's box type in the zones of its vehicle."""
    task = model.task
    zones = task.slot_zone[task.slot_compartment == model.instance.vehicles.index(place.vehicle)]
    entries = np.zeros(task.allowed.shape[1:], bool)
    entries[zones, model.instance.container_types.index(place.box)] = True
    return entries


def _nearest_miss(
    model: CostModel, usable: Bool[np.ndarray, "zones types"], days: Days
) -> tuple[str, str, str]:
    """Name the box and vehicle that do best as planned, and then on all days, with their miss."""
    instance = model.instance
    task = model.task
    steps = np.array([np.where(usable, one.steps_out_of_range, np.inf) for one in days.values()])
    peak_c = np.max([np.where(one.warm_steps, one.peak_c, -np.inf) for one in days.values()], 0)
    best = np.lexsort([peak_c.ravel(), steps.sum(0).ravel(), steps[0].ravel()])[0]
    zone, box_type = divmod(best, task.types)
    day = list(days)[(steps[:, zone, box_type] > 0).argmax()]
    found = Exposure(*(values[zone, box_type] for values in days[day]))
    warm_min = instance.step_min * found.warm_steps
    cold_min = instance.step_min * found.cold_steps
    subject = "it" if physics_of(instance).has_cost_table else "by itself it"
    verb = f"holds as planned, but {day} is" if day else "is"
    miss = f"{subject} {verb} {excursion_text(warm_min, cold_min, float(found.peak_c))}"
    vehicle = instance.vehicles[zone_compartments(task)[zone]]
    return instance.container_types[box_type].name, vehicle.name, miss
