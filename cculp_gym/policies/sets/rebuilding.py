"""The agent that improves its own plan, by having the network load a few boxes' goods anew."""

import itertools

import numpy as np
from jaxtyping import Int

from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.replay import Replay
from cculp_gym.policies.sets.agent import AnyNetwork
from cculp_gym.policies.sets.rollouts import Found, Rollouts
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.solvers.deadline import Deadline

_ROLLOUTS_AT_ONCE = 4


class RebuildingSetAgent(Replay):
    """It starts from the most likely actions and keeps no worse plan, so it can only gain."""

    def __init__(
        self, network: AnyNetwork, source: str, rounds: int | None, time_limit: float | None
    ) -> None:
        """It stops at whichever limit comes first."""
        self._network = network
        self._source = source
        self._rounds = rounds
        self._time_limit = time_limit
