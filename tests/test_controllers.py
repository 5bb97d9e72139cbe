"""The controllers of CCULP-Transit-v0, and the ways to play, evaluate and train them."""

import subprocess
import sys
import warnings

import gymnasium as gym
import jax
import numpy as np
import pytest
from support import ROOT

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.surprises import journey_of
from cculp_gym.policies.transit.base import driven
from cculp_gym.policies.transit.estimator import first_estimate, updated
from cculp_gym.policies.transit.mpc import Mpc
from cculp_gym.training import TransitNetwork, avoidable_cost

ENV = "CCULP-Transit-v0"
WEIGHTS = ROOT / "cculp_gym" / "policies" / "weights" / f"{ENV}.npz"


@pytest.fixture(scope="module")
def env():
    return gym.make(ENV, scale="small")


@pytest.fixture(scope="module")
def journeys():
    core = cc.functional.make(ENV, scale="small")
    return jax.jit(core.reset_batch, static_argnums=1)(cc.functional.key(0), 64)[0].journey


def test_the_estimate_of_the_goods_beats_the_plan_and_finds_a_failing_unit(journeys):
    def estimated(journey):
        def advance(before, _):
            progress, readings, estimate = before
            progress, readings = dynamics.advance(journey, progress, -1.0)
            return (progress, readings, updated(journey.load, estimate, readings)), None

        progress, readings = dynamics.start(journey)
        first = (progress, readings, first_estimate(journey.load, readings))
        (progress, _, estimate), _ = jax.lax.scan(advance, first, length=40)
        truth_c = progress.sums.sku_c
        errors_c = (estimate.contents().sku_c - truth_c, estimate.twin.sku_c - truth_c)
        return errors_c, estimate.power_left

    weak = journeys.surprises._replace(
        power_left=np.tile([0.3, 1], 32), failure_at_min=np.zeros(64)
    )
    (errors_c, plain_c), power_left = jax.jit(jax.vmap(estimated))(
        journeys._replace(surprises=weak)
    )
    assert np.sqrt(np.mean(errors_c**2)) < 0.6 * np.sqrt(np.mean(plain_c**2))
    assert np.median(power_left.reshape(32, 2), 0) == pytest.approx([0.3, 1], abs=0.05)


def test_the_agent_beats_the_thermostat_and_plays_the_env_as_it_does_in_jax(env):
    costs = {
        name: [cc.drive(env, name, seed)["avoidable"] for seed in range(1, 9)]
        for name in ("planned", "thermostat", "agent")
    }
    assert np.mean(costs["agent"]) < np.mean(costs["thermostat"]) < np.mean(costs["planned"])
    state, _ = jax.jit(cc.functional.make(ENV, scale="small").reset)(cc.functional.key(1))
    in_jax = jax.jit(avoidable_cost)(TransitNetwork.load(WEIGHTS), state.journey)
    assert in_jax == pytest.approx(costs["agent"][0], rel=1e-3)


@pytest.mark.integration
def test_no_action_depends_on_what_is_yet_to_happen(journeys):
    one = jax.tree.map(lambda values: values[0], journeys)
    calm = one.surprises._replace(jam_at_min=np.float32(120), failure_at_min=np.float32(120))
    calm = calm._replace(jam_min=np.float32(0), power_left=np.float32(1))
    rough = calm._replace(jam_min=np.float32(25), power_left=np.float32(0.3))
    for controller in (TransitNetwork.load(WEIGHTS), Mpc(futures=2, rounds=2)):
        first, second = (
            jax.jit(driven)(controller, journey_of(one.load, own))[1] for own in (calm, rough)
        )
        np.testing.assert_allclose(first[:36], second[:36], atol=1e-5)
        assert abs(first[36:] - second[36:]).max() > 0.01


@pytest.mark.integration
def test_evaluate_prints_the_table_with_hindsight_ahead(capsys):
    line = f"evaluate --env {ENV} --scale small --seeds 1-4 --workers 0 --set battery_kwh=50"
    assert main([*line.split(), "--policies", "thermostat,mpc,agent,hindsight"]) == 0
    printed = capsys.readouterr().out
    main_rows, part_rows, _ = np.reshape(
        [row.split()[2:5] for row in printed.splitlines() if row.startswith("small")], (3, 4, 3)
    )
    thermostat, mpc, agent, hindsight = main_rows[:, 0].astype(float)
    assert hindsight < min(mpc, agent) <= max(mpc, agent) < thermostat
    assert part_rows.astype(float).sum(1) == pytest.approx(main_rows[:, 0].astype(float), abs=0.2)


