"""The rules that tie an instance's routing to its SKUs."""

from collections.abc import Iterable, Iterator, Sequence

from cculp_gym.problem.physics import HEAT_BALANCE, physics_of
from cculp_gym.problem.records import DepotFields, Sku
from cculp_gym.problem.routes.records import DEPOT_NAME, SAME_PLACE_KM, Location, Matrix
from cculp_gym.problem.routes.roads import Drop, straight_km

MOST_DROPS = 2_000


def faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Say why no routes could be planned, if the depot asks for them."""
    routing = depot.routing
    if routing is None:
        return
    if not physics_of(depot).has_heat_flows:
        yield f"routing belongs to physics {HEAT_BALANCE!r}, not {depot.physics!r}"
    if routing.speed_kmh is None and routing.matrix is None:
        yield "routing needs a speed_kmh, or a matrix"
    for sku in skus:
        if sku.location is None:
            yield f"SKU {sku.id!r} has no location, which routing needs"
        if sku.unload_min is not None:
            yield f"SKU {sku.id!r} has an unload_min, which routing chooses; give a window_min"
    drops = dict.fromkeys(Drop.of(sku) for sku in skus if sku.location)
    if len(drops) > MOST_DROPS:
        yield f"routing has {len(drops):,} stops, above the limit of {MOST_DROPS:,}"
    if routing.matrix:
        yield from _matrix_faults(routing.matrix, [DEPOT_NAME, *(drop.name for drop in drops)])
        yield from _shared_names(routing.depot, drops)


def _shared_names(depot: Location, drops: Iterable[Drop]) -> Iterator[str]:
    """Name the places that a matrix would take for one, although they are apart."""
    first_seen = {DEPOT_NAME: depot}
    apart_km = {}
    for drop in drops:
        km = straight_km([first_seen.setdefault(drop.name, drop.location), drop.location])[0, 1]
        if km > SAME_PLACE_KM:
            apart_km[drop.name] = km
    for name, km in apart_km.items():
        yield (
            f"routing.matrix knows places by name, but {name!r} is at places that are {km:,.1f} km "
            "apart; give each a name of its own, in a column stop and in the matrix"
        )


def _matrix_faults(matrix: Matrix, needed: list[str]) -> Iterator[str]:
    count = len(matrix.names)
    for key, table in (("minutes", matrix.minutes), ("km", matrix.km)):
        if table and {len(table), *map(len, table)} != {count}:
            yield f"routing.matrix.{key} must have a row and a column for each of its {count} names"
    for name in sorted(set(needed).difference(matrix.names)):
        yield f"routing.matrix has no place named {name!r}"
