"""Options and output that several commands share."""

import argparse
import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cculp_gym.env.registry import DEFAULT_ENV, ENVS
from cculp_gym.files.atomic import try_writing
from cculp_gym.files.instances import load_instance
from cculp_gym.planning.report.summary import reading_text
from cculp_gym.problem.errors import InputError, require_known, warn
from cculp_gym.problem.generators.settings import OVERRIDES, PRESETS, SUPPLY_OVERRIDES
from cculp_gym.problem.instance import Instance
from cculp_gym.solvers.registry import SOLVERS

_SET_NAMES = (*OVERRIDES, *SUPPLY_OVERRIDES)


def add_generator_options(parser: argparse.ArgumentParser, further_presets: str = "") -> None:
    """Add the options that choose an env and the settings of its generator."""
    envs = ", ".join(ENVS) + ", or file.py:ID for one that the file registers"
    parser.add_argument("--env", default=DEFAULT_ENV, metavar="ID", help=envs)
    parser.add_argument("--preset", help=", ".join(PRESETS) + further_presets)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a generator value; may be repeated. Names: " + ", ".join(_SET_NAMES),
    )


def add_instance_options(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name an instance, for `load` to read."""
    parser.add_argument(
        "file", metavar="FILE", help="an order sheet (CSV, XLSX) or a JSON instance"
    )
    parser.add_argument("--setup", metavar="TOML", help="for an order sheet; see cculp init")
    parser.add_argument("--products", metavar="FILE", help="a product list, with the sizes")
    parser.add_argument(
        "--skip-bad-rows", action="store_true", help="leave out and list rows that cannot be read"
    )


def load(arguments: argparse.Namespace) -> Instance:
    """Load the order sheet or the JSON instance that the command line names."""
    return load_instance(
        arguments.file,
        arguments.setup,
        products=arguments.products,
        skip_bad_rows=arguments.skip_bad_rows,
    )


@contextlib.contextmanager
def reading_shown_on_error(instance: Instance, to_stdout: bool) -> Iterator[None]:
    """Say how the sheet was read if the work fails, since a misread may be the cause."""
    try:
        yield
    except BaseException:
        show_reading(instance, to_stdout)
        raise


def show_reading(instance: Instance, to_stdout: bool) -> None:
    """Say how the instance was read, if it came from an order sheet."""
    text = reading_text(instance)
    if text:
        # Files must still be written if the reader of a pipe has gone.
        with contextlib.suppress(BrokenPipeError):
            print(text, end="\n\n", file=sys.stdout if to_stdout else sys.stderr, flush=True)


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose a solver, its seed and its time."""
    solvers = ", ".join(SOLVERS) + ", or file.py:function (default: milp)"
    parser.add_argument("--solver", default="milp", help=solvers)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="for milp and search (default: 10 or more)"
    )


def add_json_option(parser: argparse._ActionsContainer) -> None:
    """Add `--json` to a parser, or to a group of its options."""
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def number_or_text(text: str) -> float | str:
    """Read the value of an option that takes either."""
    try:
        return float(text)
    except ValueError:
        return text


def numbers_by_name(option: str, settings: list[str], known: tuple[str, ...]) -> dict[str, Any]:
    """Read the values of a repeated option of the form NAME=NUMBER, as keyword arguments."""
    values: dict[str, Any] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        require_known(f"{option} name", name, known)
        if name in values:
            warn(f"{option} has {name} more than once; the last counts")
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{option} {setting}: write {name}=NUMBER") from None
    return values


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give the generator's values that `--set` changes."""
    return numbers_by_name("--set", arguments.set, _SET_NAMES)


def require_writable(output: str | None, *inputs: str | None) -> None:
    """Refuse a bad output path before the work, not after it."""
    if output is None:
        return
    try_writing(output)
    for given in filter(None, inputs):
        with contextlib.suppress(OSError):
            if Path(output).samefile(given):
                raise InputError(f"cannot write {output}: that would replace the input file")


def require_suffix(output: str | None, suffixes: tuple[str, ...]) -> None:
    """Refuse a suffix that promises another kind of file. No suffix, or .txt, promises nothing."""
    if output is not None and Path(output).suffix.lower() not in ("", ".txt", *suffixes):
        raise InputError(f"cannot write {output}: -o saves {', '.join(suffixes)} here")


def print_json(value: object) -> None:
    """Print a value as strict JSON, which has no NaN and no infinity."""
    json.dump(value, sys.stdout, indent=1, allow_nan=False)
    print()
