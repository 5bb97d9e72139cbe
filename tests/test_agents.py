import warnings

import gymnasium as gym
import jax
import numpy as np
import pytest
from reference import brute_force
from support import ENV_IDS, awkward, box, sku, tiny, vehicle

import cculp_gym as cc
from cculp_gym.env.registry import SHIPPED_WEIGHTS
from cculp_gym.policies.designed import weights_file
from cculp_gym.policies.designed.agent import _price_fleets
from cculp_gym.policies.designed.constants import Constants
from cculp_gym.policies.designed.dual_prices import View
from cculp_gym.policies.designed.inputs import DepotInputs, read_episode, read_step
from cculp_gym.policies.designed.network import Network
from cculp_gym.policies.designed.payload import worth_offering
from cculp_gym.policies.designed.vehicle_sets import vehicle_sets
from cculp_gym.policies.tree_files import save_tree

SHIPPED_V0 = SHIPPED_WEIGHTS / "CCULP-v0.npz"


def play_instance(env, instance):
    """In the env's own layout, so that nothing is compiled anew."""
    agent = cc.make_policy("agent")
    (observation, info), done = env.reset(options={"instance": instance}), False
    agent.reset(env.unwrapped.briefing())
    while not done:
        observation, _, done, _, info = env.step(agent(observation, info["action_mask"]))
    return info


def first_options(env_id, seed, change=lambda observation: observation):
    env = gym.make(env_id, scale="large").unwrapped
    observation, _ = env.reset(seed=seed)
    briefing = env.briefing()
    network = weights_file.load_weights(SHIPPED_WEIGHTS / f"{env_id}.npz").network
    depot = DepotInputs.of(briefing.depot, briefing.layout)
    return _price_fleets(network, change(observation), depot), briefing.instance


@pytest.mark.parametrize(("env_id", "most"), [*zip(ENV_IDS, (1.01, 0.97, 0.9), strict=True)])
def test_shipped_agents_play_legally_and_rival_greedy_with_no_solver(env_id, most, monkeypatch):
    def total(policy):
        rows = cc.evaluate(policy, "large", range(1001, 1011), env=env_id, bounds=False)
        assert [row["masked_actions"] + row["left_behind"] for row in rows] == [0] * 10
        return sum(row["avoidable"] for row in rows)

    greedy = total("greedy")
    monkeypatch.setattr("cculp_gym.solvers.registry._warmed", None)
    assert total("agent") < most * greedy
    weights = weights_file.load_weights(SHIPPED_WEIGHTS / f"{env_id}.npz")
    assert weights.env_id == env_id
    assert weights.command.startswith("python agents/train_jax.py")


@pytest.mark.parametrize(("env_id", "most"), [*zip(ENV_IDS, (0.997, 0.93, 0.97), strict=True)])
def test_shipped_agents_beat_the_same_network_untrained(env_id, most, tmp_path):
    """Much of the agent is built in, so that even the untrained network rivals greedy."""

    def total(policy):
        rows = cc.evaluate(policy, "large", range(1001, 1041), env=env_id, bounds=False)
        return sum(row["avoidable"] for row in rows)

    weights_file.save_weights(tmp_path / "untrained.npz", Network(jax.random.key(0)), env_id)
    assert total("agent") < most * total(tmp_path / "untrained.npz")


def test_sampling_beats_greedy_decoding_repeats_itself_and_is_only_offline():
    sampled = cc.make_policy("agent-sampled", rollouts=20)
    env = gym.make("CCULP-v0", scale="large", strict=True)
    first, again, greedy = (
        sum(cc.play(env, policy, seed).score.total for seed in (1001, 1002, 1003))
        for policy in (sampled, sampled, "agent")
    )
    assert first == again < greedy
    assert sampled.evaluations == 32
    with pytest.raises(cc.InputError, match="does not show the SKUs to come"):
        cc.play(gym.make("CCULP-Online-v0", scale="small"), sampled)


def test_an_agent_stays_legal_on_awkward_instances():
    env = gym.make("CCULP-Fleet-v0", scale="large", strict=True)
    complete = feasible = 0
    for instance in (awkward(seed, 6) for seed in range(10)):
        # A masked action would raise, and so would a plan that the checker refuses.
        info, best = play_instance(env, instance), brute_force(instance)
        score = cc.score(instance, info["plan"])
        assert score.cost == pytest.approx(info["cost"])
        if not score.left_behind:
            assert best - 1e-6 < score.total < 1.2 * best
        complete, feasible = complete + (not score.left_behind), feasible + (best < np.inf)
    assert feasible < 10
    assert complete >= feasible - 1 >= 5


