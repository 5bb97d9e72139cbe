"""A tree of many small arrays as one array, since a call into JAX pays for each that it passes."""

import dataclasses
import math
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Tree = TypeVar("Tree")


class _Form(NamedTuple):
    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]  # the shape and the type of each


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed(Generic[Tree]):
    """The leaves of a tree, end to end. Its whole numbers must be small enough for its floats."""

    values: Float[Array, " size"]
    form: _Form = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, tree: Tree) -> "Packed[Tree]":
        """Pack a tree. This can be traced."""
        leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, tree))
        form = _Form(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        return cls(jnp.concatenate([leaf.ravel() for leaf in leaves], dtype=float), form)

    def tree(self) -> Tree:
        """Unpack it, in the library of its values."""
        leaves = []
        start = 0
        for shape, dtype in self.form.leaves:
            end = start + math.prod(shape)
            leaves.append(self.values[start:end].reshape(shape).astype(dtype))
            start = end
        tree: Tree = jax.tree.unflatten(self.form.structure, leaves)
        return tree

    def on_host(self) -> Tree:
        """Unpack it into NumPy arrays."""
        return jax.device_get(self).tree()
