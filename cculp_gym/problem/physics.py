"""Each physics as one record, which other code asks instead of comparing names.

A record names the parts that later layers supply as `module:name`, as Gymnasium names its entry
points. So this layer imports none of them, and an env loads no solver.
"""

import dataclasses
import functools
import pkgutil
from collections.abc import Callable
from typing import Any, Protocol

PAPER = "paper"
HEAT_BALANCE = "heat-balance"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Physics:
    """A way to simulate temperatures, with all that depends on the choice of it."""

    name: str  # the value of `physics` in a file
    title: str  # how a message speaks of it
    oldest_format: int  # of an instance's file

    # A SKU's cost depends on its box type and its place, and not on its neighbours.
    has_cost_table: bool
    # Goods have a specific heat, walls and doors pass watts, and boxes may hold coolants.
    has_heat_flows: bool
    has_weather: bool  # the outside temperature may change along the route
    has_bad_days: bool  # goods can be held in range on days that are worse than planned
    # A setup gets a real depot's defaults. Otherwise it gets the paper's, and reports warn of that.
    is_for_real_goods: bool
    sample_setup: str  # the file in planning/setup/samples that `cculp init` copies
    wall_field: str  # the field of a container type that says how well it insulates
    # From the time step and the least time constant, in minutes, to what is wrong with that step.
    step_fault: Callable[[float, float], str | None]

    # The names of its rules in solvers/tuned.json.
    offline_rule: str
    online_rule: str
    lookahead_rule: str

    trip: str  # the function that completes the simulator's arrays
    cost_model: str  # the function from an instance to its `CostModel`
    solver_costs: str  # the module that makes such a model ready for the solvers
    env_family: str  # the family of loading envs that plays it
    online_policies: str  # the module with its online `greedy` and `lookahead`


def _unstable_step(step_min: float, tau_min: float) -> str | None:
    return "is unstable: it must be below twice" if step_min >= 2 * tau_min else None


def _overshooting_step(step_min: float, tau_min: float) -> str | None:
    return "is too long: it may not be above" if step_min > tau_min else None


PHYSICS = {
    PAPER: Physics(
        name=PAPER,
        title="the paper's physics",
        oldest_format=1,
        has_cost_table=True,
        has_heat_flows=False,
        has_weather=False,
        has_bad_days=False,
        is_for_real_goods=False,
        sample_setup="sample_setup_paper.toml",
        wall_field="tau_min",
        step_fault=_unstable_step,
        offline_rule="offline",
        online_rule="online",
        lookahead_rule="lookahead",
        trip="cculp_gym.problem.arrays.trips:paper_trip",
        cost_model="cculp_gym.thermal.paper.table:cost_table",
        solver_costs="cculp_gym.solvers.costs.table",
        env_family="cculp_gym.env.table.family:FAMILY",
        online_policies="cculp_gym.policies.online.table",
    ),
    HEAT_BALANCE: Physics(
        name=HEAT_BALANCE,
        title="heat balance",
        oldest_format=2,
        has_cost_table=False,
        has_heat_flows=True,
        has_weather=True,
        has_bad_days=True,
        is_for_real_goods=True,
        sample_setup="sample_setup.toml",
        wall_field="ua_w_per_k",
        step_fault=_overshooting_step,
        offline_rule="heat-offline",
        online_rule="heat-online",
        lookahead_rule="heat-lookahead",
        trip="cculp_gym.problem.arrays.trips:heat_trip",
        cost_model="cculp_gym.thermal.heat.model:heat_model",
        solver_costs="cculp_gym.solvers.costs.simulated",
        env_family="cculp_gym.env.coolant.family:FAMILY",
        online_policies="cculp_gym.policies.online.coolant",
    ),
}


class HasPhysics(Protocol):
    """An instance or a depot."""

    @property
    def physics(self) -> str:
        """The name of its physics."""


def physics_of(depot: HasPhysics) -> Physics:
    """Look up the record of an instance or a depot."""
    return PHYSICS[depot.physics]


@functools.cache
def load_part(entry_point: str) -> Any:
    """Import the module or the name that a field of a record points to."""
    return pkgutil.resolve_name(entry_point)
