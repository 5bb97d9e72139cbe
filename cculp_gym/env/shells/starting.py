"""The one way in which the shells start episodes: from a source and seeds.

The source is a core, with its generator or its fixed instances. JAX simulates the costs and makes
the first observations, and the family's `HostEpisodes` plays on from there.

A *part* is a batch of episodes from one call into JAX. All parts of a start have one size, so that
they share their compiled code, and the last is filled up with repeats.
"""

import dataclasses
import functools
import itertools
import weakref
from collections.abc import Iterable

import jax
import numpy as np
from jaxtyping import Array, PyTree, UInt32

from cculp_gym.env.core import Core
from cculp_gym.env.family import MOST_IN_A_PART, family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.shells.cases import Case, Drawn, drawn_cases, stacked_arrays, template_of
from cculp_gym.env.shells.episodes import HostEpisodes, Precision, UnlikeEpisodes, in_equal_parts
from cculp_gym.env.user_generator import UserGenerator
from cculp_gym.problem.arrays.dtypes import stacked
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Trip
from cculp_gym.problem.generators.base import TemplateGenerator
from cculp_gym.problem.generators.random_streams import seed_words
from cculp_gym.runtime.stored_jit import StoredJit

# A fixed instance starts in the same way every time.
_PART_OF_FIXED_CORE = weakref.WeakKeyDictionary[Core, PyTree]()


@dataclasses.dataclass(frozen=True)
class Starts:
    """Episodes at their first step, whose arrays JAX may not have finished."""

    core: Core
    cases: list[Case]
    parts: Iterable[PyTree]  # it may be an iterator, so it is read only once
    are_unlike: bool = False  # each part is one episode, with shapes of its own

    def episodes(self) -> HostEpisodes:
        """Wait for the arrays, and begin to play them."""
        if self.are_unlike:
            return UnlikeEpisodes([self._played([part], 1) for part in self.parts])
        return self._played(self.parts, len(self.cases))

    def split(self, size: int) -> list["Starts"]:
        """Divide the episodes of a single part into groups of this size."""
        if size == len(self.cases):
            return [self]
        (part,) = self.parts
        leaves, structure = jax.tree.flatten(jax.device_get(part))
        groups = []
        for first in range(0, len(self.cases), size):
            rows = slice(first, first + size)
            own_part = jax.tree.unflatten(structure, [leaf[rows] for leaf in leaves])
            groups.append(Starts(self.core, self.cases[rows], [own_part]))
        return groups

    def _played(self, parts: Iterable[PyTree], count: int) -> HostEpisodes:
        layout = self.core.layout
        play = family_of(layout).host_episodes
        return play(parts, count, layout, self.core.sparse)


def start_episodes(core: Core, seeds: list[int], is_batch: bool) -> Starts:
    """Start the episode of each seed. For fixed instances, a seed is a place in `core.each`.

    The instances of a vector env, for which `is_batch` is set, are drawn within JAX.
    """
    if core.instance is None and is_batch:
        return _start_batch(core, seeds)
    generator = template_of(core)
    if generator is not None:
        return _start_drawn_in_float64(core, generator, seeds)
    return _start_on_cost_models(core, seeds)


def _start_batch(core: Core, seeds: list[int]) -> Starts:
    first_words, *further_words = seed_words(seeds)[in_equal_parts(len(seeds), MOST_IN_A_PART)]
    # The first part is begun now. Any others wait for their turn, which saves memory.
    further_parts = (_part_of_seeds(core, words) for words in further_words)
    parts = itertools.chain([_part_of_seeds(core, first_words)], further_parts)
    return Starts(core, [Case(core, seed) for seed in seeds], parts)


def _part_of_seeds(core: Core, words: UInt32[np.ndarray, "envs 2"]) -> PyTree:
    generator = core.generator
    precision = family_of(core.layout).batch_precision
    if not isinstance(generator, UserGenerator):
        with precision.in_jax():
            return _part_from_words(words, generator=generator, layout=core.layout)
    # The user's function runs outside JAX, so that its errors reach the user as they are.
    trips, tasks = stacked([generator.host_arrays(one) for one in words])
    with precision.in_jax():
        return _part_from_arrays(trips, tasks, layout=core.layout)


