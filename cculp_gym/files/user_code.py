"""Importing the solvers, policies and envs that users name as `module:name` or `file.py:name`."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from cculp_gym.problem.errors import InputError, unknown


def import_object(what: str, spec: str) -> Any:
    """Import `package.module:name` or `path/to/file.py:name`."""
    source, _, path = spec.rpartition(":")
    found: Any = import_source(what, source)
    for name in path.split("."):
        if not hasattr(found, name):
            public = [entry for entry in dir(found) if not entry.startswith("_")]
            raise InputError(f"{what} {spec!r}: {unknown('name', name, public)}")
        found = getattr(found, name)
    return found


def import_source(what: str, source: str) -> ModuleType:
    """Import a module by its name or its path. An error says `what` it was meant to hold."""
    is_file = source.endswith(".py")
    # A file can import its neighbours, as when Python runs it. A module is looked for in the
    # working folder too, which a console script would not do.
    folder = str(Path(source).resolve().parent) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return _import_file(source) if is_file else importlib.import_module(source)
    except Exception as error:
        place = f"file {source}" if is_file else f"module {source!r}"
        raise InputError(f"cannot import {what} {place}: {error!r}") from error


def _import_file(path: str) -> ModuleType:
    spec: Any = importlib.util.spec_from_file_location(f"cculp_user_{Path(path).stem}", path)
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    # A worker process could not import it by that name.
    cloudpickle.register_pickle_by_value(module)
    return module


def program_and_weights(spec: str) -> tuple[str | None, str]:
    """Split `file.py:weights.npz`. Weights that stand alone have no program."""
    stem, separator, weights = spec.partition(".py:")
    return (f"{stem}.py", weights) if separator else (None, spec)


def name_of(given: object) -> str:
    """Say what to call a user's function, or the text that names it."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    return getattr(given, "__name__", type(given).__name__)
