"""CCULP-Transit-v0: its physics, its episodes and its interfaces."""

import dataclasses

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.integrate import solve_ivp

import cculp_gym as cc
from cculp_gym.env.transit import dynamics
from cculp_gym.env.transit.surprises import journey_of
from cculp_gym.thermal import transit
from cculp_gym.thermal.heat.balance import Contents, coolant_temperature, start_enthalpy
from cculp_gym.thermal.transit import Conditions, Space

ENV = "CCULP-Transit-v0"


@pytest.fixture(scope="module")
def env():
    return gym.make(ENV, scale="small", render_mode="ansi").unwrapped


def played(env, seed, action=0.0):
    observation, _ = env.reset(seed=seed)
    seen, rewards, done = [observation], [], False
    while not done:
        observation, reward, done, _, info = env.step([action])
        seen.append(observation)
        rewards.append(reward)
    return seen, rewards, info


def load_with_coolants(env):
    env.reset(seed=3)
    load = env.journey.load
    assert load.cargo.boxes.coolants.ua_w_per_k.any()
    return load


def simulated(load, now, step_min, minutes):
    """Give the last state, and the load space after each step."""
    vehicle, cargo = load.vehicle, load.cargo
    aboard = np.ones(load.trip.goods.start_c.shape, bool)

    def advance(before, _):
        space, contents = before
        after, _ = transit.space_step(vehicle, cargo, space, contents, aboard, now, step_min)
        around_c = after.air_c + transit.box_offsets_c(cargo, space.cooling_w)
        return (after, transit.cargo_step(cargo, contents, around_c, aboard, step_min)[0]), after

    contents = Contents(load.trip.goods.start_c, start_enthalpy(cargo.boxes.coolants))
    with jax.enable_x64(True):
        first = (Space(*jnp.array([15.0, 12.0, 0.0])), contents)
        return jax.device_get(jax.lax.scan(advance, first, length=round(minutes / step_min)))


@pytest.mark.parametrize("setpoint_c", [-2, 30])
def test_energy_is_conserved(env, setpoint_c):
    load = load_with_coolants(env)
    now = Conditions(setpoint_c, 25, 4, 0.1, 0.8, 1e9)
    (space, contents), each = simulated(load, now, 5, 120)
    vehicle, boxes = load.vehicle, load.cargo.boxes
    body_j_per_k = 1000 * vehicle.heat_capacity_kj_per_k
    body_c = transit.AIR_SHARE * (space.air_c - 15) + (1 - transit.AIR_SHARE) * (space.wall_c - 12)
    warmed_c = contents.sku_c - load.trip.goods.start_c
    goods_j = (60 * boxes.sku_ua_w_per_k * boxes.sku_tau_min * warmed_c).sum()
    melted = contents.coolant_kj_per_kg - start_enthalpy(boxes.coolants)
    stored_j = body_j_per_k * body_c + goods_j + 1000 * (boxes.coolants.kg * melted).sum()
    outer_ua = 1 / (1 / vehicle.ua_w_per_k - 1 / 300)
    door_w = 0.1 * vehicle.door_ua_w_per_k * (25 - each.air_c)
    gained_w = outer_ua * (29 - each.wall_c) + door_w - each.cooling_w
    assert stored_j == pytest.approx(300 * gained_w.sum(), rel=1e-10)
    assert (each.cooling_w > 0).all() if setpoint_c < 0 else (each.cooling_w < 0).all()


