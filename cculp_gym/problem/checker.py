"""The one feasibility checker. It shares no code with the environment or the solvers."""

from collections import Counter
from collections.abc import Iterator

from cculp_gym.problem.errors import raise_faults, unknown
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import PalletLoad, Plan
from cculp_gym.problem.records import ContainerType, Sku, Vehicle
from cculp_gym.problem.units import thousandths


def check_plan(instance: Instance, plan: Plan) -> None:
    """Raise an `InputError` that lists every rule that the plan breaks."""
    raise_faults(f"the plan for {instance.name!r}", plan_faults(instance, plan))


def plan_faults(instance: Instance, plan: Plan) -> list[str]:
    skus = {sku.id: sku for sku in instance.skus}
    return [*_count_faults(instance, plan, skus), *_vehicle_faults(instance, plan, skus)]


def _count_faults(instance: Instance, plan: Plan, skus: dict[str, Sku]) -> Iterator[str]:
    uses = Counter(plan.left_behind)
    uses.update(sku_id for _, _, box in plan.containers() for sku_id in box.skus)
    for sku_id, count in uses.items():
        if sku_id not in skus:
            yield f"SKU {sku_id!r} is not in the instance"
        elif count > 1:
            yield f"SKU {sku_id!r} is listed {count} times"
    yield from (f"SKU {sku_id!r} is missing" for sku_id in skus if sku_id not in uses)
    boxes = Counter(box.type for _, _, box in plan.containers())
    for kind in instance.container_types:
        if kind.stock is not None and boxes[kind.name] > kind.stock:
            yield f"{boxes[kind.name]} {kind.name!r} boxes are used, but the stock is {kind.stock}"


def _vehicle_faults(instance: Instance, plan: Plan, skus: dict[str, Sku]) -> Iterator[str]:
    vehicles = {vehicle.name: vehicle for vehicle in instance.vehicles}
    for name, count in Counter(load.vehicle for load in plan.vehicles).items():
        if count > 1:
            yield f"vehicle {name!r} is listed {count} times"
    for load in plan.vehicles:
        vehicle = vehicles.get(load.vehicle)
        if vehicle is None:
            yield unknown("vehicle", load.vehicle, vehicles)
            continue
        for slot, count in Counter(pallet.slot for pallet in load.pallets).items():
            if count > 1:
                yield f"vehicle {vehicle.name!r} has {count} pallets in slot {slot}"
        for pallet in load.pallets:
            yield from _pallet_faults(instance, vehicle, pallet, skus)
        aboard = [
            skus[sku_id]
            for pallet in load.pallets
            for box in pallet.containers
            for sku_id in box.skus
            if sku_id in skus
        ]
        for sku in aboard:
            if sku.vehicles is not None and vehicle.name not in sku.vehicles:
                yield f"SKU {sku.id!r} is in vehicle {vehicle.name!r}, which does not serve it"
        weights_kg = [sku.weight_kg for sku in aboard]
        yield from _over(f"vehicle {vehicle.name!r}", weights_kg, "payload_kg", vehicle.payload_kg)


def _pallet_faults(
    instance: Instance, vehicle: Vehicle, pallet: PalletLoad, skus: dict[str, Sku]
) -> Iterator[str]:
    kinds = {kind.name: kind for kind in instance.container_types}
    place = f"vehicle {vehicle.name!r}, slot {pallet.slot}"
    if pallet.slot >= instance.slot_count(vehicle):
        yield f"{place} does not exist: its slots are 0 to {instance.slot_count(vehicle) - 1}"
    for index, box in enumerate(pallet.containers):
        box_place = f"{place}, box {index}"
        if box.type not in kinds:
            yield f"{box_place}: {unknown('container type', box.type, kinds)}"
            continue
        inside = [skus[sku_id] for sku_id in box.skus if sku_id in skus]
        if box.units is not None and list(box.units) != [sku.units or 1 for sku in inside]:
            yield f"{box_place}: units {list(box.units)} are not those of its SKUs"
        for check in BOX_CHECKS:
            yield from check(box_place, kinds[box.type], inside)
    volumes_l = [kinds[box.type].volume_l for box in pallet.containers if box.type in kinds]
    yield from _over(place, volumes_l, "pallet.volume_l", instance.pallet.volume_l)


def _capacity_faults(place: str, kind: ContainerType, inside: list[Sku]) -> Iterator[str]:
    yield from _over(place, [sku.volume_l for sku in inside], "volume_l", kind.volume_l)
    yield from _over(place, [sku.weight_kg for sku in inside], "max_weight_kg", kind.max_weight_kg)


BOX_CHECKS = [_capacity_faults]


def _over(place: str, sizes: list[float], limit_name: str, limit: float) -> Iterator[str]:
    held = sum(map(thousandths, sizes))
    if held > thousandths(limit):
        yield f"{place} holds {held / 1000}, above its {limit_name} of {limit}"
