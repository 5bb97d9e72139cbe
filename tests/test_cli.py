import json
import subprocess
import sys

import pytest
from support import DATA, ROOT, example, plan_of, sku, tiny, vehicle

import cculp_gym as cc


def test_generate_solve_and_score_fit_together(cculp, tmp_path):
    assert cculp("generate --scale small --seed 3 --preset paper --set stops=2 -o i.json") == (
        0,
        "",
        "",
    )
    assert cc.load_instance("i.json") == cc.generate("small", 3, preset="paper", stops=2)
    _, printed, _ = cculp("solve i.json --json -o plan.json")
    solved = json.loads(printed)
    assert (solved["status"], solved["bound"]) == (
        "optimal",
        pytest.approx(solved["cost"]["total"]),
    )
    (tmp_path / "solved.json").write_text(printed)
    for plan in ("plan.json", "solved.json"):
        assert json.loads(cculp(f"score i.json {plan} --json")[1])["cost"] == solved["cost"]


def test_a_heuristic_claims_no_bound(cculp):
    solved = json.loads(cculp("solve --solver taha --json", DATA / "urban.json")[1])
    assert (solved["status"], solved["bound"]) == ("feasible", None)
    assert solved["cost"].keys() == example("urban.cost").keys()


def test_readable_output(cculp):
    assert "3,546.75" in cculp("score", DATA / "urban.json", DATA / "urban.plan.json")[1]
    printed = cculp(
        "solve --solver greedy --uncertain door_spread=0.5 --samples 9", DATA / "fleet.json"
    )[1]
    assert "20 of 20 SKUs loaded" in printed
    assert "mean total over 9 sampled trips" in printed


def test_evaluate_takes_a_users_module_and_keeps_its_prints_out_of_the_json(cculp, tmp_path):
    (tmp_path / "my_rule.py").write_text(
        "def act(observation, mask):\n    print('hi')\n    return mask.argmax()\n"
    )
    status, printed, _ = cculp(
        "evaluate --scale small --seeds 1-2 --json -o r.tex "
        "--policies ffd,my_rule:act,my_rule.py:act"
    )
    rows = json.loads(printed)
    assert (status, len(rows), rows[1]["total"]) == (0, 6, rows[2]["total"])
    assert {"policy", "seed", "total", "floor", "bound", "violation_rate", "seconds"} <= rows[
        1
    ].keys()
    assert "my\\_rule:act" in (tmp_path / "r.tex").read_text("utf-8")


def test_a_failed_policy_fails_the_command_but_not_the_table(cculp):
    status, printed, errors = cculp(
        "evaluate --scale small --seeds 1 --policies ffd,operator:add --quiet"
    )
    assert status == 1
    assert printed.splitlines()[1].split()[:2] == ["small", "ffd"]
    assert "Traceback (most recent call last)" in errors
    assert "operator:add on small seed 1 failed" in errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing.json", "cannot read nothing.json"),
        ("solve cut.json", "cut short"),
        ("solve i.json --solver mlp", "did you mean 'milp'"),
        ("solve i.json --time-limit -1", "time_limit must be above 0"),
        ("solve i.json -o plan.pdf", "-o saves the plan"),
        ("solve i.json --setup s.toml", "goes with an order sheet"),
        ("solve i.json -o i.json", "would replace the input"),
        ("solve i.json -o nowhere/p.json", "there is no folder nowhere"),
        ("score i.json i.json", "unknown key"),
        ("generate --set ambient_c=warm", "write ambient_c=NUMBER"),
        ("generate --set seed=3", "unknown --set name 'seed'"),
        ("generate --scale huge", "unknown scale"),
        ("evaluate --seeds 9-1", "--seeds: '9-1'"),
        ("evaluate -o t.xlsx", "-o saves .md"),
        ("evaluate --versus best", "--versus"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cculp, tmp_path, line, message):
    text = (DATA / "urban.json").read_text("utf-8")
    (tmp_path / "i.json").write_text(text)
    (tmp_path / "cut.json").write_text(text[:500])
    status, printed, errors = cculp(line)
    assert (status, printed) == (2, "")
    assert errors.startswith("cculp: error: ")
    assert message in errors


def test_init_leads_to_a_plan_a_load_sheet_and_a_report(cculp, tmp_path):
    assert cculp("init")[0] == 0
    status, printed, _ = cculp(
        "solve orders.csv --setup setup.toml --gap 1 -o p.json -o l.xlsx -o r.html"
    )
    assert status == 0
    assert "too warm: 0.00%, too cold: 0.00%" in printed
    assert "Against packing by size alone (FFD)" in printed
    assert all((tmp_path / name).stat().st_size for name in ("l.xlsx", "r.html"))
    scored = cculp("score orders.csv p.json --setup setup.toml")[1]
    assert all(paragraph in printed for paragraph in scored.strip().split("\n\n"))
    assert "would be replaced" in cculp("init")[2]


def test_score_names_goods_out_of_range_and_writes_the_lists_of_any_plan(cculp, tmp_path):
    goods = [sku("a", max_c=3.99, start_c=4, description="ham")]
    cc.save_instance(tiny(goods, vehicles=[vehicle("truck", setpoint_c=4, start_c=4)]), "i.json")
    cc.save_plan(plan_of(("truck", 0, "cardboard", ["a"])), "p.json")
    assert (
        "a ham (meat, 0 to 3.99 °C): too warm for 60 min"
        in cculp("score i.json p.json -o l.csv")[1]
    )
    assert "truck,0,0,cardboard,a" in (tmp_path / "l.csv").read_text("utf-8-sig")
    assert "l.csv is not a plan; give the file of solve -o" in cculp("score i.json l.csv")[2]


def test_front(cculp):
    cc.save_instance(cc.generate("small", 1), "i.json")
    cheapest, *_, cleanest = json.loads(cculp("front i.json --time-limit 1 --json")[1])
    assert cheapest["emissions_kg"] > cleanest["emissions_kg"]
    assert f"{cleanest['cost']:,.2f}" in cculp("front i.json --time-limit 1")[1]


def test_the_default_table_fits_a_terminal_and_files_keep_every_column(cculp, tmp_path):
    line = "evaluate --scale large --seeds 1-3 --policies random,ffd,greedy --workers 0"
    brief, wide = cculp(f"{line} -o table.txt")[1], cculp(f"{line} --wide")[1]
    assert max(map(len, brief.splitlines())) <= 80
    assert "Avoidable" in brief
    for heading in ("Total", "Box fill %", "Gap to bound"):
        assert heading not in brief
        assert heading in wide
        assert heading in (tmp_path / "table.txt").read_text(encoding="utf-8")


@pytest.mark.integration
def test_the_script_prints_the_comparison(monkeypatch, tmp_path):
    # Unlike the other tests, it compiles as a user's run does.
    for name in ("XLA_FLAGS", "JAX_DISABLE_MOST_OPTIMIZATIONS"):
        monkeypatch.delenv(name, raising=False)
    command = [sys.executable, ROOT / "baselines" / "evaluate.py", "--scale=small", "--seeds=1-2"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    policies = [line.split()[1] for line in done.stdout.splitlines()[1:6]]
    assert policies == ["ffd", "greedy", "taha", "ga", "milp"]
    assert "episode" in done.stderr
