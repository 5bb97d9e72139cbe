"""The functional environment: `reset` and `step` as pure functions to jit, vmap and scan."""

import dataclasses
import functools
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np

from cculp_gym.env import dynamics, forecast
from cculp_gym.env.briefing import Briefing
from cculp_gym.env.layout import Layout
from cculp_gym.env.observation import observation_space
from cculp_gym.env.state import State, TimeStep
from cculp_gym.files.atomic import PathLike
from cculp_gym.files.instances import as_instance
from cculp_gym.files.orders.history import history_generator
from cculp_gym.problem.arrays import LARGEST_INT32, Array, Physics, Task, narrowed, to_arrays
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators import GENERATORS, ONLINE_ENV, make_generator
from cculp_gym.problem.generators.base import Generator
from cculp_gym.problem.generators.bits import key_words
from cculp_gym.problem.generators.settings import OVERRIDES
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.packing import Packing
from cculp_gym.thermal import simulator
from cculp_gym.thermal.fork_guard import refuse_forked_jax
from cculp_gym.thermal.table import CostTable, cost_table, exact_exposure

REWARDS = ("dense", "sparse")
_ARGUMENTS = ("scale", "preset", "instance", "orders", "setup", "reward", *OVERRIDES)
_SHELL_ARGUMENTS = ("strict", "render_mode")

_start = jax.jit(dynamics.start, static_argnames="layout")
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

    def reset(
        self, key: Array, variation: simulator.Variation | None = None
    ) -> tuple[State, TimeStep]:
        """`jax.random.key(s)` starts the instance of seed `s`. A fixed instance ignores the key."""
        refuse_forked_jax()
        words = key_words(key)
        if self.instance is None:
            return start_generated(self.generator, self.layout, words, variation)
        if variation is None:
            return self.fixed_start
        physics, task = narrowed((self.fixed_table.physics, self.fixed_table.task))
        barred = jnp.where(jnp.isfinite(task.sku_cost), 0, task.sku_cost)
        return _start_simulated(physics, task._replace(sku_cost=barred), self.layout, variation)

    def step(self, state: State, action: Array) -> tuple[State, TimeStep]:
        """An action out of range counts as masked, since traced code cannot raise."""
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
        refuse_forked_jax()
        task, sku_value = narrowed((table.task, table.physics.goods.value))
        typical_cost = None
        if self.layout.online:
            typical = exact_exposure(forecast.with_typical_skus(table.physics))
            typical_cost = narrowed(forecast.avoidable_cost(typical))
        return _start(task, sku_value, typical_cost, self.layout)

    def briefing(self, table: CostTable, order: np.ndarray) -> Briefing:
        if not self.layout.online:
            return Briefing(self.env_id, self.layout, order.copy(), table.instance, table.instance)
        # A generated instance's name holds its seed, which would give the orders away.
        depot = dataclasses.replace(table.instance.depot(), name="online")
        return Briefing(self.env_id, self.layout, order.copy(), depot, None, self._source)

    def packing(self, state: State) -> Packing:
        """What one unbatched state has loaded so far."""
        actions = np.asarray(state.load.actions)[: int(state.load.step)]
        order = np.asarray(state.episode.order)[: int(state.episode.count)]
        return state.layout.packing(order, actions.tolist())

    def playing(self, instance: Instance) -> "Core":
        """This core on a fixed instance. It keeps its layout, if that is large enough."""
        needed = _layout_for(self.env_id, instance)
        layout = self.layout if self.layout.holds(needed) else needed
        return dataclasses.replace(self, layout=layout, instance=instance)

    @property
    def _source(self) -> Generator | None:
        """The generator, unless a fixed instance has taken its place."""
        return self.generator if self.instance is None else None

    def _table_of(self, instance: Instance) -> CostTable:
        merges = (self._source or GENERATORS[self.env_id]).merges_vehicles
        return cost_table(instance, merge_vehicles=merges)


def build_core(
    env_id: str,
    *,
    scale: str | None = None,
    preset: str | None = None,
    instance: Any = None,
    orders: PathLike | None = None,
    setup: PathLike | None = None,
    reward: str = "dense",
    **overrides: Any,
) -> Core:
    require_known("env", env_id, GENERATORS)
    require_known("reward", reward, REWARDS)
    for name in overrides:
        if name in _SHELL_ARGUMENTS:
            raise InputError(f"{name} belongs to the Gymnasium envs, not to the functional core")
        require_known("argument", name, _ARGUMENTS + _SHELL_ARGUMENTS)
    if setup is not None and orders is None:
        raise InputError("setup goes with orders; for one instance, use load_instance(path, setup)")
    if instance is None:
        generator = make_generator(env_id, scale, preset, overrides)
        if orders is not None:
            if unused := sorted({*overrides, *(["preset"] if preset else [])} - {"skus"}):
                raise InputError(f"with orders, {', '.join(unused)} must come from the setup file")
            generator = history_generator(orders, setup, generator.settings)
        layout = Layout.of(generator.template[1], online=env_id == ONLINE_ENV)
        return Core(env_id, layout, reward == "sparse", generator)
    given = {"scale": scale, "orders": orders, "preset": preset, **overrides}
    if clashing := [name for name, value in given.items() if value is not None]:
        raise InputError(f"{', '.join(clashing)} cannot be set along with a fixed instance")
    instance = as_instance(instance)
    return Core(env_id, _layout_for(env_id, instance), reward == "sparse", instance=instance)


def _layout_for(env_id: str, instance: Instance) -> Layout:
    """The env counts in int32. A larger capacity is cut, which is exact if it cannot be filled."""
    _, task = to_arrays(instance, merge_vehicles=GENERATORS[env_id].merges_vehicles)
    most_on_a_pallet_ml = min(int(task.pallet_ml), len(task.sku_ml) * int(task.box_ml.max()))
    if max(most_on_a_pallet_ml, int(task.sku_g.sum())) > LARGEST_INT32:
        raise InputError(
            f"instance {instance.name!r} is too large for the env: the boxes on one pallet must "
            f"stay below {LARGEST_INT32 // 1000:,} L, and all SKUs below as many kg"
        )
    return Layout.of(task, online=env_id == ONLINE_ENV)


@functools.partial(jax.jit, static_argnames="layout")
def _start_simulated(
    physics: Physics, task: Task, layout: Layout, variation: simulator.Variation | None
) -> tuple[State, TimeStep]:
    if variation is not None:
        physics = simulator.varied(physics, variation)
    exposure = simulator.exposure(physics)
    _, sku_cost = simulator.avoidable_table(task.sku_cost, exposure.spoilage + exposure.penalty)
    typical_cost = None
    if layout.online:
        typical_cost = forecast.avoidable_cost(
            simulator.exposure(forecast.with_typical_skus(physics))
        )
    return dynamics.start(
        task._replace(sku_cost=sku_cost), physics.goods.value, typical_cost, layout
    )


@functools.partial(jax.jit, static_argnames=("generator", "layout"))
def start_generated(
    generator: Generator, layout: Layout, words: Array, variation: simulator.Variation | None
) -> tuple[State, TimeStep]:
    return _start_simulated(*generator.arrays(generator.draw(words)), layout, variation)
