"""Plan an instance."""

import argparse
import dataclasses

from cculp_gym.cli import options
from cculp_gym.drawing import render_load
from cculp_gym.files.documents import load_instance, save_plan
from cculp_gym.problem.packing import to_packing
from cculp_gym.solvers.api import solve
from cculp_gym.solvers.registry import SOLVERS
from cculp_gym.thermal.table import cost_table
from cculp_gym.thermal.uncertainty import Uncertainty

_UNCERTAINTIES = tuple(spec.name for spec in dataclasses.fields(Uncertainty))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance")
    parser.add_argument("--solver", default="milp", help=", ".join(SOLVERS) + " (default: milp)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, metavar="S", help="default for milp: 10")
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
        help="0.9 plans for the dearest tenth of trips",
    )
    parser.add_argument("--samples", type=int, default=200, help="trips to sample (default: 200)")
    parser.add_argument("-o", "--output", metavar="PLAN", help="also save the plan as JSON")
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    options.require_writable(arguments.output, arguments.file)
    instance = load_instance(arguments.file)
    spreads = options.numbers_by_name("--uncertain", arguments.uncertain, _UNCERTAINTIES)
    solution = solve(
        instance,
        arguments.solver,
        arguments.seed,
        arguments.time_limit,
        gap=arguments.gap,
        uncertainty=Uncertainty(**spreads) if spreads else None,
        cvar=arguments.cvar,
        samples=arguments.samples,
    )
    if arguments.json:
        options.print_json(solution.to_dict())
    else:
        print(render_load(cost_table(instance), to_packing(instance, solution.plan), "ansi"))
        options.print_score(solution.score)
        if spreads:
            measure = f"CVaR at {arguments.cvar:g}" if arguments.cvar else "mean total"
            print(f"{measure} over {arguments.samples} sampled trips: {solution.objective:,.2f}")
        bound = "" if solution.bound is None else f", bound {solution.bound:,.2f}"
        print(f"{solution.solver}: {solution.status}{bound}, {solution.seconds:.2f} s")
    if arguments.output is not None:
        save_plan(solution.plan, arguments.output)
    return 0
