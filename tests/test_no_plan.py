"""When not all goods can go: the true cause, advice that works, and a plan for the rest."""

import itertools
import math
import re
from collections import Counter

import pytest
from support import box, build, gel, heated, sku, tiny, vehicle

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.files.documents import to_dict
from cculp_gym.planning.report.manifest import make_manifest

pytestmark = pytest.mark.filterwarnings("ignore:.*the fleet is too small")
PHYSICS = ["paper", "heat-balance"]
FROZEN = dict(category="frozen", min_c=-30, max_c=-18, start_c=-20)
STRICT = dict(stay_in_range=["frozen", "medicine"])
FREEZER = dict(setpoint_c=-24, start_c=-24)
DRY_ICE = gel(2, melt_c=-78.5, start_c=-78.5, ua_w_per_k=0.3, liquid_kj_per_kg_k=None)


@pytest.fixture(autouse=True)
def short_repairs(monkeypatch):
    """Where there is no plan, the repair of `greedy` would go on for seconds."""
    monkeypatch.setattr("cculp_gym.solvers.greedy.repair._ATTEMPTS_TIMES_SKUS", 0)
    monkeypatch.setattr("cculp_gym.solvers.greedy.repair._ROUNDS_PER_ATTEMPT", 10)


def in_physics(physics, goods, rules, **changes):
    """Give the JSON form, in which a test can follow advice."""
    data = to_dict(tiny(goods, **changes))
    return (data if physics == "paper" else heated(data)) | dict(format=3, rules=rules)


def refusal(data, solver="milp", **options):
    with pytest.raises(cc.NoPlanError) as error:
        cc.solve(data, solver, **{"time_limit": 300, **options})
    return str(error.value)


def has_plan(data):
    return cc.solve(data, "greedy").score.left_behind == 0


def the_rest(data, solver="milp", **options):
    solution = cc.solve(data, solver, time_limit=300, plan_the_rest=True, **options)
    assert cc.score(data, solution.plan) == solution.score
    assert len(solution.not_carried) == len(solution.plan.left_behind)
    return solution


def too_warm(physics):
    goods = [sku("milk"), sku("ice cream", **FROZEN)]
    kinds = [box("thin"), box("thick", tau_min=100)]
    return in_physics(
        physics, goods, STRICT, container_types=kinds, vehicles=[vehicle("truck", start_c=-18)]
    )


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("solver", ["ffd", "milp"])
def test_heat_is_named_with_the_nearest_miss_and_never_called_room(physics, solver):
    message = refusal(too_warm(physics), solver)
    assert re.search(
        r"'ice cream' \(frozen, -30 to -18 °C\): the best box is 'thick' in 'truck', where "
        r"(by itself )?it is too warm for \d+ min, at up to -1?\d.\d °C",
        message,
    )
    assert "To plan the other SKU, use --plan-the-rest" in message
    assert not re.search("milk|no room|door|bad_day|freezing", message)


@pytest.mark.parametrize("physics", PHYSICS)
def test_the_vehicle_that_is_advised_carries_the_goods(physics):
    data = too_warm(physics)
    held_c = float(re.search(r"like 'truck' that starts and is held at (\S+) °C", refusal(data))[1])
    data["vehicles"].append(
        data["vehicles"][0] | dict(name="new", setpoint_c=held_c, start_c=held_c)
    )
    assert has_plan(data)


def test_the_wall_that_is_advised_carries_the_goods():
    data = too_warm("heat-balance")
    advised = re.search(r"insulation on 'thick' \(ua_w_per_k = (\S+)\)", refusal(data))
    data["container_types"][1]["ua_w_per_k"] = float(advised[1])
    assert has_plan(data)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("solver", ["ffd", "greedy", "taha", "ga", "random", "search", "milp"])
def test_every_solver_plans_the_rest_and_claims_no_proof(physics, solver):
    solution = the_rest(too_warm(physics), solver)
    assert solution.plan.left_behind == ("ice cream",)
    assert re.match(r"'ice cream' .*too warm", solution.not_carried[0])
    assert (solution.status, solution.bound) == ("feasible", None)


