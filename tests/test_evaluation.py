import csv
import json
import re

import gymnasium as gym
import jax
import pytest
from scipy import stats
from support import first_legal

import cculp_gym as cc
from cculp_gym.evaluation.statistics import summarise

SEEDS = [2001, 2002, 2003, 2004]


@pytest.fixture(scope="module")
def rows():
    return cc.evaluate(["ffd", "taha", "milp"], "small", SEEDS)


def test_rows_hold_each_episodes_cost_and_one_bound_per_instance(rows):
    assert [(row["seed"], row["policy"]) for row in rows] == [
        (s, p) for s in SEEDS for p in ("ffd", "taha", "milp")
    ]
    for row in rows:
        instance = cc.generate("small", row["seed"])
        assert row["total"] == pytest.approx(
            cc.solve(instance, row["policy"], row["seed"]).score.total
        )
        assert row["floor"] < row["bound"] == pytest.approx(cc.solve(instance).bound)


def test_a_bound_is_found_without_milp_among_the_policies(rows):
    (row,) = cc.evaluate("ffd", "small", SEEDS[:1])
    assert row["floor"] + 200 < row["bound"] <= rows[2]["total"] + 1e-6
    assert cc.evaluate("ffd", "small", SEEDS[:1], bounds=False)[0]["bound"] is None


def test_intervals_are_those_of_a_paired_t_test(rows):
    taha = summarise(rows, versus="ffd")[1]
    low, high = stats.ttest_rel(
        *([row["total"] for row in rows[i::3]] for i in (1, 0))
    ).confidence_interval()
    assert (taha["difference"], taha["difference_ci"]) == pytest.approx(
        ((high + low) / 2, (high - low) / 2)
    )
    assert summarise(rows)[2]["difference"] == pytest.approx(0, abs=1e-9)


def test_every_format_shows_the_same_result_and_keeps_names_as_text(rows):
    rows = [
        row | {"policy": "=a_b|c&" if row["policy"] == "taha" else row["policy"]} for row in rows
    ]
    total = summarise(rows)[1]["total"]
    assert f"| =a_b\\|c& | {total:.1f} ± " in cc.format_results(rows)
    assert f"=a\\_b\\textbar{{}}c\\& & {total:.1f} $\\pm$ " in cc.format_results(rows, "latex")
    line = list(csv.DictReader(cc.format_results(rows, "csv").splitlines()))[1]
    assert (line["policy"], float(line["total"])) == ("'=a_b|c&", total)
    assert json.loads(cc.format_results(rows, "json")) == rows


@pytest.mark.parametrize(
    ("env_id", "name", "skus"), [("CCULP-v0", "ffd", 7), ("CCULP-Online-v0", "lookahead", 11)]
)
@pytest.mark.integration
def test_compiling_is_left_out_of_a_policys_seconds(env_id, name, skus, caplog):
    env, policy = gym.make(env_id, scale="small", skus=skus, route_min=97), cc.make_policy(name)
    observation, info = env.reset(seed=2001)
    briefing = env.unwrapped.briefing()
    with jax.log_compiles():
        policy.warm_up(briefing)
        assert "Compiling" in caplog.text
        caplog.clear()
        policy.reset(briefing)
        policy(observation, info["action_mask"])
    assert "Compiling" not in caplog.text


def test_joined_runs_count_an_episode_once(rows):
    assert cc.format_results(rows + rows[:5], "csv") == cc.format_results(rows, "csv")
    with pytest.raises(cc.InputError, match="'ffd' has two different results on small seed 2001"):
        cc.format_results([*rows, rows[0] | {"total": 1.0}])
    assert "means over each row's own 3 to 4 seeds" in cc.format_results(rows[1:])


def test_a_table_says_which_instances_each_row_is_of(rows):
    hot = [row | {"overrides": {"ambient_c": 35.0}} for row in rows]
    assert "CCULP-v0, ambient_c=35: means" in cc.format_results(hot, "latex")
    saved = csv.DictReader(cc.format_results(rows + hot, "csv").splitlines())
    assert [line["overrides"] for line in saved] == [""] * 3 + ["ambient_c=35"] * 3
    table = cc.format_results([*hot, *(row | {"env": "Mine-v0"} for row in rows)])
    first_column = {line.split("|")[1].strip() for line in table.splitlines()[2:8]}
    assert first_column == {"small, CCULP-v0, ambient_c=35", "small, Mine-v0"}


