"""Values come back from simulated logs, and none from a log that cannot tell them."""

import json
import re
import tomllib

import numpy as np
import pytest
from reference import reference_heat_balance
from support import DATA, build, gel, heated, sku, tiny

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.files.documents import to_dict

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


def test_the_held_out_part_plays_no_part_in_the_fit(tmp_path):
    lines = (log := simulated_log(tmp_path / "log.csv", "box")).read_text("utf-8").splitlines()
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


def test_a_chilled_pack_is_fitted_as_liquid(tmp_path):
    log = warming(tmp_path / "log.csv", str, "minutes")
    known = dict(goods_kg=10, tau_min=100, coolant_kg=1, coolant_start_c=4)
    found = cc.fit(log, known=known, coolant="gel", outside_c=25)
    assert "start liquid, at 4 °C" in str(found)
    assert found.held_out.rms_c < 0.2
    with pytest.raises(cc.InputError, match="coolant_start_c must be at most -78"):
        cc.fit(log, known=known, coolant="dry ice", outside_c=25)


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
    assert found.notes[-1].startswith("in the held-out log: 720 rows")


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


@pytest.mark.parametrize(
    ("name", "options", "note"),
    [
        ("dotted_clock.csv", "--time-format dmy", "over 7.8 h"),
        ("month_name.csv", "", "over 7.8 h"),
        ("gmt_offset.csv", "", "over 7.8 h"),
        ("counter.csv", "--inside 3 --unit C", "time: column 2"),
        ("clock_forward.csv", "", "row 14: the time jumps by an hour"),
        ("two_sensors.csv", "--sensor box_1", "48 rows"),
        ("logger_name.csv", "", "inside: column 3"),
        ("long_preamble.txt", "--time 2 --inside 3 --unit C", "from row 113 on"),
        ("spike.csv", "", "85 °C in row 102"),
        ("four_header_rows.csv", "", "outside: column 4"),
    ],
)
def test_a_loggers_export_gives_the_time_constant_of_its_box(name, options, note, capsys):
    outside = [] if name == "four_header_rows.csv" else ["--outside-c", "25"]
    known = ["--known", "goods_kg=10", "--known", "tau_min=100"]
    log = str(DATA / "logs" / name)
    assert main(["fit", log, *options.split(), *outside, *known, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["time_constant_min"] == pytest.approx(300, abs=0.5)
    assert found["values"] == pytest.approx({"ua_w_per_k": 42_000 / (60 * 200)}, rel=0.003)
    assert note in " ".join(found["notes"])


def warming(path, time_of, header="time", offset_c=lambda row: 0):
    """Write 8 h of a box whose time constant is 300 min, from 20:00 on the 5th of a month."""
    rows = [
        f"{time_of(minute)},{25 - 21 * np.exp(-minute / 300) + offset_c(minute // 10):.2f}"
        for minute in range(0, 480, 10)
    ]
    path.write_text("\n".join([f"{header},inside_c", *rows]))
    return path


def day_first(minute):
    return f"{5 + (minute >= 240):02}/03/2024 {(20 + minute // 60) % 24:02}.{minute % 60:02}"


@pytest.mark.parametrize(
    ("time_of", "wrong", "cause", "right"),
    [
        (day_first, "mdy", "pauses for 30 days. If day and month are swapped", "dmy"),
        (day_first, "%d/%m/%Y %H.%S", "come in bursts", "dmy"),
        (str, "ms", "lasts 0.47 seconds", "min"),
        (str, "s", "10 kg follow the outside within 5 min", "min"),
        (str, "d", "a time constant of 300 days", "min"),
    ],
)
@pytest.mark.integration
def test_an_implausible_timeline_gives_no_values(time_of, wrong, cause, right, tmp_path):
    log = warming(tmp_path / "log.csv", time_of)
    known = dict(goods_kg=10, tau_min=1)
    spoilt = cc.fit(log, known=known, outside_c=25, time_format=wrong)
    assert (spoilt.values, spoilt.errors, tomllib.loads(spoilt.setup_lines)) == ({}, {}, {})
    assert "time constant: none to offer" in str(spoilt)
    assert cause in spoilt.untold[0]
    assert "--time-format" in spoilt.untold[0]
    mended = cc.fit(log, known=known, outside_c=25, time_format=right)
    assert mended.time_constant_min == pytest.approx(300, abs=0.5)


@pytest.mark.parametrize(
    ("time_of", "offset_c", "cause"),
    [
        (lambda minute: minute // 20 * 20, lambda row: 2 * (row % 2), "as from several sensors"),
        (lambda minute: minute // 40 * 40, lambda row: 0, "many rows share one time"),
    ],
)
def test_rows_that_share_their_times_give_no_values(time_of, offset_c, cause, tmp_path, capsys):
    log = warming(tmp_path / "log.csv", time_of, "minutes", offset_c)
    assert main(["fit", str(log), "--outside-c", "25", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["time_constant_min"] is None
    assert cause in found["untold"][0]


def test_a_coolant_needs_to_know_whether_the_clocks_changed(tmp_path):
    log = simulated_log(tmp_path / "log.csv", "box", gel(0.5, ua_w_per_k=3))
    header, *rows = log.read_text("utf-8").splitlines(keepends=True)
    lines = [header.replace("minutes", "time")]
    for row in rows:
        minutes, rest = row.split(",", 1)
        shown = float(minutes) + 60 * (float(minutes) >= 120)
        if shown % 5 == 0:
            lines.append(f"2026-03-29 {shown // 60:02.0f}:{shown % 60:02.0f},{rest}")
    (tmp_path / "log.csv").write_text("".join(lines))
    options = dict(known=GOODS | dict(coolant_kg=0.5), coolant="gel", hold_out=0.3)
    in_doubt = cc.fit(tmp_path / "log.csv", **options)
    assert in_doubt.values == {}
    zone = re.search(r"--time-zone, such as (\S+),", in_doubt.untold[0])[1]
    found = cc.fit(tmp_path / "log.csv", time_zone=zone, **options)
    assert found.values == pytest.approx({"ua_w_per_k": 4, "coolant.ua_w_per_k": 3}, rel=0.05)
