"""The instance that an episode plays, with the float64 costs that score it."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
from jaxtyping import PyTree

from cculp_gym.env.core import Core
from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.shells.episodes import HostEpisodes, Precision, in_equal_parts
from cculp_gym.problem.arrays.dtypes import stacked
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import Trip
from cculp_gym.problem.generators.base import Draw, TemplateGenerator
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.scoring import Score

# A call into JAX has a fixed cost, so many draws are simulated in one, as far as memory allows.
_MOST_DRAWS_AT_ONCE = 32
_MOST_ENTRIES_AT_ONCE = 100_000


class Drawn(NamedTuple):
    """What one of our generators has drawn for a seed. To build the `Instance` takes longer."""

    generator: TemplateGenerator
    draw: Draw
    trip: Trip
    task: Task

    @classmethod
    def of(cls, generator: TemplateGenerator, seed: int) -> "Drawn":
        """Draw the arrays of a seed on the host, in 64 bits."""
        draw = generator.draw(RandomStreams(seed_words(seed)))
        return cls(generator, draw, *generator.split(draw))


@dataclasses.dataclass(eq=False)
class Case:
    """The instance of one episode. Its cost model is made when it is first asked for."""

    core: Core
    seed: int  # of a fixed instance, its place in the list
    # If the episode's start has drawn and simulated these already, that work is not done again.
    drawn: Drawn | None = None
    simulated: Any = None

    @functools.cached_property
    def scoring_model(self) -> CostModel:
        """Enough to name and score a plan. Its instance may lack the values that were drawn."""
        if self.drawn is None:
            return self.core.cost_model(self.seed)
        generator, draw, trip, task = self.drawn
        instance = generator.names_only or generator.instance_of(draw, self.seed)
        return family_of(self.core.layout).cost_model(instance, trip, task, self.simulated)

    @functools.cached_property
    def model(self) -> CostModel:
        """The cost model, with the true instance."""
        if self.drawn is None:
            return self.scoring_model
        instance = self.drawn.generator.instance_of(self.drawn.draw, self.seed)
        return dataclasses.replace(self.scoring_model, instance=instance)


def template_of(core: Core) -> TemplateGenerator | None:
    """Give the core's generator, if it is in use and is one whose draws are arrays."""
    if core.instance is None and isinstance(core.generator, TemplateGenerator):
        return core.generator
    return None


def kept_scores(episodes: HostEpisodes, cases: list[Case]) -> list[Score] | None:
    """Score ended episodes from what their steps have kept, or give None if they cannot be."""
    core = cases[0].core
    if core.instance is not None:
        return episodes.scores([(core.instance, *core.further)[case.seed] for case in cases])
    generator = template_of(core)
    # The depots of a user's function may differ in anything.
    return None if generator is None else episodes.scores([generator.template] * len(cases))


def draws_at_once(generator: TemplateGenerator) -> int:
    """Give how many draws are simulated in float64 in one call."""
    fitting = _MOST_ENTRIES_AT_ONCE // generator.example_task.allowed.size
    return max(1, min(_MOST_DRAWS_AT_ONCE, fitting))


def stacked_arrays(drawn: list[Drawn]) -> tuple[Trip, Task]:
    """Join the trips and the tasks of some draws along a new first axis."""
    return stacked([(one.trip, one.task) for one in drawn])


def drawn_cases(core: Core, seeds: list[int], drawn: list[Drawn], simulated: PyTree) -> list[Case]:
    """Make the cases of some draws, from what the family has simulated for them all."""
    on_host = jax.device_get(simulated)
    return [
        Case(core, seed, drawn[row], jax.tree.map(lambda array, row=row: array[row], on_host))
        for row, seed in enumerate(seeds)
    ]


def simulated_cases(core: Core, seeds: list[int]) -> Iterator[Case]:
    """Give the case of each seed, where all are to be scored. They are simulated in batches."""
    generator = template_of(core)
    if generator is None:
        yield from (Case(core, seed) for seed in seeds)
        return
    left = len(seeds)
    for rows in in_equal_parts(len(seeds), draws_at_once(generator)):
        own_seeds = [seeds[row] for row in rows]
        drawn = [Drawn.of(generator, seed) for seed in own_seeds]
        with Precision.FLOAT64.in_jax():
            simulated = _simulate(*stacked_arrays(drawn), layout=core.layout)
        yield from drawn_cases(core, own_seeds[:left], drawn, simulated)
        left -= len(rows)


@functools.partial(StoredJit, static=("layout",))
def _simulate(trips: Trip, tasks: Task, layout: Layout) -> PyTree:
    def simulate_one(trip: Trip, task: Task) -> PyTree:
        _, simulated = family_of(layout).simulate(trip, task, layout)
        return simulated

    return jax.vmap(simulate_one)(trips, tasks)
