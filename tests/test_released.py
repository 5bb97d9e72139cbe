"""What a release offered keeps working. `released/record.py` says how the data was made."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from released import record
from support import ENV_IDS, ROOT, use_released_weights

import cculp_gym as cc

EPISODES = [path for folder in record.RELEASES for path in sorted(folder.glob("CCULP-*.npz"))]


@pytest.fixture(params=record.RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(
    params=[path.parent for folder in record.RELEASES for path in folder.rglob("plan.json")],
    ids=lambda folder: folder.name,
)
def day(request):
    """A folder with a sheet, a setup, and what a release has made of them."""
    return request.param


def stored(folder, name):
    return json.loads((folder / name).read_text(encoding="utf-8"))


def broken_promises(old, new, place=""):
    """What `old` has that `new` lacks or has changed. Optional parameters may be added."""
    if isinstance(old, dict):
        for key, value in old.items():
            if key in new:
                yield from broken_promises(value, new[key], f"{place} {key}")
            else:
                yield f"{place} {key} is gone"
    elif place.endswith("parameters"):
        new = [without_added_fields(one, old) for one in new]
        by_position = [one for one in old if one[1] == "POSITIONAL_OR_KEYWORD"]
        if new[: len(by_position)] != by_position or any(one not in new for one in old):
            yield f"{place} changed"
        elif any(one not in old and one[2] is None and "VAR" not in one[1] for one in new):
            yield f"{place} has a new required one"
    # A flag that may now be repeated has an empty list where it had no value.
    elif old != new and (old, new) != ("None", "[]"):
        yield f"{place} changed"


def without_added_fields(parameter, old_parameters):
    """A default that is a record may gain fields at its end."""
    *name_and_kind, default = parameter
    for old in old_parameters:
        if old[:2] == name_and_kind and str(default).startswith(f"{str(old[2])[:-1]}, "):
            return old if re.match(r"[A-Z]\w+\(", default) else parameter
    return parameter


def test_a_broken_promise_is_noticed():
    old = {"f": record.described(lambda a, b=1: 0)}
    assert not list(broken_promises(old, {"f": record.described(lambda a, b=1, c=2: 0)}))
    for changed in (lambda a: 0, lambda a, b=2: 0, lambda b=1, a=1: 0, lambda a, b=1, *, c: 0):
        assert list(broken_promises(old, {"f": record.described(changed)}))
    assert list(broken_promises(old, {})) == [" f is gone"]


@pytest.mark.integration
def test_public_names_and_their_arguments(release):
    pytest.importorskip("sb3_contrib")
    assert (
        list(broken_promises(stored(release, "offered.json")["names"], record.public_names())) == []
    )


@pytest.mark.integration
def test_a_new_release_would_record_the_written_list_and_no_more():
    pytest.importorskip("sb3_contrib")
    promised = {
        name: {member for member in description.get("members", ()) if member[0] != "_"}
        for name, description in record.promised_names().items()
    }
    assert promised == {name: set(members) for name, members in record.listed_names().items()}
    assert "fixed_table" in record.public_names()["cculp_gym.functional.Core"]["members"]
    assert "fixed_table" not in promised["cculp_gym.functional.Core"]


@pytest.mark.integration
def test_flags_of_the_command_and_the_programs(release):
    pytest.importorskip("sb3_contrib"), pytest.importorskip("optax")
    assert list(broken_promises(stored(release, "offered.json")["flags"], record.flags(ROOT))) == []


def test_this_version_is_on_record():
    assert cc.__version__ in [folder.name for folder in record.RELEASES]
    assert {path.stem.rsplit("-", 2)[0] for path in EPISODES} == set(record.POLICIES)


@pytest.mark.parametrize("path", EPISODES, ids=lambda path: path.stem)
@pytest.mark.integration
def test_episodes(path):
    env_id, scale, interface = path.stem.rsplit("-", 2)
    with np.load(path) as archive:
        expected = dict(archive)
    found = record.episode(env_id, scale, interface, expected["played"])
    assert found.keys() == expected.keys()
    # The core and the coolant envs simulate in float32, whose rounding differs between machines.
    tolerance = 1e-6 if interface == "gym" and env_id in ENV_IDS else 2e-4
    for name, values in expected.items():
        assert np.asarray(found[name]).dtype == values.dtype, name
        np.testing.assert_allclose(found[name], values, tolerance, tolerance, err_msg=name)


@pytest.mark.integration
def test_the_baselines_give_the_same_costs(release, monkeypatch):
    # A rule may be tuned better, but with the same weights it must be the same rule.
    use_released_weights(monkeypatch)
    for env_id, expected in stored(release, "offered.json")["totals"].items():
        assert record.totals(env_id, record.POLICIES[env_id]) == pytest.approx(expected, rel=1e-9)


def test_an_instance_and_a_plan_open_whole_and_cost_the_same(day, tmp_path):
    instance = cc.load_instance(day / "instance.json")
    cc.save_instance(instance, tmp_path / "instance.json")
    cc.save_plan(cc.load_plan(day / "plan.json"), tmp_path / "plan.json")
    for name in ("instance.json", "plan.json"):
        assert json.loads((tmp_path / name).read_text(encoding="utf-8")) == stored(day, name)
    result, expected = (
        cc.score(instance, day / "solution.json"),
        stored(day, "solution.json"),
    )
    assert result.cost == pytest.approx(expected["cost"], rel=1e-10)
    assert {name: result.metrics[name] for name in expected["metrics"]} == pytest.approx(
        expected["metrics"], rel=1e-10
    )


def test_a_setup_file_keeps_its_meaning(day):
    instance = cc.load_instance(day / "orders.csv", day / "setup.toml")
    assert instance == cc.load_instance(day / "instance.json")


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_the_load_sheet_keeps_its_columns(day, tmp_path):
    cc.save_load_sheet(day / "instance.json", day / "plan.json", tmp_path / "load.csv")
    old, new = (rows_of((f / "load.csv").read_text("utf-8-sig")) for f in (day, tmp_path))
    assert [{name: row[name] for name in old[0]} for row in new] == old


def test_saved_results_give_the_same_table(release):
    old = rows_of((release / "results.csv").read_text("utf-8"))
    new = rows_of(cc.format_results(stored(release, "results.json"), "csv"))

    def cells(rows):
        texts = [row[name] for row in rows for name in old[0]]
        return [float(text) if text[:1].isdigit() else text for text in texts]

    assert cells(new) == pytest.approx(cells(old))


@pytest.mark.filterwarnings("ignore:.*other package versions")
def test_a_journal_resumes_with_nothing_played_again(release, tmp_path):
    journal = shutil.copy(release / "journal.jsonl", tmp_path)
    # Equal rows have equal seconds, which no second run would.
    rows = stored(release, "results.json")
    assert cc.evaluate(**record.SWEEP, env=rows[0]["env"], journal=journal) == rows


@pytest.mark.integration
@pytest.mark.parametrize(
    "path",
    [path for folder in record.RELEASES for path in sorted(folder.glob("*weights.npz"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_weights_play_as_they_did(path):
    found = record.totals_of_weights(path)
    is_same = np.isclose(found, stored(path.parent, f"{path.stem}.json"), rtol=0, atol=0.01)
    # A near tie between two actions may fall the other way on another machine.
    assert is_same.mean() >= 0.8
