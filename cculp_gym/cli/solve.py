"""Plan an order sheet or an instance."""

import argparse
import dataclasses
import re

from cculp_gym.cli import options, outputs
from cculp_gym.files.documents import load_plan
from cculp_gym.planning.report.findings import gather_findings
from cculp_gym.planning.report.summary import summary_text
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.plan import Plan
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
    parser.add_argument(
        "--start", metavar="PLAN", help="an earlier JSON plan, to change as little as can be"
    )
    parser.add_argument(
        "--packed",
        metavar="NUMBERS",
        help="its boxes that are packed already, such as 1-40,52, or all",
    )
    outputs.add_option(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Solve, write the files that are asked for, and print a summary."""
    outputs.require_writable(arguments.output, arguments.file, arguments.setup, arguments.products)
    start = load_plan(arguments.start) if arguments.start else None
    packed = _packed(arguments.packed, start)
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
            start=start,
            packed=packed,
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


def _packed(text: str | None, start: Plan | None) -> list[int] | None:
    """Read the numbers of `--packed`, of which there are none unless there is a start."""
    if start is None:
        if text is not None:
            raise InputError("--packed names boxes of an earlier plan; give that with --start")
        return None
    if text == "all":
        numbers = [box.number or 0 for _, _, box in start.containers()]
        return list(range(1, max([len(numbers), *numbers]) + 1))
    packed: list[int] = []
    for part in text.split(",") if text else ():
        found = re.fullmatch(r"(\d{1,6})(?: ?(?:-|to) ?(\d{1,6}))?", part.strip(), re.ASCII)
        if found is None or int(found[1]) > int(found[2] or found[1]):
            raise InputError(
                f"--packed: {part!r} is no number or rising range; write 1-40,52 or all"
            )
        packed += range(int(found[1]), int(found[2] or found[1]) + 1)
    return packed
