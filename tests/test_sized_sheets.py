"""Sheets and setups with sizes, from their reading to what a packer is given."""

import csv
import itertools
import json
import re
from pathlib import Path

import openpyxl
import pytest
from benchmarks.planners_day import DAYS
from sheet_support import INIT
from support import DATA

import cculp_gym as cc
from cculp_gym.planning.report.findings import gather_findings
from cculp_gym.planning.report.pictures.stacks import Thing, in_perspective
from cculp_gym.planning.report.totals import to_fetch
from cculp_gym.problem.checking.unchecked import Unchecked
from cculp_gym.problem.plan import Place

HEADER = "sku,category,quantity,weight_kg,dimensions (mm)"
OLD_SAMPLE = (DATA / "safety/setup_of_0.2.0.toml").read_text(encoding="utf-8")
ALL_BOXED = INIT.replace("[packing]\n", "[packing]\nunboxed = false\n")
# The sample with its cage and its truck of two compartments.
FULL = re.sub(r"(?m)^# (\[\[.*|\w+ = .*)$", r"\1", INIT[INIT.index("\n[[carriers]]") :])
FULL = INIT[: INIT.index("\n[[carriers]]")] + FULL


def sheet(*rows, columns=""):
    return "\n".join([HEADER + columns, *rows])


def boxes_of(solution):
    return [box for _, _, box in solution.plan.containers()]


def test_two_trays_share_no_box(load):
    instance = load((DATA / "packing/two_trays.csv").read_bytes(), ALL_BOXED)
    assert [len(box.places) for box in boxes_of(cc.solve(instance))] == [1, 1]


def test_trays_that_are_wider_than_every_box_go_in_none(load):
    instance = load((DATA / "packing/too_wide.csv").read_bytes(), ALL_BOXED)
    solution = cc.solve(instance)
    assert (solution.score.boxes, len(boxes_of(solution))) == (0, 4)
    assert Unchecked.of(instance, solution.plan) == (0, 0, 0)


def test_an_older_setup_keeps_to_volumes_and_says_how_to_change_that(load):
    instance = load((DATA / "packing/two_trays.csv").read_bytes(), OLD_SAMPLE)
    assert (instance.has_sizes, instance.fill_limit) == (False, 1)
    assert any("write format = 3 in it" in note for note in instance.notes)
    findings = gather_findings(instance, cc.solve(instance))
    assert findings.score.boxes == 1
    assert "Packing was not checked for 1 box" in findings.not_checked[0]


def test_goods_with_only_a_volume_keep_the_fill_limit_and_their_boxes_are_stacked(load):
    instance = load("sku,category,quantity,weight_kg,volume_l\nsalad,vegetables,8,1,10", INIT)
    findings = gather_findings(instance, cc.solve(instance, "greedy"))
    assert findings.score.boxes == 2
    (sentence,) = findings.not_checked
    assert "not checked for 2 boxes" in sentence
    assert "75% of a box" in sentence


