"""The goods, boxes, vehicles and weather of an instance, in lines for a planner to check."""

from collections.abc import Iterable, Iterator

from cculp_gym.planning.setup.packing import carriers_on_floor
from cculp_gym.planning.wording import counted, size_text
from cculp_gym.problem.clock import DAY_MIN
from cculp_gym.problem.geometry.fitting import goods_room_mm
from cculp_gym.problem.instance import Instance, outside_c
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Carrier, ContainerType, Sku, Vehicle, degrees_in
from cculp_gym.problem.routes.records import Routing
from cculp_gym.problem.routes.roads import Drop, Legs

_MOST_RANGES = 3
# How to show each field that may say how well a box insulates.
_WALL_TEXTS = {"tau_min": "tau {:g} min", "ua_w_per_k": "{:.3g} W/K"}


def depot_text(instance: Instance) -> str:
    """Describe an instance's goods, boxes, vehicles and route."""
    return "\n".join(_lines(instance))


def _lines(instance: Instance) -> Iterator[str]:
    categories: dict[str, list[Sku]] = {}
    for sku in instance.skus:
        categories.setdefault(sku.category, []).append(sku)
    vehicles: dict[str, list[str]] = {}
    for vehicle in instance.vehicles:
        vehicles.setdefault(_vehicle(instance, vehicle), []).append(vehicle.name)
    yield f"Goods, with values in {instance.currency}:"
    yield from (f"  {name}: {_goods(skus)}" for name, skus in categories.items())
    yield "Boxes:"
    boxes = (kind for kind in instance.container_types if not kind.own_packing)
    yield from (f"  {kind.name}: {_box(instance, kind)}" for kind in boxes)
    if instance.carriers:
        yield "Carriers:"
        yield from (f"  {carrier.name}: {_carrier(carrier)}" for carrier in instance.carriers)
    yield "Vehicles:"
    for text, (name, *others) in vehicles.items():
        alike = f" and {len(others)} alike" if others else ""
        yield f"  {name}{alike}: {text}"
    if instance.dock_min:
        dock_air = "in the weather" if instance.dock_c is None else f"at {instance.dock_c:g} °C"
        yield f"Dock: {instance.dock_min:g} min before the departure, {dock_air}"
    sun_c = degrees_in(instance.sun_c)
    sun = f", with {_span(sun_c)} °C of sun on the walls" if any(sun_c) else ""
    if instance.routing:
        yield _routing(instance, instance.routing)
    length = f"{'up to ' if instance.routing else ''}{instance.route_min:g} min"
    yield f"Route: {length}, at {_span(outside_c(instance))} °C outside{sun}"


def _routing(instance: Instance, routing: Routing) -> str:
    drops = list(dict.fromkeys(map(Drop.of, instance.skus)))
    legs = Legs.between(routing, drops)
    farthest = int(legs.km[0].argmax())
    pace = "the times of the matrix" if routing.matrix else f"{routing.speed_kmh:g} km/h"
    return (
        f"Routing: {counted(len(drops), 'stop')}, at {pace}; the farthest is "
        f"{drops[farthest - 1].name}, {legs.km[0, farthest]:,.0f} km and "
        f"{legs.minutes[0, farthest]:,.0f} min from the depot"
    )


def _goods(skus: list[Sku]) -> str:
    ranges = sorted({(sku.min_c, sku.max_c) for sku in skus})
    kept = [f"{low_c:g} to {high_c:g}" for low_c, high_c in ranges[:_MOST_RANGES]]
    if len(ranges) > _MOST_RANGES:
        kept.append("other")
    start = _span(sku.start_c for sku in skus)
    value = _span(sku.value_per_kg for sku in skus)
    days = _span(sku.shelf_life_min / DAY_MIN for sku in skus)
    return (
        f"{' or '.join(kept)} °C, loaded at {start} °C, {value} a kg, a shelf life of {days} days"
    )


def _box(instance: Instance, kind: ContainerType) -> str:
    wall_field = physics_of(instance).wall_field
    wall = _WALL_TEXTS[wall_field].format(getattr(kind, wall_field))
    parts = [f"{kind.volume_l:.4g} L", f"up to {kind.max_weight_kg:g} kg", wall]
    if room_mm := goods_room_mm(kind):
        parts.insert(1, f"room of {size_text(room_mm)}")
    if kind.coolant:
        parts.append(f"{kind.coolant.kg:g} kg of coolant")
    stock = "" if kind.stock is None else f", {kind.stock:,} in stock"
    return f"{', '.join(parts)}, costs {kind.cost:g}{stock}"


def _carrier(carrier: Carrier) -> str:
    return (
        f"room of {size_text(carrier.inner_size_mm)} on a deck of {carrier.deck_mm:g} mm, up to "
        f"{carrier.max_weight_kg:g} kg, weighs {carrier.tare_kg:g} kg, costs {carrier.cost:g}"
    )


def _vehicle(instance: Instance, vehicle: Vehicle) -> str:
    if vehicle.setpoint_c is not None:
        cooling = f"held at {vehicle.setpoint_c:g} °C by {vehicle.cooling_kw:g} kW"
    elif physics_of(instance).has_heat_flows:
        cooling = "no cooling"
    else:
        cooling = "no thermostat"
    if vehicle.curtain:
        cooling += f", with a curtain that stops {vehicle.curtain:.0%} of the door's heat"
    shared = "; payload and cost are for all its compartments" if vehicle.part_of else ""
    slots = instance.slot_count(vehicle)
    counts = carriers_on_floor(instance, vehicle).items()
    room = " or ".join(f"{min(slots, count)} x {name}" for name, count in counts)
    return (
        f"{room or f'pallet slots: {slots}'}, up to {vehicle.payload_kg:,g} kg, "
        f"{cooling}, costs {vehicle.cost:g}{shared}"
    )


def _span(values: Iterable[float]) -> str:
    """Give the least and the greatest value, or one if they look the same."""
    ranked = sorted(values)
    least = f"{round(ranked[0], 2):,g}"
    greatest = f"{round(ranked[-1], 2):,g}"
    return least if least == greatest else f"{least} to {greatest}"
