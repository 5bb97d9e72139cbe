"""The one feasibility checker. It shares no code with the environment or the solvers."""

from collections import Counter
from collections.abc import Iterable, Iterator

from cculp_gym.problem.checking import boxes, freezing, routes, stacks
from cculp_gym.problem.errors import raise_faults, unknown
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import PalletLoad, Plan, VehicleLoad
from cculp_gym.problem.records import ContainerType, Pairs, Sku, Vehicle
from cculp_gym.problem.units import thousandths


def check_plan(instance: Instance, plan: Plan) -> None:
    """Raise an `InputError` that lists every rule that the plan breaks, temperatures apart."""
    raise_faults(f"the plan for {instance.name!r}", plan_faults(instance, plan))


def check_ranges(instance: Instance, warm_steps: Iterable[int], cold_steps: Iterable[int]) -> None:
    """Raise an `InputError` that lists the `range_faults` on the instance's own timetable."""
    raise_faults(f"the plan for {instance.name!r}", range_faults(instance, warm_steps, cold_steps))


def range_faults(
    instance: Instance, warm_steps: Iterable[int], cold_steps: Iterable[int], day: str = ""
) -> list[str]:
    """Check `stay_in_range`, given each SKU's steps out of range as planned or on a bad `day`."""
    when = ""
    if day:
        when = f" {day}"
    elif instance.rules.margin_c:
        when = f", counting rules.margin_c of {instance.rules.margin_c:g} °C"
    return [
        f"SKU {sku.id!r} is too {what} for {steps * instance.step_min:g} min{when}, and "
        f"rules.stay_in_range forbids that for {sku.category!r}"
        for sku, warm, cold in zip(instance.skus, warm_steps, cold_steps, strict=True)
        if sku.category in instance.rules.stay_in_range
        for what, steps in (("warm", warm), ("cold", cold))
        if steps
    ]


def plan_faults(instance: Instance, plan: Plan) -> list[str]:
    """List every rule that the plan breaks, temperatures apart."""
    skus = {sku.id: sku for sku in instance.skus}
    return [*_count_faults(instance, plan, skus), *_fleet_faults(instance, plan, skus)]


def _count_faults(instance: Instance, plan: Plan, skus: dict[str, Sku]) -> Iterator[str]:
    uses = Counter(plan.left_behind)
    uses.update(sku_id for _, _, box in plan.containers() for sku_id in box.skus)
    for sku_id, count in uses.items():
        if sku_id not in skus:
            yield f"SKU {sku_id!r} is not in the instance"
        elif count > 1:
            yield f"SKU {sku_id!r} is listed {count} times"
    yield from (f"SKU {sku_id!r} is missing" for sku_id in skus if sku_id not in uses)
    for number, count in Counter(box.number for _, _, box in plan.containers()).items():
        if number is not None and count > 1:
            yield f"{count} boxes have the number {number}"
    used = Counter(box.type for _, _, box in plan.containers())
    for kind in instance.container_types:
        if kind.stock is not None and used[kind.name] > kind.stock:
            yield f"{used[kind.name]} {kind.name!r} boxes are used, but the stock is {kind.stock}"


def _fleet_faults(instance: Instance, plan: Plan, skus: dict[str, Sku]) -> Iterator[str]:
    vehicles = {vehicle.name: vehicle for vehicle in instance.vehicles}
    for name, count in Counter(load.vehicle for load in plan.vehicles).items():
        if count > 1:
            yield f"vehicle {name!r} is listed {count} times"
    for load in plan.vehicles:
        if load.vehicle in vehicles:
            yield from _vehicle_faults(instance, vehicles[load.vehicle], load, skus)
        else:
            yield unknown("vehicle", load.vehicle, vehicles)
    pallets_by_whole: dict[str, list[PalletLoad]] = {}
    wholes = {vehicle.whole_name: vehicle for vehicle in instance.vehicles}
    for load in plan.vehicles:
        if load.vehicle in vehicles:
            pallets_by_whole.setdefault(vehicles[load.vehicle].whole_name, []).extend(load.pallets)
    for name, pallets in pallets_by_whole.items():
        yield from _whole_vehicle_faults(instance, wholes[name], pallets, skus)


