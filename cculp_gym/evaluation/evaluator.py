"""What a sweep asks of a family of envs."""

import abc
from typing import Any

import gymnasium as gym

from cculp_gym.env.registry import find_env
from cculp_gym.evaluation.jobs import Job, Row, Suite
from cculp_gym.problem.physics import load_part


class Evaluator(abc.ABC):
    """Knows the policies of one family of envs, and plays and scores them."""

    _made: tuple[Suite, gym.Env] | None = None

    @abc.abstractmethod
    def baselines(self, env: str) -> list[str]:
        """Name the policies that a sweep plays if it is given none."""

    @abc.abstractmethod
    def make_policy(self, policy: Any, time_limit: float | None) -> Any:
        """Turn what the user gave into what `play` takes, or raise an `InputError`."""

    @abc.abstractmethod
    def play(self, job: Job, policy: Any) -> Row:
        """Play one episode, and give its figures. They must include the cost, as `total`."""

    def kept_env(self, suite: Suite) -> gym.Env:
        """Give the env of the last call if it is of this suite, since some are slow to make."""
        if self._made is None or self._made[0] != suite:
            self._made = (suite, suite.make_env())
        return self._made[1]

    def instance_digest(self, suite: Suite, seed: int) -> str | None:
        """Digest an episode's instance, if a user can change it under the same names."""
        return None

    def check_suite(self, suite: Suite) -> None:
        """Raise now what the env's arguments would make every job raise."""
        suite.make_env().close()

    def check_policy(self, policy: Any) -> None:
        """Raise now what `make_policy` would."""
        self.make_policy(policy, None)

    def stored(self, suite: Suite, seed: int) -> Row:
        """Give the best `total` that is known for an episode, and its `bound`, if any."""
        return {}

    def has_bounds(self, suite: Suite) -> bool:
        """Say whether to spend a job on `bound` for each episode that has none."""
        return False

    def bound(self, suite: Suite, seed: int) -> float | None:
        """Prove a total that no policy can beat in this episode."""
        return None


def evaluator_of(env: str) -> Evaluator:
    """Make the evaluator that the env's family names."""
    return load_part(find_env(env).load_family().evaluator)()
