"""The functional environment: `reset` and `step` as pure functions to jit, vmap and scan."""

import dataclasses
import functools

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env import dynamics, start
from cculp_gym.env.briefing import Briefing
from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import observation_space
from cculp_gym.env.registry import find_env
from cculp_gym.env.state import State, TimeStep
from cculp_gym.problem.dtypes import LARGEST_INT32, Array, narrowed
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.base import Generator, TemplateGenerator, require_paper_physics
from cculp_gym.problem.generators.random_streams import key_words
from cculp_gym.problem.indexed_plan import IndexedPlan
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.task import split
from cculp_gym.thermal.devices import refuse_forked_jax
from cculp_gym.thermal.simulator import Variation
from cculp_gym.thermal.table import CostTable, cost_table

_advance = jax.jit(dynamics.advance, static_argnames="sparse")


@dataclasses.dataclass(frozen=True, eq=False)
class Core:
    """Plays generated instances, or one fixed instance. Build it with `functional.make`."""

    env_id: str
    layout: Layout
    sparse: bool
    generator: Generator | None = None
    instance: Instance | None = None

    @functools.cached_property
    def fixed_table(self) -> CostTable:
        """Computed on first use, so that making an env starts no JAX backend before a fork."""
        assert self.instance is not None
        return self._table_of(self.instance)

    @functools.cached_property
    def fixed_start(self) -> tuple[State, TimeStep]:
        return self.start(self.fixed_table)

    @property
    def num_actions(self) -> int:
        return self.layout.actions

    @property
    def episode_steps(self) -> int:
        return self.layout.skus if self.instance is None else len(self.instance.skus)

    @property
    def observation_space(self) -> gym.spaces.Dict:
        return observation_space(self.layout)

    @property
    def action_space(self) -> gym.spaces.Discrete:
        return gym.spaces.Discrete(self.layout.actions)

    def reset(self, key: Array, variation: Variation | None = None) -> tuple[State, TimeStep]:
        """`jax.random.key(s)` starts the instance of seed `s`, changed by any `variation`.

        A fixed instance ignores the key.
        """
        refuse_forked_jax()
        words = key_words(key)
        if self.instance is None:
            return start.from_seed(self.generator, self.layout, words, variation)
        if variation is None:
            return self.fixed_start
        table = self.fixed_table
        return start.from_arrays(*narrowed((table.physics, table.task)), self.layout, variation)

    def step(self, state: State, action: Array) -> tuple[State, TimeStep]:
        """Play one `action`. One out of range counts as masked, since traced code cannot raise."""
        if jnp.ndim(action) != 0 or not jnp.issubdtype(jnp.result_type(action), jnp.integer):
            raise InputError(f"action must be one integer (vmap for a batch), got {action!r}")
        load, time_step = _advance(state, jnp.asarray(action, jnp.int32), self.sparse)
        return State(state.episode, load, state.layout), time_step

    def table(self, seed: int) -> CostTable:
        """The float64 table of this seed's instance, or of the fixed one."""
        if self.instance is None and self.generator is not None:
            return self._table_of(self.generator.instance(seed))
        return self.fixed_table

    def start(self, table: CostTable) -> tuple[State, TimeStep]:
        """Begin an episode on a table that was computed in float64."""
        return start.from_table(table, self.layout)

    def briefing(self, table: CostTable, order: np.ndarray) -> Briefing:
        if not self.layout.online:
            return Briefing(self.env_id, self.layout, order.copy(), table.instance, table.instance)
        # A generated instance's name holds its seed, which would give the orders away.
        depot = dataclasses.replace(table.instance.depot(), name="online")
        source = self._source if isinstance(self._source, TemplateGenerator) else None
        return Briefing(self.env_id, self.layout, order.copy(), depot, None, source)

    def packing(self, state: State) -> IndexedPlan:
        """What one unbatched state has loaded so far."""
        actions = np.asarray(state.load.actions)[: int(state.load.step)]
        order = np.asarray(state.episode.order)[: int(state.episode.count)]
        return state.layout.packing(order, actions.tolist())

    def playing(self, instance: Instance) -> "Core":
        """This core on a fixed instance. It keeps its layout, if that is large enough."""
        needed = layout_for(self.env_id, instance)
        layout = self.layout if self.layout.holds(needed) else needed
        return dataclasses.replace(self, layout=layout, instance=instance)

    @property
    def _source(self) -> Generator | None:
        """The generator, unless a fixed instance has taken its place."""
        return self.generator if self.instance is None else None

    def _table_of(self, instance: Instance) -> CostTable:
        merges = (self._source or find_env(self.env_id).generator_class).merges_vehicles
        return cost_table(instance, merge_vehicles=merges)


def layout_for(env_id: str, instance: Instance) -> Layout:
    """The env counts in int32. A larger capacity is cut, which is exact if it cannot be filled."""
    env = find_env(env_id)
    require_paper_physics(instance)
    _, task = split(instance, env.generator_class.merges_vehicles)
    most_on_a_pallet_ml = min(int(task.pallet_ml), task.skus * int(task.box_outer_ml.max()))
    if (
        max(most_on_a_pallet_ml, int(task.sku_g.sum() + task.skus * task.box_tare_g.max()))
        > LARGEST_INT32
    ):
        raise InputError(
            f"instance {instance.name!r} is too large for the env: the boxes on one pallet must "
            f"stay below {LARGEST_INT32 // 1000:,} L, and all SKUs below as many kg"
        )
    return Layout.of(task, env.online)
