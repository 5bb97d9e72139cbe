"""Many episodes in step with one another, behind NumPy: the engine of both vector shells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from jaxtyping import Bool, Float, Int8

from cculp_gym.drawing import render_load
from cculp_gym.env.arguments import build_core
from cculp_gym.env.core import Core
from cculp_gym.env.seeds import draw_seed
from cculp_gym.env.shells.cases import Case, kept_scores, simulated_cases
from cculp_gym.env.shells.checks import checked_actions, require_shell_arguments
from cculp_gym.env.shells.dealer import Dealer
from cculp_gym.env.shells.episodes import HostEpisodes
from cculp_gym.env.shells.reporting import Reporting, outcome
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError, require_number, require_seed
from cculp_gym.thermal.scoring import score_indexed


class BatchStep(NamedTuple):
    """What one step of a batch gives."""

    observation: HostObservation
    reward: Float[np.ndarray, " envs"]
    done: Bool[np.ndarray, " envs"]
    masked_action: Bool[np.ndarray, " envs"]
    left_behind: Bool[np.ndarray, " envs"]


class Batch:
    """Many envs, each of which plays the instances of a single env that got the same seed."""

    def __init__(
        self,
        env_id: str,
        size: int,
        strict: bool,
        render_mode: str | None,
        info: str | None = None,
        mask_key: str | None = None,
        **arguments: Any,
    ) -> None:
        require_number("num_envs", size, at_least=1, whole=True)
        require_shell_arguments(strict, render_mode)
        self.size = int(size)
        self.strict = strict
        self.render_mode = render_mode
        self._dealer = Dealer(build_core(env_id, **arguments), is_batch=True)
        self.reporting = Reporting(self.core, info, mask_key)
        self._streams = _SeedStreams()
        self._episodes: HostEpisodes | None = None
        self._cases: list[Case] = []

    @property
    def core(self) -> Core:
        """The core that is in use."""
        return self._dealer.core

    @property
    def observation_space(self) -> gym.spaces.Dict:
        """The observation space of one env."""
        return self.reporting.observation_space(self.core.layout)

    def reset(
        self, seeds: Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> HostObservation:
        """Start a new episode in each env, from its seed if it is given one."""
        seeds = [None] * self.size if seeds is None else seeds
        if len(seeds) != self.size:
            raise InputError(f"seed must be one integer or {self.size} of them, got {len(seeds)}")
        given = [None if seed is None else require_seed(seed) for seed in seeds]
        self._dealer.choose_core(any(seed is not None for seed in given), options)
        played_seeds = self._streams.advance(given)
        # The last episodes go first, or there would be two sets in memory.
        self._episodes = None
        self._episodes, self._cases = self._dealer.deal(given, played_seeds, self._streams.upcoming)
        return self._observation()

    def step(self, actions: Any) -> BatchStep:
        """Play one action in each env."""
        episodes = self._started()
        episodes.require_running()
        results = episodes.step(checked_actions(actions, episodes.masks, self.strict))
        return BatchStep(
            observation=self._observation(),
            reward=results["reward"].astype(np.float32),
            done=np.full(self.size, episodes.done),
            masked_action=results["masked_action"].copy(),
            left_behind=results["left_behind"].copy(),
        )

    def outcomes(self) -> list[dict[str, Any]]:
        """Score each episode in float64, once they have ended."""
        episodes = self._started()
        seeds = [case.seed for case in self._cases]
        scores = kept_scores(episodes, self._cases) or [
            score_indexed(case.scoring_model, episodes.plan(env))
            for env, case in enumerate(simulated_cases(self.core, seeds))
        ]
        return list(map(outcome, scores, seeds))

    def action_masks(self) -> Int8[np.ndarray, "envs actions"]:
        """Give a 1 for each legal action of each env, and a 0 for each other."""
        return self._started().masks.copy()

    def render(self, env: int) -> Any:
        """Draw what one env has loaded so far."""
        if self.render_mode is None:
            return None
        plan = self._started().plan(env)
        return render_load(self._cases[env].model, plan, self.render_mode)

    def _observation(self) -> HostObservation:
        episodes = self._started()
        return self.reporting.with_mask(episodes.observation(), episodes.masks)

    def _started(self) -> HostEpisodes:
        if self._episodes is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._episodes


class _SeedStreams:
    """Each env's own stream of seeds. They are drawn one reset early, to be started ahead."""

    def __init__(self) -> None:
        self._rngs: dict[int, np.random.Generator] = {}  # by env
        self._next_seeds: list[int] = []

    def advance(self, given: list[int | None]) -> list[int]:
        """Give the seeds that a reset plays. An env that is given one begins a new stream."""
        seeds = [self._seed_of(env, seed) for env, seed in enumerate(given)]
        self._next_seeds = [draw_seed(rng) for rng in self._rngs.values()]
        return seeds

    def upcoming(self, resets: int) -> list[int]:
        """Give the seeds of the next reset, beyond which no batch looks."""
        assert resets == 1
        return self._next_seeds

    def _seed_of(self, env: int, given: int | None) -> int:
        if given is None and self._next_seeds:
            return self._next_seeds[env]
        self._rngs[env], _ = seeding.np_random(given)
        return draw_seed(self._rngs[env]) if given is None else given
