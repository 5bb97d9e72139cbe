"""Fitting: values come back from simulated logs, and logs are read however they are written."""

import datetime as dt
import json
import tomllib

import numpy as np
import openpyxl
import pytest
from reference import reference_heat_balance
from support import build, gel, heated, sku, tiny

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.files.documents import to_dict
from cculp_gym.files.logs import LogFormat, read_log

WEATHER = [[0, 20], [100, 35], [220, 10], [480, 30]]
GOODS = dict(goods_kg=3, specific_heat_kj_per_kg_k=3.2, tau_min=30)


def simulated_log(path, kind, coolant=None, gap=(0, 0), **vehicle):
    """From the tests' own simulator, at uneven times and with noise. The box has 4 W/K."""
    data = heated(to_dict(tiny([sku("a")], step_min=0.25, route_min=480))) | dict(ambient_c=WEATHER)
    data["container_types"][0]["coolant"] = coolant
    data["vehicles"][0] |= dict(setpoint_c=None, start_c=20) | vehicle
    instance, rng = build(data), np.random.default_rng(0)
    truck, rows = (
        instance.vehicles[0],
        ["minutes,outside (C),inside (C)" + ",door" * (kind == "vehicle")],
    )
    air_c, _, sku_c = reference_heat_balance(
        instance, truck, 0, instance.container_types[0], instance.skus
    )
    for step in range(1921):
        minute = step / 4
        if (step % 4 == 0 or rng.random() < 0.2) and not gap[0] < minute < gap[1]:
            is_open = any(0 <= minute - stop.at_min < stop.door_min for stop in truck.stops)
            outside_c, inside_c = (
                (air_c[step], sku_c[step])
                if kind == "box"
                else (np.interp(minute, *np.transpose(WEATHER)), air_c[step])
            )
            cells = [minute, round(outside_c, 3), round(inside_c + rng.normal(0, 0.03), 3)]
            rows.append(
                ",".join(map(str, cells + [["closed", "open"][is_open]] * (kind == "vehicle")))
            )
    path.write_text("\n".join(rows))
    return path


def test_a_boxs_wall_comes_back_and_its_lines_make_a_setup(tmp_path):
    found = cc.fit(simulated_log(tmp_path / "log.csv", "box", gap=(300, 380)), known=GOODS)
    assert found.values == pytest.approx({"ua_w_per_k": 4}, rel=0.01)
    assert found.time_constant_min == pytest.approx(70, rel=0.01)
    assert found.held_out.rms_c < 0.06
    assert found.fitted.time_min[-1] < found.held_out.time_min[0]
    assert "gaps: 1" in found.notes[-1]
    assert tomllib.loads(found.setup_lines) == pytest.approx(found.values, rel=1e-3)


def test_without_the_goods_own_delay_the_wall_comes_with_its_least_value(tmp_path):
    known = dict(goods_kg=3, specific_heat_kj_per_kg_k=3.2)
    found = cc.fit(simulated_log(tmp_path / "log.csv", "box"), known=known)
    assert found.time_constant_min == pytest.approx(70, rel=0.01)
    assert "may be as low as 2.29; this takes the goods' tau_min as 35" in found.setup_lines


def test_frozen_goods_are_taken_as_ice_and_a_poor_prediction_gets_a_caution(tmp_path):
    def fitted(later_c):
        curve = {n: 20 - 43 * np.exp(-n / 2000) + later_c * (n > 260) for n in range(0, 480, 5)}
        rows = [f"{minute},{inside_c:.2f}" for minute, inside_c in curve.items()]
        (tmp_path / "log.csv").write_text("\n".join(["minutes,inside_c", *rows]))
        return cc.fit(tmp_path / "log.csv", known=dict(goods_kg=10, tau_min=10), outside_c=20)

    good, poor = fitted(0), fitted(3)
    assert good.values["ua_w_per_k"] == pytest.approx(10 * 2050 / (60 * 1990), rel=0.02)
    assert "Caution" not in good.setup_lines
    assert poor.setup_lines.startswith("# Caution: these values miss the held-out part")


