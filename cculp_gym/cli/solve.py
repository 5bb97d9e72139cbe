"""Plan an order sheet or an instance."""

import argparse
import dataclasses
import functools
from pathlib import Path

from cculp_gym.cli import options
from cculp_gym.files.documents import save_plan
from cculp_gym.problem.errors import InputError
from cculp_gym.report import load_sheet
from cculp_gym.report.findings import gather_findings
from cculp_gym.report.html import save_findings
from cculp_gym.report.summary import summary_text
from cculp_gym.solvers.api import solve
from cculp_gym.thermal.uncertainty import Uncertainty

_UNCERTAINTIES = tuple(spec.name for spec in dataclasses.fields(Uncertainty))
_OUTPUTS = "the plan (.json), a load sheet (.csv or .xlsx) or a report (.html)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_instance_options(parser)
    options.add_solver_options(parser)
    add("--gap", type=float, default=0, help="milp stops this close to its bound")
    add(
        "--uncertain",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="plan against sampled trips; may be repeated. Names: " + ", ".join(_UNCERTAINTIES),
    )
    add(
        "--cvar",
        type=float,
        default=0,
        metavar="LEVEL",
        help="0.9 plans for the worst 10%% of trips",
    )
    add("--samples", type=int, default=200, help="trips to sample (default: 200)")
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"save {_OUTPUTS}; may be repeated",
    )
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    outputs = {path: Path(path).suffix.lower() for path in arguments.output}
    for path, suffix in outputs.items():
        options.require_writable(path, arguments.file, arguments.setup, arguments.products)
        if suffix not in (".json", ".html", *load_sheet.SUFFIXES):
            raise InputError(f"cannot write {path}: -o saves {_OUTPUTS}")
    instance = options.instance(arguments, to_stdout=not arguments.json)
    spreads = options.numbers_by_name("--uncertain", arguments.uncertain, _UNCERTAINTIES)
    uncertainty = Uncertainty(**spreads) if spreads else None
    solution = solve(
        instance,
        arguments.solver,
        arguments.seed,
        arguments.time_limit,
        gap=arguments.gap,
        uncertainty=uncertainty,
        cvar=arguments.cvar,
        samples=arguments.samples,
    )
    findings = functools.cache(lambda: gather_findings(instance, solution))
    # Files first: printing ends the command if its reader has gone.
    failures = {}
    for path, suffix in outputs.items():
        try:
            if suffix == ".json":
                save_plan(solution.plan, path)
            elif suffix == ".html":
                save_findings(findings(), path, uncertainty)
            else:
                load_sheet.save_manifest(findings().manifest, path)
        except InputError as error:
            failures[path] = str(error)
        except Exception as error:  # whatever went wrong, the plan must not be lost with it
            failures[path] = f"cannot write {path}: {error!r}"
    if arguments.json:
        options.print_json(solution.to_dict())
    else:
        print(summary_text(findings(), with_whole_load=bool(failures)))
        if spreads:
            measure = f"CVaR at {arguments.cvar:g}" if arguments.cvar else "mean total"
            print(f"{measure} over {arguments.samples} sampled trips: {solution.objective:,.2f}")
        for path in (path for path in outputs if path not in failures):
            print(f"wrote {path}")
    if failures:
        raise InputError(f"{'; '.join(failures.values())}. The whole plan is printed above")
    return 0
