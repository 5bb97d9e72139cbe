"""The record of the envs whose costs come from a table."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cculp_gym.env.family import LOADING, MOST_IN_A_PART, LoadingFamily
from cculp_gym.env.layout import Layout
from cculp_gym.env.shells.episodes import Precision
from cculp_gym.env.state import Start
from cculp_gym.env.table import dynamics, forecast, observation
from cculp_gym.env.table.host import TableEpisodes
from cculp_gym.env.table.host_arrays import to_host_arrays
from cculp_gym.env.table.sku_in_hand import sku_of_table
from cculp_gym.env.table.start import TableInputs, start
from cculp_gym.problem.arrays.task import Task
from cculp_gym.problem.arrays.trips import PaperTrip
from cculp_gym.problem.instance import Instance
from cculp_gym.thermal.exposure import Exposure, priced
from cculp_gym.thermal.paper import simulator
from cculp_gym.thermal.paper.table import CostTable, exact_exposure


def _simulate(
    trip: PaperTrip, task: Task, layout: Layout
) -> tuple[TableInputs, Float[Array, "fields skus zones types"]]:
    exposure = simulator.exposure(trip)
    _, task = priced(task, exposure)
    typical_cost = forecast.typical_cost(trip, simulator.exposure) if layout.online else None
    return TableInputs.of(task, trip.goods.value, typical_cost, layout), jnp.stack(exposure)


def _inputs_of_model(table: CostTable, layout: Layout) -> TableInputs:
    typical_cost = forecast.typical_cost(table.trip, exact_exposure) if layout.online else None
    return TableInputs.of(table.task, table.trip.goods.value, typical_cost, layout)


def _cost_model(
    instance: Instance,
    trip: PaperTrip,
    task: Task,
    exposure: Float[np.ndarray, "fields skus zones types"],
) -> CostTable:
    return CostTable.of(instance, trip, task, Exposure(*exposure))


def _most_in_a_box(task: Task) -> int:
    """No box is simulated, so the state keeps none of its SKUs."""
    return 0


def _start(inputs: TableInputs, layout: Layout, most_in_a_box: int) -> Start:
    return start(inputs, layout)


FAMILY = LoadingFamily(
    **vars(LOADING),
    offline_env="CCULP-Fleet-v0",
    online_env="CCULP-Online-v0",
    default_info="varying",
    observation_shapes=observation.shapes,
    simulate=_simulate,
    inputs_of_model=_inputs_of_model,
    cost_model=_cost_model,
    most_in_a_box=_most_in_a_box,
    start=_start,
    step=dynamics.step,
    batch_precision=Precision.FLOAT32,
    most_in_a_group=MOST_IN_A_PART,
    host_arrays=to_host_arrays,
    host_episodes=TableEpisodes,
    sku_arrays=sku_of_table,
)
