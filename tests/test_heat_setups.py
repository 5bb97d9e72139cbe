"""A planner's own equipment in a setup file, and what the outputs say of coolants."""

import html
import re

import gymnasium as gym
import numpy as np
import pytest
from support import COOLANT_IDS, DATA

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.drawing import render_load
from cculp_gym.problem.arrays.indexed_plan import index_plan
from cculp_gym.thermal.models import cost_model

HEAT = 'format = 2\nphysics = "heat-balance"\n'
ORDERS = "sku,category,quantity,weight_kg,volume_l,customer\na,meat,4,2,2,x\nb,dairy,1,8,8,y"
BOX = '[[container_types]]\nname = "b"\ncost = 1\nmax_weight_kg = 30\n'
SIZED = BOX + "inner_size_mm = [600, 400, 400]\n"


@pytest.fixture
def load(tmp_path):
    def load(setup, orders=ORDERS):
        (tmp_path / "setup.toml").write_text(setup, "utf-8")
        (tmp_path / "orders.csv").write_text(orders, "utf-8")
        return cc.load_instance(tmp_path / "orders.csv", tmp_path / "setup.toml")

    return load


def test_the_sample_keeps_medicines_and_frozen_goods_in_range_and_raw_meat_apart(tmp_path, capsys):
    main(["init", str(tmp_path)])
    instance = cc.load_instance(tmp_path / "orders.csv", tmp_path / "setup.toml")
    solution = cc.solve(instance, "greedy")
    assert instance.physics == "heat-balance"
    assert any(kind.coolant for kind in instance.container_types)
    assert instance.vehicles[-1].setpoint_c is None
    for sku, curve_c in zip(instance.skus, cc.simulate(instance, solution.plan).sku_c, strict=True):
        if sku.category in ("medicine", "frozen"):
            assert sku.min_c + 0.5 <= np.nanmin(curve_c) <= np.nanmax(curve_c) <= sku.max_c - 0.5
    category = {sku.id: sku.category for sku in instance.skus}
    mixes = [{category[name] for name in one.skus} for _, _, one in solution.plan.containers()]
    assert all(mix == {"meat"} for mix in mixes if "meat" in mix)


@pytest.mark.parametrize("env_id", COOLANT_IDS)
@pytest.mark.integration
@pytest.mark.filterwarnings("ignore:no action mask can keep stay_in_range")
@pytest.mark.filterwarnings("ignore:the env keeps to volumes")
def test_the_sample_is_a_history_for_the_coolant_envs(env_id, tmp_path):
    main(["init", str(tmp_path)])
    files = {"orders": tmp_path / "orders.csv", "setup": tmp_path / "setup.toml"}
    with pytest.raises(cc.InputError, match="use CCULP-Coolant-v0"):
        gym.make("CCULP-v0", **files)
    played = cc.play(gym.make(env_id, scale="small", **files), "greedy", seed=10_000)
    assert played.episode_return == pytest.approx(-0.01 * played.score.avoidable)
    envs = gym.make_vec(env_id, 2, scale="small", **files)
    assert envs.step(envs.reset()[1]["action_mask"].argmax(1))[1].max() < 0


def test_the_summary_says_in_one_line_that_the_papers_model_is_not_for_real_goods(capsys):
    for name, lines in (("urban", 1), ("coolant", 0)):
        assert main(["solve", str(DATA / f"{name}.json"), "--solver", "ffd"]) == 0
        assert capsys.readouterr().out.count("not for real goods") == lines


def test_sizes_and_materials_give_conductances_and_volumes(load):
    coolant = 'wall_material = "eps"\nwall_mm = 35\ncoolant = { kind = "dry ice", kg = 2 }\n'
    truck = "[[vehicles]]\ninner_size_m = [4, 2, 2]\nk_w_per_m2_k = 0.4\n"
    van = '[[vehicles]]\nname = "van"\ncooling_kw = 0\n'
    instance = load(HEAT + "ambient_c = [[0, 18], [60, 30]]\n" + SIZED + coolant + truck + van)
    (kind,), (truck, van) = instance.container_types, instance.vehicles
    outer_m2 = 2 * (0.67 * 0.47 * 2 + 0.47**2)
    assert kind.ua_w_per_k == pytest.approx((1.28 * outer_m2) ** 0.5 / (1 + 0.2))
    assert (kind.volume_l, kind.outer_volume_l, kind.tare_kg) == (94, 148.003, 2)
    assert (kind.coolant.ua_w_per_k, kind.coolant.liquid_kj_per_kg_k) == (0.8, None)
    assert (truck.ua_w_per_k, truck.volume_l, truck.setpoint_c) == (16, 16_000, 0)
    assert (van.ua_w_per_k, van.setpoint_c, van.start_c) == (80, None, 18)


