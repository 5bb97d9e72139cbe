"""What every generator offers: one seed gives one instance, on the host and on the device."""

import abc
import copy
import dataclasses
import functools
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from cculp_gym.problem.arrays.by_field import (
    Fields,
    InstanceArrays,
    changed_depot,
    changed_records,
    to_arrays,
)
from cculp_gym.problem.arrays.dtypes import AnyArray, narrowed
from cculp_gym.problem.arrays.task import Task, most_in_a_box, split, to_task
from cculp_gym.problem.arrays.trips import to_trip
from cculp_gym.problem.arrays.zones import Zones, find_zones
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.generators.random_streams import RandomStreams, seed_words
from cculp_gym.problem.generators.settings import Settings
from cculp_gym.problem.instance import Depot, Instance
from cculp_gym.problem.records import Sku

# An instance's own draws never reach this stream, so a sample cannot repeat its SKUs.
_SAMPLING_STREAM = 1000


class Draw(NamedTuple):
    """What is random in one instance."""

    sku_kind: Int[AnyArray, " skus"]  # each SKU's index into the template's SKUs
    changes: InstanceArrays  # the fields that differ from the template's
    own: Any = None  # whatever else a subclass needs for its `split` and its `instance_of`


def no_changes() -> InstanceArrays:
    """Give arrays with no fields, for a draw to fill."""
    return InstanceArrays(skus={}, sku_sizes={}, container_types={}, vehicles={}, depot={})


@dataclasses.dataclass(frozen=True)
class Generator(abc.ABC):
    """A source of instances by seed. Equal generators share their compiled code."""

    settings: Settings
    merges_vehicles: ClassVar[bool] = False  # whether like vehicles share their zones
    scale_defaults: ClassVar[dict[str, dict[str, int]]] = {}  # where they differ from the paper's
    unused_overrides: ClassVar[tuple[str, ...]] = ()
    unused_presets: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def instance(self, seed: int) -> Instance:
        """Make the instance of a seed."""

    @abc.abstractmethod
    def arrays(self, words: UInt32[AnyArray, "2"]) -> tuple[Any, Task]:
        """Give the trip and the task of a seed's two words, in 32 bits. This can be traced."""

    @functools.cached_property
    def example(self) -> Instance:
        """An instance with the physics, the rules and the array shapes of all the others."""
        return self.instance(0)

    @functools.cached_property
    def example_task(self) -> Task:
        """The task of the example."""
        return split(self.example, self.merges_vehicles)[1]

    @property
    def most_in_a_box(self) -> int:
        """A number of SKUs that no box of any instance can exceed."""
        return self.example_task.skus


