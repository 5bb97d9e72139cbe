"""Options and output that several commands share."""

import argparse
import contextlib
import json
import sys
from pathlib import Path
from typing import Any

from cculp_gym.env.registry import DEFAULT_ENV, ENVS
from cculp_gym.files.instances import load_instance
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators.settings import OVERRIDES, PRESETS
from cculp_gym.problem.instance import Instance
from cculp_gym.report.summary import notes_text
from cculp_gym.solvers.registry import SOLVERS


def add_generator_options(parser: argparse.ArgumentParser) -> None:
    envs = ", ".join(ENVS) + ", or file.py:ID for one that the file registers"
    parser.add_argument("--env", default=DEFAULT_ENV, metavar="ID", help=envs)
    parser.add_argument("--preset", help=", ".join(PRESETS))
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a generator value; may be repeated. Names: " + ", ".join(OVERRIDES),
    )


def add_instance_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="an order sheet (CSV, XLSX) or a JSON instance"
    )
    parser.add_argument("--setup", metavar="TOML", help="for an order sheet; see cculp init")


def instance(arguments: argparse.Namespace, show_notes: bool = True) -> Instance:
    loaded = load_instance(arguments.file, arguments.setup)
    if show_notes and loaded.notes:
        print(notes_text(loaded.notes), file=sys.stderr)
    return loaded


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    solvers = ", ".join(SOLVERS) + ", or file.py:function (default: milp)"
    parser.add_argument("--solver", default="milp", help=solvers)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, metavar="S", help="for milp and search: 10")


def add_json_option(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def numbers_by_name(option: str, settings: list[str], known: tuple[str, ...]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        require_known(f"{option} name", name, known)
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{option} {setting}: write {name}=NUMBER") from None
    return values


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    return numbers_by_name("--set", arguments.set, OVERRIDES)


def require_writable(output: str | None, *inputs: str | None) -> None:
    """Refuse a bad output path before the work, not after it."""
    if output is None:
        return
    path = Path(output)
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"cannot write {output}: {cause}")
    for given in filter(None, inputs):
        with contextlib.suppress(OSError):
            if path.samefile(given):
                raise InputError(f"cannot write {output}: that would replace the input file")


def require_suffix(output: str | None, suffixes: tuple[str, ...]) -> None:
    """A suffix must not promise another kind of file. None, or .txt, promises nothing."""
    if output is not None and Path(output).suffix.lower() not in ("", ".txt", *suffixes):
        raise InputError(f"cannot write {output}: -o saves {', '.join(suffixes)} here")


def print_json(value: Any) -> None:
    json.dump(value, sys.stdout, indent=1, allow_nan=False)
    print()
