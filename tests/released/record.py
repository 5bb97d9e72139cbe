"""What a release offers, in a form that can be stored and compared.

Run with a release installed, this writes the folder that `test_released.py` reads:

    python tests/released/record.py tests/released/0.3.0 path/to/the/release/checkout

A folder is written once, from its release, and is never edited. It has the episodes and costs of
those envs that no earlier folder has. The folder c6ed0cb is that of version 0.1.0.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import itertools
import json
import os
import re
import runpy
import shutil
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import jax
import numpy as np

import cculp_gym as cc
from cculp_gym.cli import main
from cculp_gym.files.npz import read_arrays

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offered.json"))
API_PAGE = Path(__file__).parents[2] / "docs" / "api.md"
MODULES = ("cculp_gym", "cculp_gym.functional", "cculp_gym.sb3", "cculp_gym.training")
SCRIPTS = ("baselines/reproduce_paper.py", "agents/train_jax.py", "agents/train_sb3.py")
SCRIPTS += ("agents/ppo.py", "agents/imitate.py", "agents/transit.py")
# Users meet these through public functions, though no module exports them.
RETURNED = {
    "env": lambda: type(gym.make("CCULP-v0").unwrapped),
    "vector env": lambda: type(gym.make_vec("CCULP-v0", 2)),
    "layout": lambda: type(gym.make("CCULP-v0").unwrapped.layout),
    "briefing": lambda: inspect.signature(cc.Policy.reset).parameters["briefing"].annotation,
    **{
        f"result of {name}": lambda name=name: (
            inspect.signature(getattr(cc, name)).return_annotation
        )
        for name in ("best_known", "expert_data", "fit", "play", "simulate", "stress_test", "track")
    },
}
SWEEP = dict(policies=["ffd", "greedy"], scale="small", seeds=[1, 2], workers=0)
POLICIES = {
    "CCULP-v0": ("random", "ffd", "taha", "ga", "greedy"),
    "CCULP-Fleet-v0": ("random", "ffd", "taha", "ga", "greedy"),
    "CCULP-Online-v0": ("first-fit", "best-fit", "greedy"),
    "CCULP-Coolant-v0": ("random", "ffd", "taha"),
    "CCULP-CoolantOnline-v0": ("first-fit", "best-fit"),
    "CCULP-Transit-v0": ("planned",),
}
# Each file of weights, and the env whose shipped agent it is.
WEIGHTS = {"weights": "CCULP-CoolantOnline-v0", "transit-weights": "CCULP-Transit-v0"}
ROUTING = "\n[routing]\ndepot = [52.64, -1.13]\nspeed_kmh = 45\ncost_per_km = 3\n"
ROUTED_ORDERS = """sku,category,quantity,weight_kg,dimensions (cm),customer,lat,lon,window
milk,dairy,6,6.2,30x20x20,Mill Stores,52.77,-1.21,09:00-11:00
peas,frozen,8,2.5,25x20x10,Quay Market,52.59,-1.09,
ham,meat,{hams},0.9,24x15x5,Hill Farm Shop,52.67,-0.98,by 10:00
"""


def scales_of(env_id):
    """A coolant env is slow to compile, and test_frozen.py holds the instances of its scales."""
    return ("small",) if "Coolant" in env_id else ("small", "large")


def parameters(function):
    """The name, kind and default of each."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def described(value):
    if inspect.isfunction(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):
        return {"value": repr(value)} if isinstance(value, tuple) else {}
    ours = [kind for kind in value.__mro__ if kind.__module__.startswith("cculp_gym")]
    names = {name for kind in ours for name in vars(kind) if not name.startswith("_")}
    names |= {"__init__", "__call__"} & {name for kind in ours for name in vars(kind)}
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
    members = {name: getattr(value, name, None) for name in sorted(names)}
    return {
        "members": {
            name: described(member) if inspect.isfunction(member) else {}
            for name, member in members.items()
        }
    }


def public_names():
    modules = {name: importlib.import_module(name) for name in MODULES}
    return {
        f"{prefix}.{name}": described(getattr(module, name))
        for prefix, module in modules.items()
        for name in module.__all__
    } | {name: described(find()) for name, find in RETURNED.items()}


def listed_names():
    """The names of docs/api.md, each with the members that the page gives it."""
    listed = {}
    for section in API_PAGE.read_text(encoding="utf-8").split("\n## ")[1:]:
        module = section.partition("\n")[0].strip("`")
        for names, members in re.findall(r"^\| (.*?) \|.*\|(.*)\|$", section, re.MULTILINE)[2:]:
            keys = [f"{module}.{name}" for name in re.findall(r"`(\w+)`", names)]
            listed |= dict.fromkeys(keys or [names.lower()], re.findall(r"`(\w+)`", members))
    return listed


def promised_names():
    """What a new release records: of each class, only the members on the written list."""
    listed = listed_names()
    names = public_names()
    for name, description in names.items():
        if "members" in description:
            kept = {"__init__", "__call__", *listed[name]}
            members = description["members"]
            description["members"] = {key: members[key] for key in members if key in kept}
    return names


