"""The report: one HTML file that needs nothing else and runs no script."""

from importlib.metadata import version

from cculp_gym.drawing.boxes import TYPE_COLOURS, box_views
from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.documents import FORMAT
from cculp_gym.files.instances import as_instance
from cculp_gym.problem.errors import InputError
from cculp_gym.problem.indexed_plan import slot_names
from cculp_gym.problem.instance import Instance
from cculp_gym.report import charts
from cculp_gym.report.findings import Findings, gather_findings
from cculp_gym.solvers.api import Solution
from cculp_gym.thermal.montecarlo import stress_on_trips
from cculp_gym.thermal.uncertainty import Uncertainty, sample_trips

USUAL_UNCERTAINTY = Uncertainty(door_spread=0.5, stop_jitter_min=10, ambient_spread_c=5)
_TRIPS = 200


def save_report(
    instance: Instance, solution: Solution, path: PathLike, uncertainty: Uncertainty | None = None
) -> None:
    """Write an HTML report to `path`, on the `solution` that `solve` gave for `instance`.

    `uncertainty` sets how doors and weather vary when the chance of an excursion is estimated.
    """
    if not isinstance(solution, Solution):
        raise InputError(f"solution must be what solve() returned, got {type(solution).__name__}")
    save_findings(gather_findings(as_instance(instance), solution), path, uncertainty)


def save_findings(findings: Findings, path: PathLike, uncertainty: Uncertainty | None) -> None:
    write_atomically(path, report_html(findings, uncertainty or USUAL_UNCERTAINTY))


def report_html(findings: Findings, uncertainty: Uncertainty) -> str:
    import jinja2

    model, instance = findings.model, findings.model.instance
    trips = sample_trips(model.physics, uncertainty, _TRIPS, seed=0)
    stress = stress_on_trips(model, findings.solution.plan, trips)
    vehicles: dict[str, dict[int, list]] = {}
    names = slot_names(instance)
    for box in box_views(model, findings.indexed):
        vehicle, slot = names[box.slot]
        vehicles.setdefault(vehicle, {}).setdefault(slot, []).append(box)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cculp_gym.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["money"] = lambda amount: f"{amount:z,.2f}"
    templates.filters["percent"] = lambda share: "under 1%" if 0 < share < 0.01 else f"{share:.0%}"
    templates.filters["plain"] = lambda number: f"{number:g}"
    return templates.get_template("report.html").render(
        findings=findings,
        instance=instance,
        solution=findings.solution,
        score=findings.solution.score,
        vehicles=vehicles,
        colours=TYPE_COLOURS,
        charts=charts.temperature_charts(findings, stress),
        width=charts.WIDTH,
        height=charts.HEIGHT,
        stress=stress,
        uncertainty=uncertainty,
        format=FORMAT,
        version=version("cculp-gym"),
    )
