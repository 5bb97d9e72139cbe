"""The agent that plays the most likely action of a network over sets."""

import numpy as np
from jaxtyping import Array, Int
from typing_extensions import override

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.layout import Layout, layout_physics
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.state import HostObservation, Observation
from cculp_gym.policies.base import ActionMask, Policy
from cculp_gym.policies.relative.network import RelativeNetwork
from cculp_gym.policies.sets.network import SetNetwork
from cculp_gym.policies.sets.own import OwnNetwork
from cculp_gym.problem.errors import InputError
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

AnyNetwork = RelativeNetwork | SetNetwork | OwnNetwork


def best_action(network: AnyNetwork, observation: Observation, layout: Layout) -> Int[Array, ""]:
    """Give the most likely legal action of a `network`, for one `observation` of this `layout`."""
    return network.action_logits(observation, layout).argmax()


_best_action = StoredJit(best_action, ("layout",))


class SetAgent(Policy):
    """Plays any env of the kind that its network was trained for."""

    evaluations = 1

    def __init__(self, network: AnyNetwork, source: str) -> None:
        """`source` is what a message calls the place that the weights came from."""
        self._network = network
        self._source = source

    @override
    def warm_up(self, briefing: Briefing) -> None:
        self.reset(briefing)
        self(blank_observation(briefing.layout), np.ones(briefing.layout.actions, bool))

    @override
    def reset(self, briefing: Briefing, seed: int = 0) -> None:
        require_fit(self._network, self._source, briefing)
        self._layout = briefing.layout

    @override
    def __call__(self, observation: HostObservation, action_mask: ActionMask) -> int:
        with on_cpu():
            return int(_best_action(self._network, observation, layout=self._layout))


def require_fit(network: AnyNetwork, source: str, briefing: Briefing) -> None:
    """Raise an error unless the network was trained for this kind of env."""
    trained = _kind_of_env(network)
    given = _kind_of_env(briefing.layout)
    if trained != given:
        raise InputError(
            f"the weights in {source} were trained for {trained}, and do not fit "
            f"{briefing.env_id}, which is {given}"
        )


def _kind_of_env(one: AnyNetwork | Layout) -> str:
    return f"an {'online' if one.online else 'offline'} env with {layout_physics(one).title}"
