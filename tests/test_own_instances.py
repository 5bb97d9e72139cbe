"""Sweeps over a user's own instances, and what keeps their rows comparable."""

import itertools

import gymnasium as gym
import pytest

import cculp_gym as cc

DAYS = [cc.generate("small", seed, skus=skus) for seed, skus in ((7, 20), (8, 12))]


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.integration)])
def test_each_day_is_played_once_as_it_would_be_alone(workers):
    rows = cc.evaluate(["first-fit", "taha"], instance=DAYS, workers=workers)
    assert [(row["scale"], row["seed"]) for row in rows] == [("own", 0)] * 2 + [("own", 1)] * 2
    for row in rows:
        alone = cc.play(
            gym.make("CCULP-v0", instance=DAYS[row["seed"]]), row["policy"], row["seed"]
        )
        assert row["total"] == pytest.approx(alone.score.total)
        assert row["floor"] < row["bound"] <= row["total"]
        assert row["best_known"] is None


def test_the_command_takes_files(cculp):
    for number, day in enumerate(DAYS):
        cc.save_instance(day, f"{number}.json")
    line = "evaluate --instances 0.json 1.json --policies first-fit --workers 0 --no-bounds"
    status, printed, _ = cculp(line)
    assert status == 0
    assert "means over 2 seeds" in printed
    assert "Gap %" not in printed
    assert "takes no --scale" in cculp(f"{line} --scale small")[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"instance": DAYS, "seeds": [1]}, "played as it is"),
        ({"instance": DAYS, "ambient_c": 30}, "played as it is"),
        ({"instance": DAYS, "env": "CCULP-Coolant-v0"}, "does not play"),
        ({"instance": DAYS, "env": "CCULP-Transit-v0"}, "not a loading env"),
        ({"orders": "orders.csv"}, "give it whole days as instance"),
    ],
)
def test_what_does_not_go_with_own_instances_is_refused(options, cause):
    with pytest.raises(cc.InputError, match=cause):
        cc.evaluate(["first-fit"], **options)


def test_a_journal_does_not_answer_for_a_changed_env_day_or_policy(tmp_path):
    def total(policy="first-fit", **options):
        journal = tmp_path / "journal"
        (row,) = cc.evaluate({"p": policy}, workers=0, bounds=False, journal=journal, **options)
        return row["total"]

    def in_weather(ambient_c):
        cc.register_env(
            "Changing-v0", lambda scale, seed: cc.generate(scale, seed, ambient_c=ambient_c)
        )
        return total(env="Changing-v0", scale="small", seeds=[1])

    assert in_weather(25) < in_weather(45)
    assert total(instance=DAYS[0]) != total(instance=DAYS[1])
    assert total("random", instance=DAYS[0]) != total(instance=DAYS[0])


def test_a_generator_that_ignores_its_seed_is_noticed():
    seeds = itertools.count(100)
    cc.register_env("Drifting-v0", lambda scale, seed: cc.generate(scale, next(seeds)))
    rows = cc.evaluate(
        ["first-fit", "best-fit"], "small", [1], env="Drifting-v0", workers=0, bounds=False
    )
    with pytest.warns(UserWarning, match="met different instances on small seed 1"):
        cc.format_results(rows)


def test_a_journal_of_an_earlier_release_still_answers_under_a_label(tmp_path):
    sweep = dict(scale="small", seeds=[1], workers=0, journal=tmp_path / "journal")
    cc.evaluate({"ffd": "ffd"}, **sweep)
    text = sweep["journal"].read_text("utf-8")
    sweep["journal"].write_text(text.replace(f'"{cc.__version__}"', '"0.2.0"'), "utf-8")
    with pytest.warns(UserWarning, match="other package versions"):
        (row,) = cc.evaluate({"ffd": "taha"}, **sweep)
    assert row["versions"]["cculp-gym"] == "0.2.0"


def test_a_generator_that_fails_on_one_seed_costs_only_that_row():
    cc.register_env("Failing-v0", lambda scale, seed: cc.generate(scale, 6 // (2 - seed)))
    rows = cc.evaluate(["first-fit"], "small", [1, 2], env="Failing-v0", workers=0, bounds=False)
    assert ["error" in row for row in rows] == [False, True]
