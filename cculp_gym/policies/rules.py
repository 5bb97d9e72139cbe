"""Policies that decide from the observation alone."""

import numpy as np

from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.base import Observation, Policy


class RandomPolicy(Policy):
    evaluations = 1

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)

    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        legal = np.flatnonzero(action_mask)
        return int(legal[int(self._rng.random() * len(legal))])
