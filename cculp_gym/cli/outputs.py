"""The files that `solve` and `score` write, and the order in which they print."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from cculp_gym.cli import options
from cculp_gym.files.documents import save_plan
from cculp_gym.planning.report import load_sheet
from cculp_gym.planning.report.findings import Findings
from cculp_gym.planning.report.html import save_findings
from cculp_gym.planning.report.summary import opening_text
from cculp_gym.problem.errors import InputError

_WRITERS: dict[str, Callable[[Findings, str], None]] = {
    ".json": lambda findings, path: save_plan(findings.plan, path),
    ".csv": load_sheet.save_sheet,
    ".xlsx": load_sheet.save_sheet,
    ".html": save_findings,
}
_KINDS = "the plan (.json), a load sheet (.csv or .xlsx) or a report (.html)"


def add_option(parser: argparse.ArgumentParser) -> None:
    """Add `-o`, which may be repeated."""
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"save {_KINDS}; may be repeated",
    )


def require_writable(paths: list[str], *inputs: str | None) -> None:
    """Refuse a bad output path before the work, not after it."""
    for path in paths:
        options.require_writable(path, *inputs)
        if Path(path).suffix.lower() not in _WRITERS:
            raise InputError(f"cannot write {path}: -o saves {_KINDS}")


def write(findings: Findings, paths: list[str]) -> dict[str, str]:
    """Write every file that can be written, and give the cause for each that cannot."""
    failures = {}
    for path in paths:
        try:
            _WRITERS[Path(path).suffix.lower()](findings, path)
        except InputError as error:
            failures[path] = str(error)
        except Exception as error:  # whatever went wrong, the plan must not be lost with it
            failures[path] = f"cannot write {path}: {error!r}"
    return failures


def print_opening(findings: Findings, beside_json: bool) -> None:
    """Print the warnings, and then how the sheet was read."""
    text = opening_text(findings)
    if text:
        print(text, end="\n\n", file=sys.stderr if beside_json else sys.stdout, flush=True)


def print_written(paths: list[str], failures: dict[str, str]) -> None:
    """Name the files that were written."""
    for path in dict.fromkeys(paths):
        if path not in failures:
            print(f"wrote {path}")


def json_notes(findings: Findings) -> dict[str, list[str]]:
    """Give the keys with which `--json` warns, and says what was not checked."""
    return {"warnings": findings.warnings, "not_checked": findings.not_checked}
