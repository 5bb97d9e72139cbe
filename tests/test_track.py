"""Laying a vehicle's log over a plan."""

import csv
import json

import numpy as np
import pytest
from support import plan_of

import cculp_gym as cc
from cculp_gym.planning.track.estimates import mean_kinetic_c

ORDERS = """sku,category,weight_kg,volume_l,customer,delivery time
ham,meat,4,6,Butcher,09:00
milk,dairy,6,8,Cafe,11:00
cream,dairy,6,8,School,12:00
"""
SETUP = """format = 3
physics = "heat-balance"
ambient_c = 25
departure = "08:00"
{top}
[[vehicles]]
name = "truck"
setpoint_c = 3
curtain = true
[[vehicles]]
name = "van"
cooling_kw = 0
"""
BOXES = [("epp", ["cream"]), ("cardboard", ["milk"]), ("cardboard", ["ham"])]
PLAN = plan_of(*(("truck", 0, *box) for box in BOXES))


def clock(minute):
    return f"{(480 + minute) // 60 % 24:02}:{(480 + minute) % 60:02}"


def log_text(minutes, air_c, header="Time,Temperature (°C)", time=clock):
    rows = zip(minutes, np.broadcast_to(air_c, len(minutes)), strict=True)
    return "".join([f"{header}\n", *(f"{time(at)},{value:.6f}\n" for at, value in rows)])


@pytest.fixture
def instance(load):
    return load(ORDERS, SETUP.format(top=""))


