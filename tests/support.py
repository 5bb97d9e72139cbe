"""Small instances, and helpers that several test files share."""

import dataclasses
import io
import itertools
import json
import math
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import cculp_gym as cc
from cculp_gym.files.documents import from_dict, to_dict

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
ENV_IDS = ["CCULP-v0", "CCULP-Fleet-v0", "CCULP-Online-v0"]
COOLANT_IDS = ["CCULP-Coolant-v0", "CCULP-CoolantOnline-v0"]


def example(name):
    return json.loads((DATA / f"{name}.json").read_text("utf-8"))


def use_released_weights(monkeypatch):
    """Makes `greedy` and `lookahead` play with the weights that they had up to version 0.2.0."""
    weights = example("tuned_in_0.2.0")
    monkeypatch.setattr("cculp_gym.solvers.tuned.all_weights", lambda: weights)


def build(data):
    return from_dict(cc.Instance, data, "test")


def sku(id, **changes):
    usual = dict(category="meat", volume_l=10, weight_kg=3, value_per_kg=80, min_c=0, max_c=4)
    usual |= dict(start_c=2, tau_min=30, q10=2.8, shelf_life_min=7200, reference_c=4)
    return {"id": id, **usual, **changes}


def box(name, **changes):
    return dict(name=name, cost=2, tau_min=15, volume_l=96, max_weight_kg=30) | changes


def vehicle(name, **changes):
    usual = dict(cost=180, volume_l=400, payload_kg=2500, tau_min=45, cooling_kw=3.5, stops=[])
    usual |= dict(heat_capacity_kj_per_k=192, setpoint_c=0, start_c=0, door_rise_c_per_min=2.5)
    return {"name": name, **usual, **changes}


def tiny(skus, **changes):
    """An instance with one box type and one vehicle of two slots, unless changed."""
    data = dict(format=1, name="tiny", step_min=1, route_min=60, ambient_c=25, skus=skus)
    data["costs"] = dict(operating_per_min=0.5, penalty_rate=5, penalty_basis="minutes")
    data |= dict(loss_curve=[[0, 0], [1, 1]], pallet=dict(cost=20, volume_l=200))
    data |= dict(container_types=[box("cardboard")], vehicles=[vehicle("truck")])
    return build(data | changes)


def workbook(*sheets, formats=(), merged=(), hidden=(), **named):
    """The bytes of an XLSX file, from the rows of each worksheet."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in ({f"sheet{n}": rows for n, rows in enumerate(sheets)} | named).items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def plan_of(*boxes, left_behind=()):
    """From (vehicle, slot, type, SKU ids) for each box."""
    loads = {}
    for name, slot, kind, ids in boxes:
        loads.setdefault(name, {}).setdefault(slot, []).append({"type": kind, "skus": list(ids)})
    vehicles = [
        {"vehicle": name, "pallets": [{"slot": s, "containers": c} for s, c in pallets.items()]}
        for name, pallets in loads.items()
    ]
    return from_dict(cc.Plan, dict(format=1, vehicles=vehicles, left_behind=left_behind), "test")


def _unless_overfull(skus, **changes):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*the fleet is too small")
        return tiny(skus, **changes)


def awkward(seed, skus=5):
    """A random tiny instance in which every capacity and optional key may bind."""
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, attempt])

        def pick(*choices, rng=rng):
            return choices[rng.integers(len(choices))]

        stops = [dict(at_min=float(at), door_min=pick(2, 6.5)) for at in rng.uniform(0, 50, 3)]
        first = vehicle(
            "a",
            cost=pick(0, 12),
            payload_kg=pick(25, 45, 500),
            stops=stops,
            volume_l=pick(200, 400),
        )
        second = first | {"name": "b"}
        if pick(True, False):
            second |= dict(
                cost=7, setpoint_c=pick(None, 3), slot_offsets_c=[-1, 1.5], derating_per_c=0.03
            )
        goods = [
            sku(
                f"s{i}",
                volume_l=pick(0, 20, 32, 48, 50, 64),
                weight_kg=pick(0, 4, 10, 15, 16),
                start_c=round(float(rng.uniform(0, 5)), 2),
                shelf_life_min=pick(200, 7200),
                unload_min=pick(None, 35.5),
                vehicles=pick(None, None, ["a"], ["b"]),
            )
            for i in range(skus)
        ]
        basis = pick("minutes", "degree_minutes")
        try:
            return _unless_overfull(
                goods,
                ambient_c=32,
                vehicles=[first, second],
                container_types=[
                    box("thin", cost=pick(0, 2), stock=pick(None, 2), emissions_kg=1),
                    box("thick", cost=5, tau_min=60, volume_l=pick(64, 96), stock=pick(None, 1)),
                ],
                pallet=dict(cost=pick(0, 3), volume_l=pick(100, 165, 200)),
                costs=dict(
                    operating_per_min=0.5,
                    penalty_rate=0.3,
                    penalty_basis=basis,
                    cold_penalty_rate=0.1,
                    carbon_price_per_kg=pick(0, 1.5),
                ),
                loss_curve=[[0.01, 0.0], [0.1, 0.02], [0.2, 0.1]],
            )
        except (cc.InputError, UserWarning):
            continue


def heated(data):
    """The JSON form of an instance in the paper's model, with heat balance in its place."""
    for kind in data["container_types"]:
        kind["ua_w_per_k"] = 60 / kind.pop("tau_min")
    for one in data["vehicles"]:
        del one["tau_min"], one["door_rise_c_per_min"]
        one |= dict(ua_w_per_k=40, door_ua_w_per_k=600)
    for one in data["skus"]:
        one["specific_heat_kj_per_kg_k"] = 3.2
    return data | dict(format=2, physics="heat-balance")


