"""Policies that decide from the observation alone."""

import numpy as np
from jaxtyping import Float
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.state import HostObservation
from cculp_gym.env.table.observation import action_features
from cculp_gym.policies.base import ActionMask, Policy


class RandomPolicy(Policy):
    """Takes any legal action, each as likely as another."""

    evaluations = 1

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        legal = np.flatnonzero(action_mask)
        return int(legal[int(self._rng.random() * len(legal))])


class FirstFit(Policy):
    """Takes the oldest open box with room, else the cheapest new box, whatever the temperature."""

    evaluations = 1

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        rows = action_features(observation)
        legal = np.flatnonzero(action_mask)
        open_boxes = legal[rows["new_box"][legal] == 0]
        if len(open_boxes):
            return int(open_boxes[self._choose(rows["free_volume"][open_boxes])])
        return int(legal[rows["opening_cost"][legal].argmin()])

    def _choose(self, free_volume: Float[np.ndarray, " open_boxes"]) -> int:
        return 0


class BestFit(FirstFit):
    """Takes the fullest open box with room, by volume, else the cheapest new box."""

    def _choose(self, free_volume: Float[np.ndarray, " open_boxes"]) -> int:
        return int(free_volume.argmin())
