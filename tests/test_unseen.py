"""The frozen suite of depots that no agent is trained on."""

import pytest
from support import COOLANT_IDS, build

import cculp_gym as cc
from cculp_gym.evaluation import frozen
from cculp_gym.evaluation.unseen.suite import STORED_SEEDS, families
from cculp_gym.files.documents import to_dict

OFFLINE, ONLINE = COOLANT_IDS
SHIPPED = families(None)
OTHER_EXPORT = """order,article,product_group,length/mm,width/mm,height/mm,weight/kg,quantity
1,peas,side dish,300,200,100,4,1
"""


@pytest.mark.parametrize("family", SHIPPED)
def test_each_instance_is_valid_and_is_the_one_that_was_frozen(family):
    for seed in STORED_SEEDS:
        instance = cc.unseen_instance(family, seed)
        assert build(to_dict(instance)) == instance
        stored = frozen.stored_record(ONLINE, family, "unseen", seed)
        assert frozen.fingerprint(instance) == stored["fingerprint"]


@pytest.mark.integration
@pytest.mark.parametrize("family", SHIPPED)
def test_each_stored_plan_loads_everything_at_its_stored_cost(family):
    for seed in STORED_SEEDS:
        known = cc.best_known(family, seed, preset="unseen", env=OFFLINE)
        score = cc.score(cc.unseen_instance(family, seed), known.plan)
        assert (score.total, score.left_behind) == (pytest.approx(known.total, rel=1e-10), 0)


@pytest.mark.integration
def test_one_command_plays_every_family_against_the_stored_plans(cculp):
    line = f"evaluate --env {ONLINE} --preset unseen --policies best-fit --seeds 2 --format csv"
    status, printed, errors = cculp(line)
    assert status == 0
    assert "the grocery family is left out" in errors
    header, *lines = (line.split(",") for line in printed.splitlines())
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    assert [row["scale"] for row in rows] == SHIPPED
    assert all(float(row["above_best_pct"]) > 0 for row in rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(env="CCULP-v0"), "is for CCULP-Coolant-v0 and"),
        (dict(scale="large"), "unknown scale of the preset 'unseen'"),
        (dict(scale="grocery"), "needs its order sheet"),
        (dict(seeds="tuning"), "has no tuning seeds"),
        (dict(ambient_c=3), "takes no overrides"),
        (dict(grocery="other.csv"), "does not hold the orders of the grocery family"),
        (dict(grocery="other.csv", preset=None), "goes with the preset 'unseen'"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.csv").write_text(OTHER_EXPORT)
    with pytest.raises(cc.InputError, match=message):
        cc.evaluate("best-fit", **dict(env=ONLINE, preset="unseen") | arguments)
