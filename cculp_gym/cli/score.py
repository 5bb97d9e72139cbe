"""Check a plan and print its exact cost."""

import argparse

from cculp_gym.cli import options
from cculp_gym.files.documents import FORMAT, load_plan
from cculp_gym.report.summary import score_text
from cculp_gym.thermal.scoring import score


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance_options(parser)
    parser.add_argument("plan", metavar="PLAN", help="a plan, or the output of solve --json")
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    instance = options.instance(arguments)
    result = score(instance, load_plan(arguments.plan))
    if arguments.json:
        options.print_json({"format": FORMAT, "cost": result.cost, "metrics": result.metrics})
    else:
        print(score_text(result, instance.currency))
    return 0
