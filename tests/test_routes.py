"""Routes that are planned, checked by arithmetic of the tests' own."""

import itertools
import json
import re

import gymnasium as gym
import openpyxl
import pytest
from route_support import (
    BY_VOLUME,
    DEPOT,
    ROUTED,
    ROUTING,
    customers,
    km_between,
    length_km,
    ring,
    row,
    sheet,
)
from sheet_support import INIT

import cculp_gym as cc
from cculp_gym.files.instances import planned

ONE_TRUCK = ROUTED.replace("# out_of_service = [", 'out_of_service = ["dry van", ')


def routed(instance, solver="greedy", **options):
    solution = cc.solve(instance, solver, time_limit=4, **options)
    assert cc.score(instance, solution.plan) == solution.score
    for route in solution.plan.routes:
        place, free_min = DEPOT, 0
        for visit in route.visits:
            if instance.routing.matrix is None:
                assert visit.at_min >= free_min + km_between(place, visit.location) - 1e-3
            first_min, last_min = visit.window_min or (0, 1440)
            assert first_min <= visit.at_min <= last_min
            place, free_min = visit.location, visit.at_min + instance.routing.service_min
    return solution


def vehicles_of(solution, product):
    boxes = solution.plan.containers()
    return {name for name, _, box in boxes if any(sku.startswith(product) for sku in box.skus)}


@pytest.mark.parametrize("solver", ["ffd", "greedy", "search", "milp"])
def test_a_ring_is_driven_round(load, solver):
    orders = sheet(ring())
    if solver == "ffd":  # it gives no places
        orders = re.sub(r"\d+x\d+x\d+", "9", orders.replace("dimensions (cm)", "volume_l"))
    setup = BY_VOLUME if solver == "ffd" else INIT
    instance = load(orders, setup + ROUTING + "cost_per_km = 3")
    (route,) = routed(instance, solver).plan.routes
    assert length_km(route) == pytest.approx(7 * 10, abs=0.2)


def test_the_last_stop_is_loaded_first_and_each_vehicle_has_its_own_doors(load):
    solution = routed(instance := load(sheet(ring(8, 30)), ROUTED + "shift_min = 190"))
    assert len(solution.plan.routes) > 1
    for route, loaded in zip(solution.plan.routes, solution.plan.vehicles, strict=True):
        assert length_km(route) + 10 * len(route.visits) <= 190
        turns = [
            [customers(route).index(box.customers[0]) for box in pallet.containers]
            for pallet in loaded.pallets
        ]
        assert all(min(one) >= max(other) for one, other in itertools.pairwise(turns))
    timed, _ = planned(instance, solution.plan)
    doors = {one.name: [stop.at_min for stop in one.stops] for one in timed.vehicles if one.stops}
    assert doors == {
        route.vehicle: [visit.at_min for visit in route.visits] for route in solution.plan.routes
    }


def test_windows_go_before_distance(load):
    windows = {"far": "08:00-08:45", "near": "10:00-10:30", "farther": "11:30-12:00"}
    rows = [
        row("milk", 2, name, 0, km, windows[name])
        for name, km in zip(windows, (40, 5, 45), strict=True)
    ]
    (route,) = routed(load(sheet(rows, "window"), ROUTED)).plan.routes
    assert customers(route) == list(windows)


def test_a_matrix_goes_before_the_straight_line(load, tmp_path):
    (tmp_path / "times.csv").write_text("minutes,depot,A,B\ndepot,0,90,10\nA,10,0,500\nB,90,7,0\n")
    rows = [row("milk", 2, "A", 0, 5), row("milk", 2, "B", 0, 50)]
    (route,) = routed(load(sheet(rows), ONE_TRUCK + 'matrix = "times.csv"')).plan.routes
    assert [(visit.customer, visit.at_min) for visit in route.visits] == [("B", 10), ("A", 27)]


def test_goods_go_only_in_the_vehicles_that_may_carry_them(load):
    rows = [row("rice", 2, "A", 0, 5, "dry van"), row("milk", 2, "A", 0, 5, "chilled-2")]
    solution = routed(load(sheet([*rows, row("ham", 2, "B", 0, 9, "")], "vehicles"), ROUTED))
    assert vehicles_of(solution, "rice") == {"dry van"}
    assert vehicles_of(solution, "milk") == {"chilled-2"}


@pytest.mark.parametrize(("trucks", "vehicle_for_ham"), [(2, ""), (30, ""), (2, "chilled-1")])
def test_goods_that_must_travel_apart_get_their_own_routes(load, trucks, vehicle_for_ham):
    setup = ROUTED.replace("[rules]", '[rules]\napart_in_vehicle = [["meat", "dairy"]]')
    rows = [f"{one},{vehicle_for_ham * ('ham' in one)}" for one in ring()]
    solution = routed(
        load(sheet(rows, "vehicles"), setup.replace("count = 2", f"count = {trucks}"))
    )
    assert solution.score.vehicles == 2
    assert vehicles_of(solution, "ham").isdisjoint(vehicles_of(solution, "milk"))


def test_an_order_that_no_vehicle_holds_is_shared(load):
    solution = routed(load(sheet([row("sand", 80, "A", 0, 5)]), ROUTED))
    assert [customers(route) for route in solution.plan.routes] == [["A"], ["A"]]


