import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import (
    COOLANT_IDS,
    DATA,
    ENV_IDS,
    assert_same_observation,
    awkward,
    box,
    first_legal,
    random_legal,
    run_episode,
    sku,
    tiny,
)

import cculp_gym as cc
from cculp_gym.env.table.dynamics import MASKED_ACTION_PENALTY, REWARD_SCALE
from cculp_gym.env.table.observation import action_features, totals_by_name, unsquash
from cculp_gym.problem.arrays.indexed_plan import to_plan
from cculp_gym.problem.checker import plan_faults


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ENV_IDS + COOLANT_IDS)
@pytest.mark.integration
def test_gymnasium_check_env(env_id):
    env = gym.make(env_id, scale="small").unwrapped
    check_env(env)
    assert env.spec.id == env_id


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("reward", ["dense", "sparse"])
def test_legal_play_returns_minus_the_avoidable_cost(env_id, reward):
    env = gym.make(env_id, scale="small", reward=reward)
    steps = run_episode(env, random_legal(0), seed=3)
    rewards, info = [step[1] for step in steps[1:]], steps[-1][2]
    result = cc.score(cc.generate("small", 3, env=env_id), info["plan"])
    assert len(rewards) == 20
    assert info["cost"] == pytest.approx(result.cost, rel=1e-12)
    assert sum(rewards) == pytest.approx(-REWARD_SCALE * result.avoidable, rel=1e-6)
    assert any(rewards[:-1]) == (reward == "dense")
    assert all(observation in env.observation_space for observation, _, _ in steps)


def test_the_mask_allows_just_what_the_checker_does():
    leavings = 0
    for seed in range(12):
        instance, choose, played = awkward(seed, 6), random_legal(seed), []
        env = gym.make("CCULP-v0", instance=instance).unwrapped
        mask, layout = env.reset()[1]["action_mask"], env.layout
        order = env.briefing().order
        for _ in instance.skus:
            boxes = len(layout.packing(order, played).box_type)
            expected = np.zeros(layout.actions, np.int8)
            for action in [*range(boxes), *range(layout.skus, layout.leave_behind)]:
                plan = to_plan(instance, layout.packing(order, [*played, action]))
                expected[action] = all(
                    "is missing" in fault for fault in plan_faults(instance, plan)
                )
            expected[-1] = not expected.any()
            np.testing.assert_array_equal(mask, expected)
            played.append(choose(mask))
            info = env.step(played[-1])[4]
            mask, leavings = info["action_mask"], leavings + info["left_behind"]
        assert mask.any()
    assert leavings > 0


@pytest.mark.parametrize("scale", ["large", "xlarge"])
@pytest.mark.integration
def test_the_most_wasteful_play_never_runs_out_of_room(scale):
    env = gym.make("CCULP-v0", scale=scale)
    skus = env.unwrapped.layout.skus
    info = run_episode(env, lambda mask: skus + first_legal(mask[skus:]), seed=0)[-1][2]
    assert (info["metrics"]["left_behind"], info["metrics"]["boxes"]) == (0, skus)


def test_a_dead_end_leaves_the_sku_behind_at_more_than_any_placement():
    env = gym.make(
        "CCULP-v0",
        instance=tiny(
            [sku(n, volume_l=v) for n, v in zip("abc", (60, 50, 50), strict=True)],
            container_types=[box("only", stock=2)],
        ),
    )
    steps = run_episode(env, first_legal)
    _, reward, info = steps[-1]
    assert (info["left_behind"], info["plan"]["left_behind"]) == (True, ["c"])
    assert reward < steps[1][1] < 0
    assert sum(step[1] for step in steps) == pytest.approx(
        -REWARD_SCALE * info["metrics"]["avoidable"]
    )


def test_a_masked_action_plays_the_first_legal_one_at_a_penalty():
    env = gym.make("CCULP-v0", scale="small")
    legal = run_episode(env, first_legal, seed=1)
    masked = run_episode(env, lambda mask: int(mask.argmin()), seed=1)
    assert masked[-1][2]["plan"] == legal[-1][2]["plan"]
    for (_, good, fine), (_, bad, flagged) in zip(legal[1:], masked[1:], strict=True):
        assert bad == pytest.approx(good - MASKED_ACTION_PENALTY)
        assert (fine["masked_action"], flagged["masked_action"]) == (False, True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (0, "action 0 is masked"),
        (51, "action 51 is out of range"),
        (-1, "out of range"),
        (20.0, "must be an integer"),
        ([20, 21], "must be an integer"),
    ],
)
def test_a_refused_action_leaves_the_episode_as_it_was(action, message):
    env = gym.make("CCULP-v0", scale="small", strict=True).unwrapped
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    with pytest.raises(cc.InputError, match=message):
        env.step(action)
    assert_same_observation(env.step(np.array(20))[0], twin.step(np.uint8(20))[0])


def test_the_observation_holds_the_numbers_that_the_docs_say():
    instance = tiny([sku("small", volume_l=24, weight_kg=6), sku("big", volume_l=48, weight_kg=3)])
    env = gym.make("CCULP-v0", instance=instance)
    observation, _ = env.reset()
    np.testing.assert_allclose(observation["skus"], [[0, 0, 0], [1, 0.25, 0.2]], atol=1e-6)
    assert totals_by_name(observation)["volume"] == pytest.approx(0.5)
    rows = action_features(env.step(env.unwrapped.layout.new_box(1, 0))[0])
    np.testing.assert_allclose(unsquash(rows["opening_cost"], 2), [0, 0, 22, 2, 0], rtol=1e-4)
    np.testing.assert_allclose(rows["free_volume"], [0.5, 0, 1, 1, 0], atol=1e-6)
    np.testing.assert_allclose(rows["pallet_room"], [0, 0, 1, 0.52, 0], atol=1e-6)
    np.testing.assert_array_equal(
        [rows["legal"], rows["new_box"]], [[1, 0, 1, 1, 0], [0, 0, 1, 1, 0]]
    )


