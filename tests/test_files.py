import contextlib
import json
import math
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, box, build, example, sku, tiny, vehicle

import cculp_gym as cc
from cculp_gym.files.atomic import write_atomically

MISSING = object()


def changed(path, value):
    data = holder = example("fleet")
    for key in path[:-1]:
        holder = holder[key]
    if value is MISSING:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return data


@pytest.mark.parametrize("name", ["urban", "fleet"])
def test_format_1_files_come_back_as_they_were(name, tmp_path):
    cc.save_instance(cc.load_instance(DATA / f"{name}.json"), tmp_path / "i.json")
    cc.save_plan(cc.load_plan(DATA / f"{name}.plan.json"), tmp_path / "p.json")
    assert json.loads((tmp_path / "i.json").read_text("utf-8")) == example(name)
    assert json.loads((tmp_path / "p.json").read_text("utf-8")) == example(f"{name}.plan")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("skus", 3, "weight_kg"), math.nan, r"skus\[3\] \('s3'\).weight_kg must be finite"),
        (("skus", 3, "volume_l"), -1, r"'s3'\).volume_l must be at least 0"),
        (("skus", 3, "q10"), "2", "q10 must be a number"),
        (("skus", 3, "q10"), True, "q10 must be a number"),
        (("skus", 3, "tau_min"), 0, "tau_min must be above 0"),
        (("skus", 3, "max_c"), MISSING, r"'s3'\): missing key 'max_c'"),
        (("skus", 3, "max_c"), None, "max_c must be a number"),
        (("skus", 3, "wieght_kg"), 1, "unknown key 'wieght_kg'; did you mean 'weight_kg'"),
        (("skus", 3, "id"), "s2", "duplicate SKU id 's2'"),
        (("skus", 3, "min_c"), 11, "SKU 's3': min_c 11 is above max_c 10"),
        (("skus", 3, "volume_l"), 97, "SKU 's3' .* fits no container type"),
        (("skus", 3, "vehicles"), ["truck-9"], "SKU 's3': vehicles has unknown vehicle 'truck-9'"),
        (("skus", 3, "vehicles"), [], "vehicles must not be empty"),
        (("skus",), [], "skus must have 1 to"),
        (("skus",), {}, "skus must be a list"),
        (("vehicles", 1, "name"), "truck-0", "duplicate vehicle name"),
        (("vehicles", 1, "stops", 0, "at_min"), -2, r"'truck-1'\).stops\[0\].at_min"),
        (("vehicles", 1, "setpoint_c"), MISSING, "missing key 'setpoint_c'"),
        (("container_types", 2, "stock"), 1.5, "stock must be a whole number"),
        (("costs", "penalty_basis"), "minute", "did you mean 'minutes'"),
        (("costs",), 3, "costs must be an object"),
        (("step_min",), 30, "step_min 30 is unstable.*'cardboard'"),
        (("step_min",), 0.7, "not a multiple of step_min"),
        (("step_min",), 1e-9, "limit of 100,000 time steps"),
        (("loss_curve",), [[1, 0], [0, 1]], "loss_curve must list its points by"),
        (("loss_curve",), [[1]], "loss_curve entry 0 must be a pair"),
        (("pallet", "volume_l"), 50, "small enough for pallet.volume_l"),
        (("format",), 4, "format is 4"),
        (("format",), MISSING, "missing key 'format'"),
    ],
)
def test_a_wrong_value_is_named(path, value, message):
    with pytest.raises(cc.InputError, match=message):
        build(changed(path, value))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(vehicles=[vehicle("truck", payload_kg=10)]), "payload_kg sums to 10 kg"),
        (dict(vehicles=[vehicle("truck", volume_l=200)]), "pallet slots hold 192 L"),
        (dict(container_types=[box("only", stock=2)]), "in stock hold 192 L"),
    ],
)
def test_too_small_a_fleet_loads_with_a_warning(changes, message):
    with pytest.warns(UserWarning, match=f"the fleet is too small.*{message}"):
        tiny([sku(f"s{i}", volume_l=50) for i in range(4)], **changes)


def test_all_wrong_values_are_listed_at_once():
    data = changed(("skus", 0, "q10"), -1) | {"ambient_c": math.inf}
    with pytest.raises(cc.InputError, match=r"(?s)2 faults.*ambient_c.*q10"):
        build(data)


def test_a_coarse_step_warns():
    with pytest.warns(UserWarning, match="step_min 2 is above a tenth"):
        build(changed(("step_min",), 2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            (DATA / "urban.json").read_bytes()[:900],
            r"line \d+, column \d+: the file is empty or cut short",
        ),
        (b"", "empty or cut short"),
        (b'{"format": 1,}', "line 1, column 1[34]: not valid JSON .no comma may"),
        (b'{"format": 1, "format": 1}', "'format' stands twice"),
        ('{"name": "crème brûlée'.encode() + b'\xe9"}', "line 1: not UTF-8"),
        (b'{"format": 1 // new\n}', "JSON has no comments"),
        (b'{"step_min": 0,5}', "numbers need a decimal point"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[]", "expected a JSON object"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_broken_file_is_named(content, message, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(cc.InputError, match=f"bad.json.*{message}"):
        cc.load_instance(tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_encodings_are_read(encoding, fleet, tmp_path):
    (tmp_path / "i.json").write_text(
        (DATA / "fleet.json").read_text("utf-8"), encoding, newline="\r\n"
    )
    assert cc.load_instance(tmp_path / "i.json") == fleet


def test_a_failed_write_keeps_the_old_file(urban, fleet, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    cc.save_instance(urban, tmp_path / "i.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(cc.InputError, match="No space left"):
        cc.save_instance(fleet, tmp_path / "i.json")
    assert cc.load_instance(tmp_path / "i.json") == urban
    assert os.listdir(tmp_path) == ["i.json"]


def paths(value, path=()):
    children = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:3])
        if isinstance(value, list)
        else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore:.*step_min")
@given(
    st.lists(
        st.tuples(st.sampled_from(list(paths(example("fleet")))), ANY_JSON), min_size=8, max_size=8
    )
)
def test_any_value_anywhere_is_refused_clearly_or_survives_a_round_trip(edits):
    from cculp_gym.files.documents import to_dict

    for path, value in edits:
        with contextlib.suppress(cc.InputError):
            instance = build(changed(path, value))
            assert build(json.loads(json.dumps(to_dict(instance)))) == instance


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_file_behind_a_descriptor_is_written_to_and_not_replaced(tmp_path):
    with (tmp_path / "log").open("w+") as log:
        print("earlier", file=log, flush=True)
        (tmp_path / "link").symlink_to(path := f"/dev/fd/{log.fileno()}")
        write_atomically(path, "one\n")
        write_atomically(tmp_path / "link", "two\n")
        log.seek(0)
        assert log.read() == (tmp_path / "log").read_text("utf-8") == "earlier\none\ntwo\n"
