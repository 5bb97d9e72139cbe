"""The time on the dock, the sun and a door curtain, from a setup file to a plan."""

import dataclasses
import re

import numpy as np
import pytest
from support import plan_of

import cculp_gym as cc
from cculp_gym.files.documents import to_dict
from cculp_gym.planning.report.depot import depot_text
from cculp_gym.thermal.models import cost_model
from cculp_gym.thermal.uncertainty import sample_trips

MILK = "sku,category,weight_kg,volume_l,delivery time\nmilk,dairy,6,8,09:00\n"
SETUP = """format = 3
physics = "heat-balance"
ambient_c = 20
route_min = 60
stops = [{{ at_min = 20, door_min = 5 }}]
{top}
[[vehicles]]
name = "truck"
{truck}
"""
IN_CARDBOARD = plan_of(("truck", 0, "cardboard", ["milk"]))


@pytest.fixture
def milk(load):
    def with_lines(top="", truck="setpoint_c = 4"):
        return load(MILK, SETUP.format(top=top, truck=truck))

    return with_lines


def test_on_the_dock_a_box_warms_as_one_lump_and_the_route_follows_unchanged(milk):
    offsets = "setpoint_c = 4\nslot_offsets_c = [3]"
    instance = milk("dock_min = 30\ndock_c = 25", offsets)
    traces = cc.simulate(instance, IN_CARDBOARD)
    assert traces.time_min[[0, 30, -1]].tolist() == [-30, 0, 60]
    (sku,) = instance.skus
    goods_j_per_k = 1000 * sku.weight_kg * sku.specific_heat_kj_per_kg_k
    tau_min = sku.tau_min + goods_j_per_k / (60 * instance.container_types[0].ua_w_per_k)
    assert traces.sku_c[0, 30] == pytest.approx(25 - 21 * (1 - 1 / tau_min) ** 30)

    loaded_warm = (sku.with_values(start_c=traces.sku_c[0, 30]),)
    direct = cc.simulate(milk("", offsets).with_values(skus=loaded_warm), IN_CARDBOARD)
    np.testing.assert_allclose(traces.sku_c[:, 30:], direct.sku_c)
    np.testing.assert_allclose(traces.air_c[:, 30:], direct.air_c)


def test_the_dock_costs_spoilage_but_no_operating_time(milk):
    plain, docked = (cc.score(milk(top), IN_CARDBOARD) for top in ("", "dock_min = 30"))
    assert docked.operating == plain.operating
    assert docked.spoilage > 1.4 * plain.spoilage


@pytest.mark.parametrize(("top", "dock_c"), [("", [25, 15]), ("dock_c = 8", [8, 8])])
def test_only_a_dock_in_the_weather_is_warmer_on_a_hot_day(milk, top, dock_c):
    instance = milk(f'dock_min = 10\n{top}\nrules = {{ stay_in_range = ["dairy"] }}')
    model = cost_model(instance)
    plan = cost_model(milk()).checked(IN_CARDBOARD)
    assert [day.curves(plan).air_c[0, 0] for _, day in model.hard_days()] == dock_c


def test_no_sampled_door_opens_on_the_dock(milk):
    trip = cost_model(milk("dock_min = 45")).trip
    for varied in (cc.Uncertainty(stop_jitter_min=60), cc.Uncertainty(stop_clusters=0)):
        at_min = np.array([one.climates.stop_at_min for one in sample_trips(trip, varied, 50, 0)])
        assert 45 <= at_min.min() < 65 < at_min.max()


@pytest.mark.parametrize("solver", ["greedy", "search", "milp"])
def test_solvers_insulate_goods_for_the_dock(milk, solver):
    def box_type(top):
        solution = cc.solve(milk(top), solver, time_limit=5)
        assert solution.objective == pytest.approx(solution.score.total)
        return next(solution.plan.containers())[2].type

    assert box_type("") == "cardboard"
    assert box_type("dock_min = 45\ndock_c = 30") != "cardboard"


def test_a_dock_that_no_box_outlasts_is_named_with_a_time_that_works(milk):
    rules = 'rules = { stay_in_range = ["dairy"] }'
    with pytest.raises(cc.NoPlanError, match="dock_min of at most") as refusal:
        cc.solve(milk(f"dock_min = 80\n{rules}"), "greedy")
    advised = re.search(r"dock_min of at most (\d+)", str(refusal.value))[1]
    assert not cc.solve(milk(f"dock_min = {advised}\n{rules}"), "greedy").plan.left_behind


def test_the_sun_warms_a_vans_walls_and_not_its_open_door(milk):
    van = "cooling_kw = 0\nheat_capacity_kj_per_k = 5\nua_w_per_k = 100\ndoor_ua_w_per_k = 900"
    air_c = cc.simulate(milk("sun_c = [[30, 10], [31, 4]]", van), IN_CARDBOARD).air_c[0]
    assert air_c[[19, 25, 60]] == pytest.approx([30, 21, 24], abs=1e-3)


@pytest.mark.parametrize(("curtain", "door_ua"), [("true", 150), ("0.9", 60), ("false", 600)])
def test_a_curtain_stops_its_share_of_the_doors_heat(milk, curtain, door_ua):
    lines = (f"curtain = {curtain}", f"door_ua_w_per_k = {door_ua}")
    one, other = (cc.simulate(milk("", line), IN_CARDBOARD).air_c for line in lines)
    np.testing.assert_allclose(one, other)


def test_the_keys_are_saved_shown_and_drawn(milk, tmp_path):
    instance = milk("dock_min = 30\ndock_c = 12\nsun_c = [[0, 0], [60, 6]]", "curtain = true")
    cc.save_instance(instance, tmp_path / "saved.json")
    assert cc.load_instance(tmp_path / "saved.json") == instance
    shown = depot_text(instance)
    assert "Dock: 30 min before the departure, at 12 °C" in shown
    assert "0 to 6 °C of sun" in shown
    assert "a curtain that stops 75%" in shown
    cc.save_report(instance, cc.solve(instance, "greedy"), tmp_path / "report.html")
    assert ">07:30</text>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "no sun; no time on the dock" in " ".join(milk().notes)
    older = cc.generate("small", env="CCULP-Coolant-v0")
    for changes in (dict(sun_c=3), dict(dock_min=10)):
        assert to_dict(dataclasses.replace(older, **changes))["format"] == 3


@pytest.mark.parametrize(
    ("top", "truck", "message"),
    [
        ("dock_c = 5", "", "dock_c needs dock_min"),
        ("dock_min = 2.5", "", "dock_min 2.5 is not a multiple of step_min"),
        ("dock_min = -5", "", "dock_min must be"),
        ("sun_c = 800", "", "sun_c must be"),
        ("sun_c = [[9, 1], [3, 2]]", "", "sun_c must list its points by strictly rising"),
        ("", "curtain = 75", "curtain must be"),
    ],
)
def test_wrong_values_are_named(milk, top, truck, message):
    with pytest.raises(cc.InputError, match=message):
        milk(top, truck)


@pytest.mark.parametrize("line", ["dock_min = 30", "sun_c = 5", "[[vehicles]]\ncurtain = true"])
def test_the_papers_physics_has_none_of_them(load, line):
    with pytest.raises(cc.InputError, match="heat-balance"):
        load("sku,category,weight_kg,volume_l\nmilk,dairy,6,8\n", line)
