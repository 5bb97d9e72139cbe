"""A plan and a score as text for the terminal."""

import itertools
from collections.abc import Iterator, Sequence

from cculp_gym.drawing.boxes import headline
from cculp_gym.drawing.text import box_figures
from cculp_gym.planning.report.findings import Findings, money_of
from cculp_gym.planning.report.handling import handling_notes
from cculp_gym.planning.report.items import Item, joined_parts
from cculp_gym.planning.report.loads import Box, Load
from cculp_gym.planning.report.manifest import Manifest
from cculp_gym.planning.report.out_of_range import Excursion
from cculp_gym.planning.report.totals import to_fetch
from cculp_gym.planning.report.verified import ALL_VERIFIED
from cculp_gym.planning.wording import (
    box_count,
    counted,
    joined,
    notes_text,
    number_ranges,
    paragraphs,
    percent,
    wrapped,
)
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.thermal.scoring import Score

_MOST_GOODS_NAMED = 15
_MOST_LOAD_LINES = 80
_MOST_SKIPPED_NAMED = 50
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
    """Lay out the parts of a cost, with what each means."""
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
        lines.append(
            f"SKUs left behind: {score.left_behind}, charged under penalty. Without penalties, "
            f"the total is {money_of(score):,.2f} {currency}"
        )
    return "\n".join(lines)


def reading_text(instance: Instance, is_whole: bool = False) -> str:
    """Say how an order sheet was read, which rows were skipped, and what was assumed."""
    most = len(instance.skipped) if is_whole else _MOST_SKIPPED_NAMED
    notes = notes_text(instance.notes)
    skipped = _section("Skipped, and not loaded:", instance.skipped, most, "cculp check")
    return paragraphs("\n".join(instance.understood), skipped, notes)


def excursions_text(excursions: Sequence[Excursion]) -> str:
    """List the goods that no box keeps in range, and then the others that are out of it."""
    unavoidable = [_excursion_line(one) for one in excursions if one.unavoidable]
    avoidable = [_excursion_line(one) for one in excursions if not one.unavoidable]
    title = "Also out of range in this plan:" if unavoidable else "Out of range in this plan:"
    return paragraphs(
        _section("No box keeps these in range:", unavoidable, _MOST_GOODS_NAMED, "the load sheet"),
        _section(title, avoidable, _MOST_GOODS_NAMED, "the load sheet"),
    )


def _excursion_line(goods: Excursion) -> str:
    name = f"{goods.product} {goods.description}".rstrip()
    return f"{name} ({goods.category}, {goods.min_c:g} to {goods.max_c:g} °C): {goods.described}"


def opening_text(findings: Findings) -> str:
    """Give what an output starts with: the warnings, and how an order sheet was read."""
    warnings = findings.warnings[:_MOST_GOODS_NAMED]
    more = len(findings.warnings) - len(warnings)
    if more:
        warnings.append(f"... and {more:,} more, which the HTML report has")
    text = "\n".join(wrapped("WARNING: ", warning) for warning in warnings)
    return paragraphs(text, reading_text(findings.manifest.instance))


def summary_text(findings: Findings, with_whole_load: bool = False) -> str:
    """Describe a solver's plan: what to act on, the load, its risk and its cost."""
    manifest = findings.manifest
    split = manifest.split_orders
    return paragraphs(
        _not_carried_text(findings),
        excursions_text(findings.excursions),
        _section("Orders on several vehicles:", split, _MOST_GOODS_NAMED, "the HTML report"),
        findings.caution,
        _changes_text(findings),
        _routes_text(manifest),
        # After a change, what is to be done matters, and the whole load is in the files.
        _load_text(manifest, with_whole_load)
        if with_whole_load or findings.changes is None
        else "",
        _fetching_text(manifest),
        _handling_text(manifest),
        _packing_text(findings),
        "\n".join([_cost_and_chance_text(findings), *_solver_lines(findings)]),
    )


def scored_text(findings: Findings) -> str:
    """Describe a plan that the user already has: what to act on, its risk and its cost."""
    return paragraphs(
        _not_carried_text(findings),
        excursions_text(findings.excursions),
        _handling_text(findings.manifest),
        _packing_text(findings),
        _cost_and_chance_text(findings),
    )


def changes_title(findings: Findings) -> str:
    """Count the changes to an earlier plan, and the boxes that they touch."""
    if not findings.changes:
        return "The earlier plan needs no change"
    touched = {number for change in findings.changes for number in change.boxes}
    changes = counted(len(findings.changes), "change")
    return f"{changes} to the earlier plan, for {box_count(len(touched))}"


def _changes_text(findings: Findings) -> str:
    if not findings.changes:
        return "" if findings.changes is None else f"{changes_title(findings)}."
    lines = [wrapped("  ", change.text, indent=2).lstrip() for change in findings.changes]
    return _section(f"{changes_title(findings)}:", lines, _MOST_LOAD_LINES, "the workbook")


def _routes_text(manifest: Manifest) -> str:
    lines = []
    for one in manifest.rounds:
        calls = ", ".join(f"{call.unloads} {call.name}" for call in one.calls)
        text = f"{one.vehicle}, {one.km:,.0f} km: {calls}; back at {one.back}"
        lines.append(wrapped("  ", text, indent=2).lstrip())
    title = f"Routes, {sum(one.km for one in manifest.rounds):,.0f} km in all:"
    return _section(title, lines, _MOST_GOODS_NAMED, "the HTML report")