@pytest.fixture
def tracked(instance, tmp_path):
    def track(text, instance=instance, plan=PLAN, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return cc.track(instance, plan, tmp_path / "log.csv", **options)

    return track


@pytest.mark.parametrize("top", ["", "dock_min = 20"])
def test_a_log_of_the_planned_air_gives_the_planned_temperatures(load, tracked, top):
    instance = load(ORDERS, SETUP.format(top=top))
    planned = cc.simulate(instance, PLAN)
    air_c = planned.air_c[0, planned.time_min >= 0]
    found = tracked(log_text(range(len(air_c)), air_c), instance)
    assert not found.boxes
    assert not found.warnings
    assert [(one.customer, one.due_min) for one in found.deliveries] == [
        ("Butcher", 60),
        ("Cafe", 180),
        ("School", 240),
    ]
    for delivery, curve_c in zip(found.deliveries, planned.sku_c, strict=True):
        aboard_c = curve_c[~np.isnan(curve_c)]
        assert delivery.lowest_c == pytest.approx(aboard_c.min(), abs=1e-5)
        assert delivery.highest_c == pytest.approx(aboard_c.max(), abs=1e-5)
        assert aboard_c.mean() < delivery.mean_kinetic_c < aboard_c.max()
    assert "These are estimates" in str(found)


def test_the_mean_kinetic_temperature_weighs_warm_hours_more():
    assert mean_kinetic_c(np.full(9, 5.0)) == pytest.approx(5)
    # 10,000 / -ln((exp(-10,000 / 293.15) + exp(-10,000 / 303.15)) / 2) is 299.41 K.
    assert mean_kinetic_c(np.array([20.0, 30.0])) == pytest.approx(26.26, abs=0.005)


def test_the_time_that_is_left_comes_true_if_the_air_stays(load, tracked):
    no_doors = load(ORDERS, SETUP.format(top="stops = []"))
    early = tracked(log_text(range(0, 31, 5), 14), no_doors)
    milk = next(box for box in early.at_risk if box.goods == "milk")
    assert (milk.problem, milk.due_in_min) == ("too warm", 150)
    assert 0 < milk.left_without_unit_min < milk.left_min
    whole = tracked(log_text(range(0, 245, 5), 14), no_doors)
    assert whole.deliveries[1].too_warm_min == 180 - (30 + milk.left_min) + 1
    late = tracked(log_text(range(0, 171, 5), 14), no_doors)
    assert (late.boxes[0].left_min, late.boxes[0].goods) == (0, "milk")
    assert "has been too warm" in str(late)


def test_an_open_door_is_kept_in_the_log_and_is_no_failure_of_the_unit(tracked):
    calm = tracked(log_text(range(0, 101, 5), 3))
    for opened_at in (10, 20):
        air_c = 3 + 0.01 * np.arange(21) + 14 * (np.arange(21) == opened_at)
        found = tracked(log_text(range(0, 101, 5), air_c))
        assert "go on holding 3.2 °C" in found.outlook
        assert not found.at_risk
    assert tracked(log_text(range(0, 101, 5), np.roll(air_c, 10))).boxes[0].now_c > (
        calm.boxes[0].now_c + 0.1
    )


def test_air_that_keeps_rising_is_a_stopped_unit_and_rises_no_slower(tracked):
    minutes = np.arange(0, 246, 5)
    air_c = np.clip(3 + 0.4 * (minutes - 70), 3, 25)
    found = tracked(log_text(minutes[:19], air_c[:19]))
    assert "taken to have stopped" in found.outlook
    assert [box.customers for box in found.at_risk] == ["Cafe", "School"]
    in_truth = tracked(log_text(minutes, air_c)).deliveries[1]
    assert found.at_risk[0].left_min == pytest.approx(90 - in_truth.too_warm_min, abs=2)


def test_a_failing_heater_is_a_risk_of_cold(load, tracked):
    winter = load(ORDERS, SETUP.format(top="").replace("25", "-15"))
    found = tracked(
        log_text(range(0, 91, 5), np.minimum(3, 24 - 0.3 * np.arange(0, 91, 5))), winter
    )
    assert {box.problem for box in found.at_risk} == {"too cold"}


def test_a_van_follows_the_weather_from_its_own_readings(tracked):
    plan = plan_of(*(("van", 0, *box) for box in BOXES))
    mild, hot = (tracked(log_text(range(0, 11, 5), air_c), plan=plan) for air_c in (4, 35))
    assert not mild.at_risk
    assert len(hot.at_risk) == 3
    assert "With no unit" not in str(hot)


def test_a_late_vehicle_has_its_goods_aboard_for_longer(tracked):
    text = log_text(range(0, 76, 5), 3)
    assert [one.customer for one in tracked(text).deliveries] == ["Butcher"]
    late = tracked(text, late_min=45)
    assert not late.deliveries
    assert sorted(box.due_in_min for box in late.boxes) == [30, 150, 210]


def dated(offset="", hours_off=0):
    return lambda minute: f"2026-07-01T{clock(minute - 60 * hours_off)}:00{offset}"


@pytest.mark.parametrize(
    ("time", "options"),
    [
        (dated(), {}),
        (dated("+02:00"), {}),
        (dated("Z", 2), dict(time_zone="Europe/Berlin")),
        (lambda minute: 1782885600 + 60 * minute, dict(time_zone="Europe/Berlin", time_format="s")),
        (lambda minute: f"{clock(minute)}:00+02:00", {}),
        (lambda minute: minute + 30, dict(departure=30, time_format="min")),
        (dated(hours_off=-1), dict(departure="09:00")),
        (dated(hours_off=9), dict(departure="2026-07-01 23:00")),
    ],
)
def test_the_departure_is_found_on_any_clock(tracked, time, options):
    minutes = range(-30, 50, 5)
    air_c = np.linspace(2, 9, len(minutes))
    assert tracked(log_text(minutes, air_c, time=time), **options).boxes == (
        tracked(log_text(minutes, air_c)).boxes
    )


def test_a_log_of_several_days_needs_the_day(tracked):
    minutes = np.arange(0, 2880, 20)
    text = log_text(
        minutes,
        np.where(minutes < 1400, 3, 12),
        time=lambda minute: f"2026-07-0{1 + (480 + minute) // 1440} {clock(minute)}",
    )
    with pytest.raises(
        cc.InputError, match=r"log\.csv: the log covers a route from 08:00 on 2 days"
    ):
        tracked(text)
    first, second = (tracked(text, departure=f"2026-07-0{day} 08:00") for day in (1, 2))
    assert first.deliveries[1].too_warm_min == 0 < second.deliveries[1].too_warm_min


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time,Supply air (°C),Product temp,Return air (°C)", "-4,9,3"),
        ("Time,Set point (°C),Ambient (°C),Door,Temp (°C)", "2,25,0,3"),
        ("Time,Humidity,Air (°F)", "80,37.4"),
    ],
)
def test_the_air_is_told_from_other_columns(tracked, header, cells):
    found = tracked("".join([f"{header}\n", *(f"{clock(at)},{cells}\n" for at in range(0, 60, 5))]))
    assert found.air_c == pytest.approx(3)


