"""Plans that a pharmacist would accept, and the warnings that older setups get."""

import csv
import json
import re
from pathlib import Path

import openpyxl
import pytest
from benchmarks.planners_day import write_day
from support import DATA, ROOT, plan_of

import cculp_gym as cc
from cculp_gym.planning.report.findings import gather_findings

SAMPLE = (ROOT / "cculp_gym/planning/setup/samples/sample_setup.toml").read_text(encoding="utf-8")
# What `cculp init` wrote in release 0.2.0.
OLD_SAMPLE = (DATA / "safety/setup_of_0.2.0.toml").read_text(encoding="utf-8")
FREEZER = """[[vehicles]]
name = "freezer"
cost = 200
inner_size_m = [4, 2, 1.9]
k_w_per_m2_k = 0.4
payload_kg = 2500
setpoint_c = -23
cooling_kw = 5
"""
BY_VOLUME = """sku,category,quantity,weight_kg,volume_l,customer,delivery time
lettuce,vegetables,1,6.2,40.8,Shop A,08:27
peas,frozen,1,11.2,23.751,Shop A,08:27
"""


def setup_for(case, sample):
    if case == "insulin_hot_day":
        return re.sub("(?m)^ambient_c = .*", "ambient_c = 38", sample)
    if case == "milk_and_freezer":
        return sample[: sample.rindex("\n[[vehicles]]") + 1] + FREEZER
    return sample


@pytest.fixture
def solved(load):
    def solve(case, setup):
        instance = load((DATA / f"safety/{case}.csv").read_bytes(), setup_for(case, setup))
        return gather_findings(instance, cc.solve(instance, time_limit=120))

    return solve


def box_of(findings, product):
    boxes = findings.manifest.boxes
    return next(box for box in boxes if any(item.product == product for item in box.items))


@pytest.mark.parametrize(
    ("case", "product", "vehicle", "box_type"),
    [
        ("insulin_hot_day", "insulin pens", "chilled", "eps"),
        ("insulin_early_stop", "insulin", "dry van", "eps"),
        ("lettuce_and_peas", "lettuce", "dry van", "no box"),
        ("milk_and_freezer", "milk", "chilled", "no box"),
    ],
)
def test_the_sample_setup_gives_a_safe_plan(solved, case, product, vehicle, box_type):
    findings = solved(case, SAMPLE)
    box = box_of(findings, product)
    assert box.vehicle.startswith(vehicle)
    assert box.type_name == box_type
    assert len(box.items) == 1
    assert findings.stress.forbidden_chance <= 0.05
    assert findings.warnings == []


@pytest.mark.parametrize(
    ("case", "total", "warning"),
    [
        ("insulin_hot_day", 268.11, "may freeze beside dry ice.* insulin pens, in box 1"),
        ("insulin_early_stop", 243.13, "leave their range on 54% .*: insulin. Set bad_day"),
        ("lettuce_and_peas", 248.47, "may freeze beside frozen goods.* lettuce"),
        ("milk_and_freezer", 421.48, "may freeze in a vehicle held at -23 °C.* milk"),
    ],
)
@pytest.mark.integration
def test_an_older_setup_keeps_its_cost_and_gets_a_warning_that_helps(solved, case, total, warning):
    findings = solved(case, OLD_SAMPLE)
    assert findings.score.total == pytest.approx(total, abs=0.005)
    assert re.search(warning, findings.warnings[0])
    advice = re.search(r"Set (\w+ = true) under \[rules\]", findings.warnings[0])[1]
    advised = solved(case, OLD_SAMPLE.replace("[rules]\n", f"[rules]\n{advice}\n"))
    assert not any(re.search(warning, text) for text in advised.warnings)
    assert solved(case, OLD_SAMPLE.replace("format = 2", "format = 3")).warnings == []


def test_milk_rides_in_the_freezer_once_the_setup_allows_it_by_name(solved):
    allowed = '[rules]\nfreeze_exceptions = [{ category = "Dairy", vehicle = "Freezer" }]\n'
    findings = solved("milk_and_freezer", SAMPLE.replace("[rules]\n", allowed))
    assert box_of(findings, "milk").vehicle == "freezer"
    assert findings.warnings == []


@pytest.mark.integration
def test_strict_goods_of_the_400_line_day_hold_on_the_reports_trips(tmp_path):
    write_day(tmp_path, size=1)
    instance = cc.load_instance(tmp_path / "day.xlsx", tmp_path / "setup.toml")
    findings = gather_findings(instance, cc.solve(instance, "search", time_limit=1))
    assert len(findings.guarded) > 100
    assert findings.stress.forbidden_chance <= 0.05
    assert findings.warnings == []


