import pytest
from hypothesis import settings
from support import DATA

import cculp_gym as cc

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