def _vehicle_faults(
    instance: Instance, vehicle: Vehicle, load: VehicleLoad, skus: dict[str, Sku]
) -> Iterator[str]:
    place = f"vehicle {vehicle.name!r}"
    for slot, count in Counter(pallet.slot for pallet in load.pallets).items():
        if count > 1:
            yield f"{place} has {count} pallets in slot {slot}"
    for pallet in load.pallets:
        yield from _pallet_faults(instance, vehicle, pallet, skus)

    aboard = _goods_on(load.pallets, skus)
    for sku in aboard:
        if sku.vehicles is not None and vehicle.name not in sku.vehicles:
            yield f"SKU {sku.id!r} is in {place}, which does not serve it"
    yield from freezing.vehicle_faults(instance, place, vehicle, aboard)
    yield from stacks.floor_faults(place, vehicle, load)
    if instance.rules.last_in_first_out:
        yield from _blocked(instance, load, skus)


def _whole_vehicle_faults(
    instance: Instance, vehicle: Vehicle, pallets: list[PalletLoad], skus: dict[str, Sku]
) -> Iterator[str]:
    """Check what all the compartments of a vehicle share."""
    place = f"vehicle {vehicle.whole_name!r}"
    aboard = _goods_on(pallets, skus)
    box_kg = {kind.name: kind.tare_kg for kind in instance.container_types}
    carrier_kg = {carrier.name: carrier.tare_kg for carrier in instance.carriers}
    weights_kg = [sku.weight_kg for sku in aboard]
    for pallet in pallets:
        weights_kg.append(carrier_kg.get(pallet.carrier or "", 0))
        weights_kg += [box_kg.get(box.type, 0) for box in pallet.containers]
    yield from _over(place, weights_kg, "payload_kg", vehicle.payload_kg)
    yield from _together(place, aboard, "apart_in_vehicle", instance.rules.apart_in_vehicle)
    if instance.rules.one_stop_at_a_time:
        yield from routes.clash_faults(instance, vehicle.whole_name, aboard)


def _goods_on(pallets: Iterable[PalletLoad], skus: dict[str, Sku]) -> list[Sku]:
    names = (name for pallet in pallets for box in pallet.containers for name in box.skus)
    return [skus[name] for name in names if name in skus]


def _blocked(instance: Instance, load: VehicleLoad, skus: dict[str, Sku]) -> Iterator[str]:
    """Walk toward the door, and name each pallet that stays longer than goods behind it."""
    leaves_min = instance.leaves_min
    first_out: Sku | None = None  # of those further from the door
    for pallet in sorted(load.pallets, key=lambda pallet: pallet.slot):
        goods = sorted(_goods_on([pallet], skus), key=leaves_min)
        if not goods:
            continue
        last_out = goods[-1]
        if first_out and leaves_min(last_out) > leaves_min(first_out):
            yield (
                f"vehicle {load.vehicle!r}, slot {pallet.slot}: SKU {last_out.id!r} stays "
                f"until minute {leaves_min(last_out):g} and blocks {first_out.id!r}, which "
                f"leaves at {leaves_min(first_out):g}, against rules.last_in_first_out"
            )
        if first_out is None or leaves_min(goods[0]) <= leaves_min(first_out):
            first_out = goods[0]


def _together(place: str, goods: list[Sku], rule: str, pairs: Pairs) -> Iterator[str]:
    example = {sku.category: sku.id for sku in reversed(goods)}
    for one, other in pairs:
        if one in example and other in example:
            yield (
                f"{place} holds {one} ({example[one]!r}) with {other} ({example[other]!r}), "
                f"against rules.{rule}"
            )


