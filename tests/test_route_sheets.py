"""Reading places, windows, matrices and lines by weight, and checking routes, with no solver."""

import sys

import pytest
from route_support import DEPOT, ROUTED, ROUTING, row, sheet
from sheet_support import DELIVERING, INIT, sums

import cculp_gym as cc
from cculp_gym.problem.plan import Container, PalletLoad, VehicleLoad
from cculp_gym.problem.routes.records import Route, Visit
from cculp_gym.problem.routes.roads import Drop, Legs

TWO_SHOPS = [row("milk", 1, "A", 0, 30), row("milk", 1, "B", 0, 50)]
PLAIN = DELIVERING + '[[vehicles]]\nname = "truck"\ncount = 2\n'
BY_WEIGHT = INIT.replace("# case_kg", "case_kg").replace("# density_kg", "density_kg")


def with_places(*cells):
    rows = (f'ham,meat,1,1,{shop},"{one}","{other}"' for shop, one, other in cells)
    return "\n".join(["sku,category,weight_kg,volume_l,customer,lat,lng", *rows])


@pytest.mark.parametrize(
    "written",
    [("-33.9", "18.42"), ("33.9 S", "18.42E"), ("-33,9", "18,42"), ("\u221233.9°", "+18.42°")],
)
def test_degrees_are_read_as_they_are_written(load, written):
    assert load(with_places(("A", *written)), ROUTED).skus[0].location == (-33.9, 18.42)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        (("95", "1"), r"row 2, column F \(lat\): must be at most 90"),
        (("52 E", "1"), "is no latitude"),
        (("-52 S", "1"), "is no latitude"),
        (("0", "0"), "row 2.*has no latitude and longitude"),
        (("", ""), "row 2.*has no latitude and longitude"),
    ],
)
def test_routing_refuses_a_line_with_no_place(load, written, cause):
    with pytest.raises(cc.InputError, match=cause):
        load(with_places(("A", *written)), ROUTED)


def test_a_place_may_stand_on_one_of_a_customers_rows(load):
    instance = load(with_places(("A", "", ""), ("A", 52.1, -1), ("B", 52.2, -1)), ROUTED)
    assert [sku.location for sku in instance.skus] == [(52.1, -1), (52.1, -1), (52.2, -1)]


def test_without_routing_a_column_that_only_looks_like_a_place_refuses_nothing(load):
    instance = load("sku,category,weight_kg,volume_l,long\nham,meat,1,1,600 mm", INIT)
    assert instance.skus[0].location is None


@pytest.mark.parametrize(
    ("column", "cell", "window_min"),
    [
        ("delivery window", "09:00-10:30", (60, 150)),
        ("delivery window", "06:00-10:30", (0, 150)),
        ("delivery time", "09:15", (75, 75)),
        ("window start", "11:00", (180, 1440)),
        ("delivery window", "", None),
    ],
)
def test_a_time_becomes_a_window(load, column, cell, window_min):
    (sku,) = load(sheet([row("milk", 1, "A", 0, 5, cell)], column), ROUTED).skus
    assert (sku.window_min, sku.unload_min) == (window_min, None)


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        (INIT + "[routing]\nspeed_kmh = 60", "depot"),
        (INIT + "[routing]\ndepot = [52, -1]", "needs a speed_kmh, or a matrix"),
        (INIT + "[routing]\ndepot = [152, -1]\nspeed_kmh = 60", "latitude"),
        (ROUTED + "sped = 1", "sped"),
        (ROUTED.replace("# route_min", "route_min"), "take route_min out"),
        (DELIVERING + ROUTING, r"needs your own \[\[vehicles\]\]"),
        ('[[vehicles]]\nname = "truck"' + ROUTING, "belongs to physics 'heat-balance'"),
        (PLAIN + "shift_min = 100", r"shift_min needs the table \[routing\]"),
        (ROUTED + 'matrix = "none.csv"', "routing.matrix.*none.csv"),
        ('out_of_service = ["lorry"]\n' + PLAIN, "lorry"),
    ],
)
def test_a_setup_that_cannot_route_is_refused_with_its_cause(load, setup, cause):
    with pytest.raises(cc.InputError, match=cause):
        load(sheet(TWO_SHOPS), setup)


def test_a_routed_instance_is_saved_whole(load, tmp_path):
    instance = load(sheet([f"{one},09:00-11:00" for one in TWO_SHOPS], "window"), ROUTED)
    cc.save_instance(instance, tmp_path / "day.json")
    again = cc.load_instance(tmp_path / "day.json")
    assert (again.routing, again.skus) == (instance.routing, instance.skus)


LEGS = "depot,A,10\nA,depot,11\ndepot,B,20\nB,depot,21\nA,B,5\nB,A,6.5\n"


