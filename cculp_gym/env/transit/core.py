"""The functional form of CCULP-Transit-v0: pure functions to jit, vmap, scan and differentiate."""

import dataclasses
import functools
from typing import NamedTuple

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, UInt32

from cculp_gym.env.seeds import draw_seed_words
from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.dynamics import Progress, Readings
from cculp_gym.env.transit.load import Load, Supply
from cculp_gym.env.transit.observation import Observation, live_part, planned_part, space_of
from cculp_gym.env.transit.sources import Source
from cculp_gym.env.transit.surprises import FIRST_STREAM, Journey, draw_surprises, journey_of
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.random_streams import RandomStreams, key_words
from cculp_gym.runtime.devices import refuse_forked_jax


class TransitState(NamedTuple):
    """An episode. A fair controller reads nothing of it but `load`."""

    journey: Journey
    progress: Progress
    planned: Observation
    spent: Float[Array, ""]  # the sum of the rewards so far, negated

    @property
    def load(self) -> Load:
        """All that is known beforehand."""
        return self.journey.load


class TransitStep(NamedTuple):
    """What a controller gets after a reset or a step."""

    observation: Observation
    readings: Readings  # the live part of the observation, in physical units
    reward: Float[Array, ""]
    done: Bool[Array, ""]


@dataclasses.dataclass(frozen=True)
class TransitCore:
    """Plays generated loads, or one vehicle of a plan. Build it with `functional.make`."""

    source: Source
    energy_price_per_kwh: float
    battery_kwh: float

    @property
    def episode_steps(self) -> int:
        """The number of steps in every episode."""
        return self._shapes[0].load.decisions

    @property
    def observation_space(self) -> gym.spaces.Dict:
        """The space of one episode's observations."""
        return space_of({key: one.shape for key, one in self._shapes[1].observation.items()})

    @property
    def action_space(self) -> gym.spaces.Box:
        """The space of one episode's actions."""
        return gym.spaces.Box(-1, 1, (1,), np.float32)

    def reset(self, key: PRNGKeyArray) -> tuple[TransitState, TransitStep]:
        """Start an episode. `functional.key(s)` starts that of seed `s`."""
        refuse_forked_jax()
        return start_on_words(jnp.asarray(key_words(key)), core=self, is_wide=False)

    def step(
        self, state: TransitState, action: Float[Array, "1"] | float
    ) -> tuple[TransitState, TransitStep]:
        """Play one `action`. One out of range counts as the nearer end."""
        if jnp.size(action) != 1:
            raise InputError(f"action must be one number (vmap for a batch), got {action!r}")
        return played(state, jnp.reshape(action, ()))

    def reset_batch(self, key: PRNGKeyArray, count: int) -> tuple[TransitState, TransitStep]:
        """Start `count` episodes from one `key`. None of them is that of a named seed."""
        return jax.vmap(self.reset)(draw_seed_words(key, count))

    def step_batch(
        self, states: TransitState, actions: Float[Array, "envs 1"], key: PRNGKeyArray
    ) -> tuple[TransitState, TransitStep]:
        """Play `actions` in the `states` of a batch. At the end, start new episodes from `key`."""
        states, seen = jax.vmap(self.step)(states, actions)

        def restarted() -> tuple[TransitState, TransitStep]:
            fresh, first = self.reset_batch(key, len(actions))
            return fresh, first._replace(reward=seen.reward, done=seen.done)

        return jax.lax.cond(seen.done.all(), restarted, lambda: (states, seen))

    def outcome(self, state: TransitState) -> dict[str, dict[str, Float[Array, ""]]]:
        """Give the `cost` and the `metrics` of a finished `state`."""
        return dynamics.outcome(state.journey, state.progress)

    @functools.cached_property
    def _shapes(self) -> tuple[TransitState, TransitStep]:
        """Tracing starts no backend, so an env can be made before a fork."""
        start = functools.partial(start_on_words, core=self, is_wide=False)
        return jax.eval_shape(start, jax.ShapeDtypeStruct((2,), np.uint32))


def start_on_words(
    words: UInt32[Array, "2"], *, core: TransitCore, is_wide: bool
) -> tuple[TransitState, TransitStep]:
    """Start the episode of a seed's two words, in 64 bits or in 32."""
    supply = Supply(np.array(core.energy_price_per_kwh), np.array(core.battery_kwh))
    load = core.source.load(words, supply, is_wide)
    journey = journey_of(load, draw_surprises(load, RandomStreams(words, FIRST_STREAM)))
    progress, readings = dynamics.start(journey)
    zero = jnp.zeros_like(progress.energy_kwh)
    state = TransitState(journey, progress, planned_part(load), zero)
    return state, _seen(state, readings, zero)


def played(state: TransitState, action: Float[Array, ""]) -> tuple[TransitState, TransitStep]:
    """Give the state after an action, and what follows from it."""
    progress, readings = dynamics.advance(state.journey, state.progress, action)
    spent = dynamics.costs(state.journey, progress)["total"]
    after = state._replace(progress=progress, spent=spent)
    return after, _seen(after, readings, state.spent - spent)


def _seen(state: TransitState, readings: Readings, reward: Float[Array, ""]) -> TransitStep:
    load = state.load
    done = state.progress.step >= load.decisions * load.substeps
    return TransitStep(state.planned | live_part(load, readings), readings, reward, done)
