"""The interface that solvers, rules, trained agents and users' own code all stand behind."""

import abc

import numpy as np

from cculp_gym.env.briefing import Briefing

Observation = dict[str, np.ndarray]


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
    def __call__(self, observation: Observation, action_mask: np.ndarray) -> int:
        """The action for this step."""