def test_a_pack_conducts_as_the_format_of_its_setup_says(load):
    def by_box(setup):
        kinds = load((DATA / "safety/insulin_hot_day.csv").read_bytes(), setup).container_types
        return {one.name: one.coolant.ua_w_per_k / one.coolant.kg for one in kinds if one.coolant}

    old = by_box(OLD_SAMPLE)
    new = by_box(SAMPLE)
    assert [old[name] for name in ("eps+gel", "epp+eutectic", "eps+dry ice")] == [4, 4, 0.4]
    assert [new[name] for name in ("eps+gel", "epp+eutectic", "eps+dry ice")] == [1, 1, 0.4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('box_types = ["eps",', 'box_types = ["epss",', "medicine.box_types: .* mean 'eps'"),
        (
            '"eps", "eps+chilled gel", "eps+gel"',
            '"tube"',
            "fits no container type, and may go only",
        ),
        (
            "[rules]\n",
            '[rules]\nfreeze_exceptions = [{ category = "milk", beside = "frozen" }]\n',
            "unknown category 'milk'",
        ),
        ("door_spread = 0.5 }", "door = 0.5 }", "bad_day: unknown key 'door'"),
    ],
)
def test_a_safety_setting_that_would_protect_nothing_is_refused(load, old, new, message):
    tube = '[[container_types]]\nname = "tube"\ncost = 1\nua_w_per_k = 1\nmax_weight_kg = 1\n'
    setup = f"{SAMPLE.replace(old, new)}{tube}inner_size_mm = [100, 30, 30]\n"
    with pytest.raises(cc.InputError, match=message):
        load((DATA / "safety/insulin_hot_day.csv").read_bytes(), setup)


def written(setup, *boxes):
    """The lettuce and the peas with this setup and a plan of these boxes, as arguments."""
    Path("orders.csv").write_text(BY_VOLUME, encoding="utf-8")
    Path("setup.toml").write_text(setup, encoding="utf-8")
    cc.save_plan(plan_of(*boxes), "plan.json")
    return "orders.csv plan.json --setup setup.toml -o l.csv -o l.xlsx -o r.html"


def texts_of_the_files():
    rows = csv.DictReader(Path("l.csv").read_text("utf-8-sig").splitlines())
    cells = (
        cell for sheet in openpyxl.load_workbook("l.xlsx") for row in sheet.values for cell in row
    )
    return {
        "csv": " ".join(row["handling"] for row in rows),
        "xlsx": " ".join(map(str, cells)),
        "html": Path("r.html").read_text(encoding="utf-8"),
    }


def test_every_output_asks_for_a_barrier_and_gives_the_dry_ice(cculp):
    gel = ("chilled-1", 0, "eps+gel", ["lettuce"])
    dry_ice = ("chilled-1", 0, "eps+dry ice", ["peas"])
    status, printed, _ = cculp(f"score {written(SAMPLE, gel, dry_ice)}")
    assert status == 0
    assert "goods under stay_in_range: 0%" in printed
    assert max(map(len, printed.splitlines())) <= 100
    for name, text in (texts_of_the_files() | {"terminal": " ".join(printed.split())}).items():
        for words in ("put a barrier", "2 kg of dry ice", "ventilated"):
            assert words in text, name


def test_a_plan_with_neither_gets_no_such_note(cculp):
    chilled = ("chilled-1", 0, "eps+chilled gel", ["lettuce"])
    eutectic = ("chilled-1", 0, "epp+eutectic", ["peas"])
    _, printed, _ = cculp(f"score {written(SAMPLE, chilled, eutectic)}")
    for name, text in (texts_of_the_files() | {"terminal": printed}).items():
        assert "barrier" not in text, name
        assert "ventilated" not in text, name


def test_every_output_of_an_older_setup_warns_and_the_terminal_starts_with_it(cculp):
    arguments = written(OLD_SAMPLE, ("dry van", 0, "eps+gel", ["lettuce", "peas"]))
    status, printed, _ = cculp(f"score {arguments}")
    assert status == 0
    assert printed.startswith("WARNING: Goods may freeze beside frozen goods")
    assert "are taken to cool at 4 W/K a kilogram" in printed
    for name, text in texts_of_the_files().items():
        assert "may freeze beside frozen goods" in text, name
    solved = json.loads(cculp("solve orders.csv --setup setup.toml --json")[1])
    assert "may freeze" in solved["warnings"][0]


def test_score_shows_the_whole_result_of_a_plan_that_leaves_a_range(cculp):
    boxes = [("dry van", 0, "cardboard", [name]) for name in ("lettuce", "peas")]
    status, printed, errors = cculp(f"score {written(SAMPLE, *boxes)}")
    assert status == 2
    assert printed.startswith("WARNING: SKU 'peas' is too warm")
    assert re.search(r"(?m)^total +\d+\.\d\d CNY", printed)
    assert "rules.stay_in_range forbids that" in errors
    report = texts_of_the_files()["html"]
    assert report.index("breaks the rule stay_in_range") < report.index("Total cost")
    with pytest.raises(cc.InputError, match="stay_in_range forbids"):
        cc.save_load_sheet(cc.load_instance("orders.csv", "setup.toml"), "plan.json", "other.csv")