def test_shorter_steps_converge_to_an_ode_solver(env):
    """A weak unit runs flat out, so that its power follows the air."""
    load = load_with_coolants(env)
    vehicle, cargo, boxes = load.vehicle, load.cargo, load.cargo.boxes
    coolants, sku_ua, count = boxes.coolants, boxes.sku_ua_w_per_k[0], len(cargo.position)

    def slopes(_, values):
        air_c, wall_c, sku_c, kj_per_kg = values[0], values[1], values[2:-count], values[-count:]
        cooling_w = 0.95 * 0.3 * 3500 * min(1.25, 1 + 0.025 * (air_c - 3))
        around_c = air_c + cargo.offset_c + (cargo.position - 0.7) * cooling_w / 500
        coolant_c = np.asarray(coolant_temperature(coolants, kj_per_kg))
        box_w = boxes.ua_w_per_k * around_c + sku_ua * sku_c + coolants.ua_w_per_k * coolant_c
        box_c = box_w / (boxes.ua_w_per_k + sku_ua + coolants.ua_w_per_k)
        cargo_w = (boxes.ua_w_per_k * (around_c - box_c)).sum()
        film_w = 300 * (wall_c - air_c)
        door_w = 0.05 * vehicle.door_ua_w_per_k * (25 - air_c)
        return [
            (film_w + door_w - cargo_w - cooling_w) / 40_000,
            ((29 - wall_c) / (1 / 21 - 1 / 300) - film_w) / 250_000,
            *(box_c - sku_c) / (60 * boxes.sku_tau_min[0]),
            *coolants.ua_w_per_k * (box_c - coolant_c) / (1000 * coolants.kg),
        ]

    first = [15, 12, *load.trip.goods.start_c[0], *start_enthalpy(coolants)]
    with jax.enable_x64(True):
        exact = solve_ivp(slopes, (0, 3600), first, rtol=1e-9, atol=1e-9).y[: 2 + count, -1]
    errors_c = []
    for step_min in (5, 0.5, 0.05):
        (space, contents), _ = simulated(load, Conditions(-50, 25, 4, 0.05, 0.3, 1e9), step_min, 60)
        errors_c.append(abs(exact - [space.air_c, space.wall_c, *contents.sku_c[0]]).max())
    assert errors_c[0] < 0.3
    assert errors_c[2] < errors_c[1] / 8 < errors_c[0] / 64


def test_a_dense_cargo_at_the_front_does_not_drive_a_small_unit_flat_out(env):
    """Goods at the set-point need no cooling, however much draught they feel."""
    load = load_with_coolants(env)
    boxes = load.cargo.boxes
    boxes = boxes._replace(
        ua_w_per_k=np.full(10, 1e4),
        sku_ua_w_per_k=np.full((1, 10), 200.0),
        sku_tau_min=np.full((1, 10), 1e6),
    )
    flow = float(transit.flow_w_per_k(3.5, boxes))
    cargo = transit.Cargo(boxes, np.zeros(10), np.zeros(10), flow)
    goods = load.trip.goods._replace(start_c=np.full((1, 10), 3.0))
    dense = dataclasses.replace(load, cargo=cargo, trip=dataclasses.replace(load.trip, goods=goods))
    _, each = simulated(dense, Conditions(3, 15, 0, 0, 1, 1e9), 5, 180)
    assert 0 < each.cooling_w[-1] < 1000


def test_with_steady_air_the_goods_fare_as_in_the_heat_balance(env):
    env.reset(seed=3)
    (truck,) = env.instance.vehicles
    tireless = truck.with_values(cooling_kw=1e7, heating_kw=1e7, door_ua_w_per_k=0, stops=())
    instance = env.instance.with_values(vehicles=(tireless,))
    own = gym.make(ENV, instance=instance, plan=env.plan).unwrapped
    own.reset(seed=0)
    calm = jax.tree.map(np.zeros_like, own.journey.surprises)._replace(wall_factor=1, power_left=1)
    load = own.journey.load
    with jax.enable_x64(True):
        journey = journey_of(jax.device_put(load), jax.device_put(calm))
        end, _ = jax.lax.scan(
            lambda before, action: dynamics.advance(journey, before, action),
            dynamics.start(journey)[0],
            jnp.zeros(load.decisions),
        )
        cost = jax.tree.map(float, dynamics.outcome(journey, end)["cost"])
    score = cc.score(instance, env.plan)
    assert cost["spoilage"] == pytest.approx(score.spoilage, rel=1e-6)
    assert cost["floor"] == pytest.approx(score.floor - score.operating, rel=1e-9)