def test_spare_room_in_a_dear_box_saves_a_cheap_one():
    hardy = dict(max_c=40, q10=1.01, weight_kg=1)
    goods = [
        sku("a", volume_l=40, **hardy),
        sku("b", volume_l=35, **hardy),
        sku("frail", start_c=3.5),
    ]
    truck = vehicle("truck", stops=[dict(at_min=0, door_min=15)])
    kinds = [box("thin", cost=4), box("thick", cost=9, tau_min=2000)]
    instance = tiny(goods, container_types=kinds, vehicles=[truck])
    plan = play_instance(gym.make("CCULP-v0", scale="large", strict=True), instance)["plan"]
    (only,) = plan["vehicles"][0]["pallets"][0]["containers"]
    assert (only["type"], len(only["skus"])) == ("thick", 3)


def test_on_a_hot_day_prices_hold_demand_to_the_stock_and_the_places():
    options, instance = first_options("CCULP-Fleet-v0", 1013)
    duals = options.duals_of(options.fleets.cost.argmin())
    epp = instance.container_types[2]
    assert duals.stock_dual[2, 0] > 5  # in units of that box's own price
    assert duals.need[2].sum() == pytest.approx(epp.stock, abs=0.2)
    assert duals.need.sum(0).max() < 3.3
    assert duals.need.sum(0) @ (1 - duals.hired) < 0.1


def test_the_order_of_the_skus_to_come_does_not_matter():
    def reversed_rows(observation):
        return observation | {name: observation[name][::-1] for name in ("skus", "sku_costs")}

    plain, other = (
        first_options("CCULP-v0", 1001)[0],
        first_options("CCULP-v0", 1001, reversed_rows)[0],
    )
    np.testing.assert_allclose(plain.duals.need, other.duals.need, atol=1e-3)
    np.testing.assert_allclose(plain.fleets.cost, other.fleets.cost, rtol=1e-4)


def test_an_agent_needs_a_briefing_and_drops_its_prices_when_an_episode_starts():
    env, agent = gym.make("CCULP-Fleet-v0", scale="large"), cc.make_policy("agent")
    observation, info = env.reset(seed=1001)
    with pytest.raises(cc.InputError, match=r"call policy\.reset"):
        agent(observation, info["action_mask"])
    briefed = cc.play(env, agent, 1001).plan
    cc.play(env, agent, 1013)
    assert cc.play(env, lambda observation, mask: agent(observation, mask), 1001).plan == briefed


