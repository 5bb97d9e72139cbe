"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from cculp_gym.drawing import render_load
from cculp_gym.env import episodes, host_start
from cculp_gym.env.arguments import build_core
from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.exact_episode import EpisodeSource, ExactEpisode
from cculp_gym.env.host import HostEpisodes, Observation
from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.files.documents import with_format
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.indexed_plan import plan_fields, to_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.scoring import score_indexed


class CculpEnv(gym.Env[Any, Any]):
    """One step places one SKU. Rewards come from the float64 cost table."""

    metadata = {"render_modes": episodes.RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        env_id: str = DEFAULT_ENV,
        *,
        strict: bool = False,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        episodes.require_shell_arguments(strict, render_mode)
        self.strict, self.render_mode = strict, render_mode
        self._made = self._core = build_core(env_id, **arguments)
        self._take_spaces()
        self._source = EpisodeSource()
        self._action = np.zeros(1, np.int32)
        self._playing: tuple[ExactEpisode, HostEpisodes] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        seed = None if seed is None else require_seed(seed)
        self._switch_to(
            episodes.core_after_reset(self._made, self._core, seed is not None, options)
        )
        super().reset(seed=seed)
        exact = self._source.next(self._core, seed, self.np_random)
        episode = HostEpisodes(host_start.repeated(exact.first, 1), self.layout, self._core.sparse)
        self._playing = exact, episode
        return episode.observation(0), {"action_mask": self.action_masks()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        exact, episode = self._episode()
        mask = episode.masks[0]
        plain = type(action) in (int, np.int64) and 0 <= action < len(mask)
        if (self.strict or not plain) and not episode.done:
            action = episodes.checked_actions(action, mask, self.strict)
        self._action[0] = 0 if episode.done else action
        reward, masked, left_behind = episode.step(self._action).ravel().tolist()
        info: dict[str, Any] = {
            "action_mask": mask.copy(),
            "masked_action": masked > 0,
            "left_behind": left_behind > 0,
        }
        if episode.done:
            # The mask has let only legal actions through, so the checker is not asked.
            indexed = episode.plan(0)
            plan = with_format(plan_fields(exact.named_table.instance, indexed))
            score = score_indexed(exact.named_table, indexed)
            info |= {"plan": plan, "cost": score.cost, "metrics": score.metrics}
        return episode.observation(0), reward, episode.done, False, info

    def action_masks(self) -> np.ndarray:
        """int8, 1 for each legal action."""
        return self._episode()[1].masks[0].copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        exact, episode = self._episode()
        return render_load(exact.table, episode.plan(0), self.render_mode)

    @property
    def layout(self) -> Layout:
        return self._core.layout

    @property
    def instance(self) -> Instance:
        return self._episode()[0].table.instance

    @property
    def plan(self) -> Plan:
        """What has been loaded so far."""
        return to_plan(self.instance, self._episode()[1].plan(0))

    def briefing(self) -> Briefing:
        """What to pass to a policy's `reset`, after the env's."""
        exact, episode = self._episode()
        return self._core.briefing(exact.table, episode.order(0))

    def _episode(self) -> tuple[ExactEpisode, HostEpisodes]:
        if self._playing is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._playing

    def _switch_to(self, core: Core) -> None:
        resized, self._core = core.layout != self._core.layout, core
        if resized:
            self._take_spaces()

    def _take_spaces(self) -> None:
        self.observation_space = self._core.observation_space
        self.action_space = self._core.action_space
