import gc
import os
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import jax
import pytest
from hypothesis import settings
from support import COOLANT_IDS, DATA, ENV_IDS

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.env.registry import ENVS, TRANSIT_ENV

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# Compiling is most of the tests' time, and their arrays are too small to repay XLA's optimisations.
# XLA refuses a flag that it does not know, so a later JAX goes without.
jax.config.update("jax_disable_most_optimizations", True)
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
if jax.__version_info__ < (0, 11):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# Each worker begins by compiling the solvers of one physics. Quick files come last, to fill gaps.
FIRST_FILES = [
    "test_new_rule.py",
    "test_training.py",
    "test_solvers.py",
    "test_cli.py",
    "test_heat_solvers.py",
    "test_agents.py",
    "test_milp.py",
    "test_coolant_envs.py",
    "test_functional.py",
    "test_env.py",
    "test_env_paths.py",
]

# These train, start processes or other libraries, or search exhaustively.
INTEGRATION_FILES = {
    "test_agents.py",
    "test_benchmarks.py",
    "test_coolant_paths.py",
    "test_env_paths.py",
    "test_heat_solvers.py",
    "test_loading_rules.py",
    "test_notebooks.py",
    "test_imitate.py",
    "test_ppo.py",
    "test_processes.py",
    "test_proofs.py",
    "test_relative.py",
    "test_replanning.py",
    "test_routes.py",
    "test_sb3.py",
    "test_sweeps.py",
    "test_trainers.py",
    "test_training.py",
    "test_tuning.py",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.name in INTEGRATION_FILES:
            item.add_marker(pytest.mark.integration)
    rank = {name: index for index, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))


@pytest.fixture(autouse=True, scope="module")
def drop_programs_before_the_mappings_run_out():
    """Linux gives a process 65,530 memory mappings, and each of XLA's programs takes hundreds."""
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True, scope="session")
def keep_compiled_code(request, tmp_path_factory):
    """All processes of the tests share one cache, which lasts until `pytest --cache-clear`."""
    has_cache = hasattr(request.config, "cache")
    folder = request.config.cache.mkdir("jax") if has_cache else tmp_path_factory.mktemp("jax")
    options = {"compilation_cache_dir": str(folder), "persistent_cache_min_compile_time_secs": 0.05}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in options.items():
            jax.config.update(f"jax_{name}", value)
            patch.setenv(f"JAX_{name.upper()}", str(value))
        yield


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
    for env_id in set(ENVS) - {*ENV_IDS, *COOLANT_IDS, TRANSIT_ENV}:
        del ENVS[env_id], gym.registry[env_id]


@pytest.fixture
def local_ray(monkeypatch):
    # These keep Ray on loopback. Its API server is left out, since that asks cloud metadata
    # addresses who it is running on, even with usage statistics off.
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_worker_niceness", "0")  # else other tests starve its workers
    ray = pytest.importorskip("ray")
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *_, **__: None)
    ray.init(
        "local",
        num_cpus=1,
        include_dashboard=False,
        object_store_memory=10**8,
        _node_ip_address="127.0.0.1",
    )
    yield
    ray.shutdown()


@pytest.fixture
def cculp(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(line, *more):
        # The command prints its warnings, where a test can read them.
        with warnings.catch_warnings(action="always", category=UserWarning):
            status = main([*line.split(), *map(str, more)])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def load(tmp_path):
    """An order sheet, and any setup and product list, from their content."""

    def written(name, content):
        if content is None:
            return None
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def write_and_load(content, setup=None, name="orders.csv", products=None, **options):
        paths = written(name, content), written("setup.toml", setup)
        return cc.load_instance(*paths, products=written("products.csv", products), **options)

    return write_and_load
