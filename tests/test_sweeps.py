import contextlib
import json
import os
import threading
from pathlib import Path

import pytest

import cculp_gym as cc

SWEEP = dict(scale="small", seeds=[1, 2, 3])


def without_times(rows):
    """And without tracebacks, in which a pickled function has lost its file."""
    return [{name: row[name] for name in row.keys() - {"seconds", "traceback"}} for row in rows]


class CannotBeUnpickled:
    def __call__(self, observation, mask):
        return mask.argmax()

    def __reduce__(self):
        return int, ("not a number",)


def policies():
    return {
        "from a relative path": "rule.py:act",
        "made from a file": cc.make_policy("rule.py:act"),
        "random": "random",
        "taha": "taha",
        "mine": lambda observation, mask: mask.argmax(),
        "raises": lambda observation, mask: 1 / 0,
    }


def assert_equal_to_a_run_in_process_but_for_a_death(folder, **where):
    lock = threading.Lock()
    failing = {"locked": lambda observation, mask: lock, "unread": CannotBeUnpickled()}
    failing["dies"] = lambda observation, mask: os._exit(1)
    with contextlib.chdir(folder):
        Path("rule.py").write_text("def act(observation, mask):\n    return mask.argmax()\n")
        *rows, locked, unread, death = cc.evaluate(policies() | failing, "small", [1], **where)
        expected = cc.evaluate(policies(), "small", [1], workers=0)
    assert without_times(rows) == without_times(expected)
    assert ["error" in row for row in rows] == [False] * 5 + [True]
    assert all("could not be copied to a worker" in row["error"] for row in (locked, unread))
    assert "the process died" in death["error"]


def test_a_warning_in_a_sweep_points_at_no_library(capfd):
    def warns(observation, mask):
        from cculp_gym.problem.errors import warn

        warn("look out")
        return mask.argmax()

    cc.evaluate({"warns": warns}, "small", [1], workers=1)
    assert "cculp: warning: look out\n" in capfd.readouterr().err


def test_worker_processes(tmp_path):
    assert_equal_to_a_run_in_process_but_for_a_death(tmp_path, workers=2)


@pytest.mark.parametrize(("given", "variable"), [("local", ""), ("auto", "local")])
def test_no_address_starts_a_ray_cluster(given, variable, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("ray"), "init", lambda *_, **__: pytest.fail("started"))
    monkeypatch.setenv("RAY_ADDRESS", variable)
    with pytest.raises(cc.InputError, match="start Ray yourself"):
        cc.evaluate("ffd", "small", [1], ray=given)


@pytest.mark.usefixtures("local_ray")
def test_a_ray_cluster(tmp_path):
    assert_equal_to_a_run_in_process_but_for_a_death(tmp_path, ray="auto")


def test_a_stopped_sweep_resumes_and_repeats_nothing(tmp_path):
    journal, played = tmp_path / "sweep.jsonl", []

    class Counting(cc.Policy):
        stop_at = 3

        def reset(self, briefing, seed=0):
            if seed == self.stop_at:
                raise KeyboardInterrupt
            played.append(seed)

        def __call__(self, observation, action_mask):
            return action_mask.argmax()

    with pytest.raises(KeyboardInterrupt):
        cc.evaluate(Counting, **SWEEP, journal=journal)
    with journal.open("a") as stream:
        stream.write('{"format": 1, "job": "cut sho')
    Counting.stop_at = None
    rows = cc.evaluate(Counting, **SWEEP, journal=journal)
    assert played == [1, 2, 3]
    assert without_times(rows) == without_times(cc.evaluate(Counting, **SWEEP))
    saved = [json.loads(line)["row"] for line in journal.read_text("utf-8").splitlines()]
    assert [(row["seed"], row["versions"]["cculp-gym"]) for row in saved] == [
        (s, cc.__version__) for s in (1, 2, 3)
    ]


def test_a_changed_policy_file_or_setting_is_played_again(tmp_path):
    rule, journal, totals = tmp_path / "rule.py", tmp_path / "sweep.jsonl", set()
    for choice, ambient_c in (("[0]", 25), ("[-1]", 25), ("[-1]", 40)):
        rule.write_text(f"def act(observation, mask):\n    return mask.nonzero()[0]{choice}\n")
        (row,) = cc.evaluate(
            f"{rule}:act", "small", [1], journal=journal, bounds=False, ambient_c=ambient_c
        )
        totals.add(row["total"])
    assert len(totals) == 3


@pytest.mark.parametrize("content", ["my notes", "my notes\n"])
def test_another_file_is_not_taken_for_a_journal(tmp_path, content):
    (tmp_path / "notes.txt").write_text(content)
    with pytest.raises(cc.InputError, match="line 1: not a line of a journal"):
        cc.evaluate("ffd", **SWEEP, journal=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text("utf-8") == content
