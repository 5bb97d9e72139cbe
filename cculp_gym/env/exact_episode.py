"""The single env's episodes, whose costs are simulated in float64."""

import copy
import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env import dynamics, forecast, host_start
from cculp_gym.env.core import Core
from cculp_gym.env.episodes import draw_seed
from cculp_gym.env.host_arrays import HostArrays, to_host_arrays
from cculp_gym.env.layout import Layout
from cculp_gym.problem.dtypes import Array, narrowed, stacked
from cculp_gym.problem.generators.base import Draw, TemplateGenerator
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words
from cculp_gym.problem.physics import Physics
from cculp_gym.problem.task import Task
from cculp_gym.thermal import simulator
from cculp_gym.thermal.devices import on_cpu
from cculp_gym.thermal.exposure import Exposure, priced
from cculp_gym.thermal.stored_jit import StoredJit
from cculp_gym.thermal.table import CostTable

# A call into JAX has a fixed cost, so a run of resets with no seed is simulated ahead in batches.
# The first few are not: a batch must be compiled, and a short run would not repay that.
_RESETS_BEFORE_BATCHES, _MOST_AHEAD, _MOST_ENTRIES_AHEAD = 8, 32, 100_000


@functools.partial(StoredJit, static=("layout",))
def _simulated(arrays: tuple[Physics, Task], layout: Layout) -> tuple[HostArrays, Array]:
    def one(physics: Physics, task: Task) -> tuple[HostArrays, Array]:
        exposure = simulator.exposure(physics)
        typical = forecast.typical_cost(physics, simulator.exposure) if layout.online else None
        task, value, typical = narrowed((priced(task, exposure)[1], physics.goods.value, typical))
        return to_host_arrays(*dynamics.start(task, value, typical, layout)), jnp.stack(exposure)

    return jax.vmap(one)(*arrays)


@dataclasses.dataclass(eq=False)
class DrawnEpisode:
    """No `Instance` is built until `table` is asked for."""

    generator: TemplateGenerator
    seed: int
    draw: Draw
    arrays: tuple[Physics, Task]
    first: HostArrays
    exposure: np.ndarray

    @functools.cached_property
    def named_table(self) -> CostTable:
        """Enough to name and score a plan. Its instance may lack the values that were drawn."""
        named = self.generator.names_only or self.generator.instance_of(self.draw, self.seed)
        return CostTable.of(named, *self.arrays, Exposure(*self.exposure))

    @functools.cached_property
    def table(self) -> CostTable:
        instance = self.generator.instance_of(self.draw, self.seed)
        return dataclasses.replace(self.named_table, instance=instance)


class GivenEpisode:
    """Of a fixed instance, or one from a user's generator."""

    def __init__(self, core: Core, seed: int) -> None:
        self.table = self.named_table = core.table(seed)
        if core.instance is None:
            self.first = host_start.from_table(self.table, core.layout)
        else:
            self.first = host_start.from_fixed_instance(core)


ExactEpisode = DrawnEpisode | GivenEpisode


class EpisodeSource:
    def __init__(self) -> None:
        self._ahead: dict[int, DrawnEpisode] = {}  # by seed
        self._unseeded_resets = 0

    def next(self, core: Core, given_seed: int | None, rng: np.random.Generator) -> ExactEpisode:
        """Takes one seed from `rng` if none is given, however many it simulates."""
        seed, generator = draw_seed(rng) if given_seed is None else given_seed, core.generator
        if core.instance is not None or not isinstance(generator, TemplateGenerator):
            return GivenEpisode(core, seed)
        self._unseeded_resets = self._unseeded_resets + 1 if given_seed is None else 0
        if seed not in self._ahead:
            seeds = [seed]
            if self._unseeded_resets > _RESETS_BEFORE_BATCHES:
                count = min(_MOST_AHEAD, _MOST_ENTRIES_AHEAD // generator.example_task.allowed.size)
                future = copy.deepcopy(rng)
                seeds += [draw_seed(future) for _ in range(count - 1)]
            self._ahead = {one.seed: one for one in _drawn(generator, core.layout, seeds)}
        return self._ahead.pop(seed)


def _drawn(generator: TemplateGenerator, layout: Layout, seeds: list[int]) -> list[DrawnEpisode]:
    draws = [generator.draw(RandomStreams(seed_words(seed))) for seed in seeds]
    arrays = [generator.split(draw) for draw in draws]
    with on_cpu(), jax.enable_x64(True):
        firsts, exposures = jax.tree.map(np.asarray, _simulated(stacked(arrays), layout=layout))
    each = zip(seeds, draws, arrays, map(HostArrays, *firsts), exposures, strict=True)
    return [DrawnEpisode(generator, *parts) for parts in each]
