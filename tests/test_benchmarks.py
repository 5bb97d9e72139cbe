import re

import gymnasium as gym
import numpy as np
import pytest
import reproduce_paper
from benchmarks import robust_plans
from benchmarks.packing import disguised, uniform_instance
from benchmarks.public_instances import read_folder
from paper import fit_truck
from paper.claims import Claim
from support import ROOT

import cculp_gym as cc
from cculp_gym.env.seeds import SEED_SETS


@pytest.fixture
def folder(tmp_path):
    files = {
        "orlib/set.txt": "1\r\n t4 \r\n 100.0 4 3\r\n36.6\r\n63.4\r\n50\r\n50\r\n",
        "orlib/optima.csv": "instance,optimum\nt4,2\n",
        "vector2d/v.vbp": "2\n10 10\n2\n1 6 3\n9 1 1\n",
        "vector2d/optima.csv": "instance,optimum\nv,3\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())
    return tmp_path


def test_a_packing_instance_costs_its_number_of_boxes(folder):
    totals = [
        cc.play(gym.make("CCULP-v0", instance=c.instance), "milp").score.total
        for c in read_folder(folder)
    ]
    assert totals == [case.optimum for case in read_folder(folder)] == [2, 3]


def test_a_file_cut_short_is_named(folder):
    (folder / "vector2d" / "v.vbp").write_text("2\n10 10\n2\n1 6 3\n")
    with pytest.raises(cc.InputError, match="ends early, after line 4"):
        read_folder(folder)


def test_the_quick_reproduction_writes_every_table_and_figure(tmp_path):
    reproduce_paper.main(["--quick", "--output", str(tmp_path)])
    report = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert all(f"## Table {number}" in report for number in range(4, 10))
    assert "backward against forward Euler" in report
    assert all(
        (tmp_path / f"figure_{n}.png").read_bytes().startswith(b"\x89PNG") for n in (1, 2, 3)
    )
    instances = [cc.generate("large", seed, preset="paper-fit") for seed in (1, 2)]
    means = {}
    for solver in ("ffd", "taha", "ga", "milp"):
        cells = re.search(rf"^\| large +\| {solver} +\|(.*)", report, re.MULTILINE)[1].split("|")
        means[solver] = float(cells[0].split()[0])
        if solver == "milp":
            known = [cc.best_known("large", seed, preset="paper-fit") for seed in (1, 2)]
            assert np.mean([one.bound for one in known]) - 0.5 <= means[solver] <= means["ga"]
        else:
            scores = [cc.solve(one, solver, seed).score for seed, one in enumerate(instances, 1)]
            assert means[solver] == round(np.mean([score.total for score in scores]))
            violation_pct = 100 * np.mean([score.violation_rate for score in scores])
            assert float(cells[2].split()[0]) == pytest.approx(violation_pct, abs=0.005)
    claims = (tmp_path / "claims.md").read_text(encoding="utf-8")
    theirs, ours = re.search(r"TAHA below FFD on Large.*about (\S+) \| +(\S+)", claims).groups()
    saving_pct = 100 * (1 - means["taha"] / means["ffd"])
    assert (float(theirs), float(ours)) == pytest.approx((25.9, saving_pct), abs=0.06)


@pytest.mark.parametrize(
    ("relation", "ours", "holds"),
    [("about", 119, True), ("about", 79, False), ("at most", 3, True), ("at most", 101, False)],
)
def test_the_rule_by_which_a_claim_is_reproduced(relation, ours, holds):
    assert Claim("", relation, 100, ours).is_reproduced == holds


def test_the_fit_stands_in_for_the_solvers():
    seeds, truck = range(2001, 2007), cc.generate(preset="paper-fit").vehicles[0]
    samples = {scale: fit_truck.sample(scale, seeds) for scale in ("small", "large")}
    found = {target.name: target.ours for target in fit_truck.targets(truck, samples)}
    instances = [cc.generate("large", seed, preset="paper-fit") for seed in seeds]
    for solver in ("ffd", "taha"):
        totals = [cc.solve(one, solver).score.total for one in instances]
        assert found[f"large, {solver}: total"] == pytest.approx(np.mean(totals), rel=2e-3)
    assert found["large, ffd: violation %"] > 1
    fitted = fit_truck.fit(samples, free=2, generations=2)
    assert (fitted.setpoint_c, fitted.door_rise_c_per_min, fitted.tau_min) == (None, 2.5, 45)


def test_the_preset_is_the_fits_result():
    """The whole search takes a minute, so this shows that no truck near the preset fits better."""
    seeds = range(SEED_SETS["tuning"], SEED_SETS["tuning"] + 200)
    samples = {scale: fit_truck.sample(scale, seeds) for scale in fit_truck.SCALES}

    def misfit(truck):
        return fit_truck.misfit(fit_truck.targets(truck, samples))

    preset = cc.generate(preset="paper-fit").vehicles[0]
    names = ("heat_capacity_kj_per_k", "start_c", "door_rise_c_per_min", "tau_min")
    values = {name: getattr(preset, name) for name in names}
    nearby = [
        misfit(preset.with_values(**{name: factor * value}))
        for name, value in values.items()
        for factor in (0.95, 0.99, 1.01, 1.05)
    ]
    assert misfit(preset) < min(nearby) + 0.05
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    *published, their_misfit = re.search(r"4 values fitted \|(.*)\|", page)[1].split("|")
    assert list(map(float, published)) == list(values.values())
    assert misfit(preset) == pytest.approx(float(their_misfit), abs=0.15)


def test_a_robust_plan_beats_the_nominal_one_when_stops_cluster(monkeypatch):
    monkeypatch.setattr(robust_plans, "SCENARIOS", {"C1": robust_plans.SCENARIOS["C1"]})
    row = robust_plans.compare_plans(1, 20, 50, 0.3).splitlines()[2]
    nominal, _, robust = map(float, row.split("|")[2:5])
    assert robust < 0.9 * nominal


def test_a_disguise_changes_no_box_of_first_fit():
    plain = uniform_instance("small", 2001)
    instances = [plain, *(disguised(plain, seed) for seed in range(12))]
    assert len({one.container_types[0].volume_l for one in instances}) == len(instances)
    envs = [gym.make("CCULP-Online-v0", instance=one) for one in instances]
    plans = [cc.play(env, "first-fit").plan for env in envs]
    assert all(plan.vehicles == plans[0].vehicles for plan in plans)