@pytest.mark.parametrize(
    ("rows", "columns", "expected"),
    [
        ("milk,dairy,2,9,300x200x240", "", dict(unboxed=True, upright=True, units=1)),
        ("butter,dairy,2,1,100x75x40", "", dict(unboxed=False, units=2)),
        ("pork,meat,2,9,300x200x240", "", dict(unboxed=False)),
        ("pens,medicine,1,2,300x200x240", "", dict(unboxed=False)),
        ("butter,dairy,2,1,100.1x75x40", "", dict(size_mm=(101, 75, 40))),
        ("butter,dairy,2,1,100x75x40,no", ",This side up", dict(upright=False)),
        ("butter,dairy,2,1,100x75x40,yes", ",Unboxed", dict(unboxed=True, units=1)),
        ("eggs,dairy,1,9,300x200x240,10", ",Max top load (lb)", dict(max_top_load_kg=4.5359237)),
        ("eggs,dairy,1,9,300x200x240,no", ",Stackable", dict(max_top_load_kg=0)),
        ("eggs,dairy,1,9,300x200x240,Roll Cage", ",Load carrier", dict(carriers=("roll cage",))),
        ("eggs,dairy,1,9,300x200x240,DHL", ",Carrier", dict(carriers=None)),
        ("eggs,dairy,1,9,300x200x240,13", ",Unit volume (L)", dict(size_mm=(300, 200, 240))),
        ("eggs,dairy,1,1,300x200x240,1.2", ",Unit volume (L)", dict(size_mm=None, volume_l=1.2)),
    ],
)
def test_a_line_says_how_it_is_packed(load, rows, columns, expected):
    sku = load(sheet(rows, columns=columns), FULL).skus[0]
    assert {key: getattr(sku, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("rows", "columns", "fault"),
    [
        ("eggs,dairy,1,9,300x200x240,maybe", ",Upright", "column F .*neither yes nor no"),
        ("eggs,dairy,1,9,300x200x240,dolly", ",Carriers", "unknown carrier 'dolly'"),
        ("plank,dairy,1,9,1300x200x40", "", "1300 x 200 x 40 mm.*too large or too heavy"),
        ("pens,medicine,1,2,590x200x40", "", "may go only in the box_types"),
    ],
)
def test_a_line_that_cannot_be_packed_is_refused(load, rows, columns, fault):
    with pytest.raises(cc.InputError, match=f"row 2.*{fault}"):
        load(sheet(rows, columns=columns), FULL)


def test_a_sack_with_no_sides_is_refused_unless_pallets_go_by_volume(load):
    sack = "sku,category,weight_kg,volume_l\nsack,ambient,40,120"
    with pytest.raises(cc.InputError, match=r"row 2.*has no sides by which to stack it"):
        load(sack, INIT)
    instance = load(sack, re.sub(r"\n\[\[carriers]]\n(.+\n)+", "\n", INIT))
    findings = gather_findings(instance, cc.solve(instance, "greedy"))
    assert "Stacking was not checked for 1 pallet" in findings.not_checked[0]


def test_a_unit_that_is_too_tall_only_for_the_roofs_is_told_so(load):
    with pytest.raises(cc.InputError, match="fits under the roof of no vehicle"):
        load(sheet("urn,dairy,1,9,300x300x1500"), INIT.replace("deck_mm = 144", "deck_mm = 500"))


def test_a_pallet_in_inches_is_rounded_to_the_safe_side(load):
    setup = INIT.replace("[1200, 800, 1600]", "[1219.2, 1016, 1524.9]").replace("= 144", "= 120.7")
    (carrier,) = load(sheet("milk,dairy,2,9,300x200x240"), setup).carriers
    assert (carrier.inner_size_mm, carrier.deck_mm) == ((1219, 1016, 1524), 121)


def test_nothing_is_packed_on_top_of_eggs_that_are_not_stackable(load):
    rows = ["eggs,dairy,14,0.7,250x110x70,no", "butter,dairy,40,0.25,100x75x40,yes"]
    instance = load(sheet(*rows, columns=",Stackable"), INIT)
    for box in boxes_of(cc.solve(instance, "greedy")):
        for egg, other in itertools.permutations(box.places, 2):
            gaps = [
                max(
                    egg.at_mm[n] - other.at_mm[n] - other.size_mm[n],
                    other.at_mm[n] - egg.at_mm[n] - egg.size_mm[n],
                )
                for n in range(2)
            ]
            is_on_top = max(gaps) < 0 and other.at_mm[2] == egg.at_mm[2] + egg.size_mm[2]
            assert not (is_on_top and egg.sku.startswith("eggs"))


def test_light_cases_under_a_great_weight_get_a_warning_until_they_have_a_limit(load):
    def warnings_with(top_load):
        rows = [
            f"crisps,ambient,4,3,600x400x200,10:00,{top_load}",
            "flour,ambient,24,25,600x400x150,09:00,",
        ]
        instance = load(sheet(*rows, columns=",delivery time,max top load (kg)"), INIT)
        return gather_findings(instance, cc.solve(instance, "greedy")).warnings

    assert "may be crushed: crisps" in warnings_with("")[0]
    assert warnings_with(10) == []


def test_the_cases_of_a_line_that_is_left_behind_are_named_once(load):
    rows = ["water,ambient,150,9,400x300x250,dry van"]
    instance = load(sheet(*rows, columns=",vehicles"), INIT)
    solution = cc.solve(instance, "greedy", time_limit=1, plan_the_rest=True)
    (line,) = gather_findings(instance, solution).not_carried
    assert line.startswith(f"{len(solution.plan.left_behind)} x 'water': ")


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("format = 3", "format = 2", "carriers needs the line format = 3"),
        ("fill_limit = 0.75", "fill_limit = 75", "packing.fill_limit must be"),
        ("upright = true", "uprigth = true", "did you mean 'upright'"),
        ("[1200, 800, 1600]", "[1.2, 0.8, 1.6]", r"carriers\[0\].*inner_size_mm entry 0"),
        ("max_top_load_kg = 25", 'carriers = ["palet"]', "vegetables.carriers: .*'pallet'"),
        ('name = "frozen"', 'name = "frozen"\ncost = 1', "give cost for the whole vehicle"),
        ('name = "frozen"', 'name = "chilled"', "another compartment has that name"),
        ("cost = 260", "cost = 260\nvolume_l = 9000", "give volume_l for each of its compartments"),
    ],
)
def test_a_wrong_setup_is_refused(load, old, new, fault):
    with pytest.raises(cc.InputError, match=fault):
        load(sheet("milk,dairy,2,9,300x200x240"), FULL.replace(old, new))


