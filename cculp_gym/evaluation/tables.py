"""Results as plain text, Markdown, CSV, LaTeX or JSON."""

import csv
import io
import json
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from cculp_gym.evaluation.jobs import Row
from cculp_gym.evaluation.statistics import Summary, summarise
from cculp_gym.files.tables import markdown_table, plain_table, spreadsheet_safe
from cculp_gym.problem.errors import InputError, require_known

FORMATS = ("brief", "markdown", "csv", "latex", "json")


class _Column(NamedTuple):
    """One figure of a summary. Any spread or interval of the same key follows a ± sign."""

    heading: str
    decimals: int


_COLUMNS = {
    "total": _Column("Total", 1),
    "violation_pct": _Column("Violation %", 2),
    "spoilage_pct": _Column("Spoilage %", 1),
    "seconds": _Column("Seconds", 3),
    "utilisation_pct": _Column("Box fill %", 1),
    "evaluations": _Column("Evaluations", 0),
    "avoidable": _Column("Avoidable", 1),
    "gap": _Column("Gap to bound", 2),
    "gap_pct": _Column("Gap %", 2),
    "difference": _Column("Difference", 2),
    "above_best_pct": _Column("Above best %", 2),
    "median": _Column("Median", 1),
    "worst_tenth": _Column("Worst tenth", 1),
    "wins_pct": _Column("Wins %", 0),
}
# These show what a mean hides. A terminal has room for them only in a second table.
_OF_THE_SPREAD = ("median", "worst_tenth", "wins_pct")
# These add up to the avoidable cost, in an env that charges for energy.
_COST_PARTS = {
    "energy": _Column("Energy", 1),
    "avoidable_spoilage": _Column("Spoilage", 1),
    "penalty": _Column("Penalty", 1),
}
_COLUMNS_IF_ANY = {
    "left_behind": _Column("Left behind", 2),
    "masked_actions": _Column("Masked actions", 1),
    "failed": _Column("Failed", 0),
}
_BRIEF_WIDTH = 80
# The legend names those that all rows share, and the first column the others.
_SUITE_KEYS = ("env", "preset", "overrides")
_MEANINGS = {
    "gap_pct": "Gap % is how far the avoidable cost lies above a proven bound.",
    "above_best_pct": "Above best % is how far the avoidable cost lies above the best plans known.",
    "energy": "Energy, spoilage and penalty are the parts of the avoidable cost.",
    "median": "Median and worst tenth are of the avoidable cost.",
    "wins_pct": "Wins % is against the same policy as the difference, and a tie counts half.",
}
_BEST_OF_RUN = "Where no plan is stored, the best known is the best of this run."
_LATEX_SPECIALS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def format_results(rows: Sequence[Row], style: str = "markdown", versus: str | None = None) -> str:
    """Write a table with one line for each scale and policy, or in JSON the rows themselves.

    Args:
        rows: What `evaluate` returned.
        style: `"markdown"`, `"csv"`, `"latex"`, `"json"`, or `"brief"` for the main columns alone.
        versus: The policy that the others are compared with. By default it is the cheapest.
    """
    require_known("format", style, FORMATS)
    if style == "json":
        return json.dumps(list(rows), indent=1, allow_nan=False) + "\n"
    summaries = summarise(rows, versus)
    if not summaries:
        raise InputError("rows must not be empty")
    if style == "csv":
        return _csv(summaries)

    is_brief = style == "brief"
    columns = _columns(summaries, is_brief)
    shared_keys = [key for key in _SUITE_KEYS if len({one[key] for one in summaries}) == 1]
    own_keys = ["scale", *(key for key in _SUITE_KEYS if key not in shared_keys)]

    def table_of(own: dict[str, _Column]) -> tuple[list[str], list[list[str]]]:
        header = ["Scale", "Policy", *(column.heading for column in own.values())]
        body = [[_named(one, own_keys), one["policy"], *_cells(one, own)] for one in summaries]
        return header, body

    tables = [columns]
    if any(one["energy"] is not None for one in summaries):
        if is_brief:
            tables.append(_COST_PARTS)
        else:
            columns |= _COST_PARTS
    if is_brief and any(one["episodes"] > 1 for one in summaries):
        tables.append({key: _COLUMNS[key] for key in _OF_THE_SPREAD})
    references = {_named(one, own_keys): one["versus"] for one in summaries}
    meanings = _meanings(summaries, [key for own in tables for key in own])
    legend = _legend(_title(summaries, shared_keys), references, meanings, is_brief)
    if style == "latex":
        return _latex(*table_of(columns), legend)
    draw_table = plain_table if is_brief else markdown_table
    return "\n".join([*(draw_table(*table_of(own), left=2) for own in tables), *legend, ""])


