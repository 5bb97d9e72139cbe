"""The record of the envs with heat balance."""

from cculp_gym.env.coolant import dynamics, observation
from cculp_gym.env.coolant.host import CoolantEpisodes
from cculp_gym.env.coolant.host_arrays import to_host_arrays
from cculp_gym.env.coolant.inputs import CoolantInputs
from cculp_gym.env.coolant.sku_in_hand import sku_of_model
from cculp_gym.env.coolant.start import places_for, start
from cculp_gym.env.family import LOADING, LoadingFamily
from cculp_gym.env.layout import Layout
from cculp_gym.env.shells.episodes import Precision
from cculp_gym.problem.arrays.task import Task, most_in_a_box
from cculp_gym.problem.arrays.trips import HeatTrip
from cculp_gym.problem.instance import Instance
from cculp_gym.thermal.heat.balance import floor_spoilage
from cculp_gym.thermal.heat.model import HeatModel


def _simulate(trip: HeatTrip, task: Task, layout: Layout) -> tuple[CoolantInputs, None]:
    """Nothing can be simulated before it is known which SKUs share a box."""
    return CoolantInputs.of(trip, task, layout), None


def _inputs_of_model(model: HeatModel, layout: Layout) -> CoolantInputs:
    return CoolantInputs.of(model.trip, model.task, layout).with_round_route()


def _cost_model(instance: Instance, trip: HeatTrip, task: Task, simulated: None) -> HeatModel:
    return HeatModel(instance, trip, task, floor_spoilage(trip))


def _most_in_a_box(task: Task) -> int:
    # Once it is rounded up, more instances share their compiled code.
    return places_for(most_in_a_box(task.sku_size, task))


FAMILY = LoadingFamily(
    **vars(LOADING),
    offline_env="CCULP-Coolant-v0",
    online_env="CCULP-CoolantOnline-v0",
    default_info="constant",
    observation_shapes=observation.shapes,
    simulate=_simulate,
    inputs_of_model=_inputs_of_model,
    cost_model=_cost_model,
    most_in_a_box=_most_in_a_box,
    start=start,
    step=dynamics.step,
    batch_precision=Precision.FLOAT64,  # the steps then keep all that an exact score takes
    most_in_a_group=16,  # their working arrays then stay in the processor's cache
    host_arrays=to_host_arrays,
    host_episodes=CoolantEpisodes,
    sku_arrays=sku_of_model,
)