def test_frost_counts_the_vehicles_cold_beside_goods_that_must_not_freeze(env):
    goods = load_with_coolants(env).trip.goods
    dairy_fish_peas = np.array([[2.0, -2, -30]])
    goods = goods._replace(min_c=dairy_fish_peas, start_c=dairy_fish_peas + 2)

    def frost_c(around_c, box_c):
        return transit.frost_c(goods, np.full(3, around_c), np.full(3, box_c))[0].tolist()

    assert frost_c(around_c=-40, box_c=-35) == [35, 33, 0]
    assert frost_c(around_c=-6, box_c=-1) == [1, 0, 0]
    assert frost_c(around_c=-6, box_c=1) == [0, 0, 0]
    assert frost_c(around_c=3, box_c=-4) == [0, 0, 0]


def test_freezing_air_is_charged_though_the_goods_stay_in_range(env):
    env.reset(seed=1)
    heavy = dict(min_c=0, max_c=9, start_c=4, tau_min=1e6)
    skus = tuple(sku.with_values(**heavy) for sku in env.instance.skus)
    own = gym.make(ENV, instance=env.instance.with_values(skus=skus), plan=env.plan)
    cold, warm = (played(own, 1, action)[2] for action in (-1, 1))
    assert cold["metrics"]["cold_rate"] == 0
    assert cold["cost"]["penalty"] > 100 + warm["cost"]["penalty"]


def test_an_own_load_starts_from_its_dock_and_has_its_sun_and_its_curtain(env):
    env.reset(seed=3)
    instance, plan = env.instance, env.plan

    def own(**changes):
        return gym.make(ENV, instance=instance.with_values(**changes), plan=plan).unwrapped

    docked = own(dock_min=30, dock_c=25)
    docked.reset(seed=1)
    traces = cc.simulate(docked.instance, plan)
    assert traces.time_min[6] == 0
    np.testing.assert_allclose(docked.journey.load.trip.goods.start_c[0], traces.sku_c[:, 6])
    fresh = start_enthalpy(env.journey.load.cargo.boxes.coolants)
    assert (docked.journey.load.start_kj_per_kg > fresh).any()
    assert docked.journey.load.decisions == env.journey.load.decisions

    curtained = (instance.vehicles[0].with_values(curtain=0.9),)
    energy_kwh = [
        played(one, 1)[2]["metrics"]["energy_kwh"]
        for one in (own(vehicles=curtained), own(), own(sun_c=15))
    ]
    assert energy_kwh[0] < energy_kwh[1] < energy_kwh[2]


def test_the_spec_of_an_own_load_makes_it_again_from_json(env):
    env.reset(seed=3)
    own = gym.make(ENV, instance=env.instance, plan=env.plan)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(own.spec.to_json()))
    assert played(again, 2)[2] == played(own, 2)[2]


@pytest.mark.parametrize("scale", ["small", "medium", "large"])
def test_a_generated_load_is_a_plan_that_the_checker_accepts(scale):
    source = cc.functional.make(ENV, scale=scale).source
    for seed in range(20):
        instance, plan = source.planned(seed)
        checked = dataclasses.replace(instance)
        assert cc.score(checked, plan).boxes == {"small": 10, "medium": 20, "large": 40}[scale]


def test_a_generated_load_plays_as_its_own_instance_and_plan_do(env):
    seen, _, info = played(env, 7, -0.5)
    own_seen, _, own_info = played(gym.make(ENV, instance=env.instance, plan=env.plan), 7, -0.5)
    assert own_info["cost"] == pytest.approx(info["cost"], rel=1e-9)
    for key, values in seen[20].items():
        np.testing.assert_allclose(own_seen[20][key], values, atol=1e-6)


