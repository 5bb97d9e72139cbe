"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from cculp_gym.drawing import render_load
from cculp_gym.env import episodes
from cculp_gym.env.arguments import build_core
from cculp_gym.env.briefing import Briefing
from cculp_gym.env.core import Core
from cculp_gym.env.host import HostEpisode
from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.files.documents import to_dict
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.indexed_plan import to_plan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.scoring import score_plan
from cculp_gym.thermal.table import CostTable

Observation = dict[str, np.ndarray]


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
        self._playing: tuple[CostTable, HostEpisode] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        seed = None if seed is None else require_seed(seed)
        self._switch_to(
            episodes.core_after_reset(self._made, self._core, seed is not None, options)
        )
        super().reset(seed=seed)
        table = self._core.table(episodes.draw_seed(self.np_random) if seed is None else seed)
        episode = HostEpisode(*self._core.start(table), self._core.sparse)
        self._playing = table, episode
        return episode.observation(), {"action_mask": self.action_masks()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        table, episode = self._episode()
        if episode.done:
            raise gym.error.ResetNeeded("the episode is over; call reset() before step()")
        plain = type(action) in (int, np.int64) and 0 <= action < len(episode.mask)
        if self.strict or not plain:
            action = episodes.checked_actions(action, episode.mask, self.strict)
        reward, masked = episode.step(int(action))
        info: dict[str, Any] = {
            "action_mask": episode.mask.astype(np.int8),
            "masked_action": masked,
            "left_behind": episode.actions[-1] == episode.layout.leave_behind,
        }
        if done := episode.done:
            plan = self.plan
            score = score_plan(table, plan)
            info |= {"plan": to_dict(plan), "cost": score.cost, "metrics": score.metrics}
        return episode.observation(), reward, done, False, info

    def action_masks(self) -> np.ndarray:
        """int8, 1 for each legal action."""
        return self._episode()[1].mask.astype(np.int8)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        table, episode = self._episode()
        return render_load(table, episode.plan(), self.render_mode)

    @property
    def layout(self) -> Layout:
        return self._core.layout

    @property
    def instance(self) -> Instance:
        return self._episode()[0].instance

    @property
    def plan(self) -> Plan:
        """What has been loaded so far."""
        table, episode = self._episode()
        return to_plan(table.instance, episode.plan())

    def briefing(self) -> Briefing:
        """What to pass to a policy's `reset`, after the env's."""
        table, episode = self._episode()
        return self._core.briefing(table, episode.order)

    def _episode(self) -> tuple[CostTable, HostEpisode]:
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
