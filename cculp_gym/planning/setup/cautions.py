"""Values in a setup file that are allowed, but likely a slip."""

from collections.abc import Iterator

from cculp_gym.planning.setup.packing import carriers_on_floor
from cculp_gym.planning.wording import listed
from cculp_gym.problem.instance import Depot, outside_c

# No real equipment or weather lies beyond these, but a value in another unit does.
_LEAST_BOX_L = 1
_LEAST_PAYLOAD_KG = 45
_MOST_COOLING_KW = 100
_MOST_AMBIENT_C = 55
_MOST_DOOR_SHARE = 0.4  # of the route


def cautions(depot: Depot) -> Iterator[str]:
    """Name the values of a depot that the user should look at again."""
    yield from _other_units(depot)
    for vehicle in depot.vehicles:
        if any(stop.at_min >= depot.route_min for stop in vehicle.stops):
            yield f"{vehicle.name} has stops after route_min, which play no part"
        if depot.carriers:
            on_floor = max(carriers_on_floor(depot, vehicle).values())
            if vehicle.inner_size_mm and depot.slot_count(vehicle) > on_floor:
                yield f"{vehicle.name}: its floor takes only {on_floor} of its slot_offsets_c"
        elif depot.slot_count(vehicle) * depot.pallet.volume_l > vehicle.volume_l + 1e-3:
            yield f"{vehicle.name}: its slot_offsets_c give more pallets than its volume_l holds"
    most_open_min = _MOST_DOOR_SHARE * depot.route_min
    busy = [
        vehicle.whole_name
        for vehicle, *_ in depot.whole_vehicles
        if sum(stop.door_min for stop in vehicle.stops) > most_open_min
    ]
    if busy:
        yield (
            f"the door of {listed(busy)} is open for much of the route; if the stops are "
            "shared out among vehicles, say so in a column vehicle"
        )


def _other_units(depot: Depot) -> Iterator[str]:
    for kind in depot.container_types:
        if kind.volume_l < _LEAST_BOX_L and not kind.own_packing:
            yield f"the box {kind.name} holds only {kind.volume_l:g} L; sizes are in mm and litres"
    light = [one.name for one in depot.vehicles if one.payload_kg < _LEAST_PAYLOAD_KG]
    if light:
        yield f"the payload_kg of {listed(light)} is very low; it is in kilograms, not tonnes"
    strong = [one.name for one in depot.vehicles if one.cooling_kw > _MOST_COOLING_KW]
    if strong:
        yield f"the cooling_kw of {listed(strong)} is very high; it is in kilowatts, not watts"
    hottest_c = max(outside_c(depot))
    if hottest_c > _MOST_AMBIENT_C:
        yield f"ambient_c reaches {hottest_c:g}; it is in °C, not °F"
