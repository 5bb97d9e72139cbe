"""Plan an order sheet or an instance."""

import argparse
import dataclasses

from cculp_gym.cli import options, outputs
from cculp_gym.planning.report.findings import gather_findings
from cculp_gym.planning.report.summary import summary_text
from cculp_gym.problem.errors import InputError
from cculp_gym.solvers.api import solve
from cculp_gym.thermal.uncertainty import Uncertainty

_UNCERTAINTIES = tuple(field.name for field in dataclasses.fields(Uncertainty))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `cculp solve`."""
    options.add_instance_options(parser)
    options.add_solver_options(parser)
    parser.add_argument("--gap", type=float, default=0, help="milp stops this close to its bound")
    parser.add_argument(
        "--uncertain",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="plan against sampled trips; may be repeated. Names: " + ", ".join(_UNCERTAINTIES),
    )
    parser.add_argument(
        "--cvar",
        type=float,
        default=0,
        metavar="LEVEL",
        help="0.9 plans for the worst 10%% of trips",
    )
    parser.add_argument("--samples", type=int, default=200, help="trips to sample (default: 200)")
    parser.add_argument(
        "--plan-the-rest",
        action="store_true",
        help="leave behind and list the goods that cannot be carried",
    )
    outputs.add_option(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Solve, write the files that are asked for, and print a summary."""
    outputs.require_writable(arguments.output, arguments.file, arguments.setup, arguments.products)
    instance = options.load(arguments)
    spreads = options.numbers_by_name("--uncertain", arguments.uncertain, _UNCERTAINTIES)
    uncertainty = Uncertainty(**spreads) if spreads else None
    with options.reading_shown_on_error(instance, to_stdout=not arguments.json):
        solution = solve(
            instance,
            arguments.solver,
            arguments.seed,
            arguments.time_limit,
            gap=arguments.gap,
            uncertainty=uncertainty,
            cvar=arguments.cvar,
            samples=arguments.samples,
            plan_the_rest=arguments.plan_the_rest,
        )
    findings = gather_findings(instance, solution, uncertainty)
    # Files first: printing ends the command if its reader has gone.
    failures = outputs.write(findings, arguments.output)
    outputs.print_opening(findings, arguments.json)
    if arguments.json:
        options.print_json(solution.to_dict() | outputs.json_notes(findings))
    else:
        print(summary_text(findings, with_whole_load=bool(failures)))
        if spreads:
            measure = f"CVaR at {arguments.cvar:g}" if arguments.cvar else "mean total"
            print(f"{measure} over {arguments.samples} sampled trips: {solution.objective:,.2f}")
        outputs.print_written(arguments.output, failures)
    if failures:
        raise InputError(f"{'; '.join(failures.values())}. The whole plan is printed above")
    return 0