def test_the_rewards_add_up_to_the_costs_and_a_seed_keeps_its_trip(env):
    _, rewards, info = played(env, 1)
    cost = info["cost"]
    assert -sum(rewards) == pytest.approx(cost["total"], rel=1e-12)
    assert cost["total"] == pytest.approx(cost["energy"] + cost["spoilage"] + cost["penalty"])
    assert cost["total"] == pytest.approx(185.55063238733968, rel=1e-9)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0])


def test_every_policy_meets_the_same_trip_and_all_goods_are_delivered(env):
    cold, cold_rewards, cold_info = played(env, 5, -1)
    warm, _, warm_info = played(env, 5, 1)
    for one, other in zip(cold, warm, strict=True):
        assert (one["sensors"][[0, 1, 4, 6]] == other["sensors"][[0, 1, 4, 6]]).all()
        assert (one["to_deliver"] == other["to_deliver"]).all()
    assert cold[0]["to_deliver"].all()
    assert not cold[-1]["to_deliver"].any()
    assert cold_rewards[-1] == 0
    assert cold_info["cost"]["energy"] > warm_info["cost"]["energy"]
    assert cold_info["cost"]["spoilage"] < warm_info["cost"]["spoilage"]


def test_no_delay_outlasts_an_episode():
    core = cc.functional.make(ENV, scale="small")
    states, _ = jax.jit(core.reset_batch, static_argnums=1)(cc.functional.key(0), 3000)
    last_min = 5 * np.asarray(states.journey.trip.goods.last_step).max((1, 2))
    assert (last_min.min(), last_min.max()) == (240, 5 * core.episode_steps - 60)


def test_the_first_observation_shows_no_surprise_but_in_its_sensors(env):
    env.reset(seed=2)
    own = gym.make(ENV, instance=env.instance, plan=env.plan)
    one, other = (own.reset(seed=seed)[0] for seed in (10, 11))
    assert {key for key in one if (one[key] != other[key]).any()} == {"sensors"}


def test_a_battery_limits_the_energy_on_the_road(env):
    def road_kwh(env):
        seen, _, _ = played(env, 4, -1)
        return sum(one["sensors"][7] for one in seen[13:]) * 3.5 / 12, seen[-1]["sensors"][8]

    assert road_kwh(env)[0] > 1
    limited = gym.make(ENV, scale="small", battery_kwh=0.5)
    assert road_kwh(limited) == pytest.approx((0.5, 0), abs=1e-5)


def test_every_interface_plays_the_same_episode(env):
    seen, rewards, info = played(env, 12, -0.4)
    core = cc.functional.make(ENV, scale="small")
    state, _ = jax.jit(core.reset)(cc.functional.key(12))
    end, steps = jax.lax.scan(core.step, state, jnp.full((core.episode_steps, 1), -0.4))
    np.testing.assert_allclose(steps.reward, rewards, atol=2e-3)
    assert steps.done.tolist() == [False] * (len(rewards) - 1) + [True]
    assert core.outcome(end)["cost"]["total"] == pytest.approx(info["cost"]["total"], rel=1e-4)

    vector = gym.make_vec(ENV, 3, scale="small")
    vector.reset(seed=11)
    for expected in seen[1:]:
        observation, _, done, _, last = vector.step(np.full((3, 1), -0.4))
        assert observation in vector.observation_space
        for key, values in expected.items():
            np.testing.assert_allclose(observation[key][1], values, atol=1e-3)
    assert done.all()
    assert last["cost"]["total"][1] == pytest.approx(info["cost"]["total"], rel=1e-4)
    observation, reward, done, _, _ = vector.step(np.zeros((3, 1)))
    assert observation["to_deliver"].all()
    assert not reward.any()
    assert not done.any()