def test_a_van_that_says_nothing_of_its_unit_is_not_refrigerated_in_silence(load):
    notes = " ".join(load(HEAT + '[[vehicles]]\nname = "van"').notes)
    assert "van has a unit of 3.5 kW (a dry van needs cooling_kw = 0), a setpoint of 0 °C" in notes


def test_goods_get_a_specific_heat_and_the_time_constant_of_their_size(load):
    instance = load(
        HEAT + "[categories.ice]\nmin_c = -30\nmax_c = -18\nvalue_per_kg = 1",
        ORDERS + "\nc,ice,1,1,1,",
    )
    assert [sku.specific_heat_kj_per_kg_k for sku in instance.skus] == [3.2, 3.9, 2.05]
    assert instance.skus[0].tau_min == pytest.approx(8 * 3200 / (60 * 5 * 6 * 0.2**2), abs=1e-3)
    assert "row 4: no specific_heat_kj_per_kg_k for ice, so 2.05 is taken" in instance.notes


def test_rules_serve_both_physics_and_the_customer_is_read_without_them(load):
    rules = (
        '[rules]\none_customer_per_box = true\nlast_in_first_out = true\nstay_in_range = ["MEAT"]'
    )
    instance = load("format = 2\n" + rules)
    assert [sku.customer for sku in instance.skus] == ["x", "y"]
    assert (instance.physics, instance.rules.stay_in_range) == ("paper", ("meat",))
    assert any("last_in_first_out has no effect" in note for note in instance.notes)
    assert [sku.customer for sku in load("format = 1").skus] == ["x", "y"]


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ('physics = "heat"', "physics has unknown value 'heat'"),
        (
            SIZED + 'wall_material = "eps"\nwall_mm = 9',
            "container_types: inner_size_mm needs the line physics =",
        ),
        (
            "[categories.meat]\nspecific_heat_kj_per_kg_k = 3",
            "meat.specific_heat_kj_per_kg_k belongs to",
        ),
        (HEAT + BOX + "volume_l = 9\ntau_min = 9", r"\('b'\).tau_min belongs to physics 'paper'"),
        (
            HEAT + SIZED + 'wall_material = "esp"\nwall_mm = 9',
            "wall_material has unknown material 'esp'",
        ),
        (
            HEAT + SIZED + "wall_material = []\nwall_mm = 9",
            r"wall_material has unknown material \[\]",
        ),
        (HEAT + SIZED + 'wall_material = "eps"', r"\('b'\): missing key 'wall_mm'"),
        (HEAT + SIZED + 'wall_material = "eps"\nwall_mm = 0', "wall_mm must be above 0"),
        (
            HEAT + SIZED + 'wall_material = "eps"\nua_w_per_k = 1',
            "ua_w_per_k or wall_material, not both",
        ),
        (HEAT + SIZED + "wall_mm = 9", "give one of wall_material, wall_w_per_m_k and ua_w_per_k"),
        (
            HEAT + BOX + "inner_size_mm = [0.6, 0.4, 0.4]\nua_w_per_k = 1",
            "inner_size_mm must be at least 10",
        ),
        (
            HEAT + BOX + 'inner_size_mm = "60x40"\nua_w_per_k = 1',
            "inner_size_mm must be a list of length",
        ),
        (
            HEAT + SIZED + 'ua_w_per_k = 1\ncoolant = { kind = "snow", kg = 1 }',
            "coolant.kind has unknown coolant",
        ),
        (HEAT + SIZED + 'ua_w_per_k = 1\ncoolant = { kind = "gel" }', "coolant: missing key 'kg'"),
        (
            HEAT + SIZED + 'ua_w_per_k = 1\ncoolant = { kind = "gel", kg = "2" }',
            "coolant.kg must be a number",
        ),
        (HEAT + SIZED + 'ua_w_per_k = 1\ncoolant = { kind = "gel", kg = 2000 }', "leaves no room"),
        (
            HEAT + SIZED + 'ua_w_per_k = 1\ntare_kg = 1\ncoolant = { kind = "gel", kg = 2 }',
            "must include",
        ),
        (HEAT + "[[vehicles]]\nk_w_per_m2_k = 0.4", "missing key 'inner_size_m'"),
        (
            HEAT + "[[vehicles]]\ninner_size_m = [4000, 2, 2]\nk_w_per_m2_k = 1",
            "inner_size_m must be at most 50",
        ),
        (
            HEAT + "[[vehicles]]\ninner_size_m = [4, 2, 2]",
            "give one of k_w_per_m2_k and ua_w_per_k",
        ),
        (
            HEAT + 'ambient_c = [[0, "hot"]]\n[[vehicles]]\ncooling_kw = 0',
            "ambient_c entry 0 must be a number",
        ),
        (
            '[rules]\nstay_in_range = ["meet"]',
            "rules: unknown category 'meet'; did you mean 'meat'",
        ),
        (
            '[rules]\nstay_in_range = ["pork"]\n[categories.meat]\nmatches = ["pork"]',
            "one of the matches of 'meat'",
        ),
        ('[rules]\napart_in_box = [["meat", "Meat"]]', "names 'meat' twice"),
    ],
)
def test_a_bad_value_in_a_setup_is_named(load, setup, message):
    with pytest.raises(cc.InputError, match=message):
        load(setup)


