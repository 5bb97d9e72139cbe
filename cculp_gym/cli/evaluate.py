"""Play policies through the environment and print the comparison."""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cculp_gym.cli import options
from cculp_gym.env.seeds import SEED_SETS, parse_seeds
from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.runner import baselines, evaluate
from cculp_gym.evaluation.tables import FORMATS, format_results
from cculp_gym.evaluation.unseen.suite import UNSEEN, families
from cculp_gym.files.atomic import write_atomically
from cculp_gym.files.instances import load_instance
from cculp_gym.policies.registry import POLICIES
from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators.settings import SCALES

_USUAL_SCALES = "small,medium,large"
_USUAL_SEEDS = "1-10"
_FORMAT_OF_SUFFIX = {".md": "markdown", ".csv": "csv", ".tex": "latex", ".json": "json"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `cculp evaluate`."""
    parser.add_argument(
        "--scale",
        default=_USUAL_SCALES,
        help=f"any of {', '.join(SCALES)}, with commas (default: %(default)s); with the preset "
        f"{UNSEEN}, its families (default: all)",
    )
    parser.add_argument(
        "--policies",
        help=f"any of {', '.join(POLICIES)}, module:callable, file.py:callable, weights.npz, "
        "file.py:weights.npz or an SB3 model.zip, with commas (default: the env's baselines); "
        "in transit, planned, thermostat, mpc, agent or hindsight",
    )
    parser.add_argument(
        "--seeds",
        default=_USUAL_SEEDS,
        help=f"such as 1-10,42, or a set: {', '.join(SEED_SETS)} (default: %(default)s)",
    )
    options.add_generator_options(parser, f", or {UNSEEN} for the suite of unseen depots")
    parser.add_argument(
        "--grocery", metavar="FILE", help="the export, for that suite's last family"
    )
    parser.add_argument(
        "--instances",
        nargs="+",
        metavar="FILE",
        help="play these JSON instances or order sheets, in place of scales and seeds",
    )
    parser.add_argument("--setup", metavar="TOML", help="for those order sheets")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="S",
        help="for each instance, and each solver or agent-rebuilt",
    )
    parser.add_argument("--versus", metavar="POLICY", help="compare with this (default: the best)")
    parser.add_argument("--no-bounds", action="store_true", help="compute no missing bounds")
    _add_output_arguments(parser)
    _add_running_arguments(parser)


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--format", choices=FORMATS, help="default: brief")
    style.add_argument(
        "--wide",
        action="store_const",
        const="markdown",
        dest="format",
        help="print every column, as a saved file has them",
    )
    options.add_json_option(style)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="also save as " + ", ".join(_FORMAT_OF_SUFFIX)
    )


def _add_running_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--journal",
        metavar="FILE",
        help="save results as they finish, and resume from them (default: OUTPUT.journal)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="default: one per core; 0 runs in this process")
    where.add_argument(
        "--ray", nargs="?", const="auto", metavar="ADDRESS", help="run on a Ray cluster"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    """Run the sweep and print its table. The exit status is 1 if any episode failed."""
    if arguments.policies is None:
        policies = baselines(arguments.env)
    else:
        policies = _listed(arguments.policies)
    options.require_writable(arguments.output)
    options.require_suffix(arguments.output, tuple(_FORMAT_OF_SUFFIX))
    if arguments.versus is not None:
        require_known("--versus policy", arguments.versus, policies)
    own_journal = None
    if arguments.output is not None and not arguments.journal:
        own_journal = f"{arguments.output}.journal"

    rows = _sweep(arguments, policies, journal=arguments.journal or own_journal)

    failed = [row for row in rows if "error" in row]
    style = "json" if arguments.json else (arguments.format or "brief")
    if arguments.output is not None:
        saved = format_results(rows, _style_of_file(arguments.output, style), arguments.versus)
        write_atomically(arguments.output, saved)
    if own_journal and not failed:
        # All of it is in the output now, and it must not answer for a later, changed policy.
        Path(own_journal).unlink()
    print(format_results(rows, style, arguments.versus), end="")
    _print_failures(failed)
    return 1 if failed else 0


def _sweep(
    arguments: argparse.Namespace, policies: Sequence[str], journal: str | None
) -> list[Row]:
    # A user's policy may print, and standard output is for the results alone.
    with contextlib.redirect_stdout(sys.stderr):
        return evaluate(
            policies,
            **_episodes(arguments),
            env=arguments.env,
            preset=arguments.preset,
            time_limit=arguments.time_limit,
            bounds=not arguments.no_bounds,
            workers=arguments.workers,
            ray=arguments.ray,
            journal=journal,
            progress=not arguments.quiet,
            grocery=arguments.grocery,
            **options.overrides(arguments),
        )


def _episodes(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give the arguments of `evaluate` that say which episodes to play."""
    if arguments.instances is None:
        if arguments.setup:
            raise InputError("--setup goes with the order sheets of --instances")
        return {"scale": _scales(arguments), "seeds": parse_seeds(arguments.seeds, "--seeds")}
    if (arguments.scale, arguments.seeds) != (_USUAL_SCALES, _USUAL_SEEDS):
        raise InputError("--instances plays each file once, so it takes no --scale or --seeds")
    return {"instance": [load_instance(path, arguments.setup) for path in arguments.instances]}


def _scales(arguments: argparse.Namespace) -> list[str]:
    if arguments.preset != UNSEEN or arguments.scale != _USUAL_SCALES:
        return _listed(arguments.scale)
    if arguments.grocery is None:
        print("cculp: without --grocery FILE, the grocery family is left out", file=sys.stderr)
    return families(arguments.grocery)


def _style_of_file(path: str, printed_style: str) -> str:
    """Go by the suffix, or else by what is printed. A file always has every column."""
    otherwise = "markdown" if printed_style == "brief" else printed_style
    return _FORMAT_OF_SUFFIX.get(Path(path).suffix.lower(), otherwise)


def _print_failures(failed: list[Row]) -> None:
    """Print the first traceback, and then a line for each episode that failed."""
    tracebacks = [row["traceback"] for row in failed if "traceback" in row]
    if tracebacks:
        print(tracebacks[0], end="", file=sys.stderr)
    for row in failed:
        place = f"{row['policy']} on {row['scale']} seed {row['seed']}"
        print(f"cculp: error: {place} failed: {row['error']}", file=sys.stderr)


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