def gel(kg=1, **changes):
    return dict(kg=kg, melt_c=0, latent_kj_per_kg=334, start_c=-5, ua_w_per_k=4 * kg) | changes


def ruled(seed, physics, skus=5, rules=None):
    """An awkward instance with some of the rules, tares and outer volumes, and perhaps coolants."""
    rng, data = np.random.default_rng([seed, 7]), to_dict(awkward(seed, skus))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for one in data["skus"]:
        one |= dict(category=pick("meat", "fish", "fruit"), customer=pick(None, "x", "y"))
        one |= dict(unload_min=pick(None, 20, 35.5), start_c=pick(1, 3), max_c=pick(4, 6, 12))
        one |= dict(volume_l=one["volume_l"] / 2, weight_kg=one["weight_kg"] / 2, min_c=-3)
    for kind in data["container_types"]:
        kind |= dict(tare_kg=pick(0, 2, 7), outer_volume_l=kind["volume_l"] + pick(0, 4))
    usual = dict(apart_in_box=[["meat", "fruit"]], apart_in_vehicle=[["fish", "fruit"]])
    usual |= dict(stay_in_range=["meat"], one_customer_per_box=True, one_stop_per_box=True)
    usual |= dict(last_in_first_out=True)
    chosen = [name for name in usual if rng.random() < 0.4] if rules is None else rules
    usual |= dict(one_stop_at_a_time=True)  # only where it is asked for
    data["rules"] = {name: usual[name] for name in chosen}
    if physics == "heat-balance":
        data = heated(data) | dict(ambient_c=[[0, 20], [50, 34]])
        dry_ice = gel(0.02, melt_c=-78.5, start_c=-78.5, ua_w_per_k=0.3, liquid_kj_per_kg_k=None)
        data["container_types"][1]["coolant"] = pick(gel(), gel(0.05), dry_ice)
    return build(data)


def assert_proves(instance, best, solver="milp"):
    """That the solver proves this optimum, or that there is no plan if it is infinite."""
    if best == math.inf:
        with pytest.raises(cc.NoPlanError, match="no plan loads every SKU"):
            cc.solve(instance, solver, time_limit=120)
    else:
        solution = cc.solve(instance, solver, time_limit=120)
        assert solution.status == "optimal"
        assert (solution.score.total, solution.bound) == pytest.approx((best, best), 2e-9, 2e-5)


def replace_skus(instance, skus):
    return dataclasses.replace(instance, skus=tuple(skus))


def run_episode(env, choose, **reset):
    """Each step's (observation, reward, info), the reset's first."""
    observation, info = env.reset(**reset)
    steps, done = [(observation, 0.0, info)], False
    while not done:
        observation, reward, done, truncated, info = env.step(choose(info["action_mask"]))
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def played_to_the_end(envs, seed=None):
    (_, info), returns, done = envs.reset(seed=seed), 0, False
    while not done:
        _, reward, terminated, _, info = envs.step(info["action_mask"].argmax(1))
        returns, done = returns + reward, terminated.all()
    return returns, info


def first_legal(mask):
    return int(mask.argmax())


def random_legal(seed):
    rng = np.random.default_rng(seed)
    return lambda mask: int(rng.choice(np.flatnonzero(mask)))


def assert_same_observation(one, other, tolerance=0.0):
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_allclose(one[name], other[name], rtol=0, atol=tolerance, err_msg=name)


def play_beside_core(env, core, start, seed, tolerance, **reset):
    """Play the same actions, some masked, in an env and a core. Give the number of SKUs left."""
    state, seen = start
    rng = np.random.default_rng(seed)
    observation, info = env.reset(seed=seed, **reset)
    left_behind = 0
    while True:
        assert_same_observation(observation, seen.observation, tolerance)
        np.testing.assert_array_equal(info["action_mask"], seen.action_mask)
        if seen.done:
            return left_behind
        if rng.random() < 0.2:
            action = rng.integers(core.num_actions)
        else:
            action = rng.choice(np.flatnonzero(seen.action_mask))
        observation, reward, done, _, info = env.step(action)
        state, seen = core.step(state, action)
        assert reward == pytest.approx(float(seen.reward), rel=tolerance, abs=tolerance)
        assert done == seen.done
        assert info["masked_action"] == seen.masked_action
        assert info["left_behind"] == seen.left_behind
        left_behind += info["left_behind"]
