"""The `cculp` command. Each subcommand is a module with an `add_arguments` and a `run`."""

import os
import sys
import warnings
from collections.abc import Sequence

from cculp_gym.files.terminal import escaped_output, show_warning
from cculp_gym.problem.errors import InputError
from cculp_gym.runtime.interrupts import InsistentInterrupts

_BAD_INPUT_STATUS = 2
# A shell reports these for a program that is ended by SIGINT or by SIGPIPE.
_INTERRUPTED_STATUS = 130
_BROKEN_PIPE_STATUS = 141


@escaped_output()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, and return its exit status."""
    try:
        with InsistentInterrupts():
            return _run(argv)
    except InputError as error:
        print(f"cculp: error: {error}", file=sys.stderr)
        return _BAD_INPUT_STATUS
    except KeyboardInterrupt:
        print("cculp: interrupted", file=sys.stderr)
        return _INTERRUPTED_STATUS
    except BrokenPipeError:
        # The reader has gone, as with `| head`; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE_STATUS


def _run(argv: Sequence[str] | None) -> int:
    # The commands are slow to import, and Ctrl-C must work during that time too.
    from cculp_gym.cli.commands import COMMANDS, make_parser

    arguments = make_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        # A console that lacks "±" or a SKU's letters must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        status: int = COMMANDS[arguments.command].run(arguments)
    sys.stdout.flush()
    return status
