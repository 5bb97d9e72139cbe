"""Expert data replays a plan, and flags the actions that are as good as the plan's own."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import plan_of, ruled, sku, tiny, vehicle

import cculp_gym as cc
from cculp_gym.env.layout import Layout
from cculp_gym.env.table.dynamics import REWARD_SCALE
from cculp_gym.policies.equivalent import equivalent_actions
from cculp_gym.problem.arrays.indexed_plan import index_plan, to_plan
from cculp_gym.problem.arrays.task import split


@pytest.mark.parametrize("env_id", ["CCULP-v0", "CCULP-CoolantOnline-v0"])
def test_the_steps_are_those_of_the_solvers_plan(env_id):
    env = gym.make(env_id, scale="small")
    data = cc.expert_data(env, "greedy", seed=2001)
    solution = cc.solve(cc.generate("small", 2001, env=env_id), "greedy")
    assert data.plan == solution.plan
    assert data.rewards.sum() == pytest.approx(-REWARD_SCALE * solution.score.avoidable, rel=1e-6)
    assert data.equivalent_actions[np.arange(20), data.actions].all()
    np.testing.assert_array_equal(data.observations["actions"][..., 0], data.action_masks)
    given = cc.expert_data(env, solution, seed=2001)
    np.testing.assert_array_equal(given.actions, data.actions)


def flagged(instance, plan):
    layout = Layout.of(split(instance)[1])
    order = np.arange(len(instance.skus))
    flags = equivalent_actions(instance, index_plan(instance, plan), layout, order)
    return layout, [set(np.flatnonzero(row).tolist()) for row in flags]


def test_like_vehicles_like_slots_and_like_skus_may_change_places():
    skus = [sku("a", volume_l=60), sku("b", volume_l=50), sku("c"), sku("d")]
    instance = tiny(skus, vehicles=[vehicle("one"), vehicle("two"), vehicle("dear", cost=500)])
    plan = plan_of(("one", 0, "cardboard", "ac"), ("one", 0, "cardboard", "bd"))
    layout, flags = flagged(instance, plan)
    assert flags[0] == {layout.new_box(slot, 0) for slot in range(4)}
    # A second pallet would cost more.
    assert flags[1] == {layout.new_box(0, 0)}
    assert flags[2:] == [{0, 1}, {1}]


@pytest.mark.integration
def test_the_flags_are_those_that_trying_every_slot_for_every_box_finds():
    with_choices = 0
    for seed in range(25):
        instance = ruled(seed, "paper", rules=["last_in_first_out"] * (seed % 2))
        try:
            solution = cc.solve(instance, "milp")
        except cc.NoPlanError:
            continue
        plan = index_plan(instance, solution.plan)
        layout, flags = flagged(instance, solution.plan)
        zones = split(instance)[1].slot_zone
        order = np.arange(len(instance.skus))
        own = layout.actions_for(order, plan)
        expected = [set() for _ in order]
        alike = [np.flatnonzero(zones == zones[slot]) for slot in plan.box_slot]
        for box_slot in itertools.product(*alike):
            other = plan._replace(box_slot=np.array(box_slot))
            try:
                total = cc.score(instance, to_plan(instance, other)).total
            except cc.InputError:
                continue
            if total != pytest.approx(solution.score.total, rel=1e-12):
                continue
            for step, action in enumerate(layout.actions_for(order, other)):
                expected[step].add(action)
                if action != own[step]:
                    break
        assert flags == expected
        with_choices += any(len(actions) > 1 for actions in flags)
    assert with_choices >= 5
