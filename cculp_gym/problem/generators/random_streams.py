"""Random whole numbers that no JAX version, flag or device changes.

`jax.random` does not promise the same stream across releases or settings, and a seed here names
an instance for good. This is Threefry-2x32 with 20 rounds (Salmon et al., SC 2011) on a counter.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, UInt32
from numpy.typing import ArrayLike

from cculp_gym.problem.arrays.dtypes import AnyArray
from cculp_gym.problem.errors import InputError

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_KEY_PARITY = np.uint32(0x1BD11BDA)
_BLOCK_STREAMS = 8
_BLOCK_COUNT = 300
_STREAM_IN_BLOCK, _COUNTER_IN_BLOCK = np.indices((_BLOCK_STREAMS, _BLOCK_COUNT), np.uint32)


def seed_words(seed: int | list[int] | np.ndarray) -> UInt32[np.ndarray, "*seeds 2"]:
    """Split each seed into its high and its low word, as `jax.random.key` does."""
    seeds = np.asarray(seed, np.uint64)
    high = seeds >> np.uint64(32)
    low = seeds & np.uint64(2**32 - 1)
    return np.stack([high, low], -1).astype(np.uint32)


def key_words(key: Array) -> UInt32[Array, "2"]:
    """Give the two words of a typed or a raw JAX key."""
    if jax.dtypes.issubdtype(getattr(key, "dtype", np.int32), jax.dtypes.prng_key):
        key = jax.random.key_data(key)
    if getattr(key, "dtype", None) != np.uint32 or key.shape not in ((2,), (4,)):
        raise InputError("key must be one JAX key, such as jax.random.key(0); vmap for a batch")
    return key[:2] if key.shape == (2,) else key[:2] ^ jnp.flip(key[2:])


def threefry(
    words: UInt32[AnyArray, "2"], left: UInt32[AnyArray, "*n"], right: UInt32[AnyArray, "*n"]
) -> tuple[UInt32[AnyArray, "*n"], UInt32[AnyArray, "*n"]]:
    """Encrypt pairs of counters with a key of two words."""
    keys = (words[0], words[1], words[0] ^ words[1] ^ _KEY_PARITY)
    left = left + keys[0]
    right = right + keys[1]
    for group in range(5):
        for rotation in _ROTATIONS[group % 2]:
            left = left + right
            right = ((right << rotation) | (right >> (32 - rotation))) ^ left
        left = left + keys[(group + 1) % 3]
        right = right + keys[(group + 2) % 3] + np.uint32(group + 1)
    return left, right


class RandomStreams:
    """Draws from one key: with NumPy for NumPy words, else with JAX, and the same either way.

    Each call takes the next stream, so a generator's order of calls is part of its version. With
    `depot_words`, the depot is that of another key.
    """

    def __init__(
        self,
        words: UInt32[AnyArray, "2"],
        first_stream: int = 0,
        dtype: type = np.int32,
        depot_words: UInt32[AnyArray, "2"] | None = None,
    ) -> None:
        self.dtype = dtype
        self.xp: Any = np if isinstance(words, np.ndarray) else jnp
        self._words = words
        self._depot_words = depot_words
        self._stream = first_stream
        self._blocks: dict[int, AnyArray] = {}

    @contextlib.contextmanager
    def for_the_depot(self) -> Iterator[None]:
        """Mark the draws that do not belong to the orders."""
        words = self._words
        blocks = self._blocks
        if self._depot_words is not None:
            self._words = self._depot_words
            self._blocks = {}
        yield
        self._words = words
        self._blocks = blocks

    def between(
        self, low: int | AnyArray, high: int | AnyArray, shape: tuple[int, ...] = ()
    ) -> Int[AnyArray, "*shape"]:
        """Draw whole numbers that are uniform from `low` to `high`, both included."""
        bits = self._bits(math.prod(shape)).reshape(shape)
        self._stream += 1
        choices = self.xp.asarray(high - low + 1, np.uint32)
        return low + (bits % choices).astype(self.dtype)

    def in_each(self, ranges: ArrayLike) -> Int[AnyArray, " ranges"]:
        """Draw one number for each pair of a lowest and a highest value."""
        low, high = np.array(ranges, np.int32).T
        return self.between(low, high, low.shape)

    def pick(self, options: ArrayLike, shape: tuple[int, ...] = ()) -> Int[AnyArray, "*shape"]:
        """Draw from some whole numbers, or rows of them, of which each is as likely."""
        table = self.xp.asarray(np.array(options), self.dtype)
        return table[self.between(0, len(table) - 1, shape)]

    def chance(self, pct: int, shape: tuple[int, ...] = ()) -> Bool[AnyArray, "*shape"]:
        """Draw flags, of which this percentage is true."""
        return self.between(0, 99, shape) < pct

    def _bits(self, count: int) -> UInt32[AnyArray, " count"]:
        if self.xp is np and count <= _BLOCK_COUNT:
            # Each call into NumPy takes longer than its work, so short streams are made together.
            block, row = divmod(self._stream, _BLOCK_STREAMS)
            if block not in self._blocks:
                streams = _STREAM_IN_BLOCK + np.uint32(block * _BLOCK_STREAMS)
                self._blocks[block] = threefry(self._words, _COUNTER_IN_BLOCK, streams)[0]
            return self._blocks[block][row, :count]
        counter = self.xp.arange(count, dtype=np.uint32)
        return threefry(self._words, counter, self.xp.full_like(counter, self._stream))[0]

    def sum_by(
        self, group: Int[AnyArray, " n"], values: Int[AnyArray, " n"], groups: int
    ) -> Int[AnyArray, " groups"]:
        """Add up the values of each group, with the library that this stream draws with."""
        if self.xp is np:
            return np.bincount(group, values, groups).astype(np.int32)
        return jnp.zeros(groups, values.dtype).at[group].add(values)
