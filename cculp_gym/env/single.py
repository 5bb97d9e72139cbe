"""The Gymnasium environment."""

import dataclasses
import functools
from typing import Any

import gymnasium as gym
import numpy as np
from jaxtyping import Int8

from cculp_gym.drawing import render_load
from cculp_gym.env.arguments import build_core
from cculp_gym.env.briefing import Briefing, Hand
from cculp_gym.env.family import family_of
from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import DEFAULT_ENV
from cculp_gym.env.seeds import draw_seed, peek_at_seeds
from cculp_gym.env.shells.cases import Case, kept_scores
from cculp_gym.env.shells.checks import RENDER_MODES, checked_actions, require_shell_arguments
from cculp_gym.env.shells.dealer import Dealer
from cculp_gym.env.shells.episodes import HostEpisodes
from cculp_gym.env.shells.reporting import Reporting, no_outcome, outcome
from cculp_gym.env.shells.specs import EnvWithJsonSpec
from cculp_gym.env.state import HostObservation
from cculp_gym.files.documents import to_dict, with_format
from cculp_gym.problem.arrays.indexed_plan import plan_fields, to_plan
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.scoring import score_indexed


class CculpEnv(EnvWithJsonSpec):
    """Plays one episode at a time, in which each step places one SKU. Costs are in float64."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        env_id: str = DEFAULT_ENV,
        *,
        strict: bool = False,
        render_mode: str | None = None,
        info: str | None = None,
        mask_key: str | None = None,
        **arguments: Any,
    ) -> None:
        require_shell_arguments(strict, render_mode)
        self.strict = strict
        self.render_mode = render_mode
        self._dealer = Dealer(build_core(env_id, **arguments), is_batch=False)
        self._reporting = Reporting(self._dealer.core, info, mask_key)
        self._take_spaces()
        self._action = np.zeros(1, np.int32)
        # The episode is played as a batch of one.
        self._playing: tuple[HostEpisodes, Case] | None = None
        self._hand: Hand | None = None  # there is none until a briefing is asked for

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start the episode of a seed, or of the next seed in the env's own stream."""
        seed = None if seed is None else require_seed(seed)
        layout = self.layout
        self._dealer.choose_core(seed is not None, options)
        if self.layout != layout:
            self._take_spaces()
        super().reset(seed=seed)

        played_seed = draw_seed(self.np_random) if seed is None else seed
        upcoming = functools.partial(peek_at_seeds, self.np_random)
        episodes, (case,) = self._dealer.deal([seed], [played_seed], upcoming)
        self._playing = episodes, case
        if self._hand is not None:
            # An old briefing must tell nothing false of this episode.
            _empty(self._hand)
            self._hand = None

        mask = self.action_masks()
        info: dict[str, Any] = {"action_mask": mask}
        if self._reporting.is_constant:
            info |= {"masked_action": False, "left_behind": False} | no_outcome()
        return self._reporting.with_mask(episodes.observation(0), mask), info

    def step(self, action: Any) -> tuple[HostObservation, float, bool, bool, dict[str, Any]]:
        """Place the SKU in hand."""
        episodes, case = self._started()
        episodes.require_running()
        # The full check takes longer than the step, so the usual action goes without.
        is_usual = type(action) in (int, np.int64) and 0 <= action < episodes.masks.shape[1]
        if self.strict or not is_usual:
            action = checked_actions(action, episodes.masks[0], self.strict)
        self._action[0] = action
        reward, masked_action, left_behind = episodes.step(self._action).item()
        if self._hand is not None:
            self._fill_hand(self._hand)

        mask = episodes.masks[0].copy()
        info = {"action_mask": mask, "masked_action": masked_action, "left_behind": left_behind}
        if episodes.done:
            info |= self._final_info(episodes, case)
        elif self._reporting.is_constant:
            info |= no_outcome()
        observation = self._reporting.with_mask(episodes.observation(0), mask)
        return observation, reward, episodes.done, False, info

    def action_masks(self) -> Int8[np.ndarray, " actions"]:
        """Give a 1 for each legal action, and a 0 for each other."""
        episodes, _ = self._started()
        return episodes.masks[0].copy()

    def briefing(self) -> Briefing:
        """Give what to pass to a policy's `reset`, after the env's."""
        episodes, case = self._started()
        if self._hand is None:
            self._hand = Hand()
            self._fill_hand(self._hand)
        briefing = self._dealer.core.briefing(case.model, episodes.order(0))
        return dataclasses.replace(briefing, hand=self._hand)

    def render(self) -> Any:
        """Draw what has been loaded so far, as text or as an image."""
        if self.render_mode is None:
            return None
        episodes, case = self._started()
        return render_load(case.model, episodes.plan(0), self.render_mode)

    @property
    def layout(self) -> Layout:
        """The numbering of the actions."""
        return self._dealer.core.layout

    @property
    def instance(self) -> Instance:
        """The instance of this episode, with all its SKUs."""
        _, case = self._started()
        return case.model.instance

    @property
    def plan(self) -> Plan:
        """What has been loaded so far."""
        episodes, _ = self._started()
        return to_plan(self.instance, episodes.plan(0))

    def _documents(self) -> dict[str, Any]:
        core = self._dealer.made
        if core.instance is None:
            return {}
        fixed = [to_dict(instance) for instance in (core.instance, *core.further)]
        return {"instance": fixed if core.further else fixed[0]}

    def _final_info(self, episodes: HostEpisodes, case: Case) -> dict[str, Any]:
        # The mask has let only legal actions through, so the checker is not asked.
        plan = episodes.plan(0)
        (score,) = kept_scores(episodes, [case]) or [score_indexed(case.scoring_model, plan)]
        if self._reporting.is_constant:
            return outcome(score, case.seed)
        fields = plan_fields(case.scoring_model.instance, plan)
        return {"plan": with_format(fields), "cost": score.cost, "metrics": score.metrics}

    def _fill_hand(self, hand: Hand) -> None:
        episodes, case = self._started()
        if episodes.done:
            _empty(hand)
            return
        index = episodes.order(0)[episodes.steps]
        hand.step = episodes.steps
        hand.sku = case.model.instance.skus[index]
        hand.arrays = family_of(episodes.layout).sku_arrays(case.model, index)

    def _started(self) -> tuple[HostEpisodes, Case]:
        if self._playing is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._playing

    def _take_spaces(self) -> None:
        self.observation_space = self._reporting.observation_space(self.layout)
        self.action_space = self._dealer.core.action_space


def _empty(hand: Hand) -> None:
    hand.step = None
    hand.sku = None
    hand.arrays = None
