"""A newcomer's slips with the envs, each of which must be named and never be played through."""

import json

import gymnasium as gym
import pytest

import cculp_gym as cc
from cculp_gym.training import RelativeNetwork, shipped_weights, with_arrays_of

TRANSIT = "CCULP-Transit-v0"


@pytest.mark.integration
@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        ("CCULP-Online-v0", "lookahead"),
        ("CCULP-CoolantOnline-v0", "lookahead"),
        ("CCULP-CoolantOnline-v0", "greedy"),
    ],
)
def test_a_policy_with_a_plan_of_its_own_refuses_to_play_on_without_a_reset(env_id, name):
    env = gym.make(env_id, scale="small")
    policy = cc.make_policy(name)
    cc.play(env, policy, 1)
    observation, info = env.reset(seed=2)
    with pytest.raises(cc.InputError, match=r"call policy\.reset"):
        policy(observation, info["action_mask"])


@pytest.mark.parametrize("change", [{"box_wear": 1.0}, {"q10_scale": 0}, {"door_scale": -1}])
def test_a_variation_out_of_range_is_refused(change):
    core = cc.functional.make("CCULP-v0", scale="small")
    with pytest.raises(cc.InputError, match=next(iter(change))):
        core.reset(cc.functional.key(1), cc.functional.Variation(**change))


@pytest.mark.parametrize("place", [(0, 3), (10, 0), (-1, 0), (0, "eps")])
def test_there_is_no_action_for_a_box_that_the_env_lacks(place):
    layout = gym.make("CCULP-v0", scale="small").unwrapped.layout
    assert layout.new_box(9, 2) == layout.leave_behind - 1
    with pytest.raises(cc.InputError, match="must be"):
        layout.new_box(*place)


def test_a_dict_is_loaded_as_its_file_is(tmp_path):
    cc.save_instance(cc.generate("small"), tmp_path / "day.json")
    data = json.loads((tmp_path / "day.json").read_text("utf-8"))
    assert cc.load_instance(data) == cc.generate("small")


def test_a_wrapper_that_hides_the_observation_is_named():
    env = gym.wrappers.FlattenObservation(gym.make("CCULP-v0", scale="small"))
    with pytest.raises(IndexError, match="A wrapper has changed the observation"):
        cc.play(env, "best-fit", 1)


class Loader(cc.Policy):
    def __call__(self, observation, action_mask=None):
        return 0


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda: cc.drive(gym.make(TRANSIT, scale="small"), Loader), "must take no arguments"),
        (lambda: cc.sensitivity(["planned"], "ambient_c", [20], env=TRANSIT), "not a loading env"),
        (lambda: cc.generate("winter", preset="unseen"), "unseen_instance"),
        (
            lambda: cc.best_known("small", 1, env="CCULP-Coolant-v0", preset="varied"),
            "no results are stored .* with the preset varied",
        ),
    ],
)
def test_the_cause_is_named(slip, cause):
    with pytest.raises(cc.InputError, match=cause):
        slip()


def test_weights_that_do_not_fit_say_what_they_are_for():
    network = RelativeNetwork.load(shipped_weights("CCULP-Coolant-v0"))
    with pytest.raises(cc.InputError, match=r"it is for a network with architecture .* CCULP-v0"):
        with_arrays_of(shipped_weights("CCULP-v0"), network)


def test_an_override_that_is_set_twice_is_mentioned(cculp):
    status, _, errors = cculp("generate --set ambient_c=30 --set ambient_c=40 -o day.json")
    assert status == 0
    assert "--set has ambient_c more than once" in errors
