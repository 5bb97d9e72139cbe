"""A file of weights records what it was made by, and is played by nothing else."""

import json
import sys

import equinox as eqx
import gymnasium as gym
import jax
import numpy as np
import pytest
from support import ROOT

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.files.npz import save_arrays
from cculp_gym.policies.sets.network import Dense
from cculp_gym.training import (
    Network,
    SetNetwork,
    TransitNetwork,
    load_tree,
    load_weights,
    read_arrays,
    save_tree,
    save_weights,
)

ENV = "CCULP-Online-v0"
TRAINED = ROOT / "agents" / "weights" / f"{ENV}.npz"
DESIGNED = ROOT / "cculp_gym" / "policies" / "weights" / f"{ENV}.npz"
KEY = jax.random.key(0)
CONTRARY_SOURCE = """
import cculp_gym as cc
from cculp_gym.training import SetNetwork

class Contrary(SetNetwork):
    def __call__(self, situation, rows):
        logits, value = super().__call__(situation, rows)
        return -logits, value

policy = cc.make_policy("agent", weights=Contrary.load("contrary.npz"))
"""


class Contrary(SetNetwork):
    """It has the arrays of the stock network, and takes the action that that likes least."""

    def __call__(self, situation, rows):
        logits, value = super().__call__(situation, rows)
        return -logits, value


class ContraryDesigned(Network):
    def score_actions(self, candidates):
        return jax.numpy.where(candidates.legal, -super().score_actions(candidates), -1e20)


class WithAnArray(SetNetwork):
    gain: jax.Array

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.gain = jax.numpy.ones(())


class WithASetting(SetNetwork):
    sign: int = eqx.field(static=True)

    def __init__(self, *arguments, sign=1):
        super().__init__(*arguments)
        self.sign = sign


class OwnLayer(Dense):
    pass


@pytest.fixture(scope="module")
def env():
    return gym.make(ENV, scale="small")


@pytest.fixture
def layout(env):
    return env.unwrapped.layout


def with_arrays_of(trained, network):
    return jax.tree.unflatten(jax.tree.structure(network), jax.tree.leaves(trained))


def cost(env, weights):
    return cc.play(env, cc.make_policy("agent", weights=weights), 1001).score.total


@pytest.mark.integration
def test_a_subclasss_file_is_played_by_that_class_alone(env, layout, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    contrary = with_arrays_of(SetNetwork.load(TRAINED), Contrary(KEY, layout))
    contrary.save("contrary.npz", ENV)
    own_cost = cost(env, contrary)
    assert own_cost > 2 * cost(env, TRAINED)
    assert cost(env, Contrary.load("contrary.npz")) == own_cost

    command = f"evaluate --env {ENV} --scale small --seeds 1001 --no-bounds --json --policies"
    assert main([*command.split(), "contrary.npz"]) == 2
    assert "was made by Contrary(" in capsys.readouterr().err
    (tmp_path / "mine.py").write_text(CONTRARY_SOURCE)
    assert main([*command.split(), "mine.py:policy"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["total"] == pytest.approx(own_cost)


@pytest.mark.integration
def test_so_is_the_file_of_a_subclass_of_the_designed_network(env, tmp_path):
    path = tmp_path / "contrary.npz"
    contrary = with_arrays_of(load_weights(DESIGNED).network, ContraryDesigned(KEY))
    save_weights(path, contrary, ENV)
    for name in ("agent", "agent-sampled"):
        with pytest.raises(cc.InputError, match=r"ContraryDesigned\(\), .* by cculp_gym.Network"):
            cc.make_policy(name, weights=path)
    assert cost(env, load_weights(path, ContraryDesigned)) > 1.5 * cost(env, DESIGNED)


def test_a_network_that_differs_in_any_recorded_way_is_refused(layout, tmp_path):
    stock = SetNetwork(KEY, layout)
    namesake = type("SetNetwork", (SetNetwork,), {"__module__": "mine"})
    own_layer = eqx.tree_at(lambda one: one.layers["logit"], stock, OwnLayer(KEY, 32, 1))
    for saved, loader in [
        (stock, Contrary),
        (namesake(KEY, layout), SetNetwork),
        (own_layer, SetNetwork),
        (Contrary(KEY, layout), WithASetting),
        (WithASetting(KEY, layout, sign=-1), WithASetting),
    ]:
        saved.save(tmp_path / "w.npz", ENV)
        with pytest.raises(cc.InputError, match="cannot be played by"):
            loader.load(tmp_path / "w.npz")
        assert eqx.tree_equal(load_tree(tmp_path / "w.npz", saved), saved)


def test_a_checkpoint_resumes_only_in_the_class_that_made_it(layout, tmp_path):
    path = tmp_path / "checkpoint.npz"
    save_tree(path, {"log": []}, {"network": Contrary(KEY, layout), "moments": np.ones(3)})
    with pytest.raises(cc.InputError, match="was made by Contrary"):
        load_tree(path, {"network": SetNetwork(KEY, layout), "moments": np.ones(3)})
    assert type(load_tree(path, {"network": Contrary(KEY, layout)})["network"]) is Contrary
    with pytest.raises(cc.InputError, match="is a training checkpoint"):
        SetNetwork.load(path)


def rewrite_header(path, **changes):
    """A value of None removes its key."""
    header, arrays = read_arrays(path)
    save_arrays(path, {k: v for k, v in (header | changes).items() if v is not None}, arrays)


def test_a_subclasss_file_that_names_no_maker_is_known_by_its_arrays(layout, tmp_path):
    path = tmp_path / "old.npz"
    WithAnArray(KEY, layout).save(path, ENV)
    rewrite_header(path, made_by=None)
    with pytest.raises(cc.InputError, match=r"the further array \.gain"):
        cc.make_policy(path)
    assert WithAnArray.load(path).gain == 1


def test_nothing_that_a_file_names_is_imported(layout, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "named.py").write_text("from cculp_gym.training import SetNetwork as Mine")
    SetNetwork(KEY, layout).save(tmp_path / "w.npz", ENV)
    rewrite_header(tmp_path / "w.npz", made_by={"": "named.Mine"})
    with pytest.raises(cc.InputError, match=r"was made by named\.Mine"):
        cc.make_policy(tmp_path / "w.npz")
    assert "named" not in sys.modules


@pytest.mark.parametrize("change", [dict(width=None), dict(boxes="x"), dict(made_by=3)], ids=str)
def test_a_damaged_header_is_refused(change, layout, tmp_path):
    SetNetwork(KEY, layout).save(tmp_path / "w.npz", ENV)
    rewrite_header(tmp_path / "w.npz", **change)
    with pytest.raises(cc.InputError, match="is not a cculp-gym weights file"):
        cc.make_policy(tmp_path / "w.npz")


def test_all_weights_in_the_repository_open():
    paths = [*ROOT.glob("agents/*/*.npz"), *ROOT.glob("cculp_gym/**/*.npz")]
    architectures = {path: read_arrays(path)[0]["architecture"] for path in paths}
    assert set(architectures.values()) == {"relative-1", "sets-1", "market-1", "transit-1"}
    for path, architecture in architectures.items():
        (TransitNetwork.load if architecture == "transit-1" else cc.make_policy)(path)