def test_the_gradient_of_the_return_is_that_of_finite_differences(env):
    core = cc.functional.make(ENV, scale="small")
    state, _ = jax.jit(core.reset)(cc.functional.key(12))

    def total(action):
        return -jax.lax.scan(core.step, state, jnp.full(core.episode_steps, action))[1].reward.sum()

    low, high = (played(env, 12, action)[2]["cost"]["total"] for action in (-0.2001, -0.1999))
    assert jax.jit(jax.grad(total))(-0.2) == pytest.approx((high - low) / 0.0002, rel=0.01)


def test_it_passes_gymnasiums_checker_and_renders(env):
    check_env(gym.make(ENV, scale="small").unwrapped)
    env.reset(seed=1)
    assert env.render().startswith("At the depot")
    for _ in range(13):
        env.step([-1])
    assert env.render().startswith("Minute 5: set to -2.0 °C")


@pytest.mark.integration
def test_a_picture_shows_the_trip_so_far():
    env = gym.make(ENV, scale="small", render_mode="rgb_array")
    env.reset(seed=1)
    before = env.render()
    for _ in range(30):
        env.step([0])
    assert before.shape == (640, 960, 3)
    assert (env.render() != before).mean() > 0.01


@pytest.mark.integration
def test_a_batch_restarts_in_its_last_step_where_asked():
    vector = gym.make_vec(ENV, 2, scale="small", autoreset_mode="SameStep")
    first, _ = vector.reset(seed=30_000)
    done = np.zeros(2, bool)
    while not done.any():
        observation, _, done, _, info = vector.step(np.zeros((2, 1)))
    assert not info["final_obs"][1]["to_deliver"].any()
    assert (info["final_info"]["cost"]["total"] > 0).all()
    assert (observation["manifest"] != first["manifest"]).any()

    core = cc.functional.make(ENV, scale="small")
    states, first = core.reset_batch(cc.functional.key(0), 2)
    step = jax.jit(core.step_batch)
    for _ in range(core.episode_steps):
        states, seen = step(states, jnp.zeros((2, 1)), cc.functional.key(1))
    assert seen.done.all()
    assert seen.observation["to_deliver"].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(scale="xlarge"), "unknown scale 'xlarge'"),
        (dict(batery_kwh=2), "did you mean 'battery_kwh'"),
        (dict(battery_kwh=0), "battery_kwh must be"),
        (dict(energy_price_per_kwh=-1), "energy_price_per_kwh must be"),
        (dict(stops=0), "stops must be"),
        (dict(step_min=1), "no use for the override step_min"),
        (dict(preset="paper"), "has no presets"),
        (dict(vehicle="truck"), "both an instance and its plan"),
        (dict(scale="small", plan={}), "scale cannot be set along with"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.functional.make(ENV, **arguments)


def test_a_plan_that_cannot_be_controlled_is_refused_with_the_cause(env):
    env.reset(seed=1)
    instance, plan = env.instance, env.plan
    dry = (instance.vehicles[0].with_values(setpoint_c=None),)
    for arguments, message in [
        (dict(instance=cc.generate("small")), "control needs 'heat-balance'"),
        (dict(instance=instance.with_values(vehicles=dry)), "no vehicle with a cooling unit"),
        (dict(instance=instance.with_values(currency="GBP")), "give energy_price_per_kwh"),
        (dict(instance=instance.with_values(skus=instance.skus[1:])), "s0"),
        (dict(instance=instance, vehicle="truk"), "did you mean 'truck'"),
    ]:
        with pytest.raises(cc.InputError, match=message):
            cc.functional.make(ENV, plan=plan, **arguments)


@pytest.mark.parametrize("action", [[np.nan], [0, 0], "cold"])
def test_a_wrong_action_is_refused_and_loses_nothing(env, action):
    env.reset(seed=1)
    with pytest.raises(cc.InputError, match="action"):
        env.step(action)
    assert env.readings.minute == -60
    assert env.step([7])[0]["sensors"][5] == 0.5