def _columns(summaries: list[Summary], is_brief: bool) -> dict[str, _Column]:
    """Choose the columns by key. The brief ones fit a terminal."""
    keys = list(_COLUMNS)
    if is_brief:
        lacks_bounds = any(
            one["gap_pct"] is None and one["above_best_pct"] is not None for one in summaries
        )
        gap_key = "above_best_pct" if lacks_bounds else "gap_pct"
        keys = ["avoidable", gap_key, "difference", "seconds"]
        if all(one[gap_key] is None for one in summaries):
            keys.remove(gap_key)
    columns = {key: _COLUMNS[key] for key in keys}
    for key, column in _COLUMNS_IF_ANY.items():
        if any(one[key] for one in summaries):
            columns[key] = column
    return columns


def _cells(summary: Summary, columns: dict[str, _Column]) -> list[str]:
    return [_cell(summary, key, column.decimals) for key, column in columns.items()]


def _cell(summary: Summary, key: str, decimals: int) -> str:
    if summary[key] is None:
        return "-"
    mean = f"{summary[key]:z.{decimals}f}"
    spread = summary.get(f"{key}_sd", summary.get(f"{key}_ci"))
    return mean if spread is None else f"{mean} ± {spread:.{decimals}f}"


def _named(summary: Summary, keys: list[str]) -> str:
    """Say which suite a summary is of, as far as these keys tell."""
    given = [key for key in keys if summary[key]]
    return ", ".join(f"preset {summary[key]}" if key == "preset" else summary[key] for key in given)


def _title(summaries: list[Summary], shared_keys: list[str]) -> str:
    counts = [one["episodes"] + one["failed"] for one in summaries]
    seeds = "1 seed" if max(counts) == 1 else f"{max(counts)} seeds"
    if min(counts) < max(counts):
        seeds = f"each row's own {min(counts)} to {seeds}"
    return f"{_named(summaries[0], shared_keys) or 'Several envs'}: means over {seeds}."


def _meanings(summaries: list[Summary], keys: list[str]) -> list[str]:
    meanings = [text for key, text in _MEANINGS.items() if key in keys]
    if "above_best_pct" in keys and any(one["best_of_run"] for one in summaries):
        meanings.append(_BEST_OF_RUN)
    return meanings


def _legend(
    title: str, references: dict[str, str], meanings: list[str], is_brief: bool
) -> list[str]:
    versus = ", ".join(f"{policy} ({suite})" for suite, policy in references.items())
    policies = set(references.values())
    if len(policies) == 1:
        (versus,) = policies
    if is_brief:
        return textwrap.wrap(
            f"{title} Avoidable is the cost that a plan can change. {' '.join(meanings)} The "
            f"difference from {versus} is paired by seed, ± a 95% confidence interval.",
            _BRIEF_WIDTH,
        )
    return [
        f"{title} Total, violation and spoilage are ± one standard deviation.",
        f"Gap to bound and difference from {versus} are paired by seed, "
        "± a 95% confidence interval.",
        *meanings,
    ]


def _latex(header: list[str], body: list[list[str]], legend: list[str]) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cell.translate(str.maketrans(_LATEX_SPECIALS)) for cell in cells) + r" \\"

    lines = [
        "% Needs the booktabs package.",
        *(f"% {' '.join(sentence.split())}" for sentence in legend),
        rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        *map(line, body),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _csv(summaries: list[Summary]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(summaries[0])
    for summary in summaries:
        writer.writerow([spreadsheet_safe(value) for value in summary.values()])
    return text.getvalue()
