"""Check a plan and print its exact cost."""

import argparse

from cculp_gym.cli import options, outputs
from cculp_gym.files.documents import FORMAT, load_plan
from cculp_gym.planning.report.findings import findings_on_plan
from cculp_gym.planning.report.summary import scored_text
from cculp_gym.problem.errors import InputError, raise_faults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `cculp score`."""
    options.add_instance_options(parser)
    parser.add_argument("plan", metavar="PLAN", help="a JSON plan, or the output of solve --json")
    outputs.add_option(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Score the plan and write its files. Goods that leave a required range are an error."""
    inputs = [arguments.file, arguments.setup, arguments.products, arguments.plan]
    outputs.require_writable(arguments.output, *inputs)
    instance = options.load(arguments)
    with options.reading_shown_on_error(instance, to_stdout=False):
        findings = findings_on_plan(instance, load_plan(arguments.plan))
    failures = outputs.write(findings, arguments.output)
    outputs.print_opening(findings, arguments.json)
    if arguments.json:
        score = findings.score
        result = {"format": FORMAT, "cost": score.cost, "metrics": score.metrics}
        options.print_json(result | outputs.json_notes(findings))
    else:
        print(scored_text(findings))
        outputs.print_written(arguments.output, failures)
    if failures:
        raise InputError("; ".join(failures.values()))
    raise_faults(f"the plan for {instance.name!r}", findings.manifest.range_faults)
    return 0
