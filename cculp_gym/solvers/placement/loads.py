"""A compartment's loading as a plan has it: by name, and within its vehicle's payload."""

from collections.abc import Iterable

import numpy as np

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Container, PalletLoad, Plan, VehicleLoad
from cculp_gym.problem.units import thousandths
from cculp_gym.solvers.placement.compartments import Loading, Stand
from cculp_gym.solvers.placement.contents import to_place
from cculp_gym.solvers.placement.spaces import X, Y, Z


def load_of(
    instance: Instance, vehicle: str, loading: Loading, boxes: list[Container]
) -> VehicleLoad:
    """Name the stacks of a loading, given the box of each of its parcels."""
    own_packing = {kind.name for kind in instance.container_types if kind.own_packing}
    pallets = (pallet_of(stand, boxes, own_packing) for stand in loading.stands)
    return VehicleLoad(vehicle=vehicle, pallets=tuple(pallets))


def pallet_of(stand: Stand, boxes: list[Container], own_packing: set[str]) -> PalletLoad:
    """List a stack from the bottom up."""
    parcels, cuboids = stand.stack
    containers = []
    for index in np.lexsort(cuboids[:, [Y, X, Z]].T):
        box = boxes[parcels[index]]
        if box.type in own_packing:
            containers.append(box.with_values(places=(to_place(cuboids[index], box.skus[0]),)))
        else:
            containers.append(box.with_values(place=to_place(cuboids[index])))
    return PalletLoad(
        slot=stand.slot, carrier=stand.carrier.name, place=stand.place, containers=tuple(containers)
    )


def within_payloads(
    instance: Instance, loads: list[VehicleLoad]
) -> tuple[list[VehicleLoad], dict[int, list[Container]]]:
    """Lift boxes off, from the door and the top, where carriers make a vehicle too heavy.

    It gives the loads that are left, and what has been lifted off each vehicle.
    """
    scales = Scales(instance)
    by_name = {load.vehicle: load for load in loads}
    lifted: dict[int, list[Container]] = {}
    for number, whole in enumerate(instance.whole_vehicles):
        names = [vehicle.name for vehicle in whole if vehicle.name in by_name]
        most_g = thousandths(whole[0].payload_kg)
        while sum(scales.weight_g(by_name[name]) for name in names) > most_g:
            name = next(name for name in reversed(names) if by_name[name].pallets)
            *pallets, last = by_name[name].pallets
            *kept, top = last.containers
            lifted.setdefault(number, []).append(top)
            if kept:
                pallets.append(last.with_values(containers=tuple(kept)))
            by_name[name] = by_name[name].with_values(pallets=tuple(pallets))
    return list(by_name.values()), lifted


class Scales:
    """Weighs loads with their boxes and carriers."""

    def __init__(self, instance: Instance) -> None:
        self._carrier_g = {one.name: thousandths(one.tare_kg) for one in instance.carriers}
        self._box_g = {kind.name: thousandths(kind.tare_kg) for kind in instance.container_types}
        self._sku_g = {sku.id: thousandths(sku.weight_kg) for sku in instance.skus}

    def weight_g(self, load: VehicleLoad) -> int:
        """Weigh one load."""
        carriers_g = sum(self._carrier_g.get(pallet.carrier or "", 0) for pallet in load.pallets)
        boxes = [box for pallet in load.pallets for box in pallet.containers]
        goods_g = sum(self._sku_g[sku_id] for box in boxes for sku_id in box.skus)
        return carriers_g + goods_g + sum(self._box_g[box.type] for box in boxes)


def plan_of(instance: Instance, loads: Iterable[VehicleLoad]) -> Plan:
    """Make a plan of these loads, which leaves all other SKUs behind."""
    plan = Plan(vehicles=tuple(load for load in loads if load.pallets), skipped=instance.skipped)
    aboard = {sku_id for _, _, box in plan.containers() for sku_id in box.skus}
    return plan.with_values(left_behind=tuple(s.id for s in instance.skus if s.id not in aboard))
