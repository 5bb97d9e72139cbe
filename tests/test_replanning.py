"""A changed day, planned from an earlier plan."""

import json
from collections import Counter

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from route_support import BY_VOLUME, ROUTED, at, customers, ring, row, sheet
from sheet_support import INIT

import cculp_gym as cc

ROWS = ring()
LATE = row("ham", 3, "Late shop", 2, 9)
ALL = "all"
CATEGORIES = INIT[INIT.index("[categories.ambient]") : INIT.index("[categories.frozen]")] + (
    "[categories.frozen]\nmin_c = -30\nmax_c = -18\nvalue_per_kg = 4\n"
)


def timed(rows):
    """Without routing, each shop has its time."""

    def clock(one):
        shop = one.split(",")[5].split()[1]
        return f"{9 + int(shop) // 2:02}:{30 * (int(shop) % 2):02}" if shop.isdigit() else "09:45"

    return sheet([f"{one},{clock(one)}" for one in rows], "delivery time")


class Day:
    def __init__(self, folder, setup):
        self.folder = folder
        self.setup = setup
        self.plan = cc.solve(self.instance(ROWS), "greedy", time_limit=3).plan
        self.boxes = boxes_of(self.plan)

    def instance(self, rows, setup=None):
        is_routed = "\n[routing]" in self.setup
        (self.folder / "orders.csv").write_text(sheet(rows) if is_routed else timed(rows))
        (self.folder / "setup.toml").write_text(setup or self.setup, "utf-8")
        return cc.load_instance(self.folder / "orders.csv", self.folder / "setup.toml")

    def again(self, rows=ROWS, setup=None, packed=ALL, start=None, **options):
        instance = self.instance(rows, setup)
        numbers = self.boxes if packed is ALL else packed
        solution = cc.solve(instance, start=start or self.plan, packed=numbers, **options)
        assert cc.score(instance, solution.plan) == solution.score
        return solution


def boxes_of(plan):
    """By its number, the type of each box and the units in it of each product for each shop."""
    boxes = {}
    for _, _, box in plan.containers():
        goods = Counter()
        for sku, customer, units in zip(box.skus, box.customers, box.units, strict=True):
            goods[sku.split("@")[0].split("#")[0].split("/")[0], customer] += units
        assert box.number not in boxes
        boxes[box.number] = (box.type, goods)
    return boxes


def touched(solution):
    return {number for change in solution.changes for number in change.boxes}


def actions(solution):
    return {change.action for change in solution.changes} - {"restack", "reroute"}


@pytest.fixture(scope="module", params=["timetable", "routing", "by volume"])
def day(request, tmp_path_factory):
    setups = {"timetable": INIT, "routing": ROUTED, "by volume": BY_VOLUME}
    return Day(tmp_path_factory.mktemp("day"), setups[request.param])


def test_rows_in_another_order_and_other_capitals_change_nothing(day):
    solution = day.again([one.replace("Shop", "SHOP") for one in reversed(ROWS)], packed=())
    assert solution.changes == ()
    assert boxes_of(solution.plan).keys() == day.boxes.keys()


def test_the_same_day_needs_no_change(day):
    solution = day.again()
    assert solution.changes == ()
    assert solution.score.total == pytest.approx(cc.score(day.instance(ROWS), day.plan).total)


def test_a_late_order_gets_a_new_number_and_opens_no_packed_box(day):
    solution = day.again([LATE, *ROWS])
    boxes = boxes_of(solution.plan)
    assert all(boxes[number][1] == goods for number, (_, goods) in day.boxes.items())
    (new,) = boxes.keys() - day.boxes.keys()
    assert new == max(day.boxes) + 1
    assert any(f"Add box {new}" in one.text and "3 x ham" in one.text for one in solution.changes)


def test_a_cancellation_takes_out_its_goods_and_nothing_else(day):
    solution = day.again(ROWS[:1] + ROWS[2:])
    had = {number for number, (_, goods) in day.boxes.items() if ("ham", "Shop 0") in goods}
    assert touched(solution) == had
    assert actions(solution) == {"take out"}
    assert boxes_of(solution.plan) == {n: box for n, box in day.boxes.items() if n not in had}


def test_more_of_a_line_goes_beside_a_packed_box_and_into_an_open_one(day):
    rows = [one.replace(",4,Shop 0", ",5,Shop 0") if "ham" in one else one for one in ROWS]
    shut = boxes_of(day.again(rows).plan)
    assert [shut[number] for number in day.boxes] == list(day.boxes.values())
    assert shut[max(shut)][1] == {("ham", "Shop 0"): 1}
    opened = day.again(rows, packed=())
    assert boxes_of(opened.plan).keys() == day.boxes.keys()
    assert [one.text[:20] for one in opened.changes if one.action == "add"] == [
        "Add 1 x ham for Shop"
    ]