def test_compartments_are_named_alone_or_together_and_share_their_stops(load):
    rows = [
        "peas,frozen,1,9,300x200x240,dual frozen,09:00",
        "milk,dairy,1,9,300x200x240,dual-2,10:00",
    ]
    setup = FULL.replace("cost = 260", "cost = 260\ncount = 2")
    instance = load(sheet(*rows, columns=",vehicles,delivery time"), setup)
    assert [sku.vehicles for sku in instance.skus] == [
        ("dual-1 frozen", "dual-2 frozen"),
        ("dual-2 frozen", "dual-2 chilled"),
    ]
    *_, first, second = instance.whole_vehicles
    assert [[len(one.stops) for one in whole] for whole in (first, second)] == [[1, 1], [2, 2]]
    assert [instance.slot_count(one) for one in first] == [6, 15]


@pytest.fixture
def outputs(cculp):
    """All that is written for two vehicles with stops of their own, and one line in two boxes."""
    rows = [
        "butter,dairy,60,0.25,100x75x40,Ann,08:30,chilled-1",
        "milk,dairy,5,13,390x390x240,Ann,08:30,chilled-1",
        "ham,meat,30,1.2,250x140x60,Bo,09:00,chilled-2",
        "ice,frozen,20,1,300x160x40,Cy,10:00,chilled-1",
        "cream,dairy,6,1,100x100x100,Di,11:00,dry van",
    ]
    Path("orders.csv").write_text(sheet(*rows, columns=",customer,delivery time,vehicles"))
    Path("setup.toml").write_text(INIT, encoding="utf-8")
    files = "-o plan.json -o load.xlsx -o load.csv -o report.html"
    status, printed, _ = cculp(f"solve orders.csv --setup setup.toml --solver greedy {files}")
    assert status == 0
    book = openpyxl.load_workbook("load.xlsx")
    tables = {}
    for page in book:
        header, *values = page.values
        tables[page.title] = [dict(zip(header, row, strict=True)) for row in values]
    return printed, tables, Path("report.html").read_text(encoding="utf-8")


def test_each_driver_counts_stops_from_one_and_parts_of_a_line_are_joined(outputs):
    _, tables, _ = outputs
    stops = {(row["Customer"], row["Stop"], row["Time"]) for row in tables["Drops"]}
    assert stops == {
        ("Ann", "1", "08:30"),
        ("Cy", "2", "10:00"),
        ("Bo", "1", "09:00"),
        ("Di", "1", "11:00"),
    }
    assert [row["Quantity"] for row in tables["Drops"] if row["Product"] == "milk"] == [5]
    packing = [(row["Box"], row["Product"]) for row in tables["Packing"]]
    assert len(set(packing)) == len(packing)
    assert sum(row["Quantity"] for row in tables["Packing"]) == 116


