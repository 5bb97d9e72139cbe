"""A plan and a score as text for the terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from cculp_gym.drawing.boxes import headline
from cculp_gym.drawing.text import box_figures
from cculp_gym.problem.instance import Instance
from cculp_gym.report.findings import Excursion, Findings
from cculp_gym.report.manifest import Load, Manifest, joined
from cculp_gym.thermal.scoring import Score

_MOST_GOODS_NAMED, _MOST_LOAD_LINES, _MOST_SKIPPED_NAMED = 15, 80, 50
_MEANINGS = {
    "equipment": "boxes and coolant",
    "transport": "vehicles and pallets",
    "spoilage": "the value of the shelf life that is used up",
    "penalty": "your rate for time out of range, or within the margin",
    "operating": "the time on the route",
    "floor": "the route alone, with the goods kept at their best",
    "avoidable": "the total less the floor; compare plans by this",
}


def score_text(score: Score, currency: str) -> str:
    amounts = [*score.cost.items(), ("floor", score.floor), ("avoidable", score.avoidable)]
    lines = [
        f"{name:<12}{amount:>14,.2f} {currency}  {_MEANINGS.get(name, '')}".rstrip()
        for name, amount in amounts
    ]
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


def reading_text(instance: Instance, is_whole: bool = False) -> str:
    """How an order sheet was read, the rows that were skipped, and the notes."""
    most = len(instance.skipped) if is_whole else _MOST_SKIPPED_NAMED
    notes = notes_text(instance.notes)
    skipped = _section("Skipped, and not loaded:", instance.skipped, most, "cculp check")
    return "\n\n".join(filter(None, ["\n".join(instance.understood), skipped, notes]))


def excursions_text(excursions: Sequence[Excursion]) -> str:
    sections: list[str] = []
    for unavoidable in (True, False):
        lines = [
            f"{one.product} {one.description}".rstrip()
            + f" ({one.category}, {one.min_c:g} to {one.max_c:g} °C): {one.described}"
            for one in excursions
            if one.unavoidable == unavoidable
        ]
        title = "Also out of range in this plan:" if any(sections) else "Out of range in this plan:"
        title = "No box keeps these in range:" if unavoidable else title
        sections.append(_section(title, lines, _MOST_GOODS_NAMED, "the load sheet"))
    return "\n\n".join(filter(None, sections))


def summary_text(findings: Findings, with_whole_load: bool = False) -> str:
    manifest, solution = findings.manifest, findings.solution
    currency, split = manifest.instance.currency, manifest.split_orders
    load, title = list(_load_lines(manifest)), headline(manifest.model, manifest.indexed)
    most = len(load) if with_whole_load else _MOST_LOAD_LINES
    vehicles = [_vehicle_line(one) for one in manifest.loads if load[most:]]
    sections = [
        excursions_text(findings.excursions),
        _section("Orders on several vehicles:", split, _MOST_GOODS_NAMED, "the HTML report"),
        findings.caution,
        _section(title, load, most, "the load sheet"),
        _section("Vehicles:", vehicles, _MOST_GOODS_NAMED, "the load sheet"),
    ]
    closing = [score_text(solution.score, currency)]
    if findings.saving is not None and solution.solver != "ffd":
        closing.append(
            f"saving against FFD, which packs by size alone: {findings.saving:z,.2f} {currency}, "
            "penalties included"
        )
    bound = f", bound {solution.bound or 0:,.2f} (no plan is cheaper), gap {findings.gap or 0:,.2f}"
    bound = " (valid, but a cheaper plan may exist)" if findings.gap is None else bound
    closing.append(f"{solution.solver}: {solution.status}{bound}, {solution.seconds:.2f} s")
    return "\n\n".join(filter(None, [*sections, "\n".join(closing)]))


def _vehicle_line(load: Load) -> str:
    return f"{load.vehicle.name}: {load.weight_kg:,.1f} of {load.vehicle.payload_kg:,g} kg"


def _load_lines(manifest: Manifest) -> Iterator[str]:
    for load in manifest.loads:
        yield _vehicle_line(load)
        for pallet in load.pallets:
            door = ", at the door" * pallet.is_at_door
            yield f"  pallet {pallet.number}{door}: {pallet.weight_kg:,.1f} kg"
            for box in pallet.boxes:
                yield f"    box {box.number:<3} {box_figures(manifest.model, box.view)}"
                labels = [(name, box.listed(name)) for name in ("order", "stop")]
                named = (f"{name} {text}" for name, text in labels if text)
                to = joined([box.listed("customer"), *named, box.listed("time")])
                goods = ", ".join(item.described for item in box.items)
                yield " " * 12 + (f"{to}: {goods}" if to else goods)
    if left := manifest.left_behind:
        yield "left behind: " + ", ".join(item.described for item in left)


def _section(title: str, lines: Sequence[str], most: int, elsewhere: str) -> str:
    more = len(lines) - most
    shown = [*lines[:most], *[f"... and {more:,} more lines, which {elsewhere} has"] * (more > 0)]
    return "\n  ".join([title, *shown]) if lines else ""
