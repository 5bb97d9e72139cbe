"""An env of another kind, which loads nothing, goes through the same doors as the loading envs."""

import dataclasses

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import COOLANT_IDS, ENV_IDS

import cculp_gym as cc
from cculp_gym.env.family import LOADING, Family, family_of
from cculp_gym.env.registry import ENVS, EnvDefinition
from cculp_gym.evaluation.evaluator import Evaluator
from cculp_gym.problem.errors import require_known
from cculp_gym.problem.physics import load_part, physics_of

FRIDGE = "Fridge-v0"
MINUTES = {"small": 3, "medium": 5}


@dataclasses.dataclass(frozen=True)
class FridgeCore:
    """The air warms by a degree a minute, less the cooling. Each degree from zero costs one."""

    env_id: str
    scale: str = "medium"

    def step(self, air_c, cooling):
        air_c = air_c + 1 - cooling
        return air_c, -abs(air_c)


class FridgeEnv(gym.Env):
    observation_space = gym.spaces.Box(-99, 99, (1,), np.float64)
    action_space = gym.spaces.Box(0, 9, (1,), np.float64)

    def __init__(self, env_id, scale="medium", preset=None):
        require_known("scale", scale, MINUTES)
        self.core = FridgeCore(env_id, scale)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.air_c = np.array([float(seed or 0)])
        self.minutes_left = MINUTES[self.core.scale]
        return self.air_c, {}

    def step(self, action):
        self.air_c, reward = self.core.step(self.air_c, action)
        self.minutes_left -= 1
        return self.air_c, reward.item(), self.minutes_left == 0, False, {}


CONTROLLERS = {"off": np.zeros_like, "thermostat": lambda air_c: air_c.clip(0, 9)}


class FridgeEvaluator(Evaluator):
    def baselines(self, env):
        return list(CONTROLLERS)

    def make_policy(self, policy, time_limit):
        require_known("controller", policy, CONTROLLERS)
        return CONTROLLERS[policy]

    def play(self, job, policy):
        env = job.suite.make_env()
        air_c, _ = env.reset(seed=job.seed)
        total = 0
        done = False
        while not done:
            air_c, reward, done, _, _ = env.step(policy(air_c))
            total -= reward
        return {"total": total, "last_c": air_c.item()}


FAMILY = Family(
    single_env=f"{__name__}:FridgeEnv",
    make_core=f"{__name__}:FridgeCore",
    evaluator=f"{__name__}:FridgeEvaluator",
)


@pytest.fixture
def fridge():
    EnvDefinition(id=FRIDGE, family=f"{__name__}:FAMILY").register()


@pytest.mark.usefixtures("fridge")
def test_it_is_made_by_gymnasium_and_as_a_functional_core():
    env = gym.make(FRIDGE, scale="small")
    env.reset(seed=2)
    assert env.step(np.ones(1))[:3] == ([2], -2, False)
    assert gym.make_vec(FRIDGE, 2).reset(seed=3)[0].tolist() == [[3], [4]]
    core = cc.functional.make(FRIDGE, scale="small")
    assert core == FridgeCore(FRIDGE, "small")
    assert jax.jit(core.step)(2.0, 1.0) == (2, -2)


@pytest.mark.integration
@pytest.mark.usefixtures("fridge")
def test_stable_baselines3_batches_it_with_its_own_vector_env():
    pytest.importorskip("stable_baselines3")
    from cculp_gym.sb3 import make_vec_env

    envs = make_vec_env(FRIDGE, 2, seed=3, scale="small")
    assert envs.reset().tolist() == [[3], [4]]
    assert envs.step(np.ones((2, 1)))[1].tolist() == [-3, -4]


@pytest.mark.usefixtures("fridge")
@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.integration)])
def test_it_is_evaluated_with_its_own_policies_and_figures(workers):
    rows = cc.evaluate(scale="small", seeds=[2, 4], env=FRIDGE, workers=workers)
    found = [(row["policy"], row["total"], row["last_c"], row["bound"]) for row in rows]
    assert found == [
        ("off", 3 + 4 + 5, 5, None),
        ("thermostat", 3, 1, None),
        ("off", 5 + 6 + 7, 7, None),
        ("thermostat", 3, 1, None),
    ]
    assert "15.0 ± 4.2" in cc.format_results(rows)
    assert "difference from thermostat" in " ".join(cc.format_results(rows, "brief").split())


@pytest.mark.usefixtures("fridge")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cc.evaluate("greedy", env=FRIDGE), "unknown controller 'greedy'"),
        (lambda: cc.evaluate(scale="large", env=FRIDGE), "unknown scale 'large'"),
        (lambda: cc.generate(env=FRIDGE), "Fridge-v0 is not a loading env"),
        (lambda: cc.play(gym.make(FRIDGE), "greedy"), "must be a loading env"),
        (lambda: cc.register_env(FRIDGE, cc.generate), "is taken"),
    ],
)
def test_what_it_does_not_have_is_refused(call, message):
    with pytest.raises(cc.InputError, match=message):
        call()


@pytest.mark.parametrize("env_id", [*ENV_IDS, *COOLANT_IDS])
def test_an_env_its_layout_and_its_physics_name_one_family(env_id):
    core = cc.functional.make(env_id, scale="small")
    family = ENVS[env_id].load_family()
    assert family is family_of(core.layout)
    assert family is load_part(physics_of(core.generator.example).env_family)
    assert ENVS[family.offline_env].load_family() is ENVS[family.online_env].load_family() is family
    assert gym.spec(env_id).entry_point == LOADING.single_env == "cculp_gym.env.single:CculpEnv"
