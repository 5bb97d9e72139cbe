"""What a training program needs beside an env: the programs in agents/ use nothing else."""

from cculp_gym.env.dynamics import REWARD_SCALE
from cculp_gym.evaluation.frozen import SEED_SETS
from cculp_gym.files.atomic import write_atomically
from cculp_gym.files.npz import read_arrays
from cculp_gym.policies.agent.inputs import DepotInputs
from cculp_gym.policies.agent.network import Network
from cculp_gym.policies.agent.rollout import Steps, price_fleets, rollout
from cculp_gym.policies.agent.weights_file import load_tree, load_weights, save_tree, save_weights

__all__ = ["DepotInputs", "Network", "Steps", "price_fleets", "rollout"]
__all__ += ["load_tree", "load_weights", "read_arrays", "save_tree", "save_weights"]
__all__ += ["REWARD_SCALE", "SEED_SETS", "write_atomically"]
