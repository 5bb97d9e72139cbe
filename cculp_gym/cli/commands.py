"""The subcommands of `cculp`, and the parser that tells them apart."""

import argparse
from importlib.metadata import version

from cculp_gym.cli import check, evaluate, fit, front, generate, init, score, solve, track

# A module's docstring is its line in the help.
COMMANDS = {
    "init": init,
    "generate": generate,
    "check": check,
    "solve": solve,
    "score": score,
    "track": track,
    "front": front,
    "fit": fit,
    "evaluate": evaluate,
}


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of the whole command line. It gives the subcommand's name as `command`."""
    parser = argparse.ArgumentParser(
        prog="cculp", description="Plan and compare cold-chain loads.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("cculp-gym"))
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(subparser)
    return parser
