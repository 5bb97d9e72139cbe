import gymnasium as gym
import jax
import numpy as np
import pytest
from support import COOLANT_IDS

import cculp_gym as cc
from cculp_gym.training import read_arrays, read_scene

pytest.importorskip("optax")

import imitate
import ppo

OFFLINE, _ = COOLANT_IDS
SHORT = "--scales small --updates 2 --instances 2 --rollouts 2 --width 16 --minibatches 2 --quiet"
SHORT += " --validation-seeds 8 --lessons small=40x0.02 --gradients 150 --imitation-rate 0.01"


@pytest.mark.filterwarnings("ignore:this day is far from all")
def test_it_learns_from_plans_alone_and_resumes_without_searching_again(tmp_path, monkeypatch):
    arguments = f"{SHORT} --plans {tmp_path / 'plans'} --output {tmp_path}"
    settings = imitate.parse_arguments(arguments.split())

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ppo, "run_updates", die)
        with pytest.raises(KeyboardInterrupt):
            imitate.train(settings)
    rows = cc.evaluate(
        [tmp_path / "best.npz", tmp_path / "untrained.npz"], "small", range(1001, 1009), env=OFFLINE
    )
    taught, untrained = (np.mean([row["avoidable"] for row in rows[n::2]]) for n in (0, 1))
    assert taught < untrained / 2

    monkeypatch.setattr(cc, "solve", die)
    monkeypatch.setattr(imitate, "taught", die)
    assert [entry["update"] for entry in imitate.train(settings)] == [0, 2]
    assert read_arrays(tmp_path / "last.npz")[0]["command"].startswith("python agents/imitate.py")


def test_each_step_has_a_right_candidate_of_the_experts_own_kind():
    env = gym.make(OFFLINE, scale="medium")
    layout = env.unwrapped.layout
    data = cc.expert_data(env, "greedy", seed=2001)
    # With so few, the expert's open box is often no candidate.
    boxes = 2
    examples = imitate.read_episode(data.observations, data.equivalent_actions, layout, boxes)
    read = jax.vmap(lambda seen: read_scene(seen, layout, boxes)[1].actions)
    candidates = np.asarray(jax.jit(read)(data.observations))
    stood_in = 0
    for own, actions, is_right, mask in zip(
        data.actions, candidates, np.asarray(examples.is_right), data.action_masks, strict=True
    ):
        right = actions[is_right]
        assert len(right)
        assert mask[right].all()
        assert (layout.opens_box[right] == layout.opens_box[own]).all()
        if layout.opens_box[own]:
            assert ((right - own) % layout.types == 0).all()
        elif own in actions:
            assert right.tolist() == [own]
        else:
            stood_in += 1
    assert stood_in


@pytest.mark.parametrize("text", ["large", "large=10", "large=0x1", "large=10x-1", "large=ax1"])
def test_a_lesson_that_cannot_be_read_is_named(text):
    with pytest.raises(cc.InputError, match=f"--lessons has '{text}'"):
        imitate.parse_lessons(f"small=1x1,{text}")


def test_a_lesson_of_an_unknown_scale_is_refused_before_the_run_starts(tmp_path):
    arguments = ["--lessons", "lagre=1x1", "--output", str(tmp_path / "run")]
    with pytest.raises(SystemExit, match="did you mean 'large'"):
        imitate.main(arguments)
    assert not (tmp_path / "run").exists()
