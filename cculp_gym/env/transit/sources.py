"""Where an episode's load comes from: the generator, or one vehicle of a user's plan."""

import abc
import dataclasses
import functools
import math

import jax
import numpy as np
from jaxtyping import Array, UInt32

from cculp_gym.env.transit.load import (
    DECISION_MIN,
    Load,
    Stowage,
    Supply,
    after_the_dock,
    load_of,
    positions,
)
from cculp_gym.problem.arrays.dtypes import narrowed
from cculp_gym.problem.arrays.indexed_plan import index_plan, slot_names
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.problem.generators.random_streams import RandomStreams
from cculp_gym.problem.generators.transit import TransitGenerator
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan


class Source(abc.ABC):
    """Gives a load for each seed."""

    def load(self, words: UInt32[Array, "2"], supply: Supply, is_wide: bool) -> Load:
        """Give the load of a seed's two words, in 64 bits or in 32. This can be traced."""
        random = RandomStreams(words, dtype=np.int64 if is_wide else np.int32)
        load = self._load(random, supply)
        if not is_wide:
            return narrowed(load)
        # The draws are whole numbers, whose quotients may come out narrow.
        return jax.tree.map(lambda one: one.astype(float) if one.dtype.kind == "f" else one, load)

    @abc.abstractmethod
    def planned(self, seed: int) -> tuple[Instance, Plan]:
        """Give the instance and the plan that the load of a seed is from."""

    @abc.abstractmethod
    def _load(self, random: RandomStreams, supply: Supply) -> Load: ...


@dataclasses.dataclass(frozen=True)
class Generated(Source):
    """Draws each load, with no solver."""

    generator: TransitGenerator

    def planned(self, seed: int) -> tuple[Instance, Plan]:
        """Build them on the host."""
        return self.generator.instance(seed), self.generator.plan(seed)

    def _load(self, random: RandomStreams, supply: Supply) -> Load:
        draw = self.generator.draw(random)
        trip, task = self.generator.split(draw)
        slot = self.generator.box_slot
        box_skus = np.arange(len(slot))[None]
        position = positions(slot, slot.max() + 1)
        stowage = Stowage(box_skus, draw.own, task.slot_zone[slot], position)
        return load_of(trip, stowage, supply, substeps=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Fixed(Source):
    """One vehicle or compartment of a checked plan, whatever the seed."""

    instance: Instance
    plan: Plan
    vehicle: str

    @property
    def substeps(self) -> int:
        """So many that no step is longer than the instance's own."""
        return math.ceil(round(DECISION_MIN / self.instance.step_min, 6))

    def planned(self, seed: int) -> tuple[Instance, Plan]:
        """Give them as they were given."""
        return self.instance, self.plan

    def _load(self, random: RandomStreams, supply: Supply) -> Load:
        # JAX remembers the width that it gave an array, though the next trace may have another.
        trip, stowage = jax.tree.map(np.copy, self.arrays)
        load = load_of(trip, stowage, supply, self.substeps)
        if not self.instance.dock_min:
            return load
        return after_the_dock(load, self.instance.dock_min, self.instance.dock_c)

    @functools.cached_property
    def arrays(self) -> tuple[HeatTrip, Stowage]:
        """The route of the whole instance, and where this vehicle has its SKUs."""
        instance = self.instance.with_values(step_min=DECISION_MIN / self.substeps, dock_min=0)
        trip, task = split(instance, False)
        plan = index_plan(instance, self.plan)
        own_slots = np.flatnonzero([name == self.vehicle for name, _ in slot_names(instance)])
        boxes = np.flatnonzero(np.isin(plan.box_slot, own_slots))
        contents = [np.flatnonzero(plan.sku_box == box) for box in boxes]
        box_skus = np.full((max(map(len, contents)), len(boxes)), -1)
        for box, skus in enumerate(contents):
            box_skus[: len(skus), box] = skus
        slot = plan.box_slot[boxes]
        position = positions(slot - own_slots[0], len(own_slots))
        return trip, Stowage(box_skus, plan.box_type[boxes], task.slot_zone[slot], position)
