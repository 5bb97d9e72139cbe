"""How long a time step may be, given the time constants of an instance."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cculp_gym.problem.physics import physics_of
from cculp_gym.problem.records import Coolant, DepotFields, Sku


class _TimeConstant(NamedTuple):
    tau_min: float
    what: str
    owner: str

    def __str__(self) -> str:
        return f"{self.what} {self.owner!r} ({self.tau_min:g})"


_NONE = _TimeConstant(math.inf, "", "")


def coolant_tau_min(coolant: Coolant) -> float:
    """Give the shorter of a coolant's time constants as a solid and as a liquid."""
    specific_heat = min(filter(None, (coolant.solid_kj_per_kg_k, coolant.liquid_kj_per_kg_k)))
    return 1000 * coolant.kg * specific_heat / (60 * coolant.ua_w_per_k)


def _shortest_given(depot: DepotFields, skus: Sequence[Sku]) -> _TimeConstant:
    """Find the least `tau_min` of the SKUs, and of the boxes and vehicles that have one."""
    found = [(sku.tau_min, "the tau_min of SKU", sku.id) for sku in skus]
    for kind in depot.container_types:
        if kind.tau_min is not None:
            found.append((kind.tau_min, "the tau_min of container type", kind.name))
    for vehicle in depot.vehicles:
        if vehicle.tau_min is not None:
            found.append((vehicle.tau_min, "the tau_min of vehicle", vehicle.name))
    return _TimeConstant(*min(found, default=_NONE))


def faults(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Say why the time step cannot simulate this depot and these SKUs, if it cannot."""
    of_coolants = [
        _TimeConstant(coolant_tau_min(box.coolant), "the time constant of the coolant in", box.name)
        for box in depot.container_types
        if box.coolant
    ]
    shortest = min([_shortest_given(depot, skus), *of_coolants])
    if fault := physics_of(depot).step_fault(depot.step_min, shortest.tau_min):
        yield f"step_min {depot.step_min:g} {fault} {shortest}"
    for name, minutes in (("route_min", depot.route_min), ("dock_min", depot.dock_min)):
        if abs(round(minutes / depot.step_min) * depot.step_min - minutes) > 1e-9 * minutes:
            yield f"{name} {minutes:g} is not a multiple of step_min {depot.step_min:g}"


def cautions(depot: DepotFields, skus: Sequence[Sku]) -> Iterator[str]:
    """Say whether the time step is so long that temperatures are coarse."""
    # A coolant spends most of a route at its melting point, where the step makes no error.
    shortest = _shortest_given(depot, skus)
    accurate_min = shortest.tau_min / 10
    if depot.step_min > accurate_min * (1 + 1e-9):
        yield (
            f"step_min {depot.step_min:g} is above a tenth of {shortest}, so temperatures are "
            f"coarse; {accurate_min:g} or less is accurate"
        )
