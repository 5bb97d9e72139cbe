"""How well `cculp fit` predicts measured logs that it was not fitted to."""

import argparse
from pathlib import Path

from tools.publish import add_write_option, publish

import cculp_gym as cc
from cculp_gym.files.tables import markdown_table
from cculp_gym.files.terminal import escaped_output
from cculp_gym.planning.fit.api import Fit

# Its owners measured 10.45 A at 12 V.
HEATER_KW = 0.125


def figures(found: Fit) -> list[str]:
    """Give a fit's cells. It has no W/K if no weight or power is known."""
    wall = f"{found.values['ua_w_per_k']:.2f}" if found.values else "-"
    errors = [f"{part.rms_c:.3f}" for part in (found.fitted, found.held_out)]
    return [f"{found.time_constant_min:.0f}", wall, *errors]


@escaped_output()
def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    files = "fridge_and_vessel.csv, incubator_march.csv and incubator_january.csv"
    parser.add_argument("folder", type=Path, help=f"with {files}")
    add_write_option(parser)
    arguments = parser.parse_args()
    vessel = cc.fit(arguments.folder / "fridge_and_vessel.csv", inside=2, outside=5, unit="C")
    incubator = cc.fit(
        arguments.folder / "incubator_march.csv",
        known={"heating_kw": HEATER_KW},
        hold_out=arguments.folder / "incubator_january.csv",
    )
    rows = [
        ["Vessel", "The first 9 h", "The next 9 h", *figures(vessel)],
        ["Incubator", "A run in March", "A run in January", *figures(incubator)],
    ]
    header = ["Log", "Fitted on", "Predicted", "Time constant, min", "Wall, W/K"]
    table = markdown_table([*header, "Fitted, °C RMS", "Predicted, °C RMS"], rows, left=3)
    publish(table, "logs", arguments.write)


if __name__ == "__main__":
    main()
