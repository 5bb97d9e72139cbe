import gymnasium as gym
import pytest
from hypothesis import settings
from support import DATA, ENV_IDS

import cculp_gym as cc
from cculp_gym.env.registry import ENVS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def evaluate_in_process_unless_asked():
    """Starting workers takes seconds; test_sweeps.py and the script's own test do start them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cculp_gym.evaluation.runner._cores", lambda: 0)
        yield


@pytest.fixture(scope="session")
def urban():
    return cc.load_instance(DATA / "urban.json")


@pytest.fixture(scope="session")
def fleet():
    return cc.load_instance(DATA / "fleet.json")


@pytest.fixture(params=["enumeration", "relaxation"])
def either_method(request, monkeypatch):
    """Small instances also go through the loops that `milp` keeps for larger ones."""
    if request.param == "relaxation":
        monkeypatch.setattr("cculp_gym.solvers.exact.enumeration.MOST_SKUS", 0)


@pytest.fixture(autouse=True)
def forget_new_envs():
    yield
    for env_id in set(ENVS) - set(ENV_IDS):
        del ENVS[env_id], gym.registry[env_id]