def test_the_boxes_of_a_vehicle_that_breaks_down_move_as_they_are(day):
    broken = day.plan.vehicles[0].vehicle
    setup = day.setup.replace('# out_of_service = ["chilled-2"]', f'out_of_service = ["{broken}"]')
    solution = day.again(setup=setup)
    assert broken not in {load.vehicle for load in solution.plan.vehicles}
    assert boxes_of(solution.plan) == day.boxes
    assert actions(solution) == {"move"}


def test_a_hotter_forecast_changes_boxes_and_keeps_their_numbers_and_goods(day):
    in_the_van = day.setup.replace("# out_of_service = [", 'out_of_service = ["chilled-1", ')
    mild = in_the_van.replace("[[0, 22], [300, 30]]", "4")
    plan = cc.solve(day.instance(ROWS, mild), "greedy", time_limit=3).plan
    before = boxes_of(plan)
    solution = day.again(
        setup=in_the_van.replace("[[0, 22], [300, 30]]", "16"), start=plan, packed=before
    )
    after = boxes_of(solution.plan)
    assert "change the box" in actions(solution)
    assert {n: goods for n, (_, goods) in after.items()} == {n: g for n, (_, g) in before.items()}
    changed = {number for number in before if before[number][0] != after[number][0]}
    assert changed == {one.boxes[0] for one in solution.changes if one.action == "change the box"}


@settings(max_examples=8)
@given(quantities=st.lists(st.sampled_from([None, None, 0, 1, 3, 7]), min_size=12, max_size=12))
def test_a_packed_box_only_ever_loses_what_is_cancelled(day, quantities):
    rows = []
    ordered = Counter()
    for one, quantity in zip(ROWS, [None, *quantities[1:]], strict=True):
        cells = one.split(",")
        cells[4] = str(cells[4] if quantity is None else quantity)
        ordered[cells[0], cells[5]] = int(cells[4])
        rows += [",".join(cells)] * (quantity != 0)
    solution = day.again(rows[::-1])
    boxes = boxes_of(solution.plan)
    kept = sum((goods for number, (_, goods) in boxes.items() if number in day.boxes), Counter())
    assert all(goods <= day.boxes[n][1] for n, (_, goods) in boxes.items() if n in day.boxes)
    assert kept == ordered & sum((goods for _, goods in day.boxes.values()), Counter())
    assert sum((goods for _, goods in boxes.values()), Counter()) == ordered
    assert day.again(rows, start=solution.plan, packed=boxes).changes == ()


@pytest.fixture(scope="module")
def routed_day(tmp_path_factory):
    return Day(tmp_path_factory.mktemp("routed"), ROUTED)


def test_a_late_stop_leaves_the_others_in_their_order(routed_day):
    solution = routed_day.again([LATE, *ROWS])
    (before,), (after,) = routed_day.plan.routes, solution.plan.routes
    assert [name for name in customers(after) if name != "Late shop"] == customers(before)
    assert "a new stop at Late shop" in solution.changes[-1].text


def test_a_second_visit_to_a_shop_is_dropped_and_the_first_keeps_its_time(tmp_path):
    def instance(*rows):
        (tmp_path / "orders.csv").write_text(sheet(rows, "delivery window"), "utf-8")
        return cc.load_instance(tmp_path / "orders.csv", tmp_path / "setup.toml")

    (tmp_path / "setup.toml").write_text(ROUTED, "utf-8")
    early = row("rice", 2, "Shop", 2, 9, "09:00-09:30")
    late = row("sand", 2, "Shop", 2, 9, "11:00-11:30")
    plan = cc.solve(instance(early, late), "greedy", time_limit=1).plan
    solution = cc.solve(instance(early), start=plan)
    assert solution.changes[-1].text.endswith(" has no stop at Shop (visit 2).")


def test_a_number_that_was_taken_out_is_never_given_again(day):
    late = day.again([LATE, *ROWS]).plan
    cancelled = day.again(start=late).plan
    cc.save_plan(cancelled, day.folder / "cancelled.json")
    other = day.again(
        [row("rice", 1, "Late shop", 2, 9), *ROWS], start=day.folder / "cancelled.json"
    )
    assert boxes_of(other.plan).keys() - day.boxes.keys() == {max(boxes_of(late)) + 1}


