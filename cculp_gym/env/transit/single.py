"""The Gymnasium form of CCULP-Transit-v0."""

from typing import Any

import gymnasium as gym

from cculp_gym.env.registry import TRANSIT_ENV
from cculp_gym.env.shells.checks import RENDER_MODES
from cculp_gym.env.shells.specs import EnvWithJsonSpec
from cculp_gym.env.state import HostObservation
from cculp_gym.env.transit.batch import TransitBatch, as_numbers, of_env
from cculp_gym.env.transit.dynamics import Readings
from cculp_gym.env.transit.sources import Fixed
from cculp_gym.env.transit.surprises import Journey
from cculp_gym.files.documents import to_dict
from cculp_gym.problem.errors import require_seed
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan


class TransitEnv(EnvWithJsonSpec):
    """Plays one trip at a time, in which each step sets the cooling unit. Costs are in float64."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, env_id: str = TRANSIT_ENV, *, render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._batch = TransitBatch(env_id, 1, True, render_mode, **arguments)
        self.render_mode = render_mode
        self.observation_space = self._batch.core.observation_space
        self.action_space = self._batch.core.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[HostObservation, dict[str, Any]]:
        """Start the episode of a seed, or of the next seed in the env's own stream."""
        seed = None if seed is None else require_seed(seed)
        super().reset(seed=seed)
        return of_env(self._batch.reset([seed], options), 0), {}

    def step(self, action: Any) -> tuple[HostObservation, float, bool, bool, dict[str, Any]]:
        """Hold a set-point for five minutes. The last `info` has the `cost` and the `metrics`."""
        observation, reward = self._batch.step(action)
        done = self._batch.done
        info = as_numbers(self._batch.outcomes(), 0) if done else {}
        return of_env(observation, 0), reward.item(), done, False, info

    def render(self) -> Any:
        """Draw the true temperatures so far, as text or as an image."""
        return self._batch.render(0)

    @property
    def readings(self) -> Readings:
        """The live part of the observation, in physical units."""
        return self._batch.readings(0)

    @property
    def journey(self) -> Journey:
        """The episode's `load`, which a controller may read, with the trip, which it may not."""
        return self._batch.journey(0)

    @property
    def instance(self) -> Instance:
        """The instance that the load is from."""
        return self._planned()[0]

    @property
    def plan(self) -> Plan:
        """The plan that the load is from."""
        return self._planned()[1]

    def _documents(self) -> dict[str, Any]:
        source = self._batch.core.source
        if not isinstance(source, Fixed):
            return {}
        return {"instance": to_dict(source.instance), "plan": to_dict(source.plan)}

    def _planned(self) -> tuple[Instance, Plan]:
        if not self._batch.seeds:
            raise gym.error.ResetNeeded("call reset() first")
        return self._batch.core.source.planned(self._batch.seeds[0])
