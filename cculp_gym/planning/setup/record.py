"""A setup, as the readers of order sheets use it."""

import dataclasses
import functools

from cculp_gym.files.text import words
from cculp_gym.planning.setup.categories import CASE_KEYS, SPECIFIC_HEAT, Category
from cculp_gym.planning.setup.document import Entry
from cculp_gym.planning.setup.matrix import LegsByName
from cculp_gym.planning.setup.packing import Packing
from cculp_gym.planning.setup.reserved import Reserved
from cculp_gym.planning.setup.stops import SetupStops
from cculp_gym.planning.setup.vehicles import VehicleGroups
from cculp_gym.planning.vocabulary.roles import (
    COORDINATES,
    LABELS,
    OF_A_LINE,
    OF_ROUTING,
    OF_SIZED_GOODS,
    ON_CARRIERS,
)
from cculp_gym.problem.fleet_size import with_enough_trucks
from cculp_gym.problem.instance import Depot
from cculp_gym.problem.physics import Physics, physics_of


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setup:
    """A depot, and how to read the order sheets that are planned for it."""

    depot: Depot
    categories: dict[str, Category]  # by the `words` of each name that stands for one
    columns: dict[str, list[str]]  # the sheets' headers for each of our names
    sheet: Entry  # the table [sheet]
    vehicle_groups: VehicleGroups
    has_own_fleet: bool
    stops: SetupStops
    packing: Packing
    assumed: dict[str, str]  # a phrase for each usual value that is taken, by its key
    legs: LegsByName | None  # the matrix of [routing]
    reserved: Reserved
    longest_box_side_dm: float  # infinite unless every box has a size

    @functools.cached_property
    def physics(self) -> Physics:
        """The record of the depot's physics."""
        return physics_of(self.depot)

    @functools.cached_property
    def mapped(self) -> dict[str, str]:
        """Our name for each header that [columns] lists, by the header's `words`."""
        return {words(one): name for name, headers in self.columns.items() for one in headers}

    @functools.cached_property
    def delivers(self) -> bool:
        """Whether customers and stops may shape the load. Otherwise they are only labels."""
        has_times = self.stops.named or self.stops.has_departure or self.stops.uses_clock
        return bool(self.physics.is_for_real_goods or self.depot.rules.in_force or has_times)

    @functools.cached_property
    def has_usual_cases(self) -> bool:
        """Whether any category says what its cases are like, for lines that give only a weight."""
        return any(CASE_KEYS[0] in category.values for category in self.categories.values())

    def barred_box_types(self, category: str) -> set[str]:
        """Name the box types that are kept for other categories."""
        return {box for box, users in self.reserved.items() if category not in users}

    def is_label(self, role: str) -> bool:
        """Say whether a column of this role is only shown, and decides nothing."""
        return role == "description" or (role in LABELS and not self.delivers)

    def idle_roles(self, of_products: bool) -> set[str]:
        """Return the roles that mean nothing in a table of orders, or in one of products."""
        idle = set(OF_A_LINE) if of_products else set()
        if not self.delivers:
            idle.update(("delivery_time", "window"))
        if not self.physics.has_heat_flows:
            idle.add(SPECIFIC_HEAT)
        if not self.packing.uses_sizes:
            idle.update(OF_SIZED_GOODS)
        if not self.depot.carriers:
            idle.update(ON_CARRIERS)
        if not self.physics.is_for_real_goods:
            idle.update(COORDINATES)
        if self.depot.routing is None:
            idle.update(OF_ROUTING)
        return idle

    def with_depot(self, depot: Depot) -> "Setup":
        """Return a copy that has another depot."""
        return dataclasses.replace(self, depot=depot)

    def assuming(self, assumed: dict[str, str]) -> "Setup":
        """Return a copy that lists these further assumptions."""
        return dataclasses.replace(self, assumed=self.assumed | assumed)

    def depot_for(self, skus: int, volume_l: float, weight_kg: float) -> Depot:
        """Return the depot. If it names no vehicles, it gets enough trucks for this much."""
        if self.has_own_fleet:
            return self.depot
        return with_enough_trucks(self.depot, skus, volume_l, weight_kg)