def test_a_robust_plan_of_the_rest_counts_what_is_left():
    solution = the_rest(too_warm("heat-balance"), uncertainty=cc.Uncertainty(), samples=2)
    assert solution.objective == pytest.approx(solution.score.total)
    assert solution.score.penalty > 3 * 80


def test_the_rest_has_a_finite_cost_beside_goods_that_are_barred_from_every_place():
    goods = [sku("milk"), sku("peas", category="frozen", min_c=-30, max_c=-18, start_c=-23)]
    freezer = vehicle("freezer", setpoint_c=-23, start_c=-23)
    instance = tiny(goods, vehicles=[freezer], rules=dict(keep_from_freezing=True))
    solution = cc.solve(instance, "greedy", plan_the_rest=True)
    assert solution.plan.left_behind == ("milk",)
    assert math.isfinite(solution.score.total)
    assert math.isfinite(solution.score.avoidable)


def test_the_option_changes_nothing_where_all_can_go():
    data = in_physics("paper", [sku("a"), sku("b")], {})
    solution = the_rest(data)
    assert (solution.plan, solution.status) == (cc.solve(data).plan, "optimal")


def test_where_nothing_can_go_no_rest_is_offered():
    data = in_physics("heat-balance", [sku("ice cream", **FROZEN)], STRICT)
    assert "plan-the-rest" not in refusal(data, plan_the_rest=True)


def with_open_doors(door_min=2):
    stops = [dict(at_min=at, door_min=door_min) for at in range(4, 60, 7)]
    freezer = vehicle("freezer", stops=stops, **FREEZER)
    return in_physics("heat-balance", [sku("peas", **FROZEN)], STRICT, vehicles=[freezer])


def test_long_door_openings_are_named_and_no_insulation_is_advised():
    message = refusal(with_open_doors())
    assert "the cause is the door of 'freezer', which opens 8 times with it aboard" in message
    assert "for 16 min in all" in message
    assert "insulation" not in message
    shorter = with_open_doors()
    for stop in shorter["vehicles"][0]["stops"]:
        stop["door_min"] = float(re.search(r"door_min of at most (\S+)", message)[1])
    curtained = with_open_doors()
    advised = re.search(r"curtain on 'freezer' .*?\(curtain = (\S+)\)", message)
    curtained["vehicles"][0]["curtain"] = float(advised[1])
    assert has_plan(shorter)
    assert has_plan(curtained)
    assert "the cause is the door" in refusal(with_open_doors(door_min=7))


def insulin_in_a_van(rules, **changes):
    insulin = sku("insulin", category="medicine", min_c=2, max_c=8, start_c=5, **changes)
    van = vehicle("van", cooling_kw=0, setpoint_c=None, start_c=25)
    kinds = [box("bare"), box("iced", tau_min=60)]
    data = in_physics(
        "heat-balance", [insulin], STRICT | rules, vehicles=[van], container_types=kinds
    )
    data["container_types"][1]["coolant"] = DRY_ICE
    return data


def test_the_freezing_rule_is_named_with_the_one_exception_that_would_do():
    data = insulin_in_a_van(dict(keep_from_freezing=True))
    message = refusal(data)
    assert "the best box is 'bare'" in message
    assert 'add { category = "medicine", box_type = "iced" } to rules.freeze_exceptions' in message
    data["rules"]["freeze_exceptions"] = [dict(category="medicine", box_type="iced")]
    assert has_plan(data)


def test_a_list_of_box_types_is_named_with_the_type_that_it_lacks():
    assert "with 'iced' among its box_types" in refusal(insulin_in_a_van({}, box_types=["bare"]))
    assert has_plan(insulin_in_a_van({}, box_types=["bare", "iced"]))


def test_goods_that_fail_only_on_the_bad_day_are_told_so():
    data = insulin_in_a_van(
        dict(bad_day=dict(ambient_spread_c=30, most_delay_min=0, door_spread=0))
    )
    message = refusal(data)
    assert "holds as planned, but on a bad day (30 °C " in message
    assert "without rules.bad_day" in message
    assert has_plan(insulin_in_a_van({}))