def test_a_logger_that_ran_before_packing_gives_no_values_until_that_is_cut_off(tmp_path):
    rows = [f"{n},{22 if n < 10 else 25 - 21 * np.exp(-n / 600):.2f}" for n in range(0, 480, 5)]
    (log := tmp_path / "log.csv").write_text("\n".join(["minutes,inside_c", *rows]))
    spoilt, cut = (cc.fit(log, known=GOODS, outside_c=25, from_min=first) for first in (0, 10))
    assert spoilt.values == {}
    assert "at minute 10" in spoilt.untold[0]
    assert cut.time_constant_min == pytest.approx(600, rel=0.01)


def test_a_column_for_a_closed_door_is_turned_round(tmp_path):
    rows = [f"{n},5,20,{['1', '0', 'open', 'closed'][n % 4]}" for n in range(12)]
    (log := tmp_path / "log.csv").write_text(
        "\n".join(["seconds,in_c,outside_c,Door closed", *rows])
    )
    assert read_log(log, LogFormat(inside=2)).series["door"].tolist() == [0, 1, 1, 0] * 3


def test_the_held_out_part_plays_no_part_in_the_fit(tmp_path):
    lines = (log := simulated_log(tmp_path / "log.csv", "box")).read_text().splitlines()
    honest = cc.fit(log, known=GOODS)
    log.write_text(
        "\n".join(lines[:-100] + [line.rpartition(",")[0] + ",0" for line in lines[-100:]])
    )
    spoilt = cc.fit(log, known=GOODS)
    assert spoilt.values == honest.values
    assert spoilt.held_out.rms_c > 5


def test_a_coolants_conductance_comes_back(tmp_path):
    log = simulated_log(tmp_path / "log.csv", "box", gel(0.5, ua_w_per_k=3))
    found = cc.fit(log, known=GOODS | dict(coolant_kg=0.5), coolant="gel", hold_out=0.3)
    assert found.values == pytest.approx({"ua_w_per_k": 4, "coolant.ua_w_per_k": 3}, rel=0.03)
    setup = 'physics = "heat-balance"\n[[container_types]]\nname = "eps"\n' + found.setup_lines
    (tmp_path / "setup.toml").write_text(setup)
    (tmp_path / "o.csv").write_text("sku,category,weight_kg,volume_l\na,meat,5,9")
    (kind,) = cc.load_instance(tmp_path / "o.csv", tmp_path / "setup.toml").container_types
    assert (kind.coolant.kg, kind.coolant.ua_w_per_k) == pytest.approx((0.5, 3), rel=0.03)