def _pallet_faults(
    instance: Instance, vehicle: Vehicle, pallet: PalletLoad, skus: dict[str, Sku]
) -> Iterator[str]:
    kinds = {kind.name: kind for kind in instance.container_types}
    place = f"vehicle {vehicle.name!r}, slot {pallet.slot}"
    if pallet.slot >= instance.slot_count(vehicle):
        yield f"{place} does not exist: its slots are 0 to {instance.slot_count(vehicle) - 1}"
    for index, box in enumerate(pallet.containers):
        box_place = f"{place}, {boxes.box_name(index, box)}"
        if box.type not in kinds:
            yield f"{box_place}: {unknown('container type', box.type, kinds)}"
            continue
        inside = [skus[sku_id] for sku_id in box.skus if sku_id in skus]
        if box.units is not None and list(box.units) != [sku.units or 1 for sku in inside]:
            yield f"{box_place}: units {list(box.units)} are not those of its SKUs"
        for check in BOX_CHECKS:
            yield from check(instance, box_place, kinds[box.type], inside)
        yield from boxes.box_faults(instance, box_place, kinds[box.type], box, inside)
    if pallet.carrier is not None:
        yield from stacks.carrier_faults(instance, place, vehicle, pallet, skus)
        return
    yield from stacks.loose_place_faults(instance, place, pallet)
    volumes_l = [kinds[box.type].pallet_room_l for box in pallet.containers if box.type in kinds]
    yield from _over(place, volumes_l, "pallet.volume_l", instance.pallet.volume_l)


def _capacity_faults(
    instance: Instance, place: str, kind: ContainerType, inside: list[Sku]
) -> Iterator[str]:
    yield from _over(place, [sku.volume_l for sku in inside], "volume_l", kind.volume_l)
    yield from _over(place, [sku.weight_kg for sku in inside], "max_weight_kg", kind.max_weight_kg)


def _sharing_faults(
    instance: Instance, place: str, kind: ContainerType, inside: list[Sku]
) -> Iterator[str]:
    rules = instance.rules
    yield from _together(place, inside, "apart_in_box", rules.apart_in_box)
    customers = {sku.customer for sku in inside}
    if rules.one_customer_per_box and len(customers) > 1:
        listed = _listed(customers)
        yield f"{place} holds goods of the customers {listed}, against rules.one_customer_per_box"
    if not rules.one_stop_per_box:
        return
    times = {instance.leaves_min(sku) for sku in inside}
    stops = {sku.stop for sku in inside}
    if len(times) > 1:
        listed = ", ".join(f"{minute:g}" for minute in sorted(times))
        yield f"{place} holds goods that leave at minutes {listed}, against rules.one_stop_per_box"
    elif len(stops) > 1:
        yield f"{place} holds goods for the stops {_listed(stops)}, against rules.one_stop_per_box"


def _listed(names: set[str | None]) -> str:
    return ", ".join(sorted(repr(name) if name else "none" for name in names))


def _own_packing_faults(
    instance: Instance, place: str, kind: ContainerType, inside: list[Sku]
) -> Iterator[str]:
    if not kind.own_packing:
        return
    for sku in inside:
        fitting = [
            other
            for other in instance.container_types
            if other.stock != 0
            and thousandths(other.pallet_room_l) <= thousandths(instance.most_pallet_l)
            and not any(_capacity_faults(instance, place, other, [sku]))
            and (other.own_packing or _must_take_the_box(instance, sku, other))
        ]
        first = min(fitting, key=lambda other: other.own_packing, default=kind)
        if first != kind:
            yield f"{place}: {kind.name!r} is own packing, but SKU {sku.id!r} fits {first.name!r}"


def _must_take_the_box(instance: Instance, sku: Sku, kind: ContainerType) -> bool:
    is_within_limit = thousandths(sku.volume_l) <= thousandths(kind.volume_l * instance.fill_limit)
    return is_within_limit and not sku.unboxed


def _box_type_faults(
    instance: Instance, place: str, kind: ContainerType, inside: list[Sku]
) -> Iterator[str]:
    for sku in inside:
        if sku.box_types is not None and kind.name not in sku.box_types:
            yield f"{place}: {kind.name!r} is not among the box_types of SKU {sku.id!r}"


BOX_CHECKS = [
    _capacity_faults,
    _sharing_faults,
    _own_packing_faults,
    _box_type_faults,
    freezing.box_faults,
]


def _over(place: str, sizes: list[float], limit_name: str, limit: float) -> Iterator[str]:
    held = sum(map(thousandths, sizes))
    if held > thousandths(limit):
        yield f"{place} holds {held / 1000}, above its {limit_name} of {limit}"
