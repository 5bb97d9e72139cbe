"""Cold-chain loading environments. Importing the package registers them with Gymnasium."""

from importlib.metadata import version

from cculp_gym import functional
from cculp_gym.env.registration import register_envs
from cculp_gym.files.documents import load_instance, load_plan, save_instance, save_plan
from cculp_gym.problem.checker import check_plan
from cculp_gym.problem.errors import InputError, NoPlanError
from cculp_gym.problem.generators import generate
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.plan import Plan
from cculp_gym.thermal.scoring import Score, score
from cculp_gym.thermal.traces import simulate

__all__ = []
__version__ = version("cculp-gym")

register_envs()