@pytest.mark.parametrize(
    ("goods", "cause"),
    [
        (dict(vehicles=["freezer"]), "every vehicle that serves it is a freezer"),
        (dict(box_types=["iced"]), "every box that it may use has a coolant which rules.keep_from"),
        (dict(box_types=["small"]), "none of its box_types is both in stock and large enough"),
    ],
)
def test_goods_that_are_barred_from_every_place_are_not_blamed_on_heat(goods, cause):
    data = in_physics(
        "heat-balance",
        [sku("ham"), sku("milk", **goods)],
        dict(keep_from_freezing=True),
        vehicles=[vehicle("truck"), vehicle("freezer", **FREEZER)],
        container_types=[box("bare"), box("small", volume_l=5), box("iced")],
    )
    data["container_types"][2]["coolant"] = DRY_ICE
    message = refusal(data)
    assert cause in message
    assert not re.search("too warm|no room|stay_in_range", message)
    (line,) = the_rest(data).not_carried
    assert line.startswith("'milk'")
    assert cause in line
    assert cause in refusal(data | dict(skus=data["skus"][1:]))


def full_boxes(count, **changes):
    return [sku(f"s{n}", volume_l=90, **changes) for n in range(count)]


@pytest.mark.parametrize("physics", PHYSICS)
def test_too_small_a_fleet_is_told_how_many_vehicles_it_lacks(physics):
    data = in_physics(physics, full_boxes(10), {})
    message = refusal(data)
    assert "no plan loads every SKU" in message
    assert "the fleet is too small: the SKUs come to 900 L" in message
    assert "There is room with 2 more vehicles like 'truck'." in message
    assert "To plan the other 4 SKUs" in message
    data["vehicles"] = [data["vehicles"][0] | dict(name=name) for name in "abc"]
    assert has_plan(data)


def test_a_full_freezer_is_room_and_no_safety_rule_is_offered_for_it():
    fleet = [vehicle("idle"), vehicle("freezer", **FREEZER)]
    message = refusal(in_physics("heat-balance", full_boxes(5, **FROZEN), STRICT, vehicles=fleet))
    assert "There is room with 1 more vehicle like 'freezer'." in message
    assert not re.search("stay_in_range|too warm", message)


def test_short_stock_is_counted_where_no_rule_is_at_fault():
    scarce = [box("cardboard", stock=2)]
    data = in_physics("paper", full_boxes(3), dict(one_stop_per_box=True), container_types=scarce)
    assert "There is room with 1 more 'cardboard' in stock." in refusal(data)
    data = in_physics("paper", full_boxes(6), {}, container_types=scarce)
    assert "with 1 more vehicle like 'truck', and 4 more 'cardboard' in stock." in refusal(data)


def test_the_rule_that_takes_the_room_is_named_and_no_other():
    rules = dict(apart_in_vehicle=[["meat", "fruit"]], one_stop_per_box=True)
    message = refusal(in_physics("paper", [sku("a"), sku("b", category="fruit")], rules))
    assert "like 'truck'; or without rules.apart_in_vehicle (meat and fruit)." in message
    assert "one_stop_per_box" not in message


@pytest.mark.parametrize("physics", PHYSICS)
def test_heat_and_room_are_told_apart_and_the_dearest_goods_go(physics):
    goods = [*full_boxes(4, value_per_kg=1), sku("ice cream", **FROZEN)]
    goods += [sku(name, volume_l=90, value_per_kg=2000) for name in ("insulin", "vaccine")]
    solution = the_rest(in_physics(physics, goods, STRICT))
    heat, *room = solution.not_carried
    assert re.match("'ice cream' .*too warm", heat)
    assert [bool(re.match(r"'s\d': there is no room for it", line)) for line in room] == [True] * 2


def orders_of(sizes, trucks):
    """Each SKU fills a box, and a truck holds four."""
    goods = [
        sku(f"{order}{n}", volume_l=90, order=order)
        for n in range(max(sizes.values()))
        for order, size in sizes.items()
        if n < size
    ]
    fleet = [vehicle(f"truck {n}") for n in range(trucks)]
    return build(in_physics("paper", goods, dict(keep_orders_together=True), vehicles=fleet))


