"""Printing a benchmark's result, and putting it in its place in the docs."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from cculp_gym.files.atomic import write_atomically

DOCS = Path(__file__).resolve().parents[2] / "docs"
RESULTS = DOCS / "results.md"


def add_write_option(parser: argparse.ArgumentParser) -> None:
    """Add the option that has a result put in the docs."""
    parser.add_argument("--write", action="store_true", help="also update docs/results.md")


def publish(text: str, block: str, write: bool, page: Path = RESULTS) -> None:
    """Print a result, and if asked write it between `<!-- block -->` and `<!-- /block -->`."""
    print(text, flush=True)
    if write:
        before, _, after = _around(block, page)
        write_atomically(page, f"{before}{text.strip()}\n{after}")


def published(block: str, page: Path = RESULTS) -> str:
    """Give the result that stands in a block."""
    return _around(block, page)[1].strip()


def _around(block: str, page: Path) -> list[str]:
    marks = re.compile(f"(?<=<!-- {block} -->\n)(.*?)(?=<!-- /{block} -->)", re.DOTALL)
    parts = marks.split(page.read_text(encoding="utf-8"))
    if len(parts) != 3:
        raise SystemExit(f"{page} must have one block named {block}, and has {len(parts) // 2}")
    return parts


def machine(*packages: str) -> str:
    """Name the processor, and the versions of Python and of these packages."""
    cpuinfo = Path("/proc/cpuinfo")
    described = cpuinfo.read_text(encoding="utf-8") if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", described)
    versions = "".join(f", {name} {version(name)}" for name in packages)
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"Python {platform.python_version()}{versions}."
    )
