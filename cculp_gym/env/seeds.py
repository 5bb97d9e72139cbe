"""Which seeds are for what, and how training is kept off the others."""

import re
from collections.abc import Iterable

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from cculp_gym.problem.errors import InputError, require_known, warn
from cculp_gym.problem.generators.random_streams import key_words
from cculp_gym.problem.generators.settings import SCALES

# The first seed of each set.
SEED_SETS = {"test": 1, "validation": 1001, "tuning": 2001}
# Episodes that were given no seed draw one from here up, so they never meet a named seed.
FIRST_DRAWN_SEED = 2**32
_SEEDS_PER_SET = {"small": 50, "medium": 50, "large": 50, "xlarge": 5}
_MOST_SEEDS = 1_000_000


def named_seeds(name: str, scale: str) -> range:
    """Give the seeds of a named set at one scale."""
    require_known("seed set", name, SEED_SETS)
    require_known("scale", scale, SCALES)
    return range(SEED_SETS[name], SEED_SETS[name] + _SEEDS_PER_SET[scale])


def parse_seeds(text: str, argument: str = "seeds") -> str | list[int]:
    """Give the name of a set as it is, or the seeds of a text such as `1-10,42`."""
    if text.isalpha():
        require_known("seed set", text, SEED_SETS)
        return text
    return [seed for part in text.split(",") for seed in _parse_range(part.strip(), argument)]


def _parse_range(text: str, argument: str) -> range:
    match = re.fullmatch(r"([0-9]{1,20})(?:-([0-9]{1,20}))?", text)
    if match:
        first = int(match[1])
        last = int(match[2] or first)
        if 0 <= last - first < _MOST_SEEDS:
            return range(first, last + 1)
    raise InputError(
        f"{argument}: {text!r} is no seed or rising range of up to {_MOST_SEEDS:,}; write "
        f"1-10,42 or one of {', '.join(SEED_SETS)}"
    )


def draw_seed(rng: np.random.Generator) -> int:
    """Draw the seed of an episode that was given none."""
    return int(rng.integers(FIRST_DRAWN_SEED, 2**63))


def draw_seed_words(key: PRNGKeyArray, count: int) -> UInt32[Array, "count 2"]:
    """Draw the two words of so many such seeds in JAX."""
    words = jax.vmap(key_words)(jax.random.split(key, count))
    return words.at[:, 0].max(FIRST_DRAWN_SEED >> 32)


def peek_at_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """Give the seeds that `draw_seed` will draw next, and leave the stream as it was."""
    state = rng.bit_generator.state
    seeds = [draw_seed(rng) for _ in range(count)]
    rng.bit_generator.state = state
    return seeds


_TEST_SEEDS = named_seeds("test", "large")


class TestSeedWatch:
    """Warns of training that began on a test seed.

    A trainer seeds an env once and plays on, whereas an evaluation seeds every episode.
    """

    def __init__(self) -> None:
        self._played: list[int] = []
        self._resets_since = 0

    def note_reset(self, given: Iterable[int | None]) -> None:
        """Take note of the seed that a reset gave to each env, if any."""
        seeds = [seed for seed in given if seed is not None]
        if seeds:
            self._played = [seed for seed in seeds if seed in _TEST_SEEDS]
            self._resets_since = 0
            return
        # The first may be the autoreset at the end of an evaluation.
        self._resets_since += 1
        if self._played and self._resets_since == 2:
            first = min(self._played)
            last = max(self._played)
            which = f"seed {first}" if first == last else f"seeds {first} to {last}"
            warn(
                f"this env began on the test {which}, and has played on without seeds, as in "
                "training. A trainer's seed reaches the env: to keep the test set unseen, give it "
                "one of 20,000 or more"
            )