@pytest.mark.parametrize("solver", ["greedy", "milp"])
def test_orders_go_whole_or_stay_whole(solver):
    instance = orders_of(dict(a=3, b=3, c=3, d=1, e=1), trucks=2)
    solution = the_rest(instance, solver)
    assert list(Counter(name[0] for name in solution.plan.left_behind).values()) == [3]
    assert all("no room for its whole order" in line for line in solution.not_carried)
    assert make_manifest(instance, solution.plan).split_orders == []


def test_an_order_that_is_too_large_for_the_fleet_goes_in_part():
    assert len(the_rest(orders_of(dict(a=6), trucks=1)).plan.left_behind) == 2


def test_a_solver_that_misses_a_plan_does_not_blame_the_fleet():
    goods = [sku(f"s{n}", volume_l=size) for n, size in enumerate([48, 38, 29, 29, 24, 24])]
    data = in_physics("paper", goods, {}, container_types=[box("cardboard", stock=2)])
    assert "but a plan for every SKU exists" in refusal(data, "ffd")
    (line,) = the_rest(data, "ffd").not_carried
    assert "ffd found no place for it, although there is one" in line
    assert has_plan(data)


def customers_with_a_last_few(customers):
    """Each has ten SKUs. A box takes nine, and holds its range with five but not with one."""
    goods = [
        sku(f"{customer}-{n}", customer=f"c{customer}", volume_l=1, **FROZEN)
        for customer, n in itertools.product(range(customers), range(10))
    ]
    return in_physics(
        "heat-balance",
        goods,
        STRICT | dict(one_customer_per_box=True),
        vehicles=[vehicle(f"truck {n}", volume_l=4000) for n in range(2)],
        container_types=[box("eps", tau_min=60, max_weight_kg=27)],
    )


def test_the_last_few_of_each_customer_are_shared_out():
    data = customers_with_a_last_few(12)
    assert "too warm" in refusal(data | dict(skus=data["skus"][:1]))
    assert cc.solve(data, "greedy").score.boxes == 24


@pytest.mark.parametrize("plan_the_rest", [False, True])
@pytest.mark.parametrize("solver", ["greedy", "search", "milp"])
@pytest.mark.integration
def test_the_time_limit_covers_the_search_and_the_diagnosis(solver, plan_the_rest, monkeypatch):
    data = customers_with_a_last_few(4)
    data["skus"].append(data["skus"][0] | dict(id="lone", customer="other"))
    data["rules"] |= dict(keep_orders_together=True, last_in_first_out=True, margin_c=0.1)
    cc.solve(data | dict(skus=data["skus"][:5]), solver)
    ticks = itertools.count()
    monkeypatch.setattr("cculp_gym.solvers.deadline.perf_counter", lambda: next(ticks) / 100)
    if plan_the_rest:
        (said,) = cc.solve(data, solver, time_limit=5, plan_the_rest=True).not_carried
    else:
        said = refusal(data, solver, time_limit=5)
    assert re.search("'lone' .*too warm.*It can go", said)
    assert next(ticks) / 100 < 5.5


def test_with_no_time_no_cause_is_claimed():
    data = in_physics("paper", [sku(f"s{n}", volume_l=50) for n in range(5)], {})
    message = refusal(data, "greedy", time_limit=1e-9)
    assert "the time ran out" in message
    assert "no room" not in message


def test_the_command_plans_the_rest_of_too_large_a_day_and_scores_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cc.save_instance(tiny(full_boxes(6)), "day.json")
    assert main(["solve", "day.json"]) != 0
    assert "--plan-the-rest" in capsys.readouterr().err
    assert main(["solve", "day.json", "--plan-the-rest", "-o", "plan.json"]) == 0
    assert capsys.readouterr().out.count("there is no room for it") == 2
    assert main(["score", "day.json", "plan.json"]) == 0
    printed = capsys.readouterr().out
    score = cc.score(cc.load_instance("day.json"), cc.load_plan("plan.json"))
    assert "SKUs left behind: 2" in printed
    assert f"Without penalties, the total is {score.total - score.penalty:,.2f}" in printed
