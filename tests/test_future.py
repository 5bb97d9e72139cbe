"""`redraw_future` keeps all that has been shown, and nothing that has not."""

import dataclasses

import jax
import numpy as np
import pytest
from support import DATA

import cculp_gym as cc
from cculp_gym.problem.generators.coolant import CoolantGenerator

ONLINE = "CCULP-CoolantOnline-v0"
PLAYED = 7


def part_way(core, seed, variation=None):
    state, seen = core.reset(cc.functional.key(seed), variation)
    rng = np.random.default_rng(0)
    for _ in range(PLAYED):
        action = rng.choice(np.flatnonzero(seen.action_mask))
        before = state
        state, seen = core.step(state, action)
    return before, action, state, seen


@pytest.mark.integration
@pytest.mark.parametrize(
    ("env_id", "preset"), [("CCULP-Online-v0", None), (ONLINE, None), (ONLINE, "varied")]
)
def test_the_depot_and_the_load_stay_and_the_skus_to_come_change(env_id, preset):
    core = cc.functional.make(env_id, scale="small", preset=preset)
    redraw = jax.jit(core.redraw_future)
    for seed in range(2001, 2006):
        _, _, state, seen = part_way(core, seed, cc.functional.Variation(ambient_shift_c=4.0))
        one, other = (redraw(state, cc.functional.key(key)) for key in (1, 2))
        volumes = [np.asarray(each.episode.sku_load[0][:-1]) for each in (state, one, other)]
        for redrawn in volumes[1:]:
            np.testing.assert_array_equal(redrawn[: PLAYED + 1], volumes[0][: PLAYED + 1])
        assert len({each[PLAYED + 1 :].tobytes() for each in volumes}) == 3

        np.testing.assert_array_equal(one.load.mask, seen.action_mask)
        action = int(seen.action_mask.argmax())
        true_step = core.step(state, action)[1]
        redrawn_step = core.step(one, action)[1]
        assert float(redrawn_step.reward) == pytest.approx(float(true_step.reward), 1e-4, 1e-5)
        for name in {"air", "sku_costs"} & set(seen.observation):
            np.testing.assert_allclose(
                redrawn_step.observation[name], seen.observation[name], 0, 1e-5
            )


@dataclasses.dataclass(frozen=True)
class WithHeavierEnd(CoolantGenerator):
    """Seed 5 has the same start as usual, and other SKUs to come."""

    def draw(self, random, depot=None):
        is_changed = (random._words[1] == 5) & (np.arange(self.settings.skus) > PLAYED)
        draw = super().draw(random, depot)
        draw.changes.sku_sizes["weight_kg"] += 999 * is_changed
        return draw


@pytest.mark.integration
def test_the_true_skus_to_come_leave_no_trace():
    usual = cc.functional.make(ONLINE, scale="small")
    twin = dataclasses.replace(usual, generator=WithHeavierEnd(usual.generator.settings))
    states = [part_way(core, 5)[2] for core in (usual, twin)]
    assert states[0].episode.sku_load[1].sum() < states[1].episode.sku_load[1].sum()
    one, other = (
        core.redraw_future(state, cc.functional.key(9))
        for core, state in zip((usual, twin), states, strict=True)
    )
    for own, others in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        np.testing.assert_allclose(own, others, 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("CCULP-v0", dict(scale="small"), "no future to redraw"),
        ("CCULP-Online-v0", dict(instance=DATA / "fleet.json"), "one of our generators"),
    ],
)
def test_an_episode_with_no_source_of_futures_is_refused(env_id, arguments, message):
    core = cc.functional.make(env_id, **arguments)
    state, _ = core.reset(cc.functional.key(1))
    with pytest.raises(cc.InputError, match=message):
        core.redraw_future(state, cc.functional.key(2))
