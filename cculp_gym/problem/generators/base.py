"""What every generator offers: one seed gives one instance, on the host and on the device."""

import abc
import dataclasses
import functools
from typing import Any, ClassVar

from cculp_gym.problem.arrays import Array, Physics, Task, narrowed, to_arrays
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.generators.bits import seed_words
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.instance import Depot, Instance, Sku


@dataclasses.dataclass(frozen=True)
class Generator(abc.ABC):
    """Equal settings make equal generators, which share their compiled code."""

    settings: Settings
    # `draw` never reaches this stream, so no sample repeats any instance's own SKUs.
    SAMPLING_STREAM: ClassVar[int] = 1000
    # Whether like vehicles share their columns of the cost table.
    merges_vehicles: ClassVar[bool] = True
    # By scale, where this generator departs from the paper's values.
    scale_defaults: ClassVar[dict[str, dict[str, int]]] = {}

    @abc.abstractmethod
    def draw(self, words: Array) -> Any:
        """All random choices of one instance, as a pytree of whole numbers. Traceable."""

    @abc.abstractmethod
    def build(self, draw: Any, name: str) -> Instance:
        """The instance that a draw stands for."""

    @abc.abstractmethod
    def arrays(self, draw: Any) -> tuple[Physics, Task]:
        """`to_arrays(build(draw))` in 32 bits. Traceable."""

    @abc.abstractmethod
    def sample_skus(self, depot: Depot, seed: int) -> tuple[Sku, ...]:
        """A fresh day's orders for a depot that this generator made."""

    def instance(self, seed: int) -> Instance:
        seed = require_seed(seed)
        return self.build(self.draw(seed_words(seed)), f"{self.settings.label}-{seed}")

    @functools.cached_property
    def template(self) -> tuple[Physics, Task]:
        """One instance's arrays, which lend `arrays` the values that no draw changes."""
        return narrowed(to_arrays(self.instance(0), merge_vehicles=self.merges_vehicles))
