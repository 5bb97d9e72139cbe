import csv
import html.parser

import openpyxl
import pytest
from reference import brute_force
from support import box, sku, tiny, vehicle

import cculp_gym as cc
from cculp_gym.planning.report.findings import gather_findings
from cculp_gym.planning.report.summary import summary_text
from cculp_gym.planning.report.workbook.lists import warehouse_lists
from cculp_gym.planning.report.workbook.xlsx import Sheet, workbook_bytes

SCRIPT, FORMULA = "<script>alert(1)</script>", "=HYPERLINK(1)"
INSTANCE = tiny(
    [
        sku("007", product="007", units=3),
        sku(SCRIPT, min_c=-30, max_c=-18, start_c=-20),
        sku(FORMULA, min_c=15, max_c=25, start_c=20),
    ],
    name='"><img src=x>',
    vehicles=[vehicle("truck", stops=[dict(at_min=5, door_min=10)])],
    container_types=[box("card"), box("foam", cost=9, tau_min=300)],
)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_keeps_text_as_text_and_says_what_it_must(tmp_path):
    solution, ffd = cc.solve(INSTANCE), cc.solve(INSTANCE, "ffd")
    cc.save_report(INSTANCE, solution, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert not {"script", "img", "link"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert page.tags.count("polyline") == 3
    assert page.text.index("No box keeps") < page.text.index(SCRIPT) < page.text.index("Total cost")
    money = [one.score.total - one.score.penalty for one in (solution, ffd)]
    saving = f"costs a further {money[0] - money[1]:,.2f} CNY, without penalties"
    assert solution.score.total < ffd.score.total
    assert all(
        part in page.text for part in (saving, "not measured", "proven optimal", "100% too warm")
    )


def test_goods_that_no_box_can_keep_come_first_and_apart_from_the_plans_own_faults():
    findings = gather_findings(INSTANCE, cc.solve(INSTANCE, "ffd"))
    found = [
        (e.product, e.unavoidable, e.warm_min > 0, e.cold_min > 0) for e in findings.excursions
    ]
    assert found == [
        (SCRIPT, True, True, False),
        (FORMULA, True, False, True),
        ("007", False, True, False),
    ]
    assert summary_text(findings).startswith("No box keeps these in range")


def test_a_slight_excursion_does_not_read_as_the_limit():
    first = gather_findings(INSTANCE, cc.solve(INSTANCE, "ffd")).excursions[0]
    text = first._replace(highest_c=6.01, lowest_c=1.99, cold_min=1).described
    assert "at up to 6.1 °C" in text
    assert "at down to 1.9 °C" in text


def held_at(air_c, **changes):
    truck = vehicle("truck", setpoint_c=air_c, start_c=air_c, stops=[])
    goods = [sku("a", min_c=2, max_c=6, start_c=air_c)]
    return tiny(goods, vehicles=[truck], ambient_c=air_c, **changes)


@pytest.mark.parametrize(
    ("air_c", "shown"), [(6.02, (6.0, 6.1)), (1.98, (1.9, 2.0)), (4.02, (4.0, 4.0))]
)
def test_the_report_and_the_lists_round_away_from_a_broken_limit(tmp_path, air_c, shown):
    solution = cc.solve(instance := held_at(air_c), "ffd")
    cc.save_report(instance, solution, tmp_path / "r.html")
    assert "a: {} to {} °C".format(*shown) in Page(tmp_path / "r.html").text
    packing = next(
        one
        for one in warehouse_lists(gather_findings(instance, solution))
        if one.title == "Packing"
    )
    row = dict(zip(packing.header, packing.rows[0], strict=True))
    assert (row["Lowest, °C"], row["Highest, °C"]) == shown


def test_a_near_miss_that_leaves_no_plan_does_not_read_as_the_limit():
    with pytest.raises(cc.NoPlanError, match=r"2 to 6 °C.*at up to 6\.1 °C"):
        cc.solve(held_at(6.02, rules=dict(stay_in_range=["meat"])), "ffd")


def test_a_summary_that_is_cut_short_still_has_every_vehicles_weight(monkeypatch):
    monkeypatch.setattr("cculp_gym.planning.report.summary._MOST_LOAD_LINES", 2)
    day = tiny([sku(n, vehicles=[n]) for n in "ab"], vehicles=[vehicle("a"), vehicle("b")])
    text = summary_text(gather_findings(day, cc.solve(day, "ffd")))
    assert "has\n\nVehicles:\n  a: 3.0 of 2,500 kg\n  b: 3.0 of 2,500 kg\n" in text


def test_load_sheets_list_every_sku_and_run_no_formulas(tmp_path):
    plan = cc.solve(INSTANCE, "ffd").plan
    for name in ("l.csv", "l.xlsx"):
        cc.save_load_sheet(INSTANCE, plan, tmp_path / name)
    with (tmp_path / "l.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = [(row["vehicle"], row["sku"], row["quantity"]) for row in csv.DictReader(stream)]
    assert rows == [("truck", "007", "3"), ("truck", SCRIPT, "1"), ("truck", "'" + FORMULA, "1")]
    cells = openpyxl.load_workbook(tmp_path / "l.xlsx").active["E"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        ("007", "s"),
        (SCRIPT, "s"),
        (FORMULA, "s"),
    ]


def test_a_wide_worksheet_wraps_its_texts_to_fit_the_page(tmp_path):
    wordy = "a long description of some goods, that goes on"
    sheet = Sheet("Wide", list("abcdefgh"), [[1, "short", *[wordy] * 6]])
    (tmp_path / "w.xlsx").write_bytes(workbook_bytes([sheet]))
    page = openpyxl.load_workbook(tmp_path / "w.xlsx").active
    assert sheet.widths() == [1, 5] + [23] * 6
    assert page.column_dimensions["C"].width == pytest.approx(25, abs=1)
    assert page.row_dimensions[2].height == 3 * 15


def test_the_emissions_front_holds_the_best_plan_at_any_carbon_price():
    kinds = [
        box("card", emissions_kg=3),
        box("eps", cost=4, emissions_kg=1, stock=1),
        box("epp", cost=15),
    ]

    def instance(price):
        costs = dict(
            operating_per_min=0, penalty_rate=5, penalty_basis="minutes", carbon_price_per_kg=price
        )
        return tiny([sku(name, volume_l=60) for name in "ab"], container_types=kinds, costs=costs)

    front = cc.emissions_front(instance(7))
    assert [point.emissions_kg for point in front] == [6, 4, 1, 0]
    for price in (0, 2, 6, 30):
        assert min(p.cost + price * p.emissions_kg for p in front) == pytest.approx(
            brute_force(instance(price))
        )
