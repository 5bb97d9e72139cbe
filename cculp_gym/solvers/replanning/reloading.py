"""Loading an instance from the boxes of an earlier plan: keep them, move them, and add the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from cculp_gym.problem.arrays.indexed_plan import index_plan, to_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, Plan
from cculp_gym.solvers import parts
from cculp_gym.solvers.conflicts import merged_model
from cculp_gym.solvers.deadline import Deadline
from cculp_gym.solvers.greedy import solver as greedy
from cculp_gym.solvers.replanning.boxes import Priced
from cculp_gym.solvers.replanning.fleet import Fleet
from cculp_gym.solvers.replanning.keeping import keep
from cculp_gym.solvers.replanning.pallets import USUAL_ROUNDS
from cculp_gym.solvers.request import Request
from cculp_gym.solvers.starts.remainder import Remainder
from cculp_gym.thermal.models import cost_model

_LEAST_S_TO_BOX = 2
_ROUNDS_IN_ALL = 30_000
_MOST_ROUNDS = 10_000


def reloaded(request: Request, carried: Plan, packed: frozenset[int], instance: Instance) -> Plan:
    """Give a plan that has as many of the `carried` boxes as they are as can be.

    It leaves behind what finds no place, and a packed box only as a whole.
    """
    model = merged_model(cost_model(instance))
    if not model.task.allowed.any():
        return Plan(vehicles=(), left_behind=tuple(sku.id for sku in instance.skus))
    fleet = Fleet(request.prepared(model))
    waiting = keep(fleet, _of_its_skus(carried, instance), packed)
    # The fewer goods there are to load, the longer it searches before it moves any others.
    to_load = max(1, len(fleet.plan().left_behind))
    fleet.pallets.rounds = int(np.clip(_ROUNDS_IN_ALL // to_load, USUAL_ROUNDS, _MOST_ROUNDS))
    stuck = _place(fleet, sorted(waiting, key=lambda box: box.number not in packed))
    is_shut = {sku_id for box in stuck if box.number in packed for sku_id in box.skus}
    loose = [sku_id for sku_id in fleet.plan().left_behind if sku_id not in is_shut]
    loose = [sku_id for sku_id in loose if not _topped_up(fleet, sku_id, packed)]
    _place(fleet, _boxed(fleet, loose))
    return fleet.plan()


def _of_its_skus(plan: Plan, instance: Instance) -> Plan:
    """Cut a day's plan down to the goods of one trip."""
    ids = {sku.id for sku in instance.skus}
    boxes = [
        box.with_values(
            skus=tuple(sku_id for sku_id in box.skus if sku_id in ids),
            places=tuple(place for place in box.places if place.sku in ids),
        )
        for _, _, box in plan.containers()
    ]
    return plan.with_containers(boxes).without_empty_boxes()


def _place(fleet: Fleet, boxes: Sequence[Container]) -> list[Container]:
    """Load each order into one vehicle if any has room, and give the boxes that have no place."""
    orders: dict[object, list[Container]] = {}
    for box in boxes:
        sku = fleet.boxes.goods(box)[0]
        orders.setdefault(fleet.instance.order_of(sku) or sku.id, []).append(box)
    stuck = []
    for own in sorted(orders.values(), key=lambda own: -fleet.boxes.span_min(own[0])[1]):
        if not _place_together(fleet, own):
            stuck += [box for box in own if len(own) == 1 or not _place_together(fleet, [box])]
    return stuck


def _place_together(fleet: Fleet, boxes: list[Container]) -> bool:
    """Try the vehicles, from that which costs least and changes the fewest boxes."""
    choices = [_choices(fleet, box) for box in boxes]
    offers = []
    for whole in range(len(fleet.instance.whole_vehicles)):
        if fleet.admits(whole, boxes) and (offer := _offer(fleet, whole, boxes, choices)):
            offers.append(offer)
    before = fleet.loads
    for _, by_compartment in sorted(offers, key=lambda offer: offer[0]):
        if all(fleet.add(compartment, own) for compartment, own in by_compartment.items()):
            return True
        fleet.loads = before
    return False


