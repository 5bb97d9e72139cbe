"""The promises of docs/extending.md about how the code is laid out."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from collections import Counter

import pytest
from released.record import MODULES, listed_names
from support import ROOT

from cculp_gym.problem.physics import PHYSICS, load_part
from cculp_gym.solvers.tuned import all_weights

PACKAGE = ROOT / "cculp_gym"
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(path):
    """Each module of ours that a file imports, with the name that it takes from it, if any."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((one.name, None) for one in node.names if one.name in SOURCES)
        elif isinstance(node, ast.ImportFrom) and node.module in SOURCES:
            for one in node.names:
                inner = f"{node.module}.{one.name}"
                yield (inner, None) if inner in SOURCES else (node.module, one.name)


IMPORTS = {name: {module for module, _ in imports_of(path)} for name, path in SOURCES.items()}
# The part of each folder, in the order of the page's table.
PARTS = dict(
    re.findall(
        r"^\| `(\w+)` \| (\w+) \|",
        (ROOT / "docs" / "extending.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
)
DOOR_TO_PLANNING = "cculp_gym.files.instances"
PRIVATE_APIS = ("jax._src", "jax.experimental", "llvmlite", "numba.core", "numba.extending")
MOST_MODULES_IN_A_FOLDER = 15


def folder_of(module):
    """The modules at the top of the package rank with the last folder."""
    folder = (*module.split("."), "")[1]
    return folder if folder in PARTS else list(PARTS)[-1]


def imports_between_folders():
    for module, imported in IMPORTS.items():
        for other in imported:
            if (module, folder_of(other)) != (DOOR_TO_PLANNING, "planning"):
                yield module, other


def test_imports_run_one_way_and_in_no_circle():
    assert set(PARTS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    rank = {module: list(PARTS).index(folder_of(module)) for module in SOURCES}
    assert [(a, b) for a, b in imports_between_folders() if rank[b] > rank[a]] == []
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(SOURCES)


def test_neither_wing_imports_the_other():
    across = [
        (a, b)
        for a, b in imports_between_folders()
        if {PARTS[folder_of(a)], PARTS[folder_of(b)]} == {"Researcher", "Planner"}
    ]
    assert across == []


def test_no_folder_is_a_heap():
    sizes = Counter(path.parent for path in SOURCES.values() if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES_IN_A_FOLDER} == {}


@pytest.mark.parametrize("physics", PHYSICS.values(), ids=PHYSICS)
def test_a_physics_names_parts_that_exist(physics):
    parts = [value for value in vars(physics).values() if str(value).startswith("cculp_gym.")]
    assert len(parts) >= 5
    assert all(load_part(part) for part in parts)
    assert {physics.offline_rule, physics.online_rule, physics.lookahead_rule} <= set(all_weights())


def test_no_code_compares_the_name_of_a_physics():
    names = {"PAPER", "HEAT_BALANCE", *map(repr, PHYSICS)}
    comparing = {
        module
        for module, path in SOURCES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare)
        and names & {ast.unparse(side) for side in (node.left, *node.comparators)}
    }
    assert comparing == set()


def test_no_call_builds_an_array_type():
    """Unless they are put off, an inner function's annotations are built in each outer call."""
    shaped = set()
    for module, path in SOURCES.items():
        source = path.read_text(encoding="utf-8")
        functions = [one for one in ast.walk(ast.parse(source)) if isinstance(one, ast.FunctionDef)]
        inner = [one for outer in functions for one in ast.walk(outer) if one is not outer]
        for function in set(inner) & set(functions):
            signature = f"{ast.unparse(function.args)} {ast.unparse(function.returns)}"
            if re.search(r"(Float|Int|Bool|Shaped)\d*\[", signature):
                shaped.add((module, "from __future__ import annotations" in source))
    assert {module for module, is_put_off in shaped if not is_put_off} == set()


def dotted_names_in(path):
    """All that a file imports, and each chain of attributes that it reads."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{one.name}" for one in node.names)
        elif isinstance(node, ast.Attribute):
            yield ast.unparse(node)


def test_private_apis_are_used_in_runtime_alone():
    folders = {
        folder_of(module)
        for module, path in SOURCES.items()
        if any(name.startswith(PRIVATE_APIS) for name in dotted_names_in(path))
    }
    assert folders == {"runtime"}


@pytest.mark.integration
def test_playing_an_env_loads_nothing_of_the_planners_wing():
    program = """
import sys, gymnasium, cculp_gym as cc
cc.play(gymnasium.make("CCULP-v0", scale="small"), "first-fit", seed=1)
print(*sys.modules)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    loaded = set(run.stdout.split())
    assert "cculp_gym.env.single" in loaded
    unwanted = {"cculp_gym.planning", "jinja2", "matplotlib", "openpyxl", "torch", "xlsxwriter"}
    assert loaded & unwanted == set()


@pytest.mark.parametrize("path", sorted((ROOT / "agents").glob("*.py")), ids=lambda p: p.name)
def test_the_training_programs_import_only_public_names(path):
    imported = list(imports_of(path))
    imported += [
        ("cculp_gym", name) for name in re.findall(r"\bcc\.(\w+)", path.read_text("utf-8"))
    ]
    assert imported
    for module, name in imported:
        assert module in MODULES
        assert name is None or f"{module}.{name}" in listed_names()


@pytest.mark.parametrize(
    "module",
    [
        pytest.param(name, marks=[pytest.mark.integration] if name.endswith("sb3") else [])
        for name in MODULES
    ],
)
def test_public_functions_document_their_parameters(module):
    if module == "cculp_gym.sb3":
        pytest.importorskip("sb3_contrib")
    module = importlib.import_module(module)
    undocumented = [
        f"{name}({parameter})"
        for name in module.__all__
        if inspect.isfunction(function := getattr(module, name))
        for parameter in inspect.signature(function).parameters
        if not re.search(rf"`{parameter}\b|^ +(\w+, )*{parameter}(, \w+)*:", function.__doc__, re.M)
    ]
    assert undocumented == []
