"""What the solvers and the envs make of an instance with sizes. `solve` has each plan checked."""

import itertools
import warnings

import gymnasium as gym
import pytest
from packing_support import CAGE, GEL, PALLET, bare, case, crate, lorry, random_day, sized
from support import plan_of

import cculp_gym as cc
from cculp_gym.problem.checker import plan_faults
from cculp_gym.problem.checking.unchecked import Unchecked

TRAY_MM = (540, 270, 200)
CASE_MM = (600, 400, 250)  # sixteen fill a pallet


def cases(count, prefix="c", size_mm=CASE_MM, **changes):
    return [case(f"{prefix}{n}", size_mm, unboxed=True, **changes) for n in range(count)]


def solved(instance, solver="greedy", **options):
    solution = cc.solve(instance, solver, **options)
    assert Unchecked.of(instance, solution.plan) == (0, 0, 0)
    return solution


def pallets_of(solution):
    return [pallet for load in solution.plan.vehicles for pallet in load.pallets]


@pytest.mark.parametrize("solver", ["greedy", "search", "milp"])
def test_two_trays_that_share_a_box_only_by_volume_get_one_each(solver):
    solution = solved(sized([case("a", TRAY_MM), case("b", TRAY_MM)]), solver)
    assert solution.score.boxes == 2
    assert solution.status == "feasible"
    if solver == "milp":
        assert solution.bound == pytest.approx(solution.objective - 2)


def test_a_plan_that_meets_the_bound_by_volume_is_optimal():
    halves = [case(name, (290, 380, 280)) for name in "ab"]
    solution = solved(sized(halves), "milp")
    assert (solution.score.boxes, solution.status) == (1, "optimal")


def test_coolant_takes_its_layer_and_goods_with_no_size_keep_the_fill_limit():
    boxes = [crate(coolant=GEL), bare()]
    layers = [case(name, (580, 380, 126)) for name in "ab"]
    assert solved(sized(layers, container_types=boxes)).score.boxes == 2
    assert solved(sized(layers)).score.boxes == 1
    mixed = sized([layers[0], case("loose", (580, 380, 126)) | dict(size_mm=None, upright=False)])
    solution = cc.solve(mixed, "greedy")
    assert solution.score.boxes == 2
    assert Unchecked.of(mixed, solution.plan) == (1, 0, 0)


def test_a_case_gets_a_box_only_where_that_pays():
    warm_van = [lorry(cooling_kw=0, setpoint_c=None, start_c=20)]
    skus = [*cases(1, "hardy", TRAY_MM), *cases(1, "tender", TRAY_MM, max_c=8, weight_kg=9)]
    solution = solved(sized(skus, vehicles=warm_van))
    types = {box.skus[0]: box.type for _, _, box in solution.plan.containers()}
    assert types == {"hardy0": "bare 100", "tender0": "crate"}


def test_frozen_cases_go_unboxed_only_where_no_chilled_case_can_touch_them():
    def box_type(setpoint_c):
        peas = cases(1, size_mm=TRAY_MM, start_c=-20, min_c=-40, max_c=30)
        vehicles = [lorry(setpoint_c=setpoint_c, start_c=setpoint_c)]
        instance = sized(peas, vehicles=vehicles, rules=dict(keep_from_freezing=True))
        return pallets_of(solved(instance))[0].containers[0].type

    assert (box_type(3), box_type(-20)) == ("crate", "bare 100")


@pytest.mark.parametrize(
    ("goods", "changes", "carriers"),
    [
        ({}, {}, 1),
        (dict(max_top_load_kg=2), {}, 2),
        (dict(max_top_load_kg=0), {}, 4),
        ({}, dict(carriers=[PALLET | dict(max_weight_kg=6)]), 3),
        ({}, dict(vehicles=[lorry(inner_size_mm=[2500, 1700, 999])]), 2),
        ({}, dict(carriers=[PALLET | dict(deck_mm=801)]), 2),
    ],
)
def test_sixteen_cases_take_as_many_carriers_as_the_limits_ask(goods, changes, carriers):
    assert solved(sized(cases(16, **goods), **changes)).score.pallets == carriers


