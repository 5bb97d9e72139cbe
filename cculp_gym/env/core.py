"""The functional environment: `reset` and `step` as pure functions to jit, vmap and scan."""

import dataclasses
import functools

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from cculp_gym.env.briefing import Briefing
from cculp_gym.env.family import family_of
from cculp_gym.env.future import with_other_future
from cculp_gym.env.layout import Layout, layout_of
from cculp_gym.env.registry import find_loading_env
from cculp_gym.env.seeds import draw_seed_words
from cculp_gym.env.spaces import observation_space
from cculp_gym.env.start import start_on_arrays, start_on_inputs, start_on_seed
from cculp_gym.env.state import State, TimeStep
from cculp_gym.problem.arrays.dtypes import LARGEST_INT32, narrowed
from cculp_gym.problem.arrays.indexed_plan import IndexedPlan
from cculp_gym.problem.arrays.task import Task, split
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.generators.base import Generator, TemplateGenerator
from cculp_gym.problem.generators.random_streams import key_words
from cculp_gym.problem.instance import Instance
from cculp_gym.runtime.devices import refuse_forked_jax
from cculp_gym.runtime.stored_jit import StoredJit
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.paper.simulator import Variation, require_variation

_start_on_inputs = StoredJit(start_on_inputs, ("layout", "most_in_a_box"))


