"""Keeps the control characters of a user's files from acting on the terminal."""

import contextlib
import os
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

_CONTROL = re.compile(
    "["
    "\x00-\x08\x0b-\x1f"  # C0, less the tab and the line feed
    "\x7f-\x9f"  # DEL and C1
    "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # these change the direction of text
    "\u2028\u2029"  # separators of lines and paragraphs
    "\ud800-\udfff"  # bytes of a file's name that are no text
    "]"
)
_PROGRESS_BAR = re.compile("\r[^\r\n]*")


def escaped(text: str) -> str:
    """Spell out each control character as JSON does, so that printed JSON keeps its meaning."""
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning with no file and line, for a process that was not started by user code."""
    print(f"cculp: warning: {message}", file=sys.stderr)


class EscapingStream:
    """Stands in for standard output or standard error, and escapes all that is written to it.

    A progress bar draws itself anew by a write that starts with a carriage return and ends no line.
    A stream that `shows_progress` lets that one character through.
    """

    def __init__(self, stream: TextIO, shows_progress: bool = False) -> None:
        self._stream = stream
        self._shows_progress = shows_progress

    def write(self, text: str) -> int:
        """Write the text with its control characters spelled out, and return its length."""
        if self._shows_progress and _PROGRESS_BAR.fullmatch(text):
            self._stream.write("\r" + escaped(text[1:]))
        else:
            self._stream.write(escaped(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        """Write each of the lines as `write` does."""
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def escaped_output() -> Iterator[None]:
    """Spell out the control characters in all that a program prints, its last error included.

    Put `@escaped_output()` above the program's `main`, and no message has to mind what it quotes.
    """
    try:
        with (
            _without_colours(),
            contextlib.redirect_stdout(EscapingStream(sys.stdout)),
            contextlib.redirect_stderr(EscapingStream(sys.stderr, shows_progress=True)),
        ):
            yield
    # Python prints these two itself, once the streams are its own again.
    except SystemExit as stop:
        if isinstance(stop.code, str):
            stop.code = escaped(stop.code)
        raise
    except Exception:
        if sys.excepthook is sys.__excepthook__:
            sys.excepthook = _print_traceback
        raise


@contextlib.contextmanager
def _without_colours() -> Iterator[None]:
    """Stop Python 3.14 from colouring a program's help, since its codes would be spelled out."""
    before = os.environ.get("PYTHON_COLORS")
    os.environ["PYTHON_COLORS"] = "0"
    try:
        yield
    finally:
        del os.environ["PYTHON_COLORS"]
        if before is not None:
            os.environ["PYTHON_COLORS"] = before


def _print_traceback(_: object, error: BaseException, __: object) -> None:
    sys.stderr.write(escaped("".join(traceback.format_exception(error))))
