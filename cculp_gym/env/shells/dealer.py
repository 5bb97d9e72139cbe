"""Which instances each reset of a shell plays."""

from collections.abc import Sequence
from typing import Any

from cculp_gym.env.core import Core
from cculp_gym.env.registry import find_loading_env
from cculp_gym.env.seeds import TestSeedWatch
from cculp_gym.env.shells.cases import Case
from cculp_gym.env.shells.episodes import HostEpisodes
from cculp_gym.env.shells.prefetcher import Prefetcher, UpcomingSeeds
from cculp_gym.problem.errors import require_known, warn


class Dealer:
    """Deals out generated instances by their seeds, and fixed ones in turn.

    At each reset, a shell calls `choose_core` and then `deal`.
    """

    def __init__(self, core: Core, is_batch: bool) -> None:
        self.made = core  # the one that the env was made with
        self.core = core  # the one in use
        self._prefetcher = Prefetcher(is_batch)
        self._watch = TestSeedWatch()
        self._next_turn = 0  # in the list of fixed instances

    def choose_core(self, is_seeded: bool, options: dict[str, Any] | None) -> None:
        """Heed a reset's options. An instance that they give stays until a reset with a seed."""
        # Minari passes its own option on to the env.
        options = {key: value for key, value in (options or {}).items() if key != "minari_autoseed"}
        for name in options:
            require_known("reset option", name, ["instance"])

        if options.get("instance") is not None:
            core = self._playing(options["instance"])
        elif options or is_seeded:
            core = self.made
        else:
            core = self.core
        if is_seeded or core is not self.core:
            self._next_turn = 0
        self.core = core

    def deal(
        self, given: Sequence[int | None], seeds: list[int], upcoming: UpcomingSeeds
    ) -> tuple[HostEpisodes, list[Case]]:
        """Start an episode in each env.

        Args:
            given: The seed that the reset gave to each env, if any.
            seeds: The same, with a drawn seed for each env that was given none.
            upcoming: Tells which seeds will be drawn next.
        """
        if self.core.instance is None:
            self._watch.note_reset(given)
        else:
            seeds = self._places_in_list(given)
        starts = self._prefetcher.take(self.core, seeds)
        episodes = starts.episodes()
        is_seeded = any(seed is not None for seed in given)
        self._prefetcher.look_ahead(self.core, len(seeds), is_seeded, upcoming)
        return episodes, starts.cases

    def _places_in_list(self, given: Sequence[int | None]) -> list[int]:
        """A seed picks a fixed instance. An env without one takes the next in turn."""
        turns = [self._next_turn + env if seed is None else seed for env, seed in enumerate(given)]
        self._next_turn = turns[-1] + 1
        return [turn % len(self.core.each) for turn in turns]

    def _playing(self, given: Any) -> Core:
        core = self.made.playing(*find_loading_env(self.made.env_id).fixed_instances(given))
        if core.layout not in (self.made.layout, self.core.layout):
            warn(
                f"this instance needs {core.layout}, more than the env's {self.made.layout}, so "
                "the observation and action spaces have changed; pass instance= to gym.make to "
                "avoid that"
            )
        return core