def test_the_order_of_stacking_never_puts_a_thing_before_what_it_rests_on(outputs):
    _, tables, _ = outputs
    assert len(tables["Places"]) == 116
    for name, holder in (("Stacking", ("Vehicle", "Pallet")), ("Places", ("Box",))):
        tops = {}
        for row in tables[name]:
            known = tops.setdefault(tuple(map(row.get, holder)), {0})
            assert row["Up, mm"] in known
            known.add(row["Up, mm"] + int(row["Size as it lies"].split()[-2]))


def test_a_stacked_carrier_is_loaded_whole(outputs):
    _, tables, _ = outputs
    carriers = [(row["Vehicle"], row["Pallet"]) for row in tables["Loading"]]
    assert carriers == [*dict.fromkeys((r["Vehicle"], r["Pallet"]) for r in tables["Stacking"])]
    assert all("from the front wall" in row["Carrier"] for row in tables["Loading"])
    aboard_kg = sum(row["Vehicle, kg"] or 0 for row in tables["Loading"])
    assert sum(row["Pallet, kg"] for row in tables["Loading"]) == pytest.approx(aboard_kg, abs=0.3)


def test_every_output_says_that_all_is_verified_and_what_to_fetch(outputs):
    printed, tables, report = outputs
    for text in (printed, str(tables["Notes"]), report):
        assert "the checker has verified them all" in text
    rows = csv.DictReader(Path("load.csv").read_text("utf-8-sig").splitlines())
    assert {row["packing"] for row in rows} == {"verified"}
    plan = json.loads(Path("plan.json").read_text("utf-8"))
    boxes = [box for one in plan["vehicles"] for p in one["pallets"] for box in p["containers"]]
    fetched = {row["What"]: row["Amount"] for row in tables["Fetch"] if row["Fetch"] == "Boxes"}
    types = [box["type"] for box in boxes if "place" in box]
    assert fetched == {name: types.count(name) for name in types}
    assert "To fetch" in printed
    assert "To fetch" in report


def test_the_report_draws_each_carrier_has_clock_times_and_repeats_its_headers(outputs):
    _, _, report = outputs
    assert report.count('aria-label="the whole stack"') == 3
    assert report.count('aria-label="the floor"') == 3
    assert report.count("<thead>") == report.count('<table class="list')
    assert ">08:00</text>" in report
    assert " min</text>" not in report


def test_packs_are_counted_and_dry_ice_is_weighed(load):
    rows = ["ice,frozen,8,3,280x180x150,12:00,dry van", "milk,dairy,8,5,280x180x150,12:00,dry van"]
    setup = ALL_BOXED.replace('stay_in_range = ["medicine", "frozen"]', "")
    instance = load(sheet(*rows, columns=",delivery time,vehicles"), setup)
    manifest = gather_findings(instance, cc.solve(instance, "greedy")).manifest
    coolants = [box.kind.coolant for box in manifest.boxes if box.kind.coolant]
    totals = to_fetch(manifest)
    packs = sum(total.amount for total in totals if total.heading.startswith("Packs"))
    dry_ice_kg = sum(total.amount for total in totals if total.heading == "Dry ice")
    assert packs == sum(one.kg / one.pack_kg for one in coolants if one.pack_kg) > 0
    assert dry_ice_kg == sum(box.dry_ice_kg for box in manifest.boxes) > 0


def test_in_perspective_the_nearer_higher_and_further_right_is_drawn_later():
    corners = {"right": (400, 0, 0), "top": (0, 0, 200), "near": (0, 0, 0), "far": (0, 300, 0)}
    things = [
        Thing(Place(at_mm=at_mm, size_mm=(400, 300, 200)), name, "")
        for name, at_mm in corners.items()
    ]
    order = [one.front.thing.label for one in in_perspective(things, (1200, 800, 900), 100).solids]
    assert order[:2] == ["far", "near"]


@pytest.mark.integration
def test_the_routed_day_has_a_place_for_every_case_and_most_need_no_box():
    instance = cc.load_instance(DAYS / "routed.xlsx", DAYS / "routed.toml")
    solution = cc.solve(instance, "greedy")
    assert Unchecked.of(instance, solution.plan) == (0, 0, 0)
    boxes = boxes_of(solution)
    assert sum(len(box.places) for box in boxes) == 529
    assert len(boxes) - solution.score.boxes > 529 / 2
    assert "dual frozen" in {load.vehicle for load in solution.plan.vehicles}
    assert solution.score.vehicles == 3
