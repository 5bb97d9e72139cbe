"""Starting episodes before the resets that will ask for them, which changes only the speed."""

import collections
from collections.abc import Callable
from typing import Any

from cculp_gym.env.core import Core
from cculp_gym.env.shells.cases import draws_at_once, template_of
from cculp_gym.env.shells.starting import MOST_IN_A_PART, Starts, start_episodes

# Gives the seeds that so many further resets will play, if none of them is given a seed.
UpcomingSeeds = Callable[[int], list[int]]

# To start many resets in one call, that call must be compiled. A shorter run would not repay that.
_RESETS_BEFORE_BATCHES = 8


class Prefetcher:
    """Starts the episodes of one env, ahead of time while its resets are given no seeds."""

    def __init__(self, is_batch: bool) -> None:
        self._is_batch = is_batch
        self._ready: collections.deque[Starts] = collections.deque()  # one for each reset
        self._unseeded_resets = 0  # in a row

    def take(self, core: Core, seeds: list[int]) -> Starts:
        """Give the episodes of these seeds, and start them now if they are not ready."""
        if self._ready:
            starts = self._ready.popleft()
            if starts.core is core and [case.seed for case in starts.cases] == seeds:
                return starts
            self._ready.clear()
        return start_episodes(core, seeds, self._is_batch)

    def look_ahead(self, core: Core, envs: int, is_seeded: bool, upcoming: UpcomingSeeds) -> None:
        """Take note of a reset of so many envs, and start later episodes if that should pay."""
        self._unseeded_resets = 0 if is_seeded else self._unseeded_resets + 1
        if is_seeded or self._ready:
            return
        resets = self._resets_to_start(core, envs)
        if resets:
            self._ready.extend(start_episodes(core, upcoming(resets), self._is_batch).split(envs))

    def _resets_to_start(self, core: Core, envs: int) -> int:
        generator = template_of(core)
        if generator is None or envs > MOST_IN_A_PART:
            return 0
        if self._is_batch:
            # JAX returns at once, and works on another core while these episodes are played.
            return 1
        if self._unseeded_resets <= _RESETS_BEFORE_BATCHES:
            return 0
        return draws_at_once(generator) // envs

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts its episodes itself, since unfinished work cannot be pickled."""
        return vars(self) | {"_ready": collections.deque()}
