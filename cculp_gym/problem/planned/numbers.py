"""The order in which the boxes of a plan are loaded, and what is written on them."""

import itertools

from cculp_gym.problem.arrays.indexed_plan import index_plan, whole_vehicles_of_skus
from cculp_gym.problem.deliveries import stop_names
from cculp_gym.problem.geometry.layers import layer_numbers
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import PalletLoad, Place, Plan
from cculp_gym.problem.records import Sku
from cculp_gym.problem.units import thousandths


def layered_places(pallet: PalletLoad) -> list[list[tuple[Place, int]]]:
    """Give the places that each of a pallet's containers has on it, each with its layer."""
    if pallet.carrier is None:
        return [[] for _ in pallet.containers]
    places = [[box.place] if box.place else box.places for box in pallet.containers]
    layers = iter(layer_numbers([place for own in places for place in own]))
    return [[(place, next(layers)) for place in own] for own in places]


def loading_order(instance: Instance, plan: Plan) -> list[int]:
    """List the positions of a sound plan's boxes, from the first to be loaded to the last."""
    indexed = index_plan(instance, plan)
    skus = {sku.id: sku for sku in instance.skus}
    positions = {sku_id: position for position, sku_id in enumerate(skus)}
    stops = stop_names(instance, whole_vehicles_of_skus(instance, indexed))
    boxes = [box for _, _, box in plan.containers()]
    pallets = (pallet for load in plan.vehicles for pallet in load.pallets)
    on_carriers = [own for pallet in pallets for own in layered_places(pallet)]

    def destination(sku: Sku) -> tuple[float, str, str, str]:
        return instance.leaves_min(sku), stops[sku.id] or "", sku.customer or "", sku.order or ""

    def rank(box: int) -> tuple[object, ...]:
        inside = [skus[one] for one in sorted(boxes[box].skus, key=positions.__getitem__)]
        kind = instance.container_types[indexed.box_type[box]]
        layer = min((layer for _, layer in on_carriers[box]), default=0)
        last = max(map(destination, inside), default=(0, "", "", ""))
        # With no places, what leaves last is at the bottom, and so is a drop's heavier box.
        first_keys = (indexed.box_slot[box], layer, -last[0], last)
        if not layer:
            weight_g = sum(thousandths(sku.weight_kg) for sku in inside)
            return *first_keys, -weight_g / thousandths(kind.max_weight_kg)
        products = [sku.product or sku.id for sku in inside]
        return *first_keys, kind.own_packing, products, on_carriers[box][0][0].at_mm

    return sorted(range(len(boxes)), key=rank)


def numbered(instance: Instance, plan: Plan, after: int = 0) -> Plan:
    """Number the boxes that have no number, in the order of loading and `after` all others."""
    boxes = [box for _, _, box in plan.containers()]
    if all(box.number for box in boxes):
        return plan
    numbers = itertools.count(1 + max(after, highest_number(plan)))
    for position in loading_order(instance, plan):
        if boxes[position].number is None:
            boxes[position] = boxes[position].with_values(number=next(numbers))
    return plan.with_containers(boxes)


def highest_number(plan: Plan) -> int:
    """Give the highest number that any box of a plan has, or has had."""
    return max([plan.last_number or 0, *(box.number or 0 for _, _, box in plan.containers())])


def unit_kg(sku: Sku) -> float:
    """Give the weight of one of a SKU's units, to a gram."""
    # The first rounding gives the parts of one line the same weight, even at half a gram.
    return round(round(sku.weight_kg / (sku.units or 1), 6), 3)


def with_weights(instance: Instance, plan: Plan) -> Plan:
    """Write on each box what its units weigh."""
    by_id = {sku.id: unit_kg(sku) for sku in instance.skus}
    return plan.with_containers(
        box.with_values(unit_kg=tuple(by_id[sku_id] for sku_id in box.skus))
        for _, _, box in plan.containers()
    )
