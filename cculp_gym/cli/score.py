"""Check a plan and print its exact cost."""

import argparse

from cculp_gym.cli import options
from cculp_gym.files.documents import FORMAT, load_plan
from cculp_gym.report.findings import find_excursions
from cculp_gym.report.load_sheet import save_load_sheet
from cculp_gym.report.manifest import make_manifest
from cculp_gym.report.summary import excursions_text, score_text
from cculp_gym.thermal.scoring import score


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance_options(parser)
    parser.add_argument("plan", metavar="PLAN", help="a JSON plan, or the output of solve --json")
    parser.add_argument("-o", "--output", metavar="FILE", help="save a load sheet (.csv or .xlsx)")
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    inputs = arguments.file, arguments.setup, arguments.products, arguments.plan
    options.require_writable(arguments.output, *inputs)
    instance, plan = options.instance(arguments), load_plan(arguments.plan)
    result = score(instance, plan)
    if arguments.output:
        save_load_sheet(instance, plan, arguments.output)
    if arguments.json:
        options.print_json({"format": FORMAT, "cost": result.cost, "metrics": result.metrics})
        return 0
    if result.violation_rate or result.cold_rate:
        print(excursions_text(find_excursions(make_manifest(instance, plan))), end="\n\n")
    print(score_text(result, instance.currency))
    if arguments.output:
        print(f"wrote {arguments.output}")
    return 0
