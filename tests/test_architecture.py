"""The promises of docs/extending.md about how the code is laid out."""

import ast
import graphlib
import importlib
import inspect
import re

import pytest
from released.record import MODULES
from support import ROOT

PACKAGE = ROOT / "cculp_gym"
PUBLIC = (*MODULES, "cculp_gym.training")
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


def test_imports_run_one_way_and_in_no_circle():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert set(layers) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    graph = {name: {module for module, _ in imports_of(path)} for name, path in SOURCES.items()}

    def rank(module):
        layer = (*module.split("."), "")[1]
        return layers.index(layer) if layer in layers else len(layers) - 1

    upward = [(a, b) for a, imported in graph.items() for b in imported if rank(b) > rank(a)]
    assert upward == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize("path", sorted((ROOT / "agents").glob("*.py")), ids=lambda p: p.name)
def test_the_training_programs_import_only_public_names(path):
    pytest.importorskip("sb3_contrib")
    imported = list(imports_of(path))
    imported += [("cculp_gym", name) for name in re.findall(r"\bcc\.(\w+)", path.read_text())]
    assert imported
    for module, name in imported:
        assert module in PUBLIC
        assert name is None or name in importlib.import_module(module).__all__


@pytest.mark.parametrize("module", PUBLIC)
def test_public_functions_document_their_parameters(module):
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