def test_a_vehicles_values_come_back_through_the_command(tmp_path, capsys):
    stops = [dict(at_min=at, door_min=4) for at in (60, 170, 330)]
    log = simulated_log(tmp_path / "log.csv", "vehicle", setpoint_c=2, cooling_kw=1.5, stops=stops)
    arguments = ["fit", str(log), "--known", "setpoint_c=2", "--known", "cooling_kw=1.5"]
    assert main([*arguments, "--json", "-o", str(tmp_path / "fit.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    true = dict(
        heat_capacity_kj_per_k=192, ua_w_per_k=40, door_ua_w_per_k=600, cooling_kw=1.5, setpoint_c=2
    )
    assert found["values"] == pytest.approx(true, rel=0.03)
    assert found["held_out_rms_c"] < 0.1
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_heater_column_gives_the_power_from_the_heat_capacity(tmp_path):
    rows, inside_c = ["seconds;outside_c;inside_c;heater"], 20.0
    for second in range(0, 7200, 10):
        is_on = second % 1500 < 400
        rows.append(f"{second};20;{inside_c:.3f};{int(is_on)}".replace(".", ","))
        settles_c = 20 + 50 / 2 * is_on
        inside_c = settles_c + (inside_c - settles_c) * np.exp(-10 * 2 / 3000)
    (log := tmp_path / "log.csv").write_text("\n".join(rows))
    found = cc.fit(log, known=dict(heat_capacity_kj_per_k=3), hold_out=log)
    assert found.values == pytest.approx(
        dict(heat_capacity_kj_per_k=3, ua_w_per_k=2, heating_kw=0.05), 0.01
    )
    assert "door_ua_w_per_k: no door opens in the fitted part." in found.untold


def test_what_a_log_cannot_tell_is_said_and_not_offered(tmp_path):
    unweighed = cc.fit(simulated_log(tmp_path / "log.csv", "box"))
    assert (unweighed.values, tomllib.loads(unweighed.setup_lines)) == ({}, {})
    assert unweighed.time_constant_min == pytest.approx(70, rel=0.01)
    assert "without the weight of the goods" in str(unweighed)
    (flat := tmp_path / "flat.csv").write_text(
        "min,inside_c\n" + "\n".join(f"{n},5" for n in range(50))
    )
    steady = cc.fit(flat, known=GOODS, time="min", outside_c=5)
    assert steady.values == {}
    assert "ua_w_per_k: values far apart" in str(steady)


START = dt.datetime(2024, 3, 4, 22, 30)
MINUTES = [0, 7, 30, 31, 95, 140, 200, 260, 300, 410, 500, 600, 700]


def rows_of(form, line="{time},{inside},{outside}", start=START):
    moments = [start + dt.timedelta(minutes=minute) for minute in MINUTES]
    return [
        line.format(
            time=moment.strftime(form), inside=n + 0.5, outside=20, inside_f=(n + 0.5) * 1.8 + 32
        )
        for n, moment in enumerate(moments)
    ]


HEADER, ISO = "Time,Inside °C,Ambient °C", "%Y-%m-%d %H:%M"


@pytest.mark.parametrize(
    ("lines", "given"),
    [
        ([HEADER, *rows_of(ISO)], {}),
        (["Logger 7", "Serial,1234", "", HEADER, *rows_of("%Y-%m-%dT%H:%M:%S+01:00")], {}),
        ([HEADER, *reversed(rows_of("%b %d %Y %I:%M %p"))], {}),
        ([HEADER, *rows_of("%H:%M:%S")], {}),
        ([HEADER, *rows_of("%b %d %Y %H:%M"), "", "Min,0.5,20", "End of log"], {}),
        (
            [
                "Time (mm:ss),Celsius(°C),Outside °C",
                *(f"{m}:00,{n}.5,20" for n, m in enumerate(MINUTES)),
            ],
            {},
        ),
        (
            rows_of("%d.%m.%Y,%I:%M,%p"),
            dict(time="1+2+3", time_format="dmy", inside=4, outside=5, unit="C"),
        ),
        (["Unit,Time,Inside,Outside", ",,°C,°C", *rows_of("van," + ISO)], {}),
        ([HEADER, *rows_of("%d/%m/%Y %H:%M")], dict(time_format="dmy")),
        ([HEADER, *rows_of("%m/%d/%y %I:%M %p")], dict(time_format="%m/%d/%y %I:%M %p")),
        ([HEADER, *rows_of("%d.%m.%y %H:%M", start=START.replace(day=12))], {}),
        ([HEADER, *rows_of("%d/%m/%Y %H:%M", start=START.replace(hour=1))], {}),
        (["Date,Time,Temperature (°C),Outside (°C)", *rows_of("%Y/%m/%d,%H:%M")], {}),
        (["Time,Probe (°F),Ambient (°F)", *rows_of(ISO, "{time},{inside_f:.2f},68")], {}),
        (["Time,Probe,Ambient", *rows_of(ISO, "{time},{inside_f:.2f} °F,{outside}°C")], {}),
        (
            [r.replace(".", ",") for r in rows_of(ISO, "{time};None;{inside};{outside}")],
            dict(inside=3, outside="4", unit="c"),
        ),
        (
            ["Time\tBox 1 °C\tBox 2 °C", *rows_of(ISO, "{time}\t9\t{inside}")],
            dict(inside="box 2 °c", outside_c=20),
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_logs_are_read_however_they_are_written(lines, given, encoding, tmp_path):
    (tmp_path / "log.csv").write_text("\r\n".join(lines), encoding)
    log = read_log(tmp_path / "log.csv", LogFormat(**given))
    np.testing.assert_allclose(log.time_min, MINUTES)
    np.testing.assert_allclose(log.series["inside"], np.arange(13) + 0.5)
    np.testing.assert_allclose(log.series["outside"], 20)


def test_a_workbook_with_real_dates_and_missing_readings(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["About this logger"])
    sheet = workbook.create_sheet("Data")
    sheet.append(HEADER.split(","))
    for n, minute in enumerate(MINUTES):
        sheet.append(
            [START + dt.timedelta(minutes=minute), "NaN" if n == 3 else n, None if n == 5 else 20]
        )
    workbook.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx", LogFormat())
    np.testing.assert_allclose(log.time_min, MINUTES)
    assert [np.flatnonzero(np.isnan(values)).tolist() for values in log.series.values()] == [
        [3],
        [5],
    ]
    assert "column 2 (Inside °C) has no reading in 1 rows" in log.notes


GOOD = [HEADER, *rows_of(ISO)]


@pytest.mark.parametrize(
    ("lines", "given", "message"),
    [
        (
            [HEADER, *rows_of("%d/%m/%Y %H:%M")],
            {},
            r"row 6, column 1 \(Time\): in '05/03/2024 00:05', day and month are in doubt; give",
        ),
        ([*GOOD, "soon,1,2", GOOD[-1]], {}, "row 15, .* 'soon' is not a date and time"),
        ([*GOOD, GOOD[-3]], {}, "row 15: the time runs backward"),
        ([*GOOD, GOOD[-1].replace("12.5", "-127")], {}, r"row 15, column 2 .* no real temperature"),
        ([*GOOD, GOOD[-1].replace("12.5", "ERR")], {}, "row 15, .* 'ERR' is not a number"),
        ([*GOOD, GOOD[-1].replace("12.5", "12,5")], {}, "row 15: more cells than the header"),
        (["Time,Inside,Ambient", *GOOD[1:]], {}, r"column 2 \(Inside\) has no unit"),
        (GOOD, dict(unit="F"), "is in °C, not °F"),
        (
            ["Time,Inside °C,Ambient °C", *(f"{n},1,2" for n in range(20))],
            {},
            "numbers with no unit",
        ),
        (["Time,Probe 1 °C,Probe 2 °C", *GOOD[1:]], {}, "several columns look like the inside"),
        (GOOD[1:], {}, r"no column looks like the inside; name one with --inside. .* 2 \(0.5\)"),
        (GOOD, dict(inside=7), "inside has unknown column 7"),
        (GOOD, dict(inside=2, outside=2), "one column cannot have two roles"),
        (GOOD[:6], {}, "5 readings at distinct times are too few"),
        ([], {}, "has no rows of a time and a temperature"),
        (GOOD, dict(insdie=2), "did you mean 'inside'"),
        (GOOD, dict(known=dict(goods_kg=-1)), "goods_kg must be above 0"),
        (GOOD, dict(known=dict(cooling_kw=1)), "unknown known value of a box 'cooling_kw'"),
        (GOOD, dict(coolant="gel"), "needs its kind, and known coolant_kg and goods_kg"),
        (GOOD, dict(hold_out=0.05), "leaves too few of 13 readings"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause_and_place(lines, given, message, tmp_path):
    (tmp_path / "log.csv").write_text("\n".join(lines), "utf-8")
    with pytest.raises(cc.InputError, match=message):
        cc.fit(tmp_path / "log.csv", **given)
