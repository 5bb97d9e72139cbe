"""The loading rules, tare and outer volume: in the checker, in every solver and in every env."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from reference import brute_force
from support import (
    DATA,
    assert_proves,
    assert_same_observation,
    box,
    build,
    gel,
    heated,
    plan_of,
    random_legal,
    ruled,
    run_episode,
    sku,
    tiny,
    vehicle,
)

import cculp_gym as cc
from cculp_gym.files.documents import to_dict
from cculp_gym.problem import checker
from cculp_gym.problem.arrays.indexed_plan import to_plan
from cculp_gym.problem.records import Rules
from cculp_gym.problem.rules.clashes import clashes

PHYSICS = ["paper", "heat-balance"]
# test_delivering.py has the first two, which forbid nothing on their own. test_safe_solvers.py has
# the others, which need frozen goods or a bad day to bind.
ELSEWHERE = ("margin_c", "keep_orders_together")
ELSEWHERE += ("keep_from_freezing", "freeze_exceptions", "bad_day")
ELSEWHERE += ("top_speed_kmh",)  # it needs coordinates, which test_route_sheets.py has
RULES = [name for name in vars(Rules()) if name not in ELSEWHERE]
PAIR = [sku("a", customer="x", unload_min=20), sku("b", category="fruit")]
TOGETHER = plan_of(("truck", 0, "cardboard", "ab"))
IN_A_ROW = plan_of(("truck", 0, "cardboard", "a"), ("truck", 1, "cardboard", "b"))
ON_ONE_PALLET = plan_of(("truck", 0, "cardboard", "a"), ("truck", 0, "cardboard", "b"))


@pytest.mark.parametrize(
    ("changes", "bad", "good", "message"),
    [
        (
            dict(rules=dict(apart_in_box=[["fruit", "meat"]])),
            TOGETHER,
            ON_ONE_PALLET,
            r"box 0 holds fruit \('b'\) with meat \('a'\), against rules.apart_in_box",
        ),
        (
            dict(rules=dict(apart_in_vehicle=[["meat", "fruit"]])),
            IN_A_ROW,
            plan_of(("truck", 0, "cardboard", "a"), left_behind=["b"]),
            "vehicle 'truck' holds meat .* rules.apart_in_vehicle",
        ),
        (dict(rules=dict(one_customer_per_box=True)), TOGETHER, IN_A_ROW, "customers 'x', none"),
        (dict(rules=dict(one_stop_per_box=True)), TOGETHER, IN_A_ROW, "leave at minutes 20, 60"),
        (
            dict(rules=dict(last_in_first_out=True)),
            IN_A_ROW,
            ON_ONE_PALLET,
            "slot 1: SKU 'b' stays until minute 60 and blocks 'a'",
        ),
        (
            dict(container_types=[box("cardboard", outer_volume_l=100.001)]),
            ON_ONE_PALLET,
            IN_A_ROW,
            "holds 200.002, above its pallet.volume_l",
        ),
        (
            dict(container_types=[box("cardboard", tare_kg=1247.001)]),
            IN_A_ROW,
            TOGETHER,
            "holds 2500.002, above its payload_kg",
        ),
    ],
)
def test_the_checker_names_the_rule_and_the_place(changes, bad, good, message):
    instance = tiny(PAIR, **changes)
    assert cc.score(instance, good).total > 0
    with pytest.raises(cc.InputError, match=message):
        cc.score(instance, bad)


@pytest.mark.parametrize("physics", PHYSICS)
def test_an_excursion_that_is_forbidden_is_refused_and_not_priced(physics):
    data = to_dict(tiny(PAIR, vehicles=[vehicle("truck", setpoint_c=20, start_c=20)]))
    data = data if physics == "paper" else heated(data)
    assert cc.score(build(data), TOGETHER).penalty > 0
    for function in (cc.score, cc.simulate):
        with pytest.raises(cc.InputError, match=r"'b' is too warm for \d+ min, .*stay_in_range"):
            function(build(data | dict(rules=dict(stay_in_range=["fruit"]))), TOGETHER)


def test_a_rule_that_just_misses_a_category_gets_a_warning():
    with pytest.warns(UserWarning, match="category 'Meat', which no SKU has; .* to 'meat'"):
        tiny(PAIR, rules=dict(stay_in_range=["Meat"]))


@pytest.fixture(scope="module", params=PHYSICS)
def with_optima(request):
    instances = [ruled(seed, request.param) for seed in range(24)]
    instances += [
        ruled(seed, request.param, rules=[rule]) for rule in RULES for seed in (30, 31, 32)
    ]
    return [(instance, brute_force(instance)) for instance in instances]


def test_milp_equals_brute_force(with_optima, either_method, monkeypatch):
    monkeypatch.setattr("cculp_gym.solvers.no_plan.diagnosis.room_remedies", lambda *_: [])
    monkeypatch.setattr("cculp_gym.solvers.no_plan.box_trials.box_remedies", lambda *_: [])
    # So that the proof must find the plan as well.
    monkeypatch.setattr("cculp_gym.solvers.search.solver.Search.epochs", lambda _: iter(()))
    assert 3 <= sum(best == math.inf for _, best in with_optima) <= 20
    for instance, best in with_optima:
        assert_proves(instance, best)


@pytest.mark.integration
@pytest.mark.parametrize("physics", PHYSICS)
def test_milp_equals_brute_force_where_stops_clash(physics):
    instances = (ruled(seed, physics, 4, ["one_stop_at_a_time"]) for seed in range(120))
    clashing = [one for one in instances if any(clashes(one, one.skus))]
    assert len(clashing) >= 10
    for instance in clashing:
        best = brute_force(instance)
        if best < math.inf:
            assert_proves(instance, best)
        else:
            with pytest.raises(cc.NoPlanError):
                cc.solve(instance, time_limit=2)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_binds_and_the_papers_milp_keeps_it(rule):
    for seed in range(40):
        instance = ruled(seed, "paper", 4, [rule])
        if (
            math.inf
            > (best := brute_force(instance))
            > brute_force(ruled(seed, "paper", 4, [])) + 0.01
        ):
            return assert_proves(instance, best, "milp-paper")
    pytest.fail("the rule never changed the optimum")


@pytest.mark.parametrize("solver", ["ffd", "greedy", "taha", "ga", "random", "search"])
def test_every_heuristic_keeps_the_rules_or_says_that_it_found_no_plan(
    with_optima, solver, monkeypatch
):
    monkeypatch.setattr("cculp_gym.solvers.no_plan.diagnosis.why_no_plan", lambda *_: "no plan")
    feasible, solved, optimal = [pair for pair in with_optima if pair[1] < math.inf][:16], 0, 0
    for instance, best in feasible:
        try:
            # `solve` checks the plan, and a broken rule would be an InputError of another kind.
            total = cc.solve(instance, solver, time_limit=120).score.total
        except cc.NoPlanError:
            continue
        assert total > best - 1e-6
        solved, optimal = solved + 1, optimal + (total < best + 1e-6)
    assert solved >= (len(feasible) if solver in ("greedy", "search") else 8)
    assert solver != "search" or optimal >= len(feasible) - 1


@pytest.mark.parametrize("env_id", ["CCULP-Fleet-v0", "CCULP-Online-v0"])
def test_both_steps_mask_just_what_the_checker_refuses(env_id):
    refused = set()
    for seed in range(5):
        instance, played = ruled(seed, "paper", 8, RULES if seed < 2 else RULES[1::3]), []
        env, core = (
            gym.make(env_id, instance=instance),
            cc.functional.make(env_id, instance=instance),
        )
        (observation, info), (state, seen), choose = (
            env.reset(),
            core.fixed_start,
            random_legal(seed),
        )
        layout, order = core.layout, env.unwrapped.briefing().order
        for _ in instance.skus:
            np.testing.assert_array_equal(info["action_mask"], seen.action_mask)
            assert_same_observation(observation, seen.observation, 1e-5)
            boxes = len(layout.packing(order, played).box_type)
            for action in [*range(boxes), *range(layout.skus, layout.leave_behind)]:
                plan = to_plan(instance, layout.packing(order, [*played, action]))
                faults = [f for f in checker.plan_faults(instance, plan) if "is missing" not in f]
                if not faults:
                    table, indexed = core.fixed_table, layout.packing(order, [*played, action])
                    try:
                        checker.check_ranges(instance, *table.exposure_in(indexed)[3:5])
                    except cc.InputError as error:
                        faults = [str(error)]
                assert info["action_mask"][action] == (not faults), faults
                refused |= {
                    name
                    for name in [*RULES, "payload"]
                    if faults and all(name in f for f in faults)
                }
            played.append(choose(info["action_mask"]))
            observation, _, _, _, info = env.step(played[-1])
            state, seen = core.step(state, played[-1])
    assert refused >= {"apart_in_vehicle", "last_in_first_out"}
    assert "payload" in refused or env_id == "CCULP-Online-v0"


def test_batches_and_policies_keep_the_rules():
    def generator(scale, seed):
        instance = cc.generate("small", seed, env="CCULP-Fleet-v0")
        skus = [
            dataclasses.replace(s, customer=f"c{n % (1 + seed % 5)}")
            for n, s in enumerate(instance.skus)
        ]
        rules = Rules(
            one_customer_per_box=True,
            last_in_first_out=True,
            stay_in_range=["vegetables"],
            apart_in_vehicle=[["meat", "vegetables"]],
        )
        return dataclasses.replace(instance, skus=skus, rules=rules)

    cc.register_env("Ruled-v0", generator, online=True)
    batch, single = gym.make_vec("Ruled-v0", 4), gym.make("Ruled-v0")
    masks = [batch.reset(seed=1)[1]["action_mask"]]
    for _ in range(19):
        masks.append(batch.step(masks[-1].argmax(1))[4]["action_mask"])
    for index in range(4):
        steps = run_episode(single, lambda mask: mask.argmax(), seed=1 + index)
        np.testing.assert_array_equal(
            [info["action_mask"] for *_, info in steps[:-1]], np.array(masks)[:, index]
        )
    for policy in ("greedy", cc.make_policy("lookahead", futures=2, rounds=10)):
        assert cc.play(single, policy, seed=3).masked_actions == 0


def test_what_cannot_play_heat_balance_refuses_it_by_name():
    instance = cc.load_instance(DATA / "coolant.json")
    attempts = [
        lambda: gym.make("CCULP-v0", instance=instance),
        lambda: gym.make("CCULP-v0").reset(options={"instance": instance}),
        lambda: cc.functional.make("CCULP-Online-v0", instance=instance),
        lambda: cc.solve(instance, "milp-paper"),
    ]
    for attempt in attempts:
        with pytest.raises(cc.InputError, match="physics 'heat-balance'"):
            attempt()


def test_goods_that_stay_in_range_only_together_are_packed_together():
    goods = [sku(name, min_c=-30, max_c=-18, start_c=-20, weight_kg=9) for name in "abc"]
    data = heated(to_dict(tiny(goods))) | dict(rules=dict(stay_in_range=["meat"]))
    data["container_types"][0] |= dict(ua_w_per_k=2, coolant=gel(0.1, melt_c=-21, start_c=-21))
    assert brute_force(build(data | dict(skus=data["skus"][:1]))) == math.inf
    for solver in ("greedy", "search", "milp"):
        assert cc.solve(build(data), solver).score.boxes == 1
