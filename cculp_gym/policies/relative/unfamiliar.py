"""Notices a day that is unlike all those which a network was trained on."""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cculp_gym.env.layout import Layout
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.state import HostObservation, Observation
from cculp_gym.policies.relative.inputs import named_inputs
from cculp_gym.policies.relative.network import LEAST_SPREAD, RelativeNetwork
from cculp_gym.policies.relative.outlook import read_outlook
from cculp_gym.policies.relative.reading import Features
from cculp_gym.problem.errors import warn
from cculp_gym.runtime.devices import on_cpu
from cculp_gym.runtime.stored_jit import StoredJit

# An input is far outside once it passes the range of training by this share of that range.
_FAR = 0.15
# These take a simulation, and the random play at the start of training has seen any amount.
_COSTS = "least_"
# A look takes about half as long as a step of the network, so a long episode has only so many.
_LOOKS = 20


class Lookout:
    """Watches the totals of one episode, and warns once if any is far outside training."""

    def __init__(self, network: RelativeNetwork, source: str, layout: Layout) -> None:
        """`source` is what a message calls the place that the weights came from."""
        self._source = source
        self._layout = layout
        self._has_warned = False
        self._steps_seen = 0
        names = _total_names(layout)
        is_watched = [not name.startswith(_COSTS) for name in names]
        self._names = np.array(names)[is_watched]
        least, most = np.asarray(network.total_range)[:, is_watched]
        margin = _FAR * (most - least).clip(LEAST_SPREAD)
        self._least = least - margin
        self._most = most + margin

    def warm_up(self) -> None:
        """Compile what `watch` needs."""
        self._far_outside(blank_observation(self._layout))

    def _far_outside(self, observation: HostObservation) -> list[str]:
        """Name the totals of an observation that are far outside."""
        with on_cpu():
            totals = np.asarray(_watched_totals(observation, layout=self._layout))
        return self._names[(totals < self._least) | (totals > self._most)].tolist()

    def watch(self, observation: HostObservation) -> None:
        """Take each observation in turn, and warn of the first that is seen to be far outside."""
        is_time_to_look = self._steps_seen % math.ceil(self._layout.skus / _LOOKS) == 0
        self._steps_seen += 1
        if self._has_warned or not is_time_to_look:
            return
        names = self._far_outside(observation)
        if names:
            self._has_warned = True
            warn(
                f"this day is far from all that the weights in {self._source} were trained on, in "
                f"{', '.join(names)}; set their plan beside that of greedy before you trust it"
            )


def _totals(observation: Observation, layout: Layout) -> Features:
    return named_inputs(observation, layout, 1, read_outlook(observation, layout)).totals


@functools.cache
def _total_names(layout: Layout) -> list[str]:
    # A dict that is returned from a trace would come back sorted.
    names: list[str] = []
    jax.eval_shape(lambda seen: names.extend(_totals(seen, layout)), blank_observation(layout))
    return names


def _watched(observation: Observation, layout: Layout) -> Float[Array, " watched"]:
    totals = _totals(observation, layout)
    return jnp.stack([value for name, value in totals.items() if not name.startswith(_COSTS)])


_watched_totals = StoredJit(_watched, ("layout",))