def parser_of(start):
    """The parser that a program builds, caught just before it would read its arguments."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse,
        contextlib.suppress(SystemExit),
    ):
        parse.side_effect = SystemExit
        start()
    return parse.call_args.args[0]


def flags(root):
    parsers = {
        f"cculp {name}": parser
        for name, parser in parser_of(main)._subparsers._group_actions[0].choices.items()
    }
    for script in SCRIPTS:
        with mock.patch.object(sys, "path", [str((root / script).parent), *sys.path]):
            parsers[script] = parser_of(
                lambda script=script: runpy.run_path(str(root / script), run_name="__main__")
            )
    return {
        program: {
            flag: {"default": str(action.default), "values": str(action.nargs)}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for program, parser in parsers.items()
    }


def episode(env_id, scale, interface, actions=None):
    """Seed 7, through `gym.make` or the functional core. A tenth of the actions are arbitrary."""
    if "Transit" in env_id:
        return trip(env_id, scale, interface, actions)
    rng, steps, played = np.random.default_rng(0), [], []
    env, core = gym.make(env_id, scale=scale), cc.functional.make(env_id, scale=scale)
    if interface == "gym":
        (observation, info), reward = env.reset(seed=7), 0
        mask = info["action_mask"]
    else:
        state, (observation, mask, reward, *_) = core.reset(jax.random.key(7))
    for step in range(core.episode_steps + 1):
        steps.append({**observation, "mask": mask, "reward": reward})
        if step == core.episode_steps:
            break
        choices = np.flatnonzero(np.asarray(mask) | (rng.random() < 0.1))
        played.append(rng.choice(choices) if actions is None else actions[step])
        if interface == "gym":
            observation, reward, _, _, info = env.step(played[-1])
            mask = info["action_mask"]
        else:
            state, (observation, mask, reward, *_) = core.step(state, played[-1])
    return {name: np.array([one[name] for one in steps]) for name in steps[0]} | {"played": played}


def trip(env_id, scale, interface, actions=None):
    """The same for an env whose action is a number."""
    env = gym.make(env_id, scale=scale)
    core = cc.functional.make(env_id, scale=scale)
    if actions is None:
        actions = np.random.default_rng(0).uniform(-0.6, 0.6, (core.episode_steps, 1))
    env.reset(seed=7)
    state, _ = core.reset(cc.functional.key(7))
    core_step = jax.jit(core.step)
    steps = []
    for action in np.float32(actions):
        if interface == "gym":
            observation, reward, *_ = env.step(action)
        else:
            state, seen = core_step(state, action)
            observation = seen.observation
            reward = seen.reward
        steps.append({**observation, "reward": reward})
    by_name = {name: np.array([one[name] for one in steps]) for name in steps[0]}
    return by_name | {"played": actions}


def totals(env_id, policies, seeds=(1001, 1002)):
    rows = cc.evaluate(
        policies, scales_of(env_id)[-1], list(seeds), env=env_id, bounds=False, workers=0
    )
    return [row["total"] for row in rows]


def totals_of_weights(path):
    """Play enough seeds to tell these weights from any others."""
    return totals(read_arrays(path)[0]["env"], [path], range(1001, 1021))


def save_files(root):
    """One of each kind, into the working folder."""
    main(["init"])
    instance = cc.load_instance("orders.csv", "setup.toml")
    plan = cc.solve(instance, "greedy").plan
    cc.save_instance(instance, "instance.json")
    cc.save_plan(plan, "plan.json")
    cc.save_load_sheet(instance, plan, "load.csv")
    with open("solution.json", "w") as stream, contextlib.redirect_stdout(stream):
        main(["solve", "instance.json", "--solver", "greedy", "--json"])
    rows = cc.evaluate(**SWEEP, env="CCULP-Coolant-v0", journal="journal.jsonl")
    Path("results.json").write_text(cc.format_results(rows, "json"))
    Path("results.csv").write_text(cc.format_results(rows, "csv"))
    for name, env_id in WEIGHTS.items():
        shutil.copy(root / "cculp_gym" / "policies" / "weights" / f"{env_id}.npz", f"{name}.npz")
        save_json(f"{name}.json", totals_of_weights(f"{name}.npz"))


def save_routed_files():
    """A day with routes that has changed once, so that its plan has portions."""
    Path("setup.toml").write_text(Path("../setup.toml").read_text("utf-8") + ROUTING, "utf-8")
    solution = None
    for hams in (4, 6):
        Path("orders.csv").write_text(ROUTED_ORDERS.format(hams=hams), "utf-8")
        instance = cc.load_instance("orders.csv", "setup.toml")
        packed = solution and [box.number for _, _, box in solution.plan.containers()]
        solution = cc.solve(instance, "greedy", start=solution, packed=packed)
    assert solution.plan.portions
    cc.save_instance(instance, "instance.json")
    cc.save_plan(solution.plan, "plan.json")
    cc.save_load_sheet(instance, solution.plan, "load.csv")
    save_json("solution.json", solution.to_dict())


def save_json(name, value):
    Path(name).write_text(json.dumps(value, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    folder, checkout = (Path(name).resolve() for name in sys.argv[1:])
    recorded = {path.name.rsplit("-", 2)[0] for old in RELEASES for path in old.glob("*-gym.npz")}
    new_envs = [env_id for env_id in POLICIES if env_id not in recorded]
    folder.mkdir()
    os.chdir(folder)
    save_files(checkout)
    offered = {
        "names": promised_names(),
        "flags": flags(checkout),
        "totals": {env_id: totals(env_id, POLICIES[env_id]) for env_id in new_envs},
    }
    save_json("offered.json", offered)
    (folder / "routed").mkdir()
    with contextlib.chdir("routed"):
        save_routed_files()
    for env_id in new_envs:
        for scale, interface in itertools.product(scales_of(env_id), ("gym", "core")):
            name = f"{env_id}-{scale}-{interface}.npz"
            np.savez_compressed(name, **episode(env_id, scale, interface))