def test_the_report_and_the_pictures_say_when_each_coolant_is_spent(load, tmp_path):
    box = SIZED + 'ua_w_per_k = 2\ncoolant = { kind = "gel", kg = 0.3 }\n'
    instance = load(
        HEAT
        + box
        + "[rules]\none_customer_per_box = true\n[categories.dairy]\nunload_min = 60\n"
        + "[[vehicles]]\ncooling_kw = 0"
    )
    solution = cc.solve(instance, "ffd")
    meat, dairy = cc.simulate(instance, solution.plan).coolant_left
    expected = [f"coolant spent at {meat.argmin()} min", f"coolant lasts, {dairy[60]:.0%} left"]
    assert 60 < meat.argmin() < 300
    cc.save_report(instance, solution, tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    model, indexed = cost_model(instance), index_plan(instance, solution.plan)
    for text in (page, render_load(model, indexed, "ansi")):
        assert all(phrase in text for phrase in expected)
    assert re.findall(r'd="M([\d.]+) 0V96" stroke', page) == [f"{meat.argmin() * 260 / 300:.1f}"]
    assert render_load(model, indexed, "rgb_array").shape == (640, 960, 3)


def test_usual_values_of_goods_and_vehicles_are_told_and_given_ones_are_not(load):
    van = '[[vehicles]]\nname = "van"\ncost = 9\n'
    notes = " ".join(load(HEAT + "[categories.meat]\nmax_c = 3\n" + van).notes)
    assert "a payload of 2500 kg, room for 15000 L, walls of" in notes
    assert "for meat, at least 0 °C, a value of 80 a kg, a shelf life of 5 days;" in notes
    assert "vegetables" not in notes
    timed = "sku,category,weight_kg,volume_l,value_per_kg,unload_min\na,meat,2,2,7,30"
    notes = " ".join(load(HEAT + "door_min = 8\n", timed).notes)
    assert "opens its door at every stop" in notes
    assert "a value of" not in notes


@pytest.mark.parametrize(
    ("setup", "caution"),
    [
        (BOX + "inner_size_mm = [60, 40, 40]\nua_w_per_k = 1", "holds only 0.096 L"),
        ("[[vehicles]]\ncooling_kw = 3500", "kilowatts, not watts"),
        ("[[vehicles]]\npayload_kg = 18", "kilograms, not tonnes"),
        ("ambient_c = [[0, 50], [60, 86]]", "reaches 86; it is in °C, not °F"),
    ],
)
def test_a_value_in_another_unit_is_the_first_note(load, setup, caution):
    assert caution in load(HEAT + setup).notes[0]


def test_check_shows_the_goods_and_the_equipment_as_they_were_read(tmp_path, capsys):
    main(["init", str(tmp_path)])
    main(["check", str(tmp_path / "orders.csv"), "--setup", str(tmp_path / "setup.toml")])
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert {
        "frozen: -30 to -18 °C, loaded at -23 °C, 45 a kg, a shelf life of 180 days",
        "chilled-1 and 1 alike: 6 x pallet, up to 2,500 kg, held at 3 °C by 3.5 kW, costs 180",
        "dry van: 5 x pallet, up to 1,200 kg, no cooling, costs 70",
        "Route: 300 min, at 22 to 30 °C outside",
    } <= set(lines)
    assert any(
        line.startswith("epp+eutectic: 58.42 L, room of 540 x 340 x 315 mm") for line in lines
    )
    assert not any(line.startswith("note: ") and " for meat" in line for line in lines)
