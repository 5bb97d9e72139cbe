"""Regenerate the paper's Tables 4 to 9, Figures 1 to 3 and step-size study, and test its claims."""

import argparse
from pathlib import Path

from paper import claims, figures, robustness, step_size, tables
from paper.runs import FULL, QUICK, Effort, Runs, main_runs, sweeps
from tools.publish import DOCS, add_write_option, machine, publish

from cculp_gym.files.atomic import write_atomically
from cculp_gym.problem.generators.settings import FITTED, PRESETS


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    """Read the command line. Only the full run may go into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few seeds: a check that it runs")
    parser.add_argument(
        "--output", type=Path, default=Path("runs/paper"), help="default: %(default)s"
    )
    parser.add_argument("--preset", choices=PRESETS, default=FITTED, help="default: %(default)s")
    add_write_option(parser)
    arguments = parser.parse_args(argv)
    if arguments.write and (arguments.quick or arguments.preset != FITTED):
        parser.error(f"--write needs the full run, with the preset {FITTED}")
    return arguments


def introduction(preset: str, effort: Effort) -> str:
    """Say how the report was made."""
    return (
        "# The paper's tables and figures\n\nWritten by `baselines/reproduce_paper.py`, with the "
        f"`{preset}` preset on seeds 1 to {effort.seeds}; `milp-paper`, Tables 8 and 9 and the "
        f"step size use the first {effort.few_seeds}. The paper's own figures are in brackets. "
        f"{machine('jax', 'pulp', 'highspy')}\n"
    )


def sections(runs: Runs, stressed: robustness.Stressed, steps: step_size.Deviations) -> str:
    """Put each table, and then the figures, under a title."""
    doors = robustness.table(stressed, ["S0", "S1", "S2", "S3"])
    clusters = robustness.table(stressed, ["U0", "C1", "C2", "C3"])
    by_title = {
        "Table 4: performance": tables.table_4(runs),
        "Table 5: effort on Large": tables.table_5(runs),
        "Table 6: best cost at equal numbers of evaluations, on Large": tables.table_6(runs),
        "Table 7: box types by category on Large, in % of SKUs": tables.table_7(runs),
        "Table 8: TAHA's plans when door times vary": doors,
        "Table 9: TAHA's plans when stops cluster": clusters,
        "Step size (3.3.4)": step_size.table(steps),
        "Figures": "".join(f"![Figure {n}](figure_{n}.png)\n\n" for n in (1, 2, 3)),
    }
    return "".join(f"\n## {title}\n\n{text}" for title, text in by_title.items())


def main(argv: list[str] | None = None) -> None:
    """Run the solvers, and write the report, its figures and the claims."""
    arguments = parse_arguments(argv)
    effort = QUICK if arguments.quick else FULL
    output = DOCS / "paper" if arguments.write else arguments.output
    output.mkdir(parents=True, exist_ok=True)

    runs = main_runs(effort, arguments.preset)
    swept = sweeps(effort, arguments.preset)
    stressed = robustness.stress_taha(runs, effort)
    steps = step_size.study(runs, effort)

    for name, figure in figures.all_figures(runs, swept).items():
        figures.save(figure, output / name)
    report = introduction(arguments.preset, effort) + sections(runs, stressed, steps)
    write_atomically(output / "README.md", report)
    print(report)
    blocks = claims.blocks(runs, swept, stressed, steps)
    for block, text in blocks.items():
        publish(text, block, arguments.write)
    if not arguments.write:
        text = "\n".join(f"## {block}\n\n{table}" for block, table in blocks.items())
        write_atomically(output / "claims.md", text)


if __name__ == "__main__":
    main()
