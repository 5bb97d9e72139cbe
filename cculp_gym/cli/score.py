"""Check a plan and print its exact cost."""

import argparse

from cculp_gym.cli import options
from cculp_gym.files.documents import FORMAT, load_instance, load_plan
from cculp_gym.thermal.scoring import score


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the instance")
    parser.add_argument("plan", metavar="PLAN", help="a plan, or the output of solve --json")
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    result = score(load_instance(arguments.file), load_plan(arguments.plan))
    if arguments.json:
        options.print_json({"format": FORMAT, "cost": result.cost, "metrics": result.metrics})
    else:
        options.print_score(result)
    return 0