def test_the_driver_is_told_which_branch_of_a_chain_is_dropped(load):
    rows = [row("rice", 1, "Chain", 0, 5), row("sand", 1, "Chain", 0, 9)]
    plan = cc.solve(load(sheet(rows), ROUTED), "greedy", time_limit=1).plan
    solution = cc.solve(load(sheet(rows[:1]), ROUTED), start=plan)
    assert f"no stop at Chain {at(0, 9)}" in solution.changes[-1].text


def test_another_weight_of_a_line_in_kilograms_is_listed(load):
    setup = ROUTED.replace("# case_kg", "case_kg").replace("# density_kg", "density_kg")

    def instance(*weights_kg):
        rows = [f"ambient,{kg},Shop,52.1,-1" for kg in weights_kg]
        return load("\n".join(["category,weight_kg,customer,lat,lng", *rows]), setup)

    plan = cc.solve(instance(7, 9), "greedy", time_limit=1).plan
    assert cc.solve(instance(9, 7), start=plan, packed=[1]).changes == ()
    (change,) = cc.solve(instance(7.5, 9), start=plan, packed=[1]).changes
    assert change.action == "reweigh"
    assert "ambient for Shop 7.5 kg, not 7 kg" in change.text


def test_each_further_carrier_is_set_out_before_anything_goes_on_it(routed_day):
    solution = routed_day.again([row("sand", 30, "Late shop", 2, 9), *ROWS])
    texts = [change.text for change in solution.changes]
    further = solution.score.pallets - sum(len(one.pallets) for one in routed_day.plan.vehicles)
    set_out = [index for index, text in enumerate(texts) if text.startswith("Set out")]
    assert len(set_out) == further > 0
    assert not any(text.startswith("Add") for text in texts[: set_out[-1]])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"packed": [999]}, "packed has box 999, but the last box of start is"),
        ({"packed": "1-4"}, "packed must be box numbers"),
        ({"packed": [0]}, "a box number must be at least 1"),
        ({"rows": [LATE]}, "none of its goods is in"),
        ({"solver": "ffd"}, "start"),
        ({"fixed": True}, "fixed cannot go with"),
    ],
)
def test_what_cannot_be_replanned_is_refused(routed_day, options, cause):
    with pytest.raises(cc.InputError, match=cause):
        routed_day.again(**options)


def test_a_plan_of_an_earlier_release_is_numbered_from_its_own_sheet(cculp, tmp_path):
    day = Day(tmp_path, 'physics = "heat-balance"\n' + CATEGORIES)
    boxes = (
        box.with_values(number=None, out_of_range_min=0, unit_kg=())
        for _, _, box in day.plan.containers()
    )
    cc.save_plan(day.plan.with_containers(boxes), "old.json")
    assert json.loads((tmp_path / "old.json").read_text("utf-8"))["format"] == 2
    (tmp_path / "less.csv").write_text(timed(ROWS[1:]))
    replanning = "solve less.csv --setup setup.toml --packed all --start"
    status, _, error = cculp(replanning, "old.json")
    assert status == 2
    assert "cculp score ORDERS PLAN -o numbered.json" in " ".join(error.split())
    assert cculp("score orders.csv old.json --setup setup.toml -o numbered.json")[0] == 0
    assert boxes_of(cc.load_plan("numbered.json")) == day.boxes
    assert cculp(replanning, "numbered.json")[0] == 0


def test_the_command_lists_the_changes_in_every_output(routed_day, cculp, tmp_path):
    cc.save_plan(routed_day.plan, "plan.json")
    (tmp_path / "orders.csv").write_text(sheet([LATE, *ROWS[1:]]))
    (tmp_path / "setup.toml").write_text(ROUTED, "utf-8")
    line = "solve orders.csv --setup setup.toml --start plan.json"
    status, printed, _ = cculp(f"{line} --packed 1-4,6 -o load.xlsx -o report.html")
    assert status == 0
    book = str(list(openpyxl.load_workbook("load.xlsx")["Changes"].values))
    for text in (" ".join(printed.split()), book, (tmp_path / "report.html").read_text("utf-8")):
        assert "2 x milk for Shop 0" in text or "1 x milk for Shop 0" in text
        assert "3 x ham for Late shop" in text
    assert json.loads(cculp(f"{line} --json")[1])["changes"][0]["action"] == "take out"
    assert "no number or rising range" in cculp(f"{line} --packed 4-1")[2]
    assert "give that with --start" in cculp("solve orders.csv --setup setup.toml --packed 1")[2]
