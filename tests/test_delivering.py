"""Customers, orders and stops, from the sheet to the lists of a warehouse and a driver."""

import csv
import datetime
import json
import math
import re
from collections import Counter
from importlib import resources

import matplotlib.font_manager
import numpy as np
import openpyxl
import pytest
from reference import brute_force
from support import DATA, assert_proves, box, build, plan_of, ruled, sku, tiny, vehicle, workbook

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.drawing import fonts
from cculp_gym.files.documents import to_dict
from cculp_gym.planning.report.manifest import make_manifest
from cculp_gym.planning.wording import number_ranges

INIT = (resources.files("cculp_gym.planning.setup") / "samples" / "sample_setup.toml").read_text(
    "utf-8"
)
HEADER, HAM = "sku,category,quantity,weight_kg,volume_l", "ham,meat,1,1,2"
NAMED = 'stops = [{ name = "Mill", at = "08:40" }, { name = "Quay", at_min = 100 }]'
HEAT = 'physics = "heat-balance"\n'


def with_column(name, *cells):
    return "\n".join([f"{HEADER},{name}", *(f"{HAM},{cell}" for cell in cells)])


def case(load, name):
    return load((DATA / "sheets" / name).read_bytes(), INIT)


@pytest.mark.parametrize(
    ("sheet", "setup", "minutes"),
    [
        (with_column("unload", "09:30", "1:05 PM", "45 min"), "route_min = 400", [90, 305, 45]),
        (
            with_column("ETA", "2026-03-01 23:00", "2026-03-02 01:00"),
            'departure = "22:00"',
            [60, 180],
        ),
        (with_column("stop", "quay", "MILL"), NAMED, [100, 40]),
        (with_column("customer", "Quay", "Elsewhere"), NAMED, [100, None]),
        (with_column("stop", "2", "1"), NAMED, [100, 40]),
        (with_column("stop", "30", "10", "20"), INIT, [270, 30, 150]),
        (with_column("stop", "09:00"), INIT, [60]),
        (with_column("stop,unload_min", "Mill,50", "mill,"), INIT, [50, 50]),
        (with_column("order,customer,ETA", "7,Ann,09:00", "7,,", "8,Bo,"), INIT, [60, 60, None]),
        # As released, a setup that says nothing of delivering takes these as labels alone.
        (with_column("stop,Delivery time", "1,soon"), None, [None]),
    ],
)
def test_a_line_leaves_at_its_time_or_its_stop(load, sheet, setup, minutes):
    assert [one.unload_min for one in load(sheet, setup).skus] == minutes


def test_a_spreadsheets_own_times_are_read_and_an_assumed_departure_is_told(load):
    rows = [[*HEADER.split(","), "unload"], [*HAM.split(","), datetime.time(9, 30)]]
    instance = load(workbook(rows), name="o.xlsx")
    assert (instance.skus[0].unload_min, instance.departure) == (90, "08:00")
    assert "a departure at 08:00" in instance.notes[0]


@pytest.mark.parametrize(
    ("sheet", "setup", "message"),
    [
        (with_column("unload", "06:30"), None, "06:30 is before the departure at 08:00"),
        (with_column("ETA", "2026-03-01 9:00", "2026-03-02 9:00"), INIT, "one day at a time"),
        (with_column("stop", "Mill"), INIT, "row 2, column F .stop.: stop 'Mill' has no time"),
        (with_column("ETA", "0930"), INIT, "write one such as 09:30"),
        (with_column("customer,ETA", "Ann,09:00", ","), INIT, "row 3: has no customer, order or"),
        (with_column("stop,unload_min", "Mill,50"), NAMED, "has the stop 'Mill' at minute 40"),
        (with_column("x", ""), 'departure = "8"', "departure must be a time of day"),
        (with_column("x", ""), 'stops = [{ at = "07:00" }]', r"stops\[0\]: 07:00 is before"),
        (with_column("x", ""), NAMED.replace("Quay", "mill"), "has two times"),
    ],
)
def test_a_time_that_is_in_doubt_is_refused(load, sheet, setup, message):
    with pytest.raises(cc.InputError, match=message):
        load(sheet, setup)


def test_vehicles_stop_where_their_goods_leave_and_goods_ride_where_their_stop_is(load):
    fleet = 'vehicles = [{ name = "a" }, { name = "b" }]'
    instance = load(with_column("unload_min,vehicle", "30,a", "60,", "420,b"), HEAT + fleet)
    assert [[stop.at_min for stop in one.stops] for one in instance.vehicles] == [[30, 60], [60]]
    assert instance.route_min == 420
    own = fleet.replace('"b"', '"b", stops = [{ name = "Quay", at_min = 9 }]')
    assert load(with_column("stop", "Quay"), own).skus[0].vehicles == ("b",)


