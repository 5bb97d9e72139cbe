"""The changes to an instance that may give a box to goods that have none, each with its words."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import ContainerType, Sku, Vehicle
from cculp_gym.problem.rules import freezing

DOCK = "dock"
DOORS = "doors"
CURTAIN = "curtain"
EQUIPMENT = ("vehicle", "coolant", "wall")
_FACTORS = (1 / 2, 1 / 4, 1 / 10)  # by which a time, or the heat at a door, is cut
_MOST_RANGES = 8


class Place(NamedTuple):
    """Where a trial has put a SKU, in the records of the instance before its change."""

    sku: Sku
    contents: list[Sku]
    box: ContainerType
    vehicle: Vehicle


class Remedy(NamedTuple):
    """A changed instance to try, and how to say what was changed."""

    kind: str  # of those of one kind, the mildest comes first
    changed: Instance
    words: Callable[[Place], str]  # empty if that place does not show this remedy


def box_remedies(instance: Instance, homeless: list[Sku]) -> Iterator[Remedy]:
    """Give the remedies to try. Those that give up some safety come last."""
    yield from _of_the_goods(instance, homeless)
    yield from _of_the_dock(instance)
    yield from _of_the_doors(instance)
    yield _held_vehicle(instance, homeless)
    yield from _of_the_boxes(instance)
    yield from _of_the_rules(instance)


def _middle_c(sku: Sku) -> float:
    return round((sku.min_c + sku.max_c) / 2, 1)


def _of_the_goods(instance: Instance, homeless: list[Sku]) -> Iterator[Remedy]:
    def with_each(change: Callable[[Sku], Sku]) -> Instance:
        return instance.with_values(skus=tuple(map(change, instance.skus)))

    def starts_outside(sku: Sku) -> bool:
        return not sku.min_c <= sku.start_c <= sku.max_c

    def loaded_in_range(sku: Sku) -> Sku:
        return sku.with_values(start_c=_middle_c(sku)) if starts_outside(sku) else sku

    def start_words(place: Place) -> str:
        return f"with a start_c of {_middle_c(place.sku):g}" if starts_outside(place.sku) else ""

    def listing_words(key: str, name: str, place: Place) -> str:
        names = getattr(place.sku, key)
        return f"with {name!r} among its {key}" if names and name not in names else ""

    if any(map(starts_outside, homeless)):
        yield Remedy("start", with_each(loaded_in_range), start_words)
    if any(sku.box_types for sku in homeless):
        yield Remedy(
            "box_types",
            with_each(lambda sku: sku.with_values(box_types=None)),
            lambda place: listing_words("box_types", place.box.name, place),
        )
    if any(sku.vehicles for sku in homeless):
        yield Remedy(
            "vehicles",
            with_each(lambda sku: sku.with_values(vehicles=None)),
            lambda place: listing_words("vehicles", place.vehicle.name, place),
        )


def _of_the_doors(instance: Instance) -> Iterator[Remedy]:
    if any(stop.door_min for vehicle in instance.vehicles for stop in vehicle.stops):
        yield from (_shorter_openings(instance, factor) for factor in (*_FACTORS, 0))
        if physics_of(instance).has_heat_flows:
            yield from (_curtain(instance, 1 - factor) for factor in _FACTORS)


def _shorter_openings(instance: Instance, factor: float) -> Remedy:
    def most_min(vehicle: Vehicle) -> float:
        return round(factor * max((stop.door_min for stop in vehicle.stops), default=0), 2)

    def shortened(vehicle: Vehicle) -> Vehicle:
        most = most_min(vehicle)
        stops = (stop.with_values(door_min=min(stop.door_min, most)) for stop in vehicle.stops)
        return vehicle.with_values(stops=tuple(stops))

    def words(place: Place) -> str:
        if not place.vehicle.stops:
            return ""
        if not factor:
            return f"on a trip of {place.vehicle.name!r} with no earlier stop"
        return f"with a door_min of at most {most_min(place.vehicle):g} for {place.vehicle.name!r}"

    vehicles = tuple(map(shortened, instance.vehicles))
    return Remedy(DOORS, instance.with_values(vehicles=vehicles), words)


def _curtain(instance: Instance, share: float) -> Remedy:
    def words(place: Place) -> str:
        if not place.vehicle.stops or place.vehicle.curtain >= share:
            return ""
        return (
            f"with a curtain on {place.vehicle.name!r} that stops {share:.0%} of the door's heat "
            f"(curtain = {share:g})"
        )

    vehicles = (one.with_values(curtain=max(one.curtain, share)) for one in instance.vehicles)
    return Remedy(CURTAIN, instance.with_values(vehicles=tuple(vehicles)), words)


def _of_the_dock(instance: Instance) -> Iterator[Remedy]:
    def shorter(steps: int) -> Remedy:
        dock_min = round(steps * instance.step_min, 6)
        words = f"with a dock_min of at most {dock_min:g}" if steps else "with no time on the dock"
        return Remedy(DOCK, instance.with_values(dock_min=dock_min), lambda _: words)

    if instance.dock_min:
        steps = round(instance.dock_min / instance.step_min)
        yield from (shorter(int(factor * steps)) for factor in (*_FACTORS, 0))


def _held_vehicle(instance: Instance, homeless: list[Sku]) -> Remedy:
    """Add a copy of the best cooled vehicle for each range, held in the middle of it."""
    model = max(instance.vehicles, key=lambda vehicle: vehicle.cooling_kw)
    setpoints_c = list(dict.fromkeys(map(_middle_c, homeless)))[:_MOST_RANGES]
    added = tuple(model.with_values(setpoint_c=c, start_c=c, part_of=None) for c in setpoints_c)

    def words(place: Place) -> str:
        if place.vehicle in instance.vehicles:
            return ""
        held_c = place.vehicle.setpoint_c
        return f"in a vehicle like {model.name!r} that starts and is held at {held_c:g} °C"

    return Remedy("vehicle", instance.with_values(vehicles=instance.vehicles + added), words)


def _of_the_boxes(instance: Instance) -> Iterator[Remedy]:
    def with_each(change: Callable[[ContainerType], ContainerType]) -> Instance:
        return instance.with_values(container_types=tuple(map(change, instance.container_types)))

    def with_twice_the_coolant(box: ContainerType) -> ContainerType:
        if box.coolant is None:
            return box
        coolant = box.coolant.with_values(
            kg=2 * box.coolant.kg, ua_w_per_k=2 * box.coolant.ua_w_per_k
        )
        return box.with_values(coolant=coolant)

    def with_twice_the_wall(box: ContainerType) -> ContainerType:
        if box.own_packing:
            return box
        if physics_of(instance).has_heat_flows:
            return box.with_values(ua_w_per_k=box.ua_w_per_k / 2)
        return box.with_values(tau_min=2 * box.tau_min)

    def wall_words(place: Place) -> str:
        key = physics_of(instance).wall_field
        value = getattr(with_twice_the_wall(place.box), key)
        words = f"with twice the insulation on {place.box.name!r} ({key} = {value:.4g})"
        return "" if place.box.own_packing else words

    if any(box.stock == 0 for box in instance.container_types):
        yield Remedy(
            "stock",
            with_each(lambda box: box.with_values(stock=None)),
            lambda place: f"with {place.box.name!r} in stock" if place.box.stock == 0 else "",
        )
    if any(box.coolant for box in instance.container_types):
        yield Remedy(
            "coolant",
            with_each(with_twice_the_coolant),
            lambda place: (
                f"with twice the packs in {place.box.name!r}" if place.box.coolant else ""
            ),
        )
    yield Remedy("wall", with_each(with_twice_the_wall), wall_words)


def _of_the_rules(instance: Instance) -> Iterator[Remedy]:
    rules = instance.rules
    if rules.margin_c:
        changed = instance.with_values(rules=rules.with_values(margin_c=0))
        yield Remedy("margin", changed, lambda _: "without rules.margin_c")
    if rules.bad_day:
        changed = instance.with_values(rules=rules.with_values(bad_day=None))
        words = "without rules.bad_day, since a box was found that holds on the planned day"
        yield Remedy("bad day", changed, lambda _: words)
    if rules.keep_from_freezing:
        changed = instance.with_values(rules=rules.with_values(keep_from_freezing=False))
        yield Remedy("freezing", changed, lambda place: _exception_words(instance, place))


def _exception_words(instance: Instance, place: Place) -> str:
    """Name the exceptions to `keep_from_freezing` that all the goods in this box would need."""
    needed = []
    for sku in place.contents:
        if freezing.box_may_freeze(instance, sku, place.box):
            needed.append((sku.category, "box_type", place.box.name))
        if freezing.vehicle_may_freeze(instance, sku, place.vehicle):
            needed.append((sku.category, "vehicle", place.vehicle.name))
        needed += [
            (sku.category, "beside", other.category)
            for other in place.contents
            if freezing.neighbour_may_freeze(instance, sku, other)
        ]
    entries = ", ".join(
        f'{{ category = "{category}", {key} = "{name}" }}'
        for category, key, name in dict.fromkeys(needed)
    )
    return entries and (
        "where rules.keep_from_freezing bars it: only if frost cannot harm it, add "
        f"{entries} to rules.freeze_exceptions"
    )