def test_the_last_stop_is_at_the_bottom_and_at_the_front():
    skus = [one for stop in (30, 60, 90) for one in cases(8, f"s{stop}-", unload_min=stop)]
    front, rear = pallets_of(solved(sized(skus, rules=dict(last_in_first_out=True))))
    heights = {box.skus[0][:3]: box.places[0].at_mm[2] for box in front.containers}
    assert heights.keys() == {"s90", "s60"}
    assert {box.skus[0][:3] for box in rear.containers} == {"s30"}
    assert front.place.at_mm[0] <= rear.place.at_mm[0]


def test_goods_get_the_cheapest_carrier_that_they_and_the_vehicle_may_use():
    def used(skus, **changes):
        solution = solved(sized(skus, carriers=[PALLET, CAGE], **changes))
        return sorted(pallet.carrier for pallet in pallets_of(solution)), solution.score.transport

    assert used(cases(4)) == (["cage"], 104)
    assert used(cases(16)) == (["pallet"], 105)
    assert used(cases(4, carriers=["pallet"])) == (["pallet"], 105)
    assert used(cases(4), vehicles=[lorry(carriers=["pallet"])]) == (["pallet"], 105)
    assert used(cases(4), vehicles=[lorry(inner_size_mm=[2500, 1700, 1499])]) == (["pallet"], 105)
    both = [*cases(2, "p", carriers=["pallet"]), *cases(2, "r", carriers=["cage"])]
    assert used(both) == (["cage", "pallet"], 109)


def test_pallets_on_a_floor_that_is_counted_in_cages_get_a_slot_each():
    # Four pallets take six slots, so that every other one begins half way through a slot.
    skus = [*cases(32, "p", carriers=["pallet"], unload_min=90), *cases(2, "r", carriers=["cage"])]
    skus = [sku | dict(unload_min=sku.get("unload_min", 60)) for sku in skus[16:]]
    skus += cases(2, "q", carriers=["cage"], unload_min=30, size_mm=(800, 700, 1000), weight_kg=9)
    vehicles = [lorry(inner_size_mm=[1700, 2450, 2200], slot_offsets_c=[0] * 6)]
    changes = dict(carriers=[PALLET, CAGE], container_types=[crate(), bare(), bare(600)])
    rules = dict(last_in_first_out=True)
    solution = solved(sized(skus, vehicles=vehicles, rules=rules, **changes))
    assert [pallet.slot for pallet in pallets_of(solution)] == [0, 2, 3, 4]


def test_customers_of_one_stop_are_not_shuffled_through_a_stack():
    skus = [one for name in "ab" for one in cases(8, name, customer=name)]
    (pallet,) = pallets_of(solved(sized(skus[::2] + skus[1::2])))
    tops_mm = {}
    for box in pallet.containers:
        tops_mm.setdefault(box.places[0].at_mm[:2], []).append(box.skus[0][0])
    assert all(column == sorted(column) for column in tops_mm.values())


def test_a_fleet_that_is_exactly_full_is_loaded():
    skus = [one for stop in (20, 40, 60, 80) for one in cases(16, f"s{stop}-", unload_min=stop)]
    assert solved(sized(skus, rules=dict(last_in_first_out=True))).score.pallets == 4


def test_what_one_vehicle_cannot_stack_goes_with_its_whole_order_to_another():
    # By volume all fit the van, but only one of these covers a pallet's floor.
    awkward = dict(size_mm=(700, 500, 250), unload_min=60)
    skus = [*cases(3, "a", customer="Ann", **awkward), *cases(3, "b", customer="Bo", **awkward)]
    vehicles = [lorry("van", cost=50, inner_size_mm=[1300, 900, 600], slot_offsets_c=[0]), lorry()]
    rules = dict(keep_orders_together=True)
    solution = solved(sized(skus, vehicles=vehicles, rules=rules))
    vehicles_of = {(name, box.skus[0][0]) for name, _, box in solution.plan.containers()}
    assert len(vehicles_of) == 2
    assert "lorry" in {name for name, _ in vehicles_of}


def test_carriers_count_toward_the_payload():
    carriers = [PALLET | dict(tare_kg=25)]
    vehicles = [lorry("van", cost=50, payload_kg=28), lorry()]

    def hired(count):
        solution = solved(sized(cases(count), carriers=carriers, vehicles=vehicles))
        return {load.vehicle for load in solution.plan.vehicles}

    assert hired(3) == {"van"}
    assert "lorry" in hired(4)


