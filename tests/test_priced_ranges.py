"""The coolant envs play `stay_in_range` as a high penalty, and say so."""

import gymnasium as gym
import pytest
from support import COOLANT_IDS, build, play_beside_core, random_legal, ruled, run_episode

import cculp_gym as cc
from cculp_gym.env.coolant.sku_in_hand import sku_of_observation
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.files.documents import to_dict
from cculp_gym.problem.arrays.task import split
from cculp_gym.problem.geometry.by_volume import without_sizes
from cculp_gym.problem.rules.ranges import with_ranges_priced

OFFLINE, ONLINE = COOLANT_IDS
NOTICE = "no action mask can keep stay_in_range"


@pytest.fixture
def sample(cculp):
    cculp("init")
    return without_sizes(cc.load_instance("orders.csv", "setup.toml"))


def test_only_the_goods_of_the_rule_get_the_high_rate(sample):
    with pytest.warns(UserWarning, match="charges 50 for each degree-minute that medicine or froz"):
        env = gym.make(ONLINE, instance=sample)
    env.reset()
    played = env.unwrapped.instance
    rates = {sku.category: sku.least_penalty_rate for sku in played.skus}
    assert rates == {"medicine": 50, "frozen": 50, "meat": 0, "dairy": 0, "vegetables": 0}
    assert build(to_dict(played)).skus == played.skus
    assert played.rules == sample.rules.with_values(stay_in_range=(), bad_day=None)


def test_the_rule_is_priced_where_nothing_else_is(sample):
    costs = sample.costs.with_values(penalty_rate=0, cold_penalty_rate=0)
    priced = with_ranges_priced(sample.with_values(costs=costs))
    assert {sku.least_penalty_rate for sku in priced.skus} == {0, 37}


def test_the_papers_physics_keeps_the_rule_itself():
    instance = ruled(0, "paper", rules=["stay_in_range"])
    assert with_ranges_priced(instance) is instance


@pytest.mark.integration
@pytest.mark.filterwarnings(f"ignore:{NOTICE}")
def test_the_env_the_core_and_the_score_charge_it_alike(sample):
    env = gym.make(ONLINE, instance=sample)
    core = cc.functional.make(ONLINE, instance=sample)
    play_beside_core(env, core, core.fixed_start, 0, 5e-3)
    steps = run_episode(env, random_legal(1))
    priced = env.unwrapped.instance
    score = cc.score(priced, env.unwrapped.plan)
    assert sum(step[1] for step in steps) == pytest.approx(-REWARD_SCALE * score.avoidable, 1e-6)
    usual = priced.with_values(skus=sample.skus)
    assert score.penalty > 2 * cc.score(usual, env.unwrapped.plan).penalty

    trip, task = split(priced, False)
    shown = [sku_of_observation(step[0], trip, task).goods for step in steps[:-1]]
    expected = [sku.least_penalty_rate for sku in priced.skus]
    assert [one.least_penalty_rate.item() for one in shown] == pytest.approx(expected, rel=1e-3)


@pytest.mark.integration
@pytest.mark.filterwarnings("ignore:the env keeps to volumes")
def test_a_history_and_a_users_generator_are_priced_too(sample):
    cc.register_env("Sample-v0", lambda scale, seed: sample)
    for env_id, arguments in [
        (ONLINE, dict(orders="orders.csv", setup="setup.toml", skus=30)),
        ("Sample-v0", {}),
    ]:
        with pytest.warns(UserWarning, match=NOTICE):
            env = gym.make(env_id, **arguments)
        env.reset(seed=1)
        assert any(sku.least_penalty_rate for sku in env.unwrapped.instance.skus)