def test_without_a_bound_the_brief_table_compares_with_the_best_plan_known():
    row, best = cc.evaluate("taha", "small", "1")[0], cc.best_known("small", 1)
    table = cc.format_results([row | {"bound": None}], "brief")
    assert "Gap %" not in table
    assert f" {100 * (row['avoidable'] / best.avoidable - 1):.2f} " in table


def test_the_brief_table_fits_a_terminal_with_the_longest_name_and_costs_of_a_baseline(rows):
    wasteful = {"scale": "medium", "bound": None, "best_known": 700, "floor": 400}
    wide = [
        row | wasteful | {"total": 400 + 300 ** (n % 3) * (n % 4 / 3)} for n, row in enumerate(rows)
    ]
    wide = [row | {"policy": row["policy"].replace("milp", "milp (hindsight)")} for row in wide]
    table = cc.format_results(wide, "brief")
    assert re.search(r"\d{5}\.\d\d ± \d{5}\.\d\d", table)
    assert max(map(len, table.splitlines())) <= 80


def with_totals(row, totals_by_policy):
    blank = row | {"floor": 100, "bound": None, "best_known": None}
    return [
        blank | {"policy": policy, "seed": seed, "total": 100 + total}
        for policy, totals in totals_by_policy.items()
        for seed, total in enumerate(totals)
    ]


def test_the_median_the_wins_and_the_worst_tenth_show_what_a_mean_hides(rows):
    made_up = with_totals(rows[0], {"steady": [10] * 20, "daring": [5] * 17 + [10, 100, 300]})
    steady, daring = summarise(made_up, "steady")
    assert (daring["median"], daring["worst_tenth"], daring["wins_pct"]) == (5, 200, 87.5)
    assert (steady["median"], steady["worst_tenth"], steady["wins_pct"]) == (10, 10, None)
    assert ["daring", "5.0", "200.0", "88"] in [
        line.split()[1:] for line in cc.format_results(made_up, "brief").splitlines()
    ]


def test_the_best_of_the_run_stands_in_only_where_no_plan_is_stored(rows):
    made_up = with_totals(rows[0], {"one": [10, 40], "other": [20, 30]})
    assert [one["above_best_pct"] for one in summarise(made_up)] == [25, 25]
    assert "best of this run" in cc.format_results(made_up)
    assert summarise(made_up[:2])[0]["above_best_pct"] is None
    stored = [row | {"best_known": 105} for row in made_up]
    assert summarise(stored)[0]["above_best_pct"] == 400
    assert "best of this run" not in cc.format_results(stored)


def test_one_seed_has_no_interval(rows):
    assert "±" not in cc.format_results(rows[:3]).split("\n\n")[0]


def test_a_policy_that_crashes_is_reported_and_the_others_go_on():
    def crashes(observation, action_mask):
        raise KeyError("oops")

    broken, fine = rows = cc.evaluate([crashes, lambda _, mask: first_legal(mask)], "small", [1])
    assert (broken["error"], broken["total"]) == ("KeyError: 'oops'", None)
    assert ', in crashes\n    raise KeyError("oops")' in broken["traceback"]
    assert fine["total"] >= fine["bound"]
    assert "Failed" in cc.format_results(rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(policies=["tahaa"]), "did you mean 'taha'"),
        (dict(policies=["ffd", "ffd"]), "'ffd' twice"),
        (dict(policies=["no_such_module:act"]), "cannot import policy module"),
        (dict(policies=["math:sqr"]), "did you mean 'sqrt'"),
        (dict(policies=[lambda observation: 0]), r"function of \(observation, action_mask\)"),
        (dict(policies=[lambda day: 0]), "first parameter must be named instance"),
        (dict(policies=["mine.py"]), "write it as mine.py:function"),
        (dict(policies=["missing.npz"]), "there is no file .*missing.npz"),
        (dict(policies=["missing.zip"]), "not a saved Stable-Baselines3 model"),
        (dict(seeds=[1, 1]), "none twice"),
        (dict(seeds="tests"), "did you mean 'test'"),
        (dict(scale=["small", "huge"]), "unknown scale 'huge'"),
    ],
)
def test_bad_arguments_are_named_before_any_work(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.evaluate(**{"policies": ["ffd"]} | arguments)
