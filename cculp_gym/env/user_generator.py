"""A user's plain function as a generator. It runs on the host, also when it is called from JAX."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, UInt32

from cculp_gym.files.instances import as_instance
from cculp_gym.files.user_code import name_of
from cculp_gym.problem.arrays.dtypes import AnyArray, narrowed
from cculp_gym.problem.arrays.task import Task, split
from cculp_gym.problem.arrays.trips import with_stops
from cculp_gym.problem.errors import InputError, raise_faults, require_seed
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.rules.playable import playable, playable_with_notice

_MOST_STOPS = 100


@dataclasses.dataclass(frozen=True)
class UserGenerator(Generator):
    """Calls the function with a scale, a seed and options, and checks what it returns."""

    function: Callable[..., Any]
    scale: str
    options: tuple[tuple[str, Any], ...]

    def instance(self, seed: int) -> Instance:
        """Make the instance of a seed, which must have the same shape as that of seed 0."""
        instance = playable(self._call(require_seed(seed)))
        first = self._first_shape
        faults = [
            f"{what}: {count}, but {first[what]} with seed 0; all instances of one scale must agree"
            for what, count in _shape(instance).items()
            if count != first[what]
        ]
        raise_faults(f"generator {name_of(self.function)}, {self.scale} seed {seed}", faults)
        return instance

    def host_arrays(self, words: UInt32[np.ndarray, " 2"]) -> tuple[Any, Task]:
        """Do as `arrays` does, outside JAX. All seeds give the same shapes and static fields."""
        instance = self.instance(int(words[0]) << 32 | int(words[1]))
        trip, task = split(instance, self.merges_vehicles)
        if trip.climates.door_min.shape[1] > _MOST_STOPS:
            raise InputError(f"{instance.name!r}: a batch allows {_MOST_STOPS} stops in a vehicle")
        trip = dataclasses.replace(trip, penalises_cold=True, unloads_early=True)
        if instance.rules.one_customer_per_box or instance.rules.one_stop_per_box:
            # Customers and stops take two sides for each bit of their count, which may vary.
            widest = self.example_task.sku_load.shape[1] + 4 * task.skus.bit_length()
            spare = widest - task.sku_load.shape[1]
            task = task._replace(sku_load=np.pad(task.sku_load, ((0, 0), (0, spare))))
        return narrowed((with_stops(trip, _MOST_STOPS), task))

    def arrays(self, words: UInt32[AnyArray, " 2"]) -> tuple[Any, Task]:
        """Give the trip and the task of a seed's two words, by a call from JAX back to Python."""

        def on_host(words: UInt32[Array, " 2"]) -> tuple[Any, Task]:
            return self.host_arrays(np.asarray(words))

        example = self.host_arrays(np.zeros(2, np.uint32))
        return jax.pure_callback(on_host, example, words, vmap_method="sequential")

    @functools.cached_property
    def _first_shape(self) -> dict[str, Any]:
        (first,) = playable_with_notice([self._call(0)])
        return _shape(first)

    def _call(self, seed: int) -> Instance:
        subject = f"generator {name_of(self.function)}"
        options = dict(self.options)
        try:
            inspect.signature(self.function).bind(self.scale, seed, **options)
        except TypeError as error:
            wanted = ", ".join(["scale", "seed", *options])
            raise InputError(f"{subject} must take ({wanted}): {error}") from None
        try:
            return as_instance(self.function(self.scale, seed, **options))
        except InputError as error:
            raise InputError(f"{subject}, {self.scale} seed {seed}: {error}") from None


def _shape(instance: Instance) -> dict[str, Any]:
    """Give all that an env's spaces and compiled code depend on."""
    offsets = [instance.slot_offsets_c(vehicle) for vehicle in instance.vehicles]
    lists = ("skus", "container_types", "vehicles", "loss_curve")
    return {f"entries of {name}": len(getattr(instance, name)) for name in lists} | {
        "pallet slots": sum(map(len, offsets)),
        "distinct slot offsets, summed over vehicles": sum(len(set(each)) for each in offsets),
        "time steps": instance.steps,
        "penalty_basis": instance.costs.penalty_basis,
        "physics": instance.physics,
        "rules": instance.rules,
    }
