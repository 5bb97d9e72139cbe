"""The report: one HTML file that needs nothing else and runs no script."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from cculp_gym.drawing.boxes import TYPE_COLOURS
from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT
from cculp_gym.files.instances import as_instance
from cculp_gym.planning.report import handling
from cculp_gym.planning.report.findings import Findings, gather_findings
from cculp_gym.planning.report.items import joined_parts
from cculp_gym.planning.report.loads import counted_parcels
from cculp_gym.planning.report.pictures import charts, loads, maps
from cculp_gym.planning.report.summary import changes_title, saving_text
from cculp_gym.planning.report.totals import to_fetch
from cculp_gym.planning.report.verified import ALL_VERIFIED
from cculp_gym.planning.wording import number_ranges, percent, size_text
from cculp_gym.problem.clock import time_text
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.instance import Instance
from cculp_gym.problem.physics import physics_of
from cculp_gym.solvers.loading import Solution
from cculp_gym.thermal.uncertainty import Uncertainty

if TYPE_CHECKING:
    from jinja2 import Template

_MOST_CHARTS = 24
# A lesser chance of an excursion is not worth a planner's attention.
_NOTABLE_CHANCE = 0.1


def save_report(
    instance: Instance, solution: Solution, path: PathLike, uncertainty: Uncertainty | None = None
) -> None:
    """Write an HTML report to `path`, on the `solution` that `solve` gave for `instance`.

    `uncertainty` sets how the trips vary on which the chance of an excursion is estimated.
    """
    if not isinstance(solution, Solution):
        raise InputError(f"solution must be what solve() returned, got {type(solution).__name__}")
    save_findings(gather_findings(as_instance(instance), solution, uncertainty), path)


def save_findings(findings: Findings, path: PathLike) -> None:
    """Write the HTML report on these findings."""
    write_atomically(path, report_html(findings))


def _template() -> "Template":
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cculp_gym.planning.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["money"] = lambda amount: f"{amount:z,.2f}"
    templates.filters["percent"] = percent
    templates.filters["plain"] = lambda number: f"{number:,g}"
    templates.filters["ranges"] = number_ranges
    templates.filters["size"] = size_text
    templates.filters["parcels"] = counted_parcels
    return templates.get_template("report.html")


def report_html(findings: Findings) -> str:
    """Return the text of the HTML report."""
    manifest = findings.manifest
    risks = charts.risks(manifest, findings.stress)
    return _template().render(
        findings=findings,
        instance=manifest.instance,
        physics=physics_of(manifest.instance),
        manifest=manifest,
        solution=findings.solution,
        score=findings.score,
        saving=saving_text(findings) if findings.solution else "",
        notes_on=handling.notes_on,
        barrier=handling.BARRIER,
        all_verified=ALL_VERIFIED,
        to_fetch=to_fetch(manifest),
        pictures=loads,
        maps=maps,
        changes_title=changes_title(findings),
        joined_parts=joined_parts,
        time_text=time_text,
        fragile=[one for one in risks if one.verdict == "fine" and one.chance >= _NOTABLE_CHANCE],
        colours=TYPE_COLOURS,
        charts=[charts.chart(manifest, risk) for risk in charts.most_telling(risks, _MOST_CHARTS)],
        uncharted=len(risks[_MOST_CHARTS:]),
        width=charts.WIDTH,
        height=charts.HEIGHT,
        stress=findings.stress,
        uncertainty=findings.uncertainty,
        format=FORMAT,
        version=version("cculp-gym"),
    )
