"""The agent that plays an offline instance many times with a network, and loads the best."""

from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.policies.replay import Replay
from cculp_gym.policies.sets.agent import AnyNetwork
from cculp_gym.policies.sets.rollouts import Rollouts
from cculp_gym.problem.arrays.sizes import rounded_up

_ROLLOUTS_AT_ONCE = 16


class SampledSetAgent(Replay):
    """Its first rollout takes the most likely actions, so it does no worse than `SetAgent`."""

    def __init__(self, network: AnyNetwork, source: str, rollouts: int) -> None:
        self._network = network
        self._source = source
        self._at_once = min(rollouts, _ROLLOUTS_AT_ONCE)
        self._calls = rounded_up(rollouts, self._at_once) // self._at_once
        self.evaluations = self._calls * self._at_once

    @override
    def warm_up(self, briefing: Briefing) -> None:
        Rollouts(self._network, self._source, briefing, 0, self._at_once).whole()

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        rollouts = Rollouts(self._network, self._source, briefing, seed, self._at_once)
        found = [rollouts.whole() for _ in range(self._calls)]
        self._load(max(found, key=lambda one: one.episode_return).plan, briefing)
