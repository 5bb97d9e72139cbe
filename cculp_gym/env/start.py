"""The first state and time step of one episode, as JAX functions that can be vmapped."""

import dataclasses
import functools

import jax
from jaxtyping import Array, PyTree, UInt32

from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.state import Origin, Start
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Trip
from cculp_gym.problem.generators.base import Generator
from cculp_gym.thermal.paper.simulator import Variation, varied


def start_on_inputs(inputs: PyTree, layout: Layout, most_in_a_box: int) -> Start:
    """Start on inputs that the layout's family has made."""
    return family_of(layout).start(inputs, layout, most_in_a_box)


@functools.partial(jax.jit, static_argnames=("layout", "most_in_a_box"))
def start_on_arrays(
    trip: Trip, task: Task, layout: Layout, most_in_a_box: int, variation: Variation | None = None
) -> Start:
    """Start on the arrays of an instance, whose costs are simulated in the arrays' precision."""
    if variation is not None:
        trip = varied(trip, variation)
    inputs, _ = family_of(layout).simulate(trip, task, layout)
    return start_on_inputs(inputs, layout, most_in_a_box)


@functools.partial(jax.jit, static_argnames=("generator", "layout"))
def start_on_seed(
    generator: Generator,
    layout: Layout,
    words: UInt32[Array, " 2"],
    variation: Variation | None = None,
) -> Start:
    """Start on the generated instance of a seed's two words, in float32."""
    trip, task = generator.arrays(words)
    state, first = start_on_arrays(trip, task, layout, generator.most_in_a_box, variation)
    episode = state.episode._replace(origin=Origin(words, variation))
    return dataclasses.replace(state, episode=episode), first
