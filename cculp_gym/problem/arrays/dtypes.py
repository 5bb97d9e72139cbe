"""Arrays are 64-bit NumPy arrays on the host, and 32-bit JAX arrays on the device."""

from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np

# For code and records that serve the host and the device alike.
AnyArray: TypeAlias = np.ndarray | jax.Array
LARGEST_INT32 = 2**31 - 1

Tree = TypeVar("Tree")


def narrowed(arrays: Tree) -> Tree:
    """Convert a tree of arrays to 32 bits. A capacity beyond int32 is cut to it."""

    def narrow(array: AnyArray) -> AnyArray:
        if array.dtype.kind == "i":
            return array.clip(max=LARGEST_INT32).astype(np.int32)
        if array.dtype.kind == "f":
            return array.astype(np.float32)
        return array

    return jax.tree.map(narrow, arrays)


def stacked(trees: list[Tree]) -> Tree:
    """Join like trees into one, whose NumPy arrays have a new first axis."""
    return jax.tree.map(lambda *leaves: np.array(leaves), *trees)


def library_of(array: AnyArray) -> Any:
    """Give `numpy` for a NumPy array, and `jax.numpy` for a JAX array or a traced one."""
    return array.__array_namespace__()


def looked_up(table: Any, places: AnyArray) -> Any:
    """Give these rows of a table of whole numbers, in the library and the type of `places`."""
    return library_of(places).asarray(np.array(table), places.dtype)[places]
