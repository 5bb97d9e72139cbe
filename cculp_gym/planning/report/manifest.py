"""A plan as a warehouse and a driver see it: counted from 1, and in the order of loading."""

import dataclasses
import itertools
from collections.abc import Iterator

from cculp_gym.drawing.boxes import BoxView, box_views
from cculp_gym.planning.report.items import Destination, Item, items_of
from cculp_gym.planning.report.loads import Box, Drop, Layered, Load, Pallet, Unit
from cculp_gym.planning.report.rounds import Round, rounds_of
from cculp_gym.planning.wording import joined
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan, index_plan, slot_names
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.checking.routes import clash_faults, goods_by_vehicle
from cculp_gym.problem.geometry.layers import layer_numbers
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, Plan, VehicleLoad
from cculp_gym.problem.planned.instance import as_planned
from cculp_gym.problem.planned.numbers import layered_places, loading_order, numbered
from cculp_gym.problem.planned.portions import in_portions
from cculp_gym.problem.records import Vehicle
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model, without_margin
from cculp_gym.thermal.traces import Traces, trace_plan


@dataclasses.dataclass(frozen=True)
class Manifest:
    """A plan as loads, pallets, boxes and items, with the simulation that it rests on."""

    instance: Instance
    model: CostModel  # with the goods' true limits, and no margin
    indexed: IndexedPlan
    traces: Traces
    items: list[Item]  # one for each SKU; the temperatures of one that is left behind are NaN
    loads: list[Load]
    range_faults: list[str]  # how the plan breaks `stay_in_range`
    rounds: list[Round]  # of a plan with routes
    clashes: list[str]  # stops that cannot be made, in a plan from before that rule

    @property
    def boxes(self) -> list[Box]:
        """All boxes in the order of loading."""
        return [box for load in self.loads for box in load.boxes]

    @property
    def left_behind(self) -> list[Item]:
        """The items that are in no box."""
        return [item for item in self.items if self.indexed.sku_box[item.position] < 0]

    @property
    def split_orders(self) -> list[str]:
        """A line for each order that arrives on several vehicles."""
        vehicles: dict[tuple[float, str, str], dict[str, None]] = {}
        for load in self.loads:
            for to, _ in load.drops:
                if to.customer or to.order:
                    names = vehicles.setdefault((to.leaves_min, to.customer, to.order), {})
                    names[load.vehicle.whole_name] = None
        lines = []
        for (_, customer, order), names in sorted(vehicles.items()):
            if len(names) > 1:
                whose = joined([customer, f"order {order}" if order else ""])
                lines.append(f"{whose}: on {' and '.join(names)}")
        return lines

    def weight_text(self, load: Load) -> str:
        """Give a load's weight against the payload, which compartments share."""
        vehicle = load.vehicle
        if not vehicle.part_of:
            return f"{load.weight_kg:,.1f} of {vehicle.payload_kg:,g} kg"
        whole_kg = sum(
            one.weight_kg for one in self.loads if one.vehicle.part_of == vehicle.part_of
        )
        return (
            f"{load.weight_kg:,.1f} kg; all of {vehicle.part_of} has {whole_kg:,.1f} of "
            f"{vehicle.payload_kg:,g} kg"
        )


def make_manifest(given: Instance, plan: Plan) -> Manifest:
    """Simulate a plan and lay it out. It is refused if it breaks a rule but `stay_in_range`."""
    instance = as_planned(given, plan)
    check_plan(instance, plan)
    indexed = index_plan(instance, plan)
    priced = cost_model(instance)
    model = without_margin(priced)
    traces = trace_plan(model, indexed)
    items = list(items_of(model, indexed, traces))
    boxes = _boxes(instance, plan, box_views(model, indexed, traces), items)
    vehicles = {vehicle.name: vehicle for vehicle in instance.vehicles}
    listed = {load.vehicle: load for load in plan.vehicles}
    loads = [
        _load(instance, vehicles[name], listed[name], list(aboard))
        for name, aboard in itertools.groupby(boxes, lambda box: box.vehicle)
    ]
    return Manifest(
        instance=instance,
        model=model,
        indexed=indexed,
        traces=traces,
        items=items,
        loads=loads,
        range_faults=priced.range_faults(indexed),
        rounds=rounds_of(in_portions(given, plan.portions), plan),
        clashes=list(_clashes(given, plan)),
    )


def _clashes(instance: Instance, plan: Plan) -> Iterator[str]:
    if instance.rules.one_stop_at_a_time:
        for vehicle, goods in goods_by_vehicle(instance, plan).items():
            yield from clash_faults(instance, vehicle, goods)


def _boxes(instance: Instance, plan: Plan, views: list[BoxView], items: list[Item]) -> list[Box]:
    """List the boxes in the order of loading. The views are in the order of the plan."""
    containers = [container for _, _, container in numbered(instance, plan).containers()]
    pallets = (pallet for load in plan.vehicles for pallet in load.pallets)
    on_carriers = [own for pallet in pallets for own in layered_places(pallet)]
    slots = slot_names(instance)
    boxes = []
    for position in loading_order(instance, plan):
        view = views[position]
        container = containers[position]
        assert container.number is not None
        vehicle, slot = slots[view.slot]
        kind = instance.container_types[view.box_type]
        inside = sorted((items[sku] for sku in view.skus), key=lambda item: (item.to, item.product))
        units = [] if kind.own_packing else _units(container, inside)
        layered = list(itertools.starmap(Layered, on_carriers[position]))
        boxes.append(Box(container.number, slot + 1, vehicle, kind, view, inside, layered, units))
    return boxes


def _units(container: Container, inside: list[Item]) -> list[Unit]:
    items = {item.sku.id: item for item in inside}
    lines = {line: number for number, line in enumerate(dict.fromkeys(i.line for i in inside), 1)}
    units = []
    for place, layer in zip(container.places, layer_numbers(container.places), strict=True):
        item = items[place.sku or ""]
        units.append(Unit(layer, place, lines[item.line], item))
    return sorted(units, key=lambda unit: (unit.layer, unit.line, unit.place.at_mm))


def _load(instance: Instance, vehicle: Vehicle, listed: VehicleLoad, boxes: list[Box]) -> Load:
    carriers = {carrier.name: carrier for carrier in instance.carriers}
    by_number = {pallet.slot + 1: pallet for pallet in listed.pallets}
    pallets = [
        Pallet(
            number,
            list(on_it),
            is_at_door=number == boxes[-1].pallet,
            carrier=carriers.get(by_number[number].carrier or ""),
            place=by_number[number].place,
        )
        for number, on_it in itertools.groupby(boxes, lambda box: box.pallet)
    ]
    drops: dict[Destination, list[tuple[Box, Item]]] = {}
    for box in boxes:
        for item in box.items:
            drops.setdefault(item.to, []).append((box, item))
    return Load(vehicle, pallets, [Drop(to, drops[to]) for to in sorted(drops)])
