"""A plan and a score as text for the terminal."""

import textwrap

from cculp_gym.drawing.text import load_text
from cculp_gym.report.findings import Findings
from cculp_gym.thermal.scoring import Score

_MOST_GOODS_NAMED, _MOST_LOAD_LINES = 15, 80


def score_text(score: Score, currency: str) -> str:
    amounts = [*score.cost.items(), ("floor", score.floor), ("avoidable", score.avoidable)]
    lines = [f"{name:<12}{amount:>14,.2f} {currency}" for name, amount in amounts]
    lines += [
        f"boxes: {score.boxes} ({score.utilisation:.0%} full), pallets: {score.pallets}, "
        f"vehicles: {score.vehicles}, emissions: {score.emissions_kg:.1f} kg CO2e",
        f"SKU-minutes too warm: {score.violation_rate:.2%}, too cold: {score.cold_rate:.2%}",
    ]
    if score.left_behind:
        lines.append(f"SKUs left behind: {score.left_behind}, charged under penalty")
    return "\n".join(lines)


def notes_text(notes: tuple[str, ...]) -> str:
    return "\n".join(
        textwrap.fill(note, 100, initial_indent="note: ", subsequent_indent=" " * 6)
        for note in notes
    )


def summary_text(findings: Findings) -> str:
    instance, solution = findings.model.instance, findings.solution
    sections: list[str] = []
    for unavoidable, heading in (
        (True, "No box keeps these in range:"),
        (False, "Also out of range in this plan:"),
    ):
        lines = [
            f"  {one.product} ({one.category}, {one.min_c:g} to {one.max_c:g} °C): {one.described}"
            for one in findings.excursions
            if one.unavoidable == unavoidable
        ]
        if lines:
            title = heading if sections or unavoidable else "Out of range in this plan:"
            sections.append("\n".join([title, *_cut(lines, _MOST_GOODS_NAMED, "the HTML report")]))
    load = load_text(findings.model, findings.indexed).splitlines()
    sections += [
        findings.caution,
        notes_text(instance.notes),
        "\n".join(_cut(load, _MOST_LOAD_LINES, "the load sheet")),
    ]
    closing = [score_text(solution.score, instance.currency)]
    if findings.saving is not None and solution.solver != "ffd":
        closing.append(f"saving against FFD: {findings.saving:z,.2f} {instance.currency}")
    bound = (
        "" if findings.gap is None else f", bound {solution.bound:,.2f}, gap {findings.gap:,.2f}"
    )
    closing.append(f"{solution.solver}: {solution.status}{bound}, {solution.seconds:.2f} s")
    return "\n\n".join(filter(None, [*sections, "\n".join(closing)]))


def _cut(lines: list[str], most: int, elsewhere: str) -> list[str]:
    more = len(lines) - most
    return lines[:most] + (
        [f"  ... and {more} more lines, which {elsewhere} has"] if more > 0 else []
    )
