"""The agent's first look at an episode, its look at each step, and whole episodes on the device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from cculp_gym.env import dynamics
from cculp_gym.env.state import State, TimeStep
from cculp_gym.policies.agent import features
from cculp_gym.policies.agent.habits import Habits, open_room
from cculp_gym.policies.agent.hiring import Hires, describe_hire, vehicle_sets
from cculp_gym.policies.agent.market import Market, View, empty_market, trade
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.reading import Scene, Site, read_scene, read_situation
from cculp_gym.problem.arrays import Array

# Prices start very soft, where they settle fast, and harden in stages.
_FIRST_SOFTNESS, _LAST_SOFTNESS, _STAGES, _ROUNDS_PER_STAGE = 4.0, 0.008, 16, 4
_ROUNDS_PER_STEP = 3
# Each set of vehicles takes a copy of the cost table, so a large fleet's take turns.
_SETS_AT_ONCE = 15


class Survey(NamedTuple):
    scene: Scene
    markets: Market  # one for each set of vehicles
    hires: Hires

    def market(self, hire: Array) -> Market:
        return jax.tree.map(lambda leaf: leaf[hire], self.markets)


class Steps(NamedTuple):
    """Each field has the episode's steps on its first axis."""

    candidates: features.Candidates
    choice: Array  # among the candidates
    probability: Array  # that the network gave to it
    cost_to_go: Array  # as the market saw it before the step, in units of the dearest box
    action: Array
    reward: Array


def survey(network: Network, observation: dict[str, Array], site: Site) -> Survey:
    """From the first observation: the prices that each set of vehicles would bring."""
    scene, habits = read_scene(observation, site), network.habits()
    given = scene, read_situation(observation, scene), open_room(observation, scene, habits), habits
    schedule = jnp.geomspace(_FIRST_SOFTNESS, _LAST_SOFTNESS, _STAGES, dtype=jnp.float32)

    def stage(market: Market, softness: Array) -> tuple[Market, Hires]:
        market, outcome = trade(market, *given, _ROUNDS_PER_STAGE, softness)
        return market, describe_hire(View(*given, market, outcome))

    def settle(hired: Array) -> tuple[Market, Hires]:
        market, hires = jax.lax.scan(stage, empty_market(hired, scene), schedule)
        return market, jax.tree.map(lambda stages: stages[-1], hires)

    sets = vehicle_sets(scene)
    return Survey(scene, *jax.lax.map(settle, sets, batch_size=min(len(sets), _SETS_AT_ONCE)))


def look(market: Market, observation: dict[str, Array], scene: Scene, habits: Habits) -> View:
    """Bring the last step's market up to date with this observation."""
    given = scene, read_situation(observation, scene), open_room(observation, scene, habits), habits
    return View(*given, *trade(market, *given, _ROUNDS_PER_STEP))


def rollout(
    network: Network,
    start: tuple[State, TimeStep],
    surveyed: Survey,
    hire: Array,
    whim: Array,
    temperature: Array,
    key: Array,
) -> Steps:
    """Play with this set of vehicles and this `whim` in the habits. Temperature 0 is greedy."""
    episode, layout, habits = start[0].episode, start[0].layout, network.habits(whim)

    def step(carry: tuple, luck: Array) -> tuple[tuple, Steps]:
        load, observation, market = carry
        view = look(market, observation, surveyed.scene, habits)
        candidates = features.describe_actions(observation, view)
        scores = network.score_actions(candidates)
        choice = jnp.argmax(scores + temperature * luck[: len(scores)])
        action, probability = candidates.action[choice], jnp.exp(scores[choice])
        load, after = dynamics.advance(State(episode, load, layout), action, sparse=False)
        steps = Steps(candidates, choice, probability, view.cost_to_go(), action, after.reward)
        return (load, after.observation, view.market), steps

    most = features.OPEN_CANDIDATES + features.NEW_CANDIDATES
    noise = jax.random.gumbel(key, (layout.skus, most), jnp.float32)
    first = start[0].load, start[1].observation, surveyed.market(hire)
    return jax.lax.scan(step, first, noise)[1]
