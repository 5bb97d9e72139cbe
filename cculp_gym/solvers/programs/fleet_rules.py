"""The constraints on pallets and vehicles that the integer models have in common."""

import itertools
from collections.abc import Iterable

import numpy as np

from cculp_gym.problem.arrays.task import Task
from cculp_gym.solvers.programs.highs import Model, Variable

# By SKU, the variables whose sum says whether it is in some place.
Takes = dict[int, list[Variable]]
# Counts of boxes, each with its box type.
Boxes = list[tuple[Variable, int]]


def merged(places: Iterable[Takes]) -> Takes:
    """Give the variables that say whether each SKU is in any of these places."""
    found: Takes = {}
    for takes in places:
        for sku, variables in takes.items():
            found.setdefault(sku, []).extend(variables)
    return found


def add_pallet_rules(
    model: Model, task: Task, boxes: Boxes, pallets: Variable, room_ml: int
) -> None:
    """Make the boxes go on so many pallets, which have this room each."""
    sizes = [(count, int(task.box_outer_ml[box_type])) for count, box_type in boxes]
    volumes_ml = {ml for _, ml in sizes}
    if len(volumes_ml) > 1 and room_ml:
        model.at_most([*((count, ml / room_ml) for count, ml in sizes), (pallets, -1)])
    for least_ml in volumes_ml:
        as_large = [(count, 1) for count, ml in sizes if ml >= least_ml]
        model.at_most([*as_large, (pallets, -min(room_ml // least_ml, task.skus))])


def add_payload_rule(
    model: Model, task: Task, takes: Takes, boxes: Boxes, vehicles: Variable, most_g: int
) -> None:
    """Make so many vehicles of this payload carry the SKUs and boxes, unless they surely do."""
    if task.sku_g[list(takes)].sum() + len(takes) * task.box_tare_g.max() <= most_g:
        return
    goods = [(take, int(task.sku_g[sku])) for sku, of_sku in takes.items() for take in of_sku]
    tares = [(count, int(task.box_tare_g[box_type])) for count, box_type in boxes]
    load = goods + [(count, tare_g) for count, tare_g in tares if tare_g]
    unit_g = max(1, most_g)
    model.at_most([*((each, g / unit_g) for each, g in load), (vehicles, -most_g / unit_g)])


def add_vehicle_rules(model: Model, task: Task, slots: dict[int, Takes]) -> None:
    """Add the rules on what rides together in one vehicle, given what each of its slots takes.

    Unless last in is first out, a slot may stand for a pool of them.
    """
    aboard = merged(slots.values())
    for sides in task.sku_vehicle_sides.T.reshape(-1, 2, task.skus):
        takes_first_side = model.variable()
        for sku, takes in aboard.items():
            if sides[0, sku]:
                model.at_most([*_ones(takes), (takes_first_side, -1)])
            elif sides[1, sku]:
                model.at_most([*_ones(takes), (takes_first_side, 1)], 1)
    if len(task.sku_stop):
        stops = np.unique(task.sku_stop[list(aboard)]).tolist()
        for _, own_slots in itertools.groupby(sorted(slots), task.slot_compartment.__getitem__):
            row = [slots[slot] for slot in own_slots]
            for gap in range(1, len(row)):
                _add_gap(model, task, stops, merged(row[:gap]), merged(row[gap:]))


def _add_gap(model: Model, task: Task, stops: list[int], behind: Takes, nearer: Takes) -> None:
    """Make some stop divide the goods behind a gap between slots from those nearer the door."""
    divides_at_or_after = [model.variable() for _ in stops]
    for earlier, later in itertools.pairwise(divides_at_or_after):
        model.at_most([(later, 1), (earlier, -1)])
    for sku, takes in nearer.items():
        own = stops.index(task.sku_stop[sku])
        model.at_most([*_ones(takes), (divides_at_or_after[own], -1)])
    for sku, takes in behind.items():
        following = stops.index(task.sku_stop[sku]) + 1
        if following < len(stops):
            model.at_most([*_ones(takes), (divides_at_or_after[following], 1)], 1)


def _ones(variables: list[Variable]) -> list[tuple[Variable, float]]:
    return [(variable, 1) for variable in variables]