def test_like_vehicles_are_hired_together_and_a_large_box_finds_its_place():
    trucks = [vehicle(name, volume_l=120, setpoint_c=n // 2) for n, name in enumerate("abcd")]
    kinds = [box("large", volume_l=60), box("small", volume_l=45)]
    pallet = dict(cost=20, volume_l=120)
    instance = tiny([sku("a"), sku("b")], vehicles=trucks, container_types=kinds, pallet=pallet)
    env = gym.make("CCULP-v0", instance=instance).unwrapped
    observation, _ = env.reset()
    episode = jax.jit(read_episode)(observation, DepotInputs.of(instance, env.layout))
    assert jax.jit(vehicle_sets)(episode).tolist() == [[1, 1], [1, 0], [0, 1]]
    now = jax.jit(read_step)(env.step(env.layout.new_box(0, 0))[0], episode)
    assert now.places.tolist() == [3, 4]


@pytest.mark.parametrize(("weights_kg", "offered"), [((15, 8, 8), False), ((15, 4, 4), True)])
def test_no_box_is_opened_in_a_vehicle_whose_payload_is_spoken_for(weights_kg, offered):
    goods = [sku(f"s{n}", weight_kg=kg) for n, kg in enumerate(weights_kg)]
    instance = tiny(goods, vehicles=[vehicle(name, payload_kg=25) for name in "ab"])
    env = gym.make("CCULP-v0", instance=instance).unwrapped
    in_a, in_b = env.layout.new_box(0, 0), env.layout.new_box(2, 0)
    first = env.reset()[0]
    observation, *_, info = env.step(in_a)
    assert info["action_mask"][in_a]

    @jax.jit
    def offers():
        episode = read_episode(first, DepotInputs.of(instance, env.layout))
        view = View(episode, read_step(observation, episode), None, Constants(), None, None)
        return worth_offering(observation, view)

    assert offers()[np.array([0, in_a, in_b])].tolist() == [True, offered, True]


def test_weights_that_do_not_fit_are_refused(tmp_path):
    with pytest.raises(cc.InputError, match="trained for CCULP-v0, and do not fit CCULP-Fleet-v0"):
        cc.play(gym.make("CCULP-Fleet-v0", scale="small"), SHIPPED_V0)
    (tmp_path / "cut.npz").write_bytes(SHIPPED_V0.read_bytes()[:999])
    np.savez(tmp_path / "pickled.npz", header=np.array({}, object))
    save_tree(tmp_path / "other.npz", {"architecture": "other"}, [])
    for name, message in dict(
        cut="not a cculp-gym", pickled="not a cculp-gym", other="its architecture"
    ).items():
        with pytest.raises(cc.InputError, match=message):
            cc.make_policy(tmp_path / f"{name}.npz")


def test_weights_of_any_width_come_back_unchanged(tmp_path):
    network = Network(jax.random.key(1), 8)
    weights_file.save_weights(tmp_path / "w.npz", network, "CCULP-v0")
    loaded = weights_file.load_weights(tmp_path / "w.npz").network
    jax.tree.map(np.testing.assert_array_equal, loaded, network)


def test_sampling_plays_the_weights_of_the_plain_learner_too():
    env = gym.make("CCULP-Coolant-v0", scale="small")
    sampled = cc.make_policy("agent-sampled", rollouts=20)
    once = cc.make_policy("agent-sampled", rollouts=1)
    gains = []
    for seed in (1001, 1002, 1003):
        greedy = cc.play(env, "agent", seed)
        assert cc.play(env, once, seed).plan == greedy.plan
        gains.append(greedy.score.total - cc.play(env, sampled, seed).score.total)
    assert min(gains) > -1e-3
    assert max(gains) > 1
    assert sampled.evaluations == 32
    with pytest.raises(cc.InputError, match="does not show the SKUs to come"):
        cc.play(gym.make("CCULP-CoolantOnline-v0", scale="small"), sampled)


def test_rebuilding_starts_from_the_agents_plan_and_only_gains():
    env = gym.make("CCULP-Coolant-v0", scale="small")
    first = cc.make_policy("agent-rebuilt", rounds=0)
    rebuilt = cc.make_policy("agent-rebuilt", rounds=45)
    gains = []
    for seed in (1001, 1002, 1003):
        totals = [cc.play(env, policy, seed).score.total for policy in ("agent", first, rebuilt)]
        assert (np.diff(totals) < 1e-3).all()
        gains.append(totals[1] - totals[2])
    assert max(gains) > 1
    assert rebuilt.evaluations == 4 * 46
    assert cc.play(env, rebuilt, 1003).score.total == totals[2]

    hurried = cc.make_policy("agent-rebuilt", time_limit=1e-9)
    cc.play(env, hurried, 1001)
    assert hurried.evaluations == 4


def test_rebuilding_loads_a_day_that_must_leave_skus_behind():
    instance = cc.generate("small", 1001, env="CCULP-Coolant-v0")
    scarce = (instance.container_types[0].with_values(stock=2),)
    with warnings.catch_warnings(action="ignore"):
        env = gym.make("CCULP-Coolant-v0", instance=instance.with_values(container_types=scarce))
        own = cc.play(env, "agent").score
        rebuilt = cc.play(env, cc.make_policy("agent-rebuilt", rounds=10)).score
    assert rebuilt.left_behind > 0
    assert rebuilt.total <= own.total * (1 + 1e-6)


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("CCULP-v0", {}, "designed agent, which cannot rebuild"),
        ("CCULP-CoolantOnline-v0", {}, "does not show the SKUs to come"),
        ("CCULP-Coolant-v0", {"rounds": -1}, "rounds must be"),
    ],
)
def test_what_cannot_be_rebuilt_is_refused(env_id, options, message):
    with pytest.raises(cc.InputError, match=message):
        cc.play(gym.make(env_id, scale="small"), cc.make_policy("agent-rebuilt", **options))