def test_goods_with_room_only_by_volume_are_named_and_the_rest_is_planned():
    instance = sized(cases(6, max_top_load_kg=0), vehicles=[lorry(slot_offsets_c=[0])])
    with pytest.raises(cc.NoPlanError, match="--plan-the-rest"):
        cc.solve(instance, "greedy")
    solution = solved(instance, plan_the_rest=True)
    assert len(solution.plan.left_behind) == len(solution.not_carried) == 2


def test_an_order_that_cannot_be_stacked_whole_is_left_whole():
    skus = [one for name in "abc" for one in cases(3, name, customer=name, max_top_load_kg=0)]
    vehicles = [lorry(slot_offsets_c=[0, 0])]
    instance = sized(skus, vehicles=vehicles, rules=dict(keep_orders_together=True))
    left_behind = solved(instance, plan_the_rest=True).plan.left_behind
    assert (len(left_behind), len({sku_id[0] for sku_id in left_behind})) == (3, 1)


def test_fixed_boxes_keep_their_places_while_a_late_order_joins_them():
    tins = [case(f"t{n}", (190, 120, 90), units=9) for n in range(3)]
    first = solved(sized([*tins, *cases(11)]))
    assert solved(sized([*tins, *cases(11)]), start=first, fixed=True).plan == first.plan
    later = solved(sized([*tins, *cases(17)]), start=first, fixed=["t0", "t1", "t2"])

    def boxes(solution):
        containers = solution.plan.containers()
        return {(slot, box.skus, box.places) for _, slot, box in containers if box.type == "crate"}

    assert boxes(later) == boxes(first)


def test_a_plan_made_by_hand_is_given_its_places_or_refused():
    by_hand = plan_of(("lorry", 2, "crate", "ab"))
    halves = sized([case(name, (290, 380, 280)) for name in "ab"])
    (pallet,) = pallets_of(solved(halves, start=by_hand, fixed=True))
    assert (pallet.slot, len(pallet.containers[0].places)) == (2, 2)
    trays = sized([case(name, TRAY_MM) for name in "ab"])
    with pytest.raises(cc.InputError, match="fixed box of SKU 'a': no way was found to pack it"):
        cc.solve(trays, "greedy", start=by_hand, fixed=True)


def test_a_solver_of_ones_own_may_give_places():
    instance = sized(cases(3))
    ours = solved(instance).plan
    assert solved(instance, lambda instance: ours).plan == ours


def test_a_robust_plan_has_places():
    weather = cc.Uncertainty(ambient_spread_c=5)
    instance = sized([*cases(3), case("a", TRAY_MM)], carriers=[PALLET | dict(cost=9)])
    solution = solved(instance, "milp", uncertainty=weather, samples=3)
    assert solution.objective == pytest.approx(solution.score.total) == pytest.approx(111)


def test_the_papers_solvers_keep_to_the_fill_limit_and_prove_nothing():
    thirds = sized([case(name, (190, 380, 280)) for name in "abc"])
    assert solved(thirds).score.boxes == 1
    solution = cc.solve(thirds, "ffd")
    assert (solution.score.boxes, solution.bound) == (2, None)
    assert Unchecked.of(thirds, solution.plan) == (2, 1, 0)


def dual(payload_kg=2000, **changes):
    """Two goods for each of two stops, one of which wants each compartment."""
    shared = dict(part_of="dual", payload_kg=payload_kg, slot_offsets_c=[0, 0], emissions_kg=7)
    vehicles = [
        lorry("cold", setpoint_c=-20, start_c=-20, **shared),
        lorry("cool", **shared),
        lorry(cost=130, slot_offsets_c=[0]),
    ]
    frozen = dict(start_c=-20, max_c=-15, weight_kg=4)
    skus = [
        case(f"{name}{stop}", TRAY_MM, unload_min=stop, **values)
        | dict(size_mm=None, upright=False)
        for name, values in (("ice", frozen), ("milk", dict(min_c=2, weight_kg=4)))
        for stop in (40, 80)
    ]
    usual = dict(
        carriers=[],
        container_types=[crate()],
        pallet=dict(cost=5, volume_l=70),
        rules=dict(last_in_first_out=True, one_stop_per_box=True),
    )
    return sized(skus, vehicles=vehicles, **usual | changes)