def test_a_vehicle_that_cannot_be_packed_is_given_less(load):
    # By volume six of these fit on a pallet, but only two stand on it.
    cubes = [f"drum,ambient,20,60x60x85,5,Shop {shop},52.0{shop},-1" for shop in range(1, 5)]
    solution = routed(load(sheet(cubes), ROUTED))
    assert solution.score.left_behind == 0
    assert solution.score.vehicles == 2
    assert solution.evaluations > 1


def test_goods_that_do_not_hold_are_delivered_sooner(load):
    setup = ROUTED.replace('matches = ["ice cream"', 'box_types = ["eps"]\nmatches = ["ice cream"')
    rows = [f"{one},{'08:00-08:15' * ('Shop 0' in one)}" for one in ring(12) if "milk" in one]
    at_min = {}
    for product in ("ham", "peas"):
        orders = sheet([*rows, row(product, 8, "Kiosk", -10, 0.1, "")], "window")
        routes = routed(load(orders, setup)).plan.routes
        visits = (visit for route in routes for visit in route.visits)
        at_min[product] = next(visit.at_min for visit in visits if visit.customer == "Kiosk")
    assert at_min["peas"] < at_min["ham"] / 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (row("milk", 1, "Far", 0, 400, ""), "400 km from the depot, so a trip to it alone takes"),
        (row("milk", 1, "Far", 0, 90, "08:00-09:00"), "before 09:3., and its window ends at 09:00"),
        (row("peas", 1, "Far", 0, 9, "16:00-16:20"), "the best box is .* straight to it, at 16:00"),
    ],
)
def test_what_is_left_out_has_its_cause(load, line, cause):
    instance = load(sheet([row("milk", 2, "Near", 0, 5, ""), line], "window"), ROUTED)
    with pytest.raises(cc.NoPlanError, match=cause):
        cc.solve(instance, "greedy", time_limit=4)
    solution = routed(instance, plan_the_rest=True)
    assert [customers(route) for route in solution.plan.routes] == [["Near"]]
    assert len(solution.not_carried) == 1


def test_a_fleet_that_is_too_small_says_what_to_add(load):
    instance = load(sheet(ring(8, 30)), ONE_TRUCK + "shift_min = 150")
    solution = routed(instance, plan_the_rest=True)
    assert 0 < solution.score.left_behind < len(instance.skus)
    assert all("Add a vehicle like 'chilled-1'" in line for line in solution.not_carried)


def test_the_vehicles_share_one_stock_of_boxes(load):
    setup = ROUTED.replace('name = "cardboard"', 'name = "cardboard"\nstock = 3')
    rows = [row("ham", 4, f"Shop {shop}", 0, 30 * (-1) ** shop + shop) for shop in range(6)]
    solution = routed(load(sheet(rows), setup + "shift_min = 120"))
    assert len(solution.plan.routes) == 2
    assert sum(box.type == "cardboard" for _, _, box in solution.plan.containers()) == 3


def test_a_routed_plan_is_planned_for_delays_and_tested_on_them(load):
    instance = load(sheet(ring()), ROUTED)
    uncertainty = cc.Uncertainty(most_delay_min=20)
    solution = routed(instance, uncertainty=uncertainty, samples=8)
    tested = cc.stress_test(instance, solution.plan, uncertainty, samples=8)
    assert len(set(tested.total.tolist())) > 1
    assert cc.simulate(instance, solution.plan).sku_c.size


def test_an_env_warns_that_it_plans_no_routes(load):
    with pytest.warns(UserWarning, match="env") as warned:
        gym.make("CCULP-Coolant-v0", instance=load(sheet(ring()), ROUTED))
    assert any("an env plans no routes" in str(one.message) for one in warned)


def test_one_command_writes_the_routes_into_every_output(load, cculp, tmp_path):
    load(sheet(ring()), ROUTED)
    given = "orders.csv --setup setup.toml"
    outputs = "-o plan.json -o load.xlsx -o report.html -o load.csv"
    status, printed, _ = cculp(f"solve {given} --time-limit 3 {outputs}")
    assert status == 0
    assert "Routes, 70 km in all" in printed
    (route,) = json.loads((tmp_path / "plan.json").read_text("utf-8"))["routes"]
    header, *rows = openpyxl.load_workbook(tmp_path / "load.xlsx")["Routes"].values
    stops = [one[header.index("Stop")] for one in rows]
    assert stops == [*(visit["customer"] for visit in route["visits"]), "depot"]
    assert sum(one[header.index("km")] for one in rows) == pytest.approx(70, abs=0.5)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.count('<svg class="map"') == 2
    assert cculp("score orders.csv plan.json --setup setup.toml")[0] == 0
    (tmp_path / "log.csv").write_text(
        "time,air\n" + "".join(f"08:{m:02},3.{m % 7}\n" for m in range(0, 60, 5))
    )
    status, printed, _ = cculp("track orders.csv plan.json log.csv --unit C --setup setup.toml")
    assert status == 0, _
    assert route["visits"][0]["customer"] in printed


def test_goods_with_no_box_even_on_a_trip_of_their_own_are_told_why(load):
    rows = [row("peas", 12, "Shop", 0, 200), row("rice", 1, "Shop", 0, 200)]
    setup = ROUTED.replace("max_c = -18", "max_c = -18\nbox_types = ['cardboard']")
    with pytest.raises(cc.NoPlanError) as refusal:
        cc.solve(load(sheet(rows), setup), "greedy", time_limit=2)
    message = str(refusal.value)
    assert message.count("the best box is 'cardboard'") == 1
    assert "too warm" in message
    assert "rice" not in message
