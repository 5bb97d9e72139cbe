"""Estimate the values of a box or a vehicle from a temperature log."""

import argparse
import math
from pathlib import Path

from cculp_gym.cli import log_options, options
from cculp_gym.files.documents import FORMAT
from cculp_gym.planning.fit.api import PICTURES, Fit, fit
from cculp_gym.planning.fit.unknowns import KNOWN
from cculp_gym.problem.equipment import COOLANTS
from cculp_gym.problem.errors import require_known

_KNOWN_NAMES = tuple(dict.fromkeys(name for names in KNOWN.values() for name in names))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `cculp fit`."""
    parser.add_argument("log", metavar="LOG", help="CSV or XLSX")
    parser.add_argument(
        "--kind",
        choices=list(KNOWN),
        help="default: a vehicle if a heater, cooler or door is logged",
    )
    parser.add_argument(
        "--known",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a value that is not to be fitted; may be repeated. Names: " + ", ".join(_KNOWN_NAMES),
    )
    parser.add_argument("--coolant", choices=list(COOLANTS), help="what the box holds")
    parser.add_argument(
        "--hold-out",
        default="0.5",
        metavar="SHARE|LOG",
        help="the share at the end that is predicted and not fitted (default: 0.5), or another log",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=f"draw measured against simulated ({', '.join(PICTURES)})",
    )
    options.add_json_option(parser)
    log_options.add(parser, log_options.ALL)


def run(arguments: argparse.Namespace) -> int:
    """Fit the log, draw it if asked, and print the values."""
    options.require_writable(arguments.output, arguments.log, arguments.hold_out)
    if arguments.output is not None:
        suffix = Path(arguments.output).suffix.lower()
        require_known(f"suffix of {arguments.output}", suffix, PICTURES)
    known = options.numbers_by_name("--known", arguments.known, _KNOWN_NAMES)
    found = fit(
        arguments.log,
        arguments.kind,
        known,
        coolant=arguments.coolant,
        hold_out=options.number_or_text(arguments.hold_out),
        **log_options.given(arguments, log_options.ALL),
    )
    if arguments.output is not None:
        found.save_picture(arguments.output)
    if arguments.json:
        options.print_json(_as_json(found))
    elif arguments.output:
        print(f"{found}\n\nwrote {arguments.output}")
    else:
        print(f"{found}\n\nTo see the curves, add -o fit.png")
    return 0


def _as_json(found: Fit) -> dict[str, object]:
    is_told = not math.isnan(found.time_constant_min)
    return {
        "format": FORMAT,
        "kind": found.kind,
        "values": found.values,
        "errors": found.errors,
        "time_constant_min": found.time_constant_min if is_told else None,
        "untold": found.untold,
        "notes": found.notes,
        "fitted_rms_c": found.fitted.rms_c,
        "held_out_rms_c": found.held_out.rms_c,
    }
