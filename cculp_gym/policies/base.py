"""The interface that solvers, rules, trained agents and users' own code all stand behind."""

import abc

import numpy as np
from jaxtyping import Shaped
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.state import HostObservation
from cculp_gym.problem.errors import InputError

# It is true, or 1, for each legal action.
ActionMask = Shaped[np.ndarray, " actions"]
RESET_NEEDED = "call policy.reset(env.unwrapped.briefing()) after each env.reset()"


class Policy(abc.ABC):
    """Call `reset` after each reset of the env, then call the policy for each action."""

    # What the policy can say about the episode in hand.
    evaluations: int | None = None
    bound: float | None = None

    def warm_up(self, briefing: Briefing) -> None:  # noqa: B027
        """Do any one-off compilation. `play` calls it before `reset`, and does not time it."""

    def reset(self, briefing: Briefing, seed: int = 0) -> None:  # noqa: B027
        """Prepare for an episode. A policy that only reads observations needs nothing."""

    @abc.abstractmethod
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        """Choose the action for this step."""


class ByEnv(Policy):
    """One name for several policies, of which the briefing picks one."""

    _playing: Policy | None = None

    @abc.abstractmethod
    def _pick(self, briefing: Briefing) -> Policy: ...

    @override
    def warm_up(self, briefing: Briefing) -> None:
        self._pick(briefing).warm_up(briefing)

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        self._playing = self._pick(briefing)
        self._playing.reset(briefing, seed)
        self.evaluations = self._playing.evaluations

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        if self._playing is None:
            raise InputError(RESET_NEEDED)
        action = self._playing(observation, action_mask)
        self.evaluations = self._playing.evaluations
        return action
