"""A family of envs is one record, which other code asks instead of telling envs apart."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

from jaxtyping import Array, Int, PyTree

from cculp_gym.env.layout import Layout, layout_physics
from cculp_gym.env.shells.episodes import HostEpisodes, Precision
from cculp_gym.env.state import Start, TimeStep
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import load_part
from cculp_gym.thermal.base import CostModel

# More episodes at a time would take more memory, and be no faster.
MOST_IN_A_PART = 256


@dataclasses.dataclass(frozen=True, kw_only=True)
class Family:
    """What it takes to make and evaluate an env of any kind, whether it loads goods or not.

    Each part is named as `module:name`, and is imported when it is first needed.
    """

    single_env: str  # the class behind `gym.make`, which is given `env_id` by keyword
    vector_env: str | None = None  # that behind `gym.make_vec`; by default, Gymnasium's own
    make_core: str  # the function of the id and the arguments behind `functional.make`
    evaluator: str  # the subclass of `Evaluator` behind `evaluate`
    sb3_env: str | None = None  # the `VecEnv` behind `sb3.make_vec_env`; by default, SB3's own


# All loading envs are made and evaluated alike, whichever physics their instances have.
LOADING = Family(
    single_env="cculp_gym.env.single:CculpEnv",
    vector_env="cculp_gym.env.vector:CculpVectorEnv",
    make_core="cculp_gym.env.arguments:build_functional_core",
    evaluator="cculp_gym.evaluation.loading:LoadingEvaluator",
    sb3_env="cculp_gym.sb3:BatchedVecEnv",
)
TRANSIT = Family(
    single_env="cculp_gym.env.transit.single:TransitEnv",
    vector_env="cculp_gym.env.transit.vector:TransitVectorEnv",
    make_core="cculp_gym.env.transit.arguments:build_core",
    evaluator="cculp_gym.evaluation.transit:TransitEvaluator",
    sb3_env="cculp_gym.env.transit.sb3:TransitVecEnv",
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LoadingFamily(Family):
    """The loading envs of one physics. The first argument of a part is of that family's types."""

    # The envs that a message suggests for an instance of this physics.
    offline_env: str
    online_env: str
    default_info: str  # the form of `info`, unless the user asks for the other
    observation_shapes: Callable[[Layout], dict[str, tuple[int, ...]]]

    # An episode starts from the family's *inputs*, which it gets in one of two ways.
    # From a trip and a task, in their precision. It is traced, and also gives what it simulated.
    simulate: Callable[[Any, Task, Layout], tuple[PyTree, Any]]
    # From a cost model, which has been simulated in float64 already.
    inputs_of_model: Callable[[Any, Layout], PyTree]
    # The cost model of an instance, from its trip, its task and what `simulate` has simulated.
    cost_model: Callable[[Instance, Any, Task, Any], CostModel]
    # How many SKUs of one box the state needs room for. It is fixed at compile time.
    most_in_a_box: Callable[[Task], int]
    # The first state and time step, from the inputs, the layout and that number. It is traced.
    start: Callable[[Any, Layout, int], Start]
    # The next state and time step, from a state, an action and whether the reward is sparse.
    step: Callable[[Any, Int[Array, ""], bool], tuple[Any, TimeStep]]

    # For the Gymnasium and Stable-Baselines3 envs, JAX starts episodes in *parts* of one size.
    batch_precision: Precision  # of generated episodes in a vector env; all others have float64
    most_in_a_group: int  # of the episodes of a part that are worked on together
    # What a part holds of one episode, from its first state and time step. It is traced.
    host_arrays: Callable[[Any, TimeStep], PyTree]
    # Plays the first so many episodes of some parts, with a sparse reward or not.
    host_episodes: Callable[[Iterable[Any], int, Layout, bool], HostEpisodes]
    # The arrays that a policy's `Hand` gets, from a cost model and the index of a SKU.
    sku_arrays: Callable[[Any, int], tuple]


@functools.cache
def family_of(layout: Layout) -> LoadingFamily:
    """Look up the family that plays episodes of this layout."""
    return load_part(layout_physics(layout).env_family)