def test_other_days_other_routes_and_long_goods_get_a_note(load):
    rows = ["a,meat,1,5,200x15x15,Mon,R1", "b,meat,1,5,50x15x15,Tue,R2"]
    header = "sku,category,qty,weight_kg,size (cm),Delivery date,Route"
    older = (DATA / "safety" / "setup_of_0.2.0.toml").read_text(encoding="utf-8")
    notes = "\n".join(load("\n".join([header, *rows]), older).notes)
    assert all(part in notes for part in ("row 2: longer than any", "for one day", "as vehicles"))


def test_the_setup_of_init_keeps_insulin_in_range_with_its_margin(load):
    instance = case(load, "insulin.csv")
    insulin_c = cc.simulate(instance, cc.solve(instance).plan).sku_c[0]
    assert 2.5 <= np.nanmin(insulin_c) <= np.nanmax(insulin_c) <= 7.5


def test_the_setup_of_init_loads_the_first_stop_at_the_door(load):
    instance = case(load, "buried.csv")
    for one in make_manifest(instance, cc.solve(instance, "greedy").plan).loads:
        leaving = [item.to.leaves_min for each in one.boxes for item in each.items]
        assert leaving == sorted(leaving, reverse=True)


@pytest.mark.parametrize("physics", ["paper", "heat-balance"])
@pytest.mark.integration
def test_a_margin_costs_what_narrower_limits_do_but_is_no_excursion(physics):
    bitten = 0
    for seed in range(8):
        plain = to_dict(ruled(seed, physics, 4, ["stay_in_range"] * (seed % 2)))
        narrow = [
            one | dict(min_c=one["min_c"] + 2, max_c=max(one["max_c"] - 2, one["start_c"]))
            for one in plain["skus"]
        ]
        instance = build(plain | dict(rules=plain.get("rules", {}) | dict(margin_c=2)))
        assert_proves(instance, best := brute_force(build(plain | dict(skus=narrow))))
        if best < math.inf:
            solution = cc.solve(instance)
            unpadded = cc.score(build(plain), solution.plan)
            assert solution.score.violation_rate == unpadded.violation_rate
            bitten += solution.score.penalty > unpadded.penalty
    assert bitten


INIT_BY_VOLUME = re.sub(r"(?ms)^\[\[carriers\]\]$.*?\n\n", "", INIT)


@pytest.mark.parametrize("setup", [None, INIT_BY_VOLUME], ids=["paper", "init"])
def test_goods_larger_than_any_box_ship_alone_and_nothing_else_does(load, setup):
    sheet = f"{HEADER}\nlamb,meat,2,35,110\nside,meat,1,90,300\nkeg,dairy,1,50,55\nham,meat,4,1,2"
    instance = load(sheet, setup)
    for solver in ("ffd", "greedy", "search"):
        plan = cc.solve(instance, solver, time_limit=0.3).plan
        found = {one.skus: one.type.startswith("own packing") for _, _, one in plan.containers()}
        assert found == {(s.id,): s.product != "ham" for s in instance.skus}
    bare, rest = instance.container_types[-1].name, [one.id for one in instance.skus[:-1]]
    with pytest.raises(cc.InputError, match="is own packing, but SKU 'ham' fits 'cardboard'"):
        cc.score(instance, plan_of((instance.vehicles[0].name, 0, bare, ["ham"]), left_behind=rest))


def orders_of(sizes, **changes):
    """Each SKU fills a box, and a truck holds four."""
    skus = [
        sku(f"{order}{n}", volume_l=90, order=order)
        for n in range(max(sizes.values()))
        for order, size in sizes.items()
        if n < size
    ]
    usual = dict(vehicles=[vehicle(name) for name in "xyz"], rules=dict(keep_orders_together=True))
    return tiny(skus, **usual | changes)


def split_orders(instance, solver):
    plan = cc.solve(instance, solver, time_limit=1).plan
    return [line.split(":")[0] for line in make_manifest(instance, plan).split_orders]


@pytest.mark.parametrize("solver", ["greedy", "search", "milp"])
def test_an_order_stays_on_one_vehicle_where_it_fits(solver):
    assert split_orders(orders_of(dict(a=3, b=3, c=3), rules={}), "greedy")
    assert split_orders(orders_of(dict(a=3, b=3, c=3)), solver) == []
    assert split_orders(orders_of(dict(a=4, b=2, c=2, d=3, e=1)), solver) == []
    assert split_orders(orders_of(dict(a=6, b=2, c=2)), solver) == ["order a"]
    assert len(split_orders(orders_of(dict(a=3, b=3, c=3, d=3)), solver)) == 1


def test_whole_orders_keep_to_the_stock_and_claim_no_false_proof():
    kinds = [box("few", cost=1, stock=4), box("many", cost=9)]
    solution = cc.solve(orders_of(dict(a=3, b=3, c=2), container_types=kinds), time_limit=1)
    assert (solution.score.vehicles, solution.status) == (3, "feasible")
    assert Counter(one.type for _, _, one in solution.plan.containers()) == dict(few=4, many=4)


