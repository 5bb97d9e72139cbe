"""Episodes drawn from a user's own past orders."""

import dataclasses
import functools

import jax
import jax.numpy as jnp

from cculp_gym.problem.arrays import Array, Physics, Task, narrowed, to_arrays
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.bits import Dice, seed_words
from cculp_gym.problem.instance import Depot, Instance, Sku


@dataclasses.dataclass(frozen=True)
class HistoryGenerator(Generator):
    """Draws SKUs with replacement. A draw that overfills the fleet leaves some behind."""

    depot: Depot = dataclasses.field(repr=False)
    history: tuple[Sku, ...] = dataclasses.field(hash=False, repr=False)
    merges_vehicles = False

    @functools.cached_property
    def _pool(self) -> tuple[Physics, Task]:
        return narrowed(to_arrays(self.depot.with_checked_skus(self.history), merge_vehicles=False))

    def draw(self, words: Array, first_stream: int = 0) -> Array:
        return Dice(words, first_stream).between(0, len(self.history) - 1, (self.settings.skus,))

    def build(self, draw: Array, name: str) -> Instance:
        return dataclasses.replace(self.depot, name=name).with_checked_skus(self._picked(draw))

    def sample_skus(self, depot: Depot, seed: int) -> tuple[Sku, ...]:
        return self._picked(self.draw(seed_words(seed), self.SAMPLING_STREAM))

    def arrays(self, draw: Array) -> tuple[Physics, Task]:
        physics, task = self._pool
        goods, (sku_ml, sku_g, sku_cost) = jax.tree.map(
            lambda column: jnp.asarray(column)[draw], (physics.goods, task[:3])
        )
        task = task._replace(sku_ml=sku_ml, sku_g=sku_g, sku_cost=sku_cost)
        return dataclasses.replace(physics, goods=goods), task

    def _picked(self, draw: Array) -> tuple[Sku, ...]:
        picked = (self.history[index] for index in draw.tolist())
        return tuple(dataclasses.replace(sku, id=f"{n}:{sku.id}") for n, sku in enumerate(picked))