def _start_drawn_in_float64(core: Core, generator: TemplateGenerator, seeds: list[int]) -> Starts:
    """One call into JAX gives both the episodes and what their cost models need."""
    drawn = [Drawn.of(generator, seed) for seed in seeds]
    with Precision.FLOAT64.in_jax():
        part, simulated = _part_from_draws(*stacked_arrays(drawn), layout=core.layout)
    return Starts(core, drawn_cases(core, seeds, drawn, simulated), [part])


def _start_on_cost_models(core: Core, seeds: list[int]) -> Starts:
    """Start fixed instances, or those of a user's function, one at a time."""
    cases = [Case(core, seed) for seed in seeds]
    if len(cases) == 1 or len(set(seeds)) > 1:
        parts = [_part_of_case(case) for case in cases]
        return Starts(core, cases, parts, are_unlike=len(cases) > 1)
    # Copies of one episode have the same shapes, so they can be stepped together.
    part_count, size = in_equal_parts(len(cases), MOST_IN_A_PART).shape
    copies = jax.tree.map(lambda leaf: np.asarray(leaf).repeat(size, 0), _part_of_case(cases[0]))
    return Starts(core, cases, [copies] * part_count)


def _part_of_case(case: Case) -> PyTree:
    if case.core.instance is None:
        return _part_of_model(case)
    own_core = case.core.each[case.seed]
    part = _PART_OF_FIXED_CORE.get(own_core)
    if part is None:
        part = jax.device_get(_part_of_model(case))
        _PART_OF_FIXED_CORE[own_core] = part
    return part


def _part_of_model(case: Case) -> PyTree:
    layout = case.core.layout
    inputs = stacked([family_of(layout).inputs_of_model(case.model, layout)])
    with Precision.FLOAT64.in_jax():
        return _part_from_inputs(inputs, layout=layout)


# The rest is compiled. Each function starts one part.


def _host_arrays(inputs: PyTree, layout: Layout) -> PyTree:
    # The host keeps its own account of what is in a box, so the state needs no room for that.
    family = family_of(layout)
    return family.host_arrays(*family.start(inputs, layout, 1))


def _start_one(trip: Trip, task: Task, layout: Layout) -> tuple[PyTree, PyTree]:
    """Give the host's arrays of one episode, and what the family has simulated for it."""
    inputs, simulated = family_of(layout).simulate(trip, task, layout)
    return _host_arrays(inputs, layout), simulated


@functools.partial(StoredJit, static=("generator", "layout"))
def _part_from_words(
    words: UInt32[Array, "envs 2"], generator: TemplateGenerator, layout: Layout
) -> PyTree:
    family = family_of(layout)
    is_wide = family.batch_precision is Precision.FLOAT64
    draw = generator.wide_arrays if is_wide else generator.arrays
    groups = in_equal_parts(len(words), family.most_in_a_group).astype(np.int32)
    by_group = jax.lax.map(jax.vmap(lambda one: _start_one(*draw(one), layout)[0]), words[groups])
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2)[: len(words)], by_group)


@functools.partial(StoredJit, static=("layout",))
def _part_from_arrays(trips: Trip, tasks: Task, layout: Layout) -> PyTree:
    return jax.vmap(lambda trip, task: _start_one(trip, task, layout)[0])(trips, tasks)


@functools.partial(StoredJit, static=("layout",))
def _part_from_draws(trips: Trip, tasks: Task, layout: Layout) -> tuple[PyTree, PyTree]:
    return jax.vmap(lambda trip, task: _start_one(trip, task, layout))(trips, tasks)


@functools.partial(StoredJit, static=("layout",))
def _part_from_inputs(inputs: PyTree, layout: Layout) -> PyTree:
    return jax.vmap(lambda one: _host_arrays(one, layout))(inputs)
