"""From an instance, in whichever form, to the first state and time step of an episode."""

import functools

import jax

from cculp_gym.env import dynamics, forecast
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import State, TimeStep
from cculp_gym.problem.dtypes import Array, narrowed
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.task import Task
from cculp_gym.thermal import simulator
from cculp_gym.thermal.exposure import priced
from cculp_gym.thermal.stored_jit import StoredJit
from cculp_gym.thermal.table import CostTable, exact_exposure

Start = tuple[State, TimeStep]

_start = StoredJit(dynamics.start, ("layout",))


def from_table(table: CostTable, layout: Layout) -> Start:
    """With costs that were simulated in float64."""
    return _start(*inputs_of(table, layout), layout=layout)


def inputs_of(table: CostTable, layout: Layout) -> tuple[Task, Array, Array | None]:
    """Those of `dynamics.start`."""
    typical = forecast.typical_cost(table.physics, exact_exposure) if layout.online else None
    return narrowed((table.task, table.physics.goods.value, typical))


@functools.partial(jax.jit, static_argnames="layout")
def from_arrays(
    physics: Physics, task: Task, layout: Layout, variation: simulator.Variation | None = None
) -> Start:
    """Simulates the costs in float32."""
    if variation is not None:
        physics = simulator.varied(physics, variation)
    _, task = priced(task, simulator.exposure(physics))
    typical = forecast.typical_cost(physics, simulator.exposure) if layout.online else None
    return dynamics.start(task, physics.goods.value, typical, layout)


@functools.partial(jax.jit, static_argnames=("generator", "layout"))
def from_seed(
    generator: Generator, layout: Layout, words: Array, variation: simulator.Variation | None = None
) -> Start:
    return from_arrays(*generator.arrays(words), layout, variation)