def test_what_the_log_has_not_seen_is_a_warning(tracked):
    found = tracked(log_text([40, 45, 50, 55, 120, 125], 3))
    assert "the log begins at 08:40" in found.warnings[0]
    assert "no reading from 08:55 to 10:00" in found.warnings[1]
    assert "no reading is near the set-point" in tracked(log_text(range(0, 30, 5), -20)).warnings[0]
    failed = tracked(log_text(range(0, 50, 5), [3, 3, 3, 3, 85, 3, 3, 3, 3, 3]))
    assert "85 °C in row 6" in failed.notes[1]


STEADY = log_text(range(0, 60, 5), 3)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (log_text(range(400, 460, 5), 3), {}, "runs from 14:40 to 15:35, and has no reading"),
        (log_text(range(0, 60, 5), 3, time=dated("Z")), {}, "does not tell the local time"),
        (log_text(range(0, 60, 5), 3, "Minutes,Temp (°C)", str), {}, "minutes into the log"),
        (log_text(range(0, 60, 5), 3, "Time,Product temp (°C)"), {}, "like the vehicle's air"),
        (log_text([0, 5, 5], 3), {}, "too few"),
        (STEADY, dict(departure=70), "no reading of a route that begins at minute 70"),
        (STEADY, dict(departure="dawn"), "departure must be"),
        (STEADY, dict(departure="1.7.2026 08:00"), "as 2026-07-01"),
        (STEADY, dict(late_min=-1), "late_min must be"),
        (STEADY, dict(vehicle="van"), "unknown loaded vehicle 'van'"),
        (STEADY, dict(outside_c=5), "unknown option of a log 'outside_c'"),
        (STEADY, dict(instance=cc.generate("small")), "tracking needs 'heat-balance'"),
        (
            STEADY,
            dict(plan=plan_of(("truck", 0, "epp", ["cream", "milk"]), ("van", 0, "epp", ["ham"]))),
            "loads 'truck', 'van'; name the one",
        ),
    ],
)
def test_what_is_in_doubt_is_refused(tracked, text, options, message):
    with pytest.raises(cc.InputError, match=message):
        tracked(text, **options)


def test_the_command_prints_and_saves_the_estimates(instance, cculp, tmp_path):
    cc.save_plan(PLAN, "plan.json")
    (tmp_path / "log.csv").write_text(log_text(range(0, 200, 5), 14), encoding="utf-8")
    line = "track orders.csv plan.json log.csv --setup setup.toml"
    status, out, _ = cculp(f"{line} -o deliveries.csv")
    assert status == 0
    assert "At risk: 1 box of the 1 aboard, for School" in out
    assert "2 lots of goods, of which 2 left their range" in out
    with open("deliveries.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    shown = json.loads(cculp(f"{line} --json")[1])
    assert [(row["time"], row["basis"]) for row in rows] == [
        ("09:00", "estimate"),
        ("11:00", "estimate"),
    ]
    assert float(rows[1]["mean_kinetic_c"]) == round(shown["deliveries"][1]["mean_kinetic_c"], 2)
    assert shown["boxes"][0]["is_at_risk"]
    assert "would replace the input" in cculp(f"{line} -o log.csv")[2]
