"""Other SKUs to come for an online episode in play, so that a search cannot see the true ones."""

import dataclasses

import jax
from jaxtyping import Array, UInt32

from cculp_gym.env.family import family_of
from cculp_gym.env.start import start_on_arrays
from cculp_gym.env.state import State
from cculp_gym.problem.generators.base import TemplateGenerator


def with_other_future(
    state: State, words: UInt32[Array, " 2"], generator: TemplateGenerator, sparse: bool
) -> State:
    """Start the episode again with the SKUs that have been shown, and replay its actions."""
    origin = state.episode.origin
    assert origin is not None
    layout = state.layout
    trip, task = generator.redrawn_arrays(origin.words, words, known=state.load.step + 1)
    fresh, _ = start_on_arrays(trip, task, layout, generator.most_in_a_box, origin.variation)
    fresh = dataclasses.replace(fresh, episode=fresh.episode._replace(origin=origin))

    def replay(step: Array, now: State) -> State:
        after, _ = family_of(layout).step(now, state.load.actions[step], sparse)
        return after

    return jax.lax.fori_loop(0, state.load.step, replay, fresh)