@pytest.mark.parametrize("physics", ["paper", "heat-balance"])
@pytest.mark.integration
def test_keeping_orders_together_loses_no_plan_under_any_other_rule(physics):
    solved = 0
    for seed in range(24):
        data = to_dict(plain := ruled(seed, physics))
        if (best := brute_force(plain)) < math.inf:
            data["rules"] = data.get("rules", {}) | dict(keep_orders_together=True)
            solution, solved = cc.solve(build(data), time_limit=60), solved + 1
            assert solution.bound == pytest.approx(best)
    assert solved > 10


def rows_of(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_every_output_has_customer_order_stop_and_the_skipped_rows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "setup.toml").write_text(INIT_BY_VOLUME, "utf-8")
    sheet = (DATA / "sheets" / "stops.csv").read_text("utf-8") + "cod,frozen,9,1,2,260,Shop F,F-7\n"
    (tmp_path / "o.csv").write_text(sheet + "oops,meat,1,,1,40,Shop A,A-1\n")
    given = ["o.csv", "--setup", "setup.toml", "--skip-bad-rows"]
    capsys.readouterr()
    assert main(["check", *given]) == 0
    checked = capsys.readouterr().out
    assert (
        main(["solve", *given, *(f"-o{name}" for name in ("p.json", "l.csv", "l.xlsx", "r.html"))])
        == 0
    )
    printed = capsys.readouterr().out
    assert printed.startswith(checked[: checked.index("Goods, with values in")])
    assert "weight: column D (weight_kg), in kg, for one unit" in checked
    book = openpyxl.load_workbook("l.xlsx")
    texts = [(tmp_path / name).read_text("utf-8") for name in ("p.json", "l.csv", "r.html")]
    for text in (printed, *texts, str([list(page.values) for page in book])):
        assert all(
            part in text for part in ("Shop D", "D-3", "row 8, column D (weight_kg): is empty")
        )
    assert json.loads(texts[0])["format"] == 3
    assert cc.load_plan("p.json").skipped

    rows = list(csv.DictReader(texts[1].lstrip("\ufeff").splitlines()))[:-1]
    assert len({row["box"] for row in rows}) == len(rows) == 6
    assert {(r["customer"], r["order"], r["stop"], r["time"]) for r in rows} == {
        ("Shop A", "A-1", "1", "08:40"),
        ("Shop D", "D-3", "2", "10:50"),
        ("Shop F", "F-7", "3", "12:20"),
    }
    instance = cc.load_instance("o.csv", "setup.toml", skip_bad_rows=True)
    lowest_c = np.nanmin(cc.simulate(instance, "p.json").sku_c, 1).round(2)
    assert {row["id"]: float(row["lowest_c"]) for row in rows} == {
        one.id: value for one, value in zip(instance.skus, lowest_c, strict=True)
    }

    packing, loading, drops = (rows_of(book[name]) for name in ("Packing", "Loading", "Drops"))
    assert next(row["Coolant"] for row in packing if row["Product"] == "cod")[1:4] == " kg"
    assert [row["Box"] for row in loading] == [1, 2, 3, 4, 5, 6]
    assert [row["Stop"] for row in loading] == [row["Stop"] for row in drops][-2::-1] == [*"333211"]
    assert loading[-1]["Position"] == "at the door"
    tares_kg = {kind.name: kind.tare_kg for kind in instance.container_types}
    assert sum(row["Pallet, kg"] or 0 for row in loading) == pytest.approx(
        22.5 + sum(tares_kg[row["Box type"]] for row in loading), abs=0.1
    )


def test_box_numbers_are_listed_as_ranges():
    assert number_ranges([9, 3, 4, 5, 6, 11, 12, 4]) == "3 to 6, 9, 11, 12"


def test_an_output_that_cannot_be_written_stops_the_run_early_or_loses_nothing(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    line = ["solve", str(DATA / "urban.json"), "--solver", "ffd"]
    assert main([*line, "-o", "x" * 300 + ".csv"]) == 2
    assert capsys.readouterr().out == ""
    (tmp_path / "gone").mkdir()
    solve = cc.solve
    monkeypatch.setattr(
        "cculp_gym.cli.solve.solve", lambda *a, **k: (tmp_path / "gone").rmdir() or solve(*a, **k)
    )
    monkeypatch.setattr("cculp_gym.planning.report.summary._MOST_LOAD_LINES", 1)
    assert main([*line, "-o", "gone/p.json", "-o", "l.csv"]) == 2
    printed, errors = capsys.readouterr()
    assert "cannot write gone/p.json" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["l.csv"]
    assert all(one.id in printed for one in cc.load_instance(DATA / "urban.json").skus)


def test_pictures_fall_back_on_an_installed_east_asian_font(monkeypatch):
    manager = matplotlib.font_manager.fontManager
    installed = matplotlib.font_manager.FontEntry(name="Noto Sans CJK JP")
    monkeypatch.setattr(manager, "ttflist", [manager.ttflist[0], installed])
    assert fonts.text_settings.__wrapped__()["font.family"] == ["sans-serif", installed.name]
