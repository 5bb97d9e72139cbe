import pytest
from hypothesis import settings
from support import DATA

import cculp_gym as cc

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def urban():
    return cc.load_instance(DATA / "urban.json")


@pytest.fixture(scope="session")
def fleet():
    return cc.load_instance(DATA / "fleet.json")