def all_plans(instance):
    """Every plan that has a box for each SKU and keeps the rules."""
    slots = [
        (one.name, slot) for one in instance.vehicles for slot in range(instance.slot_count(one))
    ]
    for chosen in itertools.permutations(slots, len(instance.skus)):
        boxes = [
            (*slot, "crate", [sku.id]) for slot, sku in zip(chosen, instance.skus, strict=True)
        ]
        if not plan_faults(instance, plan := plan_of(*boxes)):
            yield plan


@pytest.mark.parametrize("payload_kg", [2000, 15])
def test_compartments_share_a_cost_and_a_payload_and_each_has_its_own_door(
    payload_kg, either_method
):
    instance = dual(payload_kg)
    least = min(cc.score(instance, plan).total for plan in all_plans(instance))
    solution = cc.solve(instance, "milp")
    assert (solution.objective, solution.status) == (pytest.approx(least), "optimal")
    assert solution.score.vehicles == (1 if payload_kg == 2000 else 2)
    assert solution.score.emissions_kg == 7


def test_an_order_in_two_compartments_is_not_split():
    skus = [sku.with_values(customer="Ann") for sku in dual().skus]
    instance = dual(rules=dict(keep_orders_together=True)).with_values(skus=tuple(skus))
    score = cc.solve(instance, "greedy").score
    assert (score.vehicles, score.penalty) == (1, 0)


@pytest.mark.integration
def test_an_env_replays_every_plan_of_a_vehicle_with_compartments_at_its_cost():
    instance = dual(payload_kg=15)
    env = gym.make("CCULP-Coolant-v0", instance=instance)
    for plan in list(all_plans(instance))[::3]:
        played = cc.play(env, cc.make_policy(lambda instance, plan=plan: plan), seed=0)
        assert played.score.total == pytest.approx(cc.score(instance, plan).total)


@pytest.mark.integration
@pytest.mark.parametrize("env_id", ["CCULP-Coolant-v0", "CCULP-CoolantOnline-v0"])
def test_an_env_plays_by_the_fill_limit_and_says_so(env_id):
    instance = random_day(1, most_skus=20)
    with warnings.catch_warnings(record=True, action="always") as caught:
        env = gym.make(env_id, instance=instance)
    assert any("up to the fill_limit of 75%" in str(one.message) for one in caught)
    for policy in ("random", "greedy", "agent"):
        with warnings.catch_warnings(action="ignore"):
            played = cc.play(env, policy, seed=0)
        assert plan_faults(instance, played.plan) == []
        assert not played.plan.left_behind


def random_days(first, end):
    for seed in range(first, end):
        with warnings.catch_warnings(action="ignore"):
            yield seed, random_day(seed, most_skus=(8, 50)[seed % 2])


def test_random_days_get_places_for_all_that_is_carried():
    whole = 0
    for _, instance in random_days(0, 12):
        solution = cc.solve(instance, "greedy", time_limit=2, plan_the_rest=True)
        assert Unchecked.of(instance, solution.plan).pallets == 0
        whole += not solution.plan.left_behind
    assert whole >= 10


@pytest.mark.integration
def test_on_random_days_no_plan_beats_the_bound_and_fixed_boxes_stay():
    bounds = 0
    for seed, instance in random_days(12, 52):
        solution = cc.solve(instance, "milp", time_limit=1, plan_the_rest=True)
        if solution.plan.left_behind:
            continue
        fixed = {
            (name, slot, box.skus) for name, slot, box in list(solution.plan.containers())[::2]
        }
        again = cc.solve(instance, "greedy", start=solution, fixed=[skus[0] for *_, skus in fixed])
        assert fixed <= {(name, slot, box.skus) for name, slot, box in again.plan.containers()}, (
            seed
        )
        if solution.bound is not None:
            bounds += 1
            for solver in ("greedy", "ffd"):
                other = cc.solve(instance, solver, plan_the_rest=True)
                assert other.objective >= solution.bound - 1e-6, seed
    assert bounds >= 15