@pytest.mark.integration
def test_a_sweep_gives_each_trip_the_cost_that_it_has_alone():
    rows = cc.evaluate(["thermostat"], ["small", "medium"], [2, 1], env=ENV, workers=0)
    for row in rows:
        alone = cc.drive(gym.make(ENV, scale=row["scale"]), "thermostat", row["seed"])
        assert row["total"] == alone["total"]
    assert len({row["total"] for row in rows}) == 4


@pytest.mark.integration
def test_a_planners_own_truck_is_driven(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init"])
    instance = cc.load_instance("orders.csv", "setup.toml")
    plan = cc.solve(instance, "greedy").plan
    vehicle = next(load.vehicle for load in plan.vehicles if "van" not in load.vehicle)
    env = gym.make(ENV, instance=instance, plan=plan, vehicle=vehicle)
    aboard = [sku for name, _, box in plan.containers() if name == vehicle for sku in box.skus]
    assert env.reset(seed=1)[0]["to_deliver"].sum() == len(aboard)
    assert max(sku.least_penalty_rate for sku in env.unwrapped.instance.skus) >= 50
    planned, hindsight = (cc.drive(env, name, 1)["total"] for name in ("planned", "hindsight"))
    assert hindsight < planned


def test_a_function_or_a_class_is_a_controller(env):
    class Counting:
        def reset(self):
            self.steps = 0

        def __call__(self, observation):
            self.steps += 1
            return [0]

    counting = Counting()
    planned = cc.drive(env, "planned", 1)["total"]
    for controller in (lambda observation: 0, Counting, counting):
        assert cc.drive(env, controller, 1)["total"] == planned
    assert counting.steps == 69


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ("greedy", "unknown controller 'greedy'"),
        (lambda observation, mask: 0, "must be a function of the observation"),
        (WEIGHTS.with_name("CCULP-Coolant-v0.npz"), "holds no weights for the network 'transit-1'"),
    ],
)
def test_what_is_no_controller_is_refused(env, controller, message):
    with pytest.raises(cc.InputError, match=message):
        cc.drive(env, controller)


def test_each_kind_of_env_refuses_the_other_kinds_player(env):
    with pytest.raises(cc.InputError, match="env must be one made by"):
        cc.drive(gym.make("CCULP-v0"), "agent")
    with pytest.raises(cc.InputError, match="must be a loading env"):
        cc.play(env, "greedy")


@pytest.mark.integration
@pytest.mark.filterwarnings("ignore:.*unconventional shape")  # the manifest is a table
@pytest.mark.parametrize("algorithm", ["PPO", "SAC", "TD3"])
def test_stock_stable_baselines3_trains_and_is_played_from_its_file(env, tmp_path, algorithm):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_checker import check_env

    from cculp_gym.sb3 import make_vec_env

    check_env(env.unwrapped)
    options = dict(n_steps=80) if algorithm == "PPO" else dict(buffer_size=400, learning_starts=300)
    envs = make_vec_env(ENV, 4, seed=30_000, scale="small")
    model = getattr(sb3, algorithm)("MultiInputPolicy", envs, seed=30_000, **options).learn(320)
    assert [one["l"] for one in model.ep_info_buffer] == [69] * 4
    model.save(tmp_path / "model.zip")
    assert cc.drive(env, tmp_path / "model.zip", 1)["total"] == cc.drive(env, model, 1)["total"]
    with pytest.raises(cc.InputError, match="trained on other observations"):
        cc.drive(gym.make(ENV, scale="medium"), model)


@pytest.mark.integration
@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
@pytest.mark.parametrize("norm_obs", [False, True])
def test_a_file_that_has_lost_its_normaliser_is_warned_of(env, tmp_path, algorithm, norm_obs):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import VecNormalize

    from cculp_gym.sb3 import make_vec_env

    options = dict(n_steps=32) if algorithm == "PPO" else dict(buffer_size=400)
    envs = VecNormalize(make_vec_env(ENV, 2, seed=30_000, scale="small"), norm_obs=norm_obs)
    getattr(sb3, algorithm)("MultiInputPolicy", envs, **options).learn(64).save(tmp_path / "m.zip")
    with warnings.catch_warnings(record=True, action="always") as caught:
        cc.drive(env, tmp_path / "m.zip", 1)
    assert any("VecNormalize" in str(one.message) for one in caught) == norm_obs


@pytest.mark.integration
def test_a_short_training_lowers_the_cost(env, tmp_path):
    options = "--scales small --updates 60 --trips 16 --validate-every 2 --validation-seeds 30"
    command = [sys.executable, ROOT / "agents" / "transit.py", "--output", tmp_path]
    subprocess.run([*command, *options.split()], check=True, capture_output=True)
    costs = np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True)["validation_cost"]
    assert costs[-1] < 0.95 * costs[0]
    assert cc.drive(env, tmp_path / "best.npz", 1)["total"] > 0