def test_rows_have_one_width_at_every_scale():
    spaces = [gym.make("CCULP-v0", scale=scale).observation_space for scale in ("small", "xlarge")]
    assert [s.shape[-1] for s in spaces[0].values()] == [s.shape[-1] for s in spaces[1].values()]


def test_a_seed_plays_the_generated_instance_and_later_episodes_are_new():
    env = gym.make("CCULP-v0", scale="small", preset="paper")

    def three_episodes():
        return [
            env.reset(seed=seed) and env.unwrapped.instance
            for seed in (np.int64(20_001), None, None)
        ]

    instances = three_episodes()
    assert instances[0] == cc.generate("small", 20_001, preset="paper")
    assert len({instance.skus for instance in instances}) == 3
    assert three_episodes() == instances


def test_a_fixed_instance_survives_every_reset(urban):
    env = gym.wrappers.Autoreset(gym.make("cculp_gym:CCULP-v0", instance=urban))
    run_episode(env, first_legal, seed=5)
    env.step(0)
    assert env.unwrapped.instance == urban


def test_an_instance_from_options_stays_until_a_seeded_reset(urban):
    env = gym.make("CCULP-v0", scale="large")
    space = env.observation_space
    steps = run_episode(env, random_legal(0), options={"instance": DATA / "urban.json"})
    assert len(steps) == 51
    assert all(observation in space for observation, _, _ in steps)
    env.reset()
    assert env.unwrapped.instance == urban
    env.reset(seed=1)
    assert env.unwrapped.instance == cc.generate("large", 1)


def test_an_instance_too_large_for_the_spaces_changes_them_with_a_warning(fleet):
    env = gym.make("CCULP-v0", scale="small")
    with pytest.warns(UserWarning, match="spaces have changed"):
        observation, info = env.reset(options={"instance": fleet})
    assert observation in env.observation_space
    assert len(info["action_mask"]) == env.action_space.n == 20 + 12 * 3 + 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(clone):
    env = gym.make("CCULP-v0", scale="small")
    env.reset(seed=2)
    for action in (20, 0, 24):
        env.step(action)
    twin = clone(env)
    first = [env.step(action) for action in (1, 22, 0)]
    for action, expected in zip((1, 22, 0), first, strict=True):
        step = twin.step(action)
        assert_same_observation(step[0], expected[0])
        assert step[1] == expected[1]
    assert_same_observation(twin.reset()[0], env.reset()[0])


def test_what_is_returned_neither_changes_nor_reaches_back():
    env = gym.make("CCULP-v0", scale="small")
    clean = run_episode(env, first_legal, seed=1)
    observation, info = env.reset(seed=1)
    assert_same_observation(observation, clean[0][0])
    for expected, _, _ in clean[1:]:
        action = first_legal(info["action_mask"])
        for array in (*observation.values(), info["action_mask"]):
            array[...] = 0
        observation, _, _, _, info = env.step(action)
        assert_same_observation(observation, expected)


def test_masks_reach_through_wrappers():
    env = gym.wrappers.FlattenObservation(
        gym.wrappers.RecordEpisodeStatistics(gym.make("CCULP-v0"))
    )
    _, info = env.reset(seed=0)
    mask = env.get_wrapper_attr("action_masks")()
    np.testing.assert_array_equal(mask, info["action_mask"])
    assert mask[env.action_space.sample(mask=info["action_mask"])]


def test_a_step_after_the_end_is_refused():
    env = gym.make("CCULP-v0", scale="small")
    run_episode(env, first_legal)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, cc.functional.make])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(scael="large"), "did you mean 'scale'"),
        (dict(reward="spars"), "did you mean 'sparse'"),
        (dict(strict="no"), "strict"),
        (dict(instance=3), "instance must be"),
        (dict(instance=DATA / "urban.json", scale="large"), "scale cannot be set along with"),
    ],
)
def test_bad_arguments_are_named(make, arguments, message):
    with pytest.raises(cc.InputError, match=message):
        make("CCULP-v0", **arguments)


def test_a_misspelt_reset_option_is_named(urban):
    with pytest.raises(cc.InputError, match="did you mean 'instance'"):
        gym.make("CCULP-v0").reset(options={"instanse": urban})


def test_text_rendering_shows_vehicles_pallets_boxes_and_temperatures(fleet):
    env = gym.make("CCULP-v0", instance=fleet, render_mode="ansi")
    cc.play(env, cc.load_plan(DATA / "fleet.plan.json"))
    text = env.render()
    assert "vehicle truck-2: not used" in text
    assert "pallet in slot 3 (+1.5 °C)" in text
    assert f"peak {cc.simulate(fleet, DATA / 'fleet.plan.json').sku_c[10, 0]:4.1f} °C" in text


def test_frames_keep_their_size_and_follow_the_load():
    env = gym.make(
        "CCULP-v0", instance=tiny([sku("a", category="$\\x$")], name="$_$"), render_mode="rgb_array"
    )
    env.reset()
    empty = env.render()
    env.step(1)
    assert (empty.shape, empty.dtype) == (env.render().shape, np.uint8) == ((640, 960, 3), np.uint8)
    assert (env.render() != empty).mean() > 0.005


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_warning_points_at_the_callers_line(make):
    env = make("CCULP-v0", scale="small")
    env.reset(seed=1)
    env.reset()
    with pytest.warns(UserWarning, match="began on the test seed 1") as caught:
        env.reset()
    assert [one.filename for one in caught] == [__file__]