def _load_text(manifest: Manifest, is_whole: bool) -> str:
    """List the load. If that is cut short, each vehicle's weight follows."""
    lines = list(_load_lines(manifest))
    most = len(lines) if is_whole else _MOST_LOAD_LINES
    vehicles = (
        [_vehicle_line(manifest, load) for load in manifest.loads] if len(lines) > most else []
    )
    return paragraphs(
        _section(headline(manifest.model, manifest.indexed), lines, most, "the load sheet"),
        _section("Vehicles:", vehicles, _MOST_GOODS_NAMED, "the load sheet"),
    )


def _cost_and_chance_text(findings: Findings) -> str:
    cost = score_text(findings.score, findings.manifest.instance.currency)
    return "\n".join([cost, *_chance_lines(findings)])


def _not_carried_text(findings: Findings) -> str:
    return _section("Not carried:", findings.not_carried, _MOST_GOODS_NAMED, "the HTML report")


def _fetching_text(manifest: Manifest) -> str:
    by_heading = itertools.groupby(to_fetch(manifest), lambda total: total.heading)
    lines = [
        wrapped("  ", f"{heading}: {'; '.join(total.described for total in totals)}", 2).lstrip()
        for heading, totals in by_heading
    ]
    return _section("To fetch:", lines, len(lines), "")


def _packing_text(findings: Findings) -> str:
    return "\n".join(wrapped("", text) for text in findings.not_checked or [ALL_VERIFIED])


def _handling_text(manifest: Manifest) -> str:
    notes = [wrapped("  ", note, indent=2).lstrip() for note in handling_notes(manifest)]
    return _section("Handling:", notes, _MOST_GOODS_NAMED, "the load sheet")


def _chance_lines(findings: Findings) -> Iterator[str]:
    if not physics_of(findings.manifest.instance).is_for_real_goods and not findings.guarded:
        return
    stress = findings.stress
    yield f"chance of an excursion, on {len(stress.total)} trips that differ from the plan:"
    if findings.guarded:
        yield f"  goods under stay_in_range: {percent(stress.forbidden_chance)}"
    yield (
        f"  any goods: {percent(stress.excursion_chance)} too warm, "
        f"{percent(stress.cold_excursion_chance)} too cold"
    )


def _solver_lines(findings: Findings) -> Iterator[str]:
    solution = findings.solution
    if solution is None:
        return
    if solution.solver != "ffd" and findings.saving is not None:
        yield wrapped("", saving_text(findings), indent=2)
    if findings.gap is None:
        bound = " (valid, but a cheaper plan may exist)"
    else:
        bound = f", bound {solution.bound:,.2f} (no plan is cheaper), gap {findings.gap:,.2f}"
    yield f"{solution.solver}: {solution.status}{bound}, {solution.seconds:.2f} s"


def saving_text(findings: Findings) -> str:
    """Compare a plan with packing by size alone, in money and in time out of range."""
    if findings.saving is None or findings.ffd_score is None:
        return ""
    verb = "saves" if round(findings.saving, 2) >= 0 else "costs a further"
    amount = f"{abs(findings.saving):,.2f} {findings.manifest.instance.currency}"
    out_of_range = findings.ffd_score.violation_rate + findings.ffd_score.cold_rate
    return (
        f"Against packing by size alone (FFD), this plan {verb} {amount}, without penalties. "
        f"FFD leaves {out_of_range:.2%} of SKU-minutes out of range."
    )


def _vehicle_line(manifest: Manifest, load: Load) -> str:
    return f"{load.vehicle.name}: {manifest.weight_text(load)}"


def _load_lines(manifest: Manifest) -> Iterator[str]:
    for load in manifest.loads:
        yield _vehicle_line(manifest, load)
        for pallet in load.pallets:
            door = ", at the door" if pallet.is_at_door else ""
            height = f", loaded to {pallet.height_mm:,} mm" if pallet.carrier else ""
            yield f"  {pallet.title}{door}: {pallet.weight_kg:,.1f} kg{height}"
            for step in pallet.steps:
                yield from _step_lines(manifest, step)


def _step_lines(manifest: Manifest, step: list[Box]) -> Iterator[str]:
    box = step[0]
    goods = joined_parts(item for one in step for item in one.items)
    if box.kind.own_packing and box.on_carrier:
        numbers = number_ranges(one.number for one in step)
        yield f"    {'cases' if len(step) > 1 else 'case'} {numbers}: {_contents(box, goods)}"
    else:
        yield f"    box {box.number:<3} {box_figures(manifest.model, box.view)}"
        yield f"            {_contents(box, goods)}"


def _contents(box: Box, items: list[Item]) -> str:
    labels = {name: box.listed(name) for name in ("order", "stop")}
    named = [f"{name} {text}" for name, text in labels.items() if text]
    to = joined([box.listed("customer"), *named, box.listed("time")])
    goods = ", ".join(item.described for item in items)
    return f"{to}: {goods}" if to else goods


def _section(title: str, lines: Sequence[str], most: int, elsewhere: str) -> str:
    """Put the first lines under a title and say where the rest are. No lines give no text."""
    if not lines:
        return ""
    shown = list(lines[:most])
    if len(lines) > most:
        shown.append(f"... and {len(lines) - most:,} more lines, which {elsewhere} has")
    return "\n  ".join([title, *shown])