class TemplateGenerator(Generator):
    """A subclass gives a template and one `draw`, which serves the host and the device alike."""

    sku_id: ClassVar[str] = "s{index}"
    # Whether a depot tells all that `sample_skus` needs to know of its orders.
    can_sample_skus: ClassVar[bool] = True

    @functools.cached_property
    @abc.abstractmethod
    def template(self) -> Instance:
        """An instance with the values that no draw changes, and one SKU of each kind."""

    @abc.abstractmethod
    def draw(self, random: RandomStreams, depot: Depot | None = None) -> Draw:
        """Draw an instance, in NumPy or traced. Given a depot, draw SKUs for its timetable."""

    def instance(self, seed: int) -> Instance:
        """Draw in NumPy, and build the instance."""
        seed = require_seed(seed)
        return self.instance_of(self.draw(RandomStreams(seed_words(seed))), seed)

    def instance_of(self, draw: Draw, seed: int) -> Instance:
        """Build the instance of a draw that was made in NumPy. The seed gives it its name."""
        template = self.template
        changes = draw.changes
        kinds = changed_records(template, template.container_types, changes.container_types)
        return changed_depot(template, changes.depot).with_values(
            name=f"{template.name}-{seed}",
            skus=self._skus(draw),
            container_types=kinds,
            vehicles=changed_records(template, template.vehicles, changes.vehicles),
        )

    @functools.cached_property
    def names_only(self) -> Instance | None:
        """An instance that has the names of every other, if no draw changes those."""
        return None if "{id}" in self.sku_id else self.example

    @property
    def most_in_a_box(self) -> int:
        """The most SKUs in any box, given that none is drawn smaller than the template's least."""
        task = self.example_task
        template_arrays, _ = self._template_arrays
        least_size = [sizes.min() for sizes in template_arrays.sku_sizes.values()]
        return most_in_a_box(np.tile(least_size, (task.skus, 1)), task)

    def sample_skus(self, depot: Depot, seed: int) -> tuple[Sku, ...]:
        """Draw a fresh day's orders for a depot that this generator made."""
        return self._skus(self.draw(RandomStreams(seed_words(seed), _SAMPLING_STREAM), depot))

    def arrays(self, words: UInt32[AnyArray, "2"]) -> tuple[Any, Task]:
        """Draw on the device, and build no instance."""
        return narrowed(self.split(self.draw(RandomStreams(words))))

    def wide_arrays(self, words: UInt32[AnyArray, "2"]) -> tuple[Any, Task]:
        """Do as `arrays` does, in 64 bits, which JAX must have been told to allow."""
        # In JAX, the quotient of two int32 is a float32.
        return self.split(self.draw(RandomStreams(words, dtype=np.int64)))

    def redrawn_arrays(
        self, words: UInt32[Array, "2"], other_words: UInt32[Array, "2"], known: Int[Array, ""]
    ) -> tuple[Any, Task]:
        """Do as `arrays` does, but draw all SKUs after the `known` ones from the other words."""
        own = self.draw(RandomStreams(jnp.asarray(words)))
        other = self.draw(RandomStreams(jnp.asarray(other_words), depot_words=words))
        is_known = jnp.arange(self.settings.skus) < known

        def joined(of_own: Array, of_other: Array) -> Array:
            return jnp.where(is_known, of_own.T, of_other.T).T

        changes = own.changes._replace(
            skus=jax.tree.map(joined, own.changes.skus, other.changes.skus),
            sku_sizes=jax.tree.map(joined, own.changes.sku_sizes, other.changes.sku_sizes),
        )
        kinds = jnp.where(is_known, own.sku_kind, other.sku_kind)
        return narrowed(self.split(own._replace(sku_kind=kinds, changes=changes)))

    def split(self, draw: Draw) -> tuple[Any, Task]:
        """Give a draw's trip and task without building its instance, in 64 bits for NumPy."""
        sku_kind = draw.sku_kind
        changes = draw.changes
        fixed, zones = self._template_arrays
        by_kind = (fixed.skus, fixed.sku_sizes)
        if not isinstance(sku_kind, np.ndarray):
            # JAX remembers the width that it gave an array, though the user may switch to 64 bits.
            fixed, zones = copy.deepcopy(self._template_arrays)
            by_kind = (fixed.skus, fixed.sku_sizes)
            is_wide = sku_kind.dtype == np.int64
            by_kind = jax.tree.map(jnp.asarray, by_kind if is_wide else narrowed(by_kind))
        skus, sizes = (_of_each_sku(fields, sku_kind) for fields in by_kind)
        kept = fixed._replace(skus=skus | _in_units(changes), sku_sizes=sizes)
        arrays = InstanceArrays(*(old | new for old, new in zip(kept, changes, strict=True)))
        return to_trip(self.template, arrays, zones), to_task(self.template, arrays, zones)

    @functools.cached_property
    def _template_arrays(self) -> tuple[InstanceArrays, Zones]:
        fixed = to_arrays(self.template)
        return fixed, find_zones(self.template, fixed, self.merges_vehicles)

    def _skus(self, draw: Draw) -> tuple[Sku, ...]:
        kinds = [self.template.skus[index] for index in draw.sku_kind.tolist()]
        skus = changed_records(self.template, kinds, draw.changes.skus | _in_units(draw.changes))
        for index, sku in enumerate(skus):
            vars(sku)["id"] = self.sku_id.format(index=index, id=sku.id)
        return skus


def _of_each_sku(by_kind: Fields, sku_kind: Int[AnyArray, " skus"]) -> Fields:
    return {name: values[sku_kind] for name, values in by_kind.items()}


def _in_units(changes: InstanceArrays) -> Fields:
    """Give the drawn sizes in litres and kilograms."""
    return {name: thousandths / 1000 for name, thousandths in changes.sku_sizes.items()}