@pytest.mark.parametrize(
    "table",
    [
        "from,to,minutes\n" + LEGS,
        "minutes,B,Depot,a,C\nB,0,21,6.5,1\nDepot,20,,10,1\na,5,11,0,1\nC,1,1,1,0\n",
        "seconds;depot;A;B\ndepot;0;600;1200\nA;660;0;300\nB;1260;390;0\n",
    ],
)
def test_a_matrix_is_read_in_either_form(load, tmp_path, table):
    (tmp_path / "times.csv").write_text(table)
    instance = load(sheet(TWO_SHOPS), ROUTED + 'matrix = "times.csv"')
    legs = Legs.between(instance.routing, [Drop.of(sku) for sku in instance.skus])
    assert legs.minutes.tolist() == [[0, 10, 20], [11, 0, 5], [21, 7, 0]]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("from,to,minutes\n" + LEGS.replace("A,B,5\n", ""), "has no minutes from 'A' to 'B'"),
        ("from,to,minutes\n" + LEGS.replace("B", "C"), "has no place named 'B'"),
        ("from,to,minutes\n" + LEGS + "A,B,9\n", "row 8, column 3: this leg has another value"),
        ("from,to,minutes\n" + LEGS.replace("20", "-20"), "row 4, column 3"),
        ("from,to,time\n" + LEGS, "has no minutes"),
        (",depot,A,B\ndepot,0,1,2\n", "is no table of travel times"),
    ],
)
def test_a_matrix_with_a_gap_or_no_unit_is_refused(load, tmp_path, table, cause):
    (tmp_path / "times.csv").write_text(table)
    with pytest.raises(cc.InputError, match=cause):
        load(sheet(TWO_SHOPS), ROUTED + 'matrix = "times.csv"')


def test_a_line_with_only_kilograms_is_made_into_cases_and_says_so(load):
    instance = load("category,weight_kg\nambient,100\nambient,2\n", BY_WEIGHT)
    units, weight_kg, _ = sums(instance)
    assert (units, weight_kg) == (7 + 1, 102)
    assert instance.skus[0].volume_l == pytest.approx(15 / 0.4, rel=0.05)
    assert instance.skus[-1].volume_l < 10
    assert any("cases of ambient of up to 15 kg, at 0.4 kg/L" in note for note in instance.notes)


def test_no_case_is_guessed_for_a_category_that_names_none(load):
    with pytest.raises(cc.InputError, match=r"row 3.*dairy needs case_kg and density_kg_per_l"):
        load("category,weight_kg\nambient,100\ndairy,20\n", BY_WEIGHT)
    with pytest.raises(cc.InputError, match="give each category a case_kg"):
        load("category,weight_kg\nambient,100\n", INIT)


def in_one_truck(instance, *minutes):
    boxes = tuple(Container(type="epp", skus=(sku.id,)) for sku in instance.skus)
    load = VehicleLoad(vehicle="truck-1", pallets=(PalletLoad(slot=0, containers=boxes),))
    visits = (Drop.of(sku).visit(at) for sku, at in zip(instance.skus, minutes, strict=False))
    routes = (Route(vehicle="truck-1", visits=tuple(visits)),) if minutes else ()
    return cc.Plan(vehicles=(load,), routes=routes)


def test_a_route_is_scored_on_its_own_timetable_with_its_distance(load):
    free = load(sheet(TWO_SHOPS), PLAIN + ROUTING)
    priced = load(sheet(TWO_SHOPS), PLAIN + ROUTING + "cost_per_km = 2")
    early, late = (cc.score(free, in_one_truck(free, 31, at)) for at in (62, 400))
    assert late.spoilage > early.spoilage
    paid = cc.score(priced, in_one_truck(priced, 31, 62)).transport - early.transport
    assert paid == pytest.approx(2 * 100, abs=0.1)


@pytest.mark.parametrize(
    ("minutes", "cause"),
    [
        ((29, 200), "is at 'A' at 08:29, but cannot be there before 08:3"),
        ((40, 69), "is at 'B' at 09:09, but cannot be there before 09:1"),
        ((40, 250), "outside its window of 08:00 to 12:00"),
        ((40, 240), "ends at 13:0., after its shift, which ends at 12:50"),
        ((40,), "does not visit 'B'"),
        ((), "has no routes"),
    ],
)
def test_the_checker_refuses_a_route_that_cannot_be_driven(load, minutes, cause):
    rows = [f"{one},07:00-12:00" for one in TWO_SHOPS]
    instance = load(sheet(rows, "window"), PLAIN + ROUTING + "shift_min = 290")
    with pytest.raises(cc.InputError, match=cause):
        cc.score(instance, in_one_truck(instance, *minutes))


def test_a_visit_with_no_goods_is_refused(load):
    instance = load(sheet(TWO_SHOPS), PLAIN + ROUTING)
    plan = in_one_truck(instance, 40, 100)
    (route,) = plan.routes
    idle = Visit(at_min=300, customer="C", location=DEPOT)
    plan = plan.with_values(routes=(route.with_values(visits=(*route.visits, idle)),))
    with pytest.raises(cc.InputError, match="has no goods for 'C'"):
        cc.score(instance, plan)


def timed(*times, more=""):
    return [f"{one},{time}{more}" for one, time in zip(TWO_SHOPS, times, strict=True)]


