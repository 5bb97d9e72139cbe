"""Options and output that several commands share."""

import argparse
import contextlib
import json
import sys
from pathlib import Path
from typing import Any

from cculp_gym.problem.errors import InputError, require_known
from cculp_gym.problem.generators import DEFAULT_ENV, GENERATORS
from cculp_gym.problem.generators.settings import OVERRIDES, PRESETS
from cculp_gym.thermal.scoring import Score


def add_generator_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--env", default=DEFAULT_ENV, metavar="ID", help=", ".join(GENERATORS))
    parser.add_argument("--preset", help=", ".join(PRESETS))
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a generator value; may be repeated. Names: " + ", ".join(OVERRIDES),
    )


def add_json_option(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def numbers_by_name(option: str, settings: list[str], known: tuple[str, ...]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        require_known(f"{option} name", name, known)
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{option} {setting}: write {name}=NUMBER") from None
    return values


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    return numbers_by_name("--set", arguments.set, OVERRIDES)


def require_writable(output: str | None, *inputs: str | None) -> None:
    """Refuse a bad output path before the work, not after it."""
    if output is None:
        return
    path = Path(output)
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"cannot write {output}: {cause}")
    for given in filter(None, inputs):
        with contextlib.suppress(OSError):
            if path.samefile(given):
                raise InputError(f"cannot write {output}: that would replace the input file")


def print_json(value: Any) -> None:
    json.dump(value, sys.stdout, indent=1, allow_nan=False)
    print()


def print_score(score: Score) -> None:
    for name, amount in [
        *score.cost.items(),
        ("floor", score.floor),
        ("avoidable", score.avoidable),
    ]:
        print(f"{name:<12}{amount:>14,.2f}")
    print(
        f"boxes: {score.boxes} ({score.utilisation:.0%} full), pallets: {score.pallets}, "
        f"vehicles: {score.vehicles}, emissions: {score.emissions_kg:.1f} kg CO2e\n"
        f"SKU-minutes too warm: {score.violation_rate:.2%}, too cold: {score.cold_rate:.2%}"
    )
    if score.left_behind:
        print(f"SKUs left behind: {score.left_behind}, charged under penalty")