def _choices(fleet: Fleet, box: Container) -> list[Priced]:
    """Give a box as it is, and in each other type at the price of changing it."""
    own = fleet.boxes.priced(fleet.pallets.lifted(box))
    work = 0 if box.number is None else 2 * fleet.boxes.task.box_price.max()
    others = [one._replace(cost=one.cost + work) for one in fleet.boxes.in_other_types(box)]
    return [own, *others] if own else others


def _offer(
    fleet: Fleet, whole: int, boxes: list[Container], choices: list[list[Priced]]
) -> tuple[float, dict[int, list[Container]]] | None:
    """Give what a vehicle would cost for some boxes, and their types and compartments in it."""
    instance = fleet.instance
    task = fleet.boxes.task
    aboard = [sku for _, _, box in fleet.aboard(whole) for sku in fleet.boxes.goods(box)]
    cost = 0.0 if aboard else float(task.vehicle_price[whole])
    order = instance.order_of(fleet.boxes.goods(boxes[0])[0])
    joins_its_order = order is not None and order in map(instance.order_of, aboard)
    if instance.rules.keep_orders_together and joins_its_order:
        cost -= float(task.vehicle_price.max())
    stock = fleet.in_stock()
    by_compartment: dict[int, list[Container]] = {}
    for own in choices:
        options = [
            (float(one.cost[fleet.slots(compartment)].min()), compartment, one.box)
            for one in own
            if stock[one.box.type] > 0
            for compartment in np.flatnonzero(fleet.whole == whole).tolist()
        ]
        least, compartment, box = min(
            options, key=lambda one: one[0], default=(np.inf, 0, boxes[0])
        )
        if least == np.inf:
            return None
        cost += least
        stock[box.type] -= 1
        by_compartment.setdefault(compartment, []).append(box)
    return cost, by_compartment


def _topped_up(fleet: Fleet, sku_id: str, packed: frozenset[int]) -> bool:
    """Put a SKU in an unpacked box for the same drop, unless a box of its own is cheaper."""
    boxes = fleet.boxes
    alone = Container(type="", skus=(sku_id,))
    for whole, compartment, slot, box in _boxes_for_its_drop(fleet, alone):
        if box.number in packed or boxes.kinds[box.type].own_packing:
            continue
        fuller = boxes.priced(box.with_values(skus=(*box.skus, sku_id)))
        if fuller is None or not fleet.admits(whole, [alone]):
            continue
        at = fleet.slots(compartment).start + slot
        least = min((one.cost[at] for one in boxes.in_other_types(alone)), default=np.inf)
        added = fuller.cost[at] - boxes.cost(box)[at]
        if added < np.inf and added <= least and fleet.replace(compartment, slot, fuller.box):
            return True
    return False


def _boxes_for_its_drop(
    fleet: Fleet, alone: Container
) -> Iterator[tuple[int, int, int, Container]]:
    (sku,) = fleet.boxes.goods(alone)
    for whole in range(len(fleet.instance.whole_vehicles)):
        for compartment, slot, box in list(fleet.aboard(whole)):
            is_same_stop = fleet.boxes.span_min(box) == fleet.boxes.span_min(alone)
            if is_same_stop and fleet.boxes.goods(box)[0].customer == sku.customer:
                yield whole, compartment, slot, box


def _boxed(fleet: Fleet, loose: list[str]) -> list[Container]:
    """Have `greedy` put goods in new boxes, as if the vehicles had room for all."""
    instance = fleet.instance
    task = fleet.boxes.task
    skus = np.array([fleet.boxes.index[sku_id] for sku_id in loose], np.int64)
    skus = skus[parts.has_places(task)[skus]]
    if not len(skus):
        return []
    room = Remainder(parts.with_ample_pallets(task), index_plan(instance, fleet.plan())).room
    found = greedy.solve(parts.task_of(room, skus), 0, Deadline(_LEAST_S_TO_BOX)).plan
    plan = to_plan(instance, parts.among_all(found, skus, task.skus))
    return [Container(type=box.type, skus=box.skus) for _, _, box in plan.containers()]