SAME_MINUTE = "sku,category,weight_kg,volume_l,customer,delivery time\n" + "".join(
    f"milk,dairy,5,5,{shop},09:00\n" for shop in "AB"
)


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        (SAME_MINUTE, "would be at both 'A' and 'B' at 09:00"),
        (sheet(timed("09:00", "09:10"), "delivery time"), "10 min for the 20.0 km"),
    ],
)
def test_stops_that_clash_get_two_vehicles(load, orders, cause):
    instance = load(orders, PLAIN)
    with pytest.raises(cc.InputError, match=cause):
        cc.score(instance, in_one_truck(instance))
    for solver in ("ffd", "greedy"):
        assert cc.solve(instance, solver).score.vehicles == 2


@pytest.mark.parametrize(
    ("orders", "rules"),
    [
        (sheet(timed("09:00", "09:14"), "delivery time"), ""),
        (sheet(timed("09:00", "09:10"), "delivery time"), "top_speed_kmh = 130"),
        (sheet(timed("08:00-09:00", "08:00-09:00"), "window"), ""),
        (SAME_MINUTE.replace(",B,", ",A,"), ""),
        (SAME_MINUTE, "one_stop_at_a_time = false"),
    ],
)
def test_stops_that_may_be_made_share_a_vehicle(load, orders, rules):
    instance = load(orders, f"{PLAIN}[rules]\n{rules}")
    assert cc.score(instance, in_one_truck(instance)).vehicles == 1


def test_a_sheet_that_names_one_vehicle_for_an_impossible_leg_is_refused(load):
    orders = sheet(timed("09:00", "09:10", more=",truck-1"), "delivery time", "vehicles")
    instance = load(orders, PLAIN)
    assert any("10 min for the 20.0 km" in note for note in instance.notes)
    with pytest.raises(cc.NoPlanError, match="vehicle 'truck-1' would have 10 min"):
        cc.solve(instance, "greedy")


def test_a_plan_of_an_earlier_release_opens_with_a_warning_on_its_clash(load, tmp_path, cculp):
    instance = load(SAME_MINUTE, PLAIN)
    plan = in_one_truck(instance)
    plan = plan.with_containers(box.with_values(units=(1,)) for _, _, box in plan.containers())
    cc.save_plan(plan, tmp_path / "old.json")
    status, printed, _ = cculp("score orders.csv old.json --setup setup.toml")
    assert status == 0
    assert "would be at both 'A' and 'B'" in " ".join(printed.split())


def test_routing_without_its_extra_says_what_to_install(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    for name in ("solver", "rounds", "router"):
        monkeypatch.delitem(sys.modules, f"cculp_gym.solvers.routes.{name}", raising=False)
    with pytest.raises(cc.InputError, match=r"with its \[routes\] extra"):
        cc.solve(load(sheet(TWO_SHOPS), PLAIN + ROUTING), "greedy")


def test_check_names_the_farthest_stop(load, cculp):
    load(sheet([*TWO_SHOPS, row("milk", 1, "C", 0, 1)]), ROUTED)
    _, printed, _ = cculp("check orders.csv --setup setup.toml")
    assert "3 stops, at 60 km/h; the farthest is B, 50 km" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("other", "cause"),
    [("A", "'A' is at places that are 20.0 km apart"), ("A.", "cannot tell 'A', 'A.' apart")],
)
def test_a_matrix_never_takes_two_places_for_one(load, tmp_path, other, cause):
    (tmp_path / "times.csv").write_text("minutes,depot,A\ndepot,0,30\nA,30,0\n")
    rows = [row("milk", 1, "A", 0, 30), row("milk", 1, other, 0, 50)]
    with pytest.raises(cc.InputError, match=cause):
        load(sheet(rows), ROUTED + 'matrix = "times.csv"')


def test_a_window_on_one_of_a_shops_rows_holds_for_all_unless_it_has_two(load):
    shops = [("A", 30, "9-10"), ("A", 30, ""), ("A", 40, "")]
    shops += [("B", 50, "9-10"), ("B", 50, "11-12"), ("B", 50, "")]
    rows = [row("ham", 1, name, 0, north_km, window) for name, north_km, window in shops]
    instance = load(sheet(rows, "delivery window"), ROUTED)
    windows = [sku.window_min for sku in instance.skus]
    assert windows == [(60, 120), (60, 120), None, (60, 120), (180, 240), None]
    assert "row 3: window taken from the other lines for the same place" in instance.notes
    assert any(note.startswith("row 7: no window") for note in instance.notes)


def test_swapped_coordinates_are_noticed_and_a_far_place_is_not(load):
    instance = load(with_places(("A", 52.1, -1.1), ("B", -1.1, 52.1), ("C", 41.9, 12.5)), ROUTED)
    assert [note[:6] for note in instance.notes if "swapped" in note] == ["row 3:"]


@pytest.mark.parametrize("line", ['out_of_service = ["dry van"]', "ambient_c = 30"])
@pytest.mark.parametrize("setup", [INIT, ROUTED], ids=["after a list", "after a table"])
def test_a_key_of_the_whole_file_at_its_end_is_told_to_move(load, setup, line):
    with pytest.raises(cc.InputError, match="move it above the first heading"):
        load(sheet(TWO_SHOPS), f"{setup}\n{line}\n")
