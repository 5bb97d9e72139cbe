"""Lay a vehicle's temperature log over a plan, and say what is at risk."""

import argparse

from cculp_gym.cli import log_options, options
from cculp_gym.files.documents import load_plan
from cculp_gym.planning.logs.options import AIR_OPTIONS
from cculp_gym.planning.track.api import track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `cculp track`."""
    options.add_instance_options(parser)
    parser.add_argument("plan", metavar="PLAN", help="the JSON plan by which it was loaded")
    parser.add_argument("log", metavar="LOG", help="the vehicle's air over time, as CSV or XLSX")
    parser.add_argument("--vehicle", metavar="NAME", help="if the plan loads several")
    parser.add_argument(
        "--departure",
        type=options.number_or_text,
        metavar="TIME|MIN",
        help='if not as planned: 06:45, "2026-07-01 06:45", or minutes into the log',
    )
    parser.add_argument(
        "--late", type=float, default=0, metavar="MIN", help="how far behind its timetable it is"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="save the deliveries (.csv)")
    options.add_json_option(parser)
    log_options.add(parser, AIR_OPTIONS)


def run(arguments: argparse.Namespace) -> int:
    """Track the vehicle, save its deliveries if asked, and print the estimates."""
    inputs = [arguments.file, arguments.setup, arguments.products, arguments.plan, arguments.log]
    options.require_writable(arguments.output, *inputs)
    options.require_suffix(arguments.output, (".csv",))
    tracking = track(
        options.load(arguments),
        load_plan(arguments.plan),
        arguments.log,
        arguments.vehicle,
        departure=arguments.departure,
        late_min=arguments.late,
        **log_options.given(arguments, AIR_OPTIONS),
    )
    if arguments.output is not None:
        tracking.save_deliveries(arguments.output)
    if arguments.json:
        options.print_json(tracking.to_dict())
    else:
        print(tracking)
        if arguments.output is not None:
            print(f"wrote {arguments.output}")
    return 0
