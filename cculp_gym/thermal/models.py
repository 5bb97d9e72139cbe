"""The cost model that an instance asks for."""

from cculp_gym.problem.instance import Instance
from cculp_gym.problem.records import PAPER
from cculp_gym.thermal.base import CostModel
from cculp_gym.thermal.heat_model import HeatModel
from cculp_gym.thermal.table import cost_table


def cost_model(instance: Instance) -> CostModel:
    return cost_table(instance) if instance.physics == PAPER else HeatModel.of(instance)
