"""What a training program needs beside an env: the programs in agents/ use nothing else."""

from cculp_gym.env.layout import Layout
from cculp_gym.env.registry import shipped_weights
from cculp_gym.env.seeds import SEED_SETS
from cculp_gym.env.spaces import blank_observation
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.env.transit.core import TransitCore
from cculp_gym.files.atomic import write_atomically
from cculp_gym.files.npz import read_arrays
from cculp_gym.files.terminal import escaped_output
from cculp_gym.policies.designed.inputs import DepotInputs
from cculp_gym.policies.designed.network import Network
from cculp_gym.policies.designed.rollout import Steps, price_fleets, rollout
from cculp_gym.policies.designed.weights_file import load_weights, save_weights
from cculp_gym.policies.relative.inputs import Scene, read_scene
from cculp_gym.policies.relative.network import RelativeNetwork
from cculp_gym.policies.relative.outlook import Outlook, read_outlook
from cculp_gym.policies.sets.agent import best_action
from cculp_gym.policies.sets.inputs import Situation, read_sets
from cculp_gym.policies.sets.network import SetNetwork
from cculp_gym.policies.sets.own import save_network
from cculp_gym.policies.transit.base import Controller, avoidable_cost
from cculp_gym.policies.transit.network import TransitNetwork
from cculp_gym.policies.tree_files import load_tree, save_tree, with_arrays_of

__all__ = [
    "REWARD_SCALE",
    "SEED_SETS",
    "Controller",
    "DepotInputs",
    "Layout",
    "Network",
    "Outlook",
    "RelativeNetwork",
    "Scene",
    "SetNetwork",
    "Situation",
    "Steps",
    "TransitCore",
    "TransitNetwork",
    "avoidable_cost",
    "best_action",
    "blank_observation",
    "escaped_output",
    "load_tree",
    "load_weights",
    "price_fleets",
    "read_arrays",
    "read_outlook",
    "read_scene",
    "read_sets",
    "rollout",
    "save_network",
    "save_tree",
    "save_weights",
    "shipped_weights",
    "with_arrays_of",
    "write_atomically",
]