@dataclasses.dataclass(frozen=True, eq=False)
class Core:
    """Plays generated instances, or one fixed instance. Build it with `functional.make`."""

    env_id: str
    layout: Layout
    sparse: bool
    generator: Generator | None = None
    instance: Instance | None = None  # it takes the place of any generator
    further: tuple[Instance, ...] = ()  # fixed instances that follow it in turn, in the shells

    @property
    def num_actions(self) -> int:
        """The number of actions."""
        return self.layout.actions

    @property
    def episode_steps(self) -> int:
        """The number of steps in an episode, which is that of its SKUs."""
        return self.layout.skus if self.instance is None else len(self.instance.skus)

    @property
    def observation_space(self) -> gym.spaces.Dict:
        """The space of one episode's observations."""
        return observation_space(self.layout)

    @property
    def action_space(self) -> gym.spaces.Discrete:
        """The space of one episode's actions."""
        return gym.spaces.Discrete(self.layout.actions)

    def reset(
        self, key: PRNGKeyArray, variation: Variation | None = None
    ) -> tuple[State, TimeStep]:
        """Start an episode, changed by any `variation`.

        `functional.key(s)` starts the instance of seed `s`. A fixed instance ignores the key.
        """
        refuse_forked_jax()
        if variation is not None:
            require_variation(variation)
        words = key_words(key)
        if self.instance is None:
            return start_on_seed(self.generator, self.layout, words, variation)
        if variation is None:
            return self.fixed_start
        model = self._fixed_model
        trip, task = narrowed((model.trip, model.task))
        most_in_a_box = family_of(self.layout).most_in_a_box(model.task)
        return start_on_arrays(trip, task, self.layout, most_in_a_box, variation)

    def step(self, state: State, action: Int[Array, ""] | int) -> tuple[State, TimeStep]:
        """Play one `action`. One out of range counts as masked, since traced code cannot raise."""
        if jnp.ndim(action) != 0 or not jnp.issubdtype(jnp.result_type(action), jnp.integer):
            raise InputError(f"action must be one integer (vmap for a batch), got {action!r}")
        return family_of(state.layout).step(state, jnp.asarray(action, jnp.int32), self.sparse)

    def reset_batch(self, key: PRNGKeyArray, count: int) -> tuple[State, TimeStep]:
        """Start `count` episodes from one `key`. None of them is that of a named seed."""
        return jax.vmap(self.reset)(draw_seed_words(key, count))

    def step_batch(
        self, states: State, actions: Int[Array, " envs"], key: PRNGKeyArray
    ) -> tuple[State, TimeStep]:
        """Play `actions` in the `states` of a batch. At the end, start new episodes from `key`.

        The observations and masks are then those of the new episodes. Do not vmap this, which
        would simulate new episodes in every step.
        """
        states, seen = jax.vmap(self.step)(states, actions)

        def restarted() -> tuple[State, TimeStep]:
            fresh, first = self.reset_batch(key, len(actions))
            shown = seen._replace(observation=first.observation, action_mask=first.action_mask)
            return fresh, shown

        return jax.lax.cond(seen.done.all(), restarted, lambda: (states, seen))

    def redraw_future(self, state: State, key: PRNGKeyArray) -> State:
        """Give an online `state` other SKUs to come, which are drawn from `key` for its depot.

        The load, the SKU in hand and the observation stay as they are. The result does not depend
        on the SKUs that were to come, so a search may look ahead in it. It costs about as much as
        a reset and the steps so far.
        """
        if not state.layout.online:
            raise InputError(f"{self.env_id} shows all its SKUs, so it has no future to redraw")
        generator = self._source
        if not isinstance(generator, TemplateGenerator) or state.episode.origin is None:
            raise InputError(
                "only an episode that `reset` has drawn from one of our generators, or from "
                "orders=, can be given other SKUs to come"
            )
        return with_other_future(state, key_words(key), generator, self.sparse)

    def cost_model(self, seed: int) -> CostModel:
        """Give the float64 costs of this seed's instance, or of the fixed one in that place."""
        if self._source is not None:
            return self._model_of(self._source.instance(seed))
        return self.each[seed % len(self.each)]._fixed_model

    def table(self, seed: int) -> CostModel:
        """Do as `cost_model` does. The result is a table only with the paper's physics."""
        return self.cost_model(seed)

    def start(self, table: CostModel) -> tuple[State, TimeStep]:
        """Start an episode on what `cost_model` gave."""
        family = family_of(self.layout)
        inputs = narrowed(family.inputs_of_model(table, self.layout))
        most_in_a_box = family.most_in_a_box(table.task)
        return _start_on_inputs(inputs, layout=self.layout, most_in_a_box=most_in_a_box)

    def briefing(self, table: CostModel, order: Int[np.ndarray, " skus"]) -> Briefing:
        """Give what a policy may know of an episode with this cost model and order of SKUs."""
        instance = table.instance
        if not self.layout.online:
            return Briefing(self.env_id, self.layout, order.copy(), instance, instance)
        # A generated instance's name holds its seed, which would give the orders away. The
        # remarks on an order sheet speak of all its rows.
        depot = instance.depot().with_values(name="online", notes=(), skipped=(), understood=())
        source = self._source
        if not (isinstance(source, TemplateGenerator) and source.can_sample_skus):
            source = None
        return Briefing(self.env_id, self.layout, order.copy(), depot, None, source)

    def packing(self, state: State) -> IndexedPlan:
        """Give what one unbatched state has loaded so far."""
        actions = np.asarray(state.load.actions)[: int(state.load.step)]
        order = np.asarray(state.episode.order)[: int(state.episode.sku_count)]
        return state.layout.packing(order, actions.tolist())

    def playing(self, instance: Instance, *further: Instance) -> "Core":
        """Make a core like this for fixed instances. It keeps the layout, if that holds them."""
        needed = layout_for(self.env_id, instance, *further)
        layout = self.layout if self.layout.holds(needed) else needed
        return dataclasses.replace(self, layout=layout, instance=instance, further=further)

    @functools.cached_property
    def each(self) -> tuple["Core", ...]:
        """One core for each fixed instance."""
        if not self.further:
            return (self,)
        instances = (self.instance, *self.further)
        return tuple(dataclasses.replace(self, instance=one, further=()) for one in instances)

    @functools.cached_property
    def fixed_start(self) -> tuple[State, TimeStep]:
        """The first state and time step of the fixed instance."""
        return self.start(self._fixed_model)

    @property
    def fixed_table(self) -> CostModel:
        """The cost model of the fixed instance."""
        return self._fixed_model

    @functools.cached_property
    def _fixed_model(self) -> CostModel:
        """It is made on first use, so that making an env starts no JAX backend before a fork."""
        assert self.instance is not None
        return self._model_of(self.instance)

    @property
    def _source(self) -> Generator | None:
        """The generator, unless a fixed instance has taken its place."""
        return self.generator if self.instance is None else None

    def _model_of(self, instance: Instance) -> CostModel:
        generator = self._source or find_loading_env(self.env_id).generator_class
        return cost_model(instance, merge_vehicles=generator.merges_vehicles)


def layout_for(env_id: str, *instances: Instance) -> Layout:
    """Make the smallest layout in which this env can play all these instances."""
    if len({instance.physics for instance in instances}) > 1:
        raise InputError("the instances of a list must all have the same physics")
    env = find_loading_env(env_id)
    layouts = []
    for instance in instances:
        env.require_playable(instance)
        _, task = split(instance, env.generator_class.merges_vehicles)
        _require_int32(instance, task)
        layouts.append(dataclasses.astuple(layout_of(instance, task, env.online)))
    return Layout(*(max(sizes) for sizes in zip(*layouts, strict=True)))


def _require_int32(instance: Instance, task: Task) -> None:
    """The env counts in int32. A larger capacity is cut, which is exact if it cannot be filled."""
    most_on_a_pallet_ml = min(int(task.pallet_ml), task.skus * int(task.box_outer_ml.max()))
    most_aboard_g = int(task.sku_g.sum() + task.skus * task.box_tare_g.max())
    if max(most_on_a_pallet_ml, most_aboard_g) > LARGEST_INT32:
        raise InputError(
            f"instance {instance.name!r} is too large for the env: the boxes on one pallet must "
            f"stay below {LARGEST_INT32 // 1000:,} L, and all SKUs below as many kg"
        )
