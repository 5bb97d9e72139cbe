"""Each claim of the paper beside our figure, sorted by whether it is reproduced."""

from typing import NamedTuple

from cculp_gym.files.tables import markdown_table
from paper import published, step_size
from paper.robustness import Stressed, change_pct
from paper.runs import Runs, Sweep
from paper.tables import best_within, type_shares_pct

# A claim of about x holds within this share of x.
TOLERANCE = 0.2
ABOUT = "about"
AT_MOST = "at most"


class Claim(NamedTuple):
    """A figure that the paper states, with how ours must stand to it."""

    text: str
    relation: str
    theirs: float
    ours: float

    @property
    def is_reproduced(self) -> bool:
        """Whether our figure bears the claim out."""
        if self.relation == AT_MOST:
            return self.ours <= self.theirs
        return abs(self.ours - self.theirs) <= TOLERANCE * abs(self.theirs)

    def cells(self) -> list[str]:
        """Return its cells in a table."""
        ours = f"{self.ours:,.0f}" if abs(self.ours) >= 100 else f"{self.ours:z.3g}"
        return [self.text, f"{self.relation} {self.theirs:,g}", ours]


def _above_pct(runs: Runs, scale: str, solver: str, other: str) -> float:
    return 100 * (runs.scores(scale, solver).mean() / runs.scores(scale, other).mean() - 1)


def _of_table_4(runs: Runs) -> list[Claim]:
    def violation_pct(solver: str) -> float:
        return 100 * runs.scores("large", solver, "violation_rate").mean()

    sds_off = max(
        abs(runs.scores(*case).mean() - theirs.total) / theirs.total_sd
        for case, theirs in published.TABLE_4.items()
    )
    medium = -_above_pct(runs, "medium", "taha", "ffd")
    large = -_above_pct(runs, "large", "taha", "ffd")
    return [
        Claim("Our means lie this many of Table 4's SDs from its own", AT_MOST, 1, sds_off),
        Claim("TAHA below FFD on Medium, %", ABOUT, 9.6, medium),
        Claim("TAHA below FFD on Large, %", ABOUT, 25.9, large),
        Claim("FFD's violation rate on Large, %", ABOUT, 4.7, violation_pct("ffd")),
        Claim("TAHA's violation rate on Large, %", AT_MOST, 0.05, violation_pct("taha")),
    ]


def _of_the_algorithms(runs: Runs) -> list[Claim]:
    def ratio(name: str) -> float:
        return runs.mean("large", "ga", name) / runs.mean("large", "taha", name)

    ga_optimal = runs.scores("small", "ga") < runs.scores("small", "milp") + 1e-6
    small = _above_pct(runs, "small", "taha", "milp")
    large = _above_pct(runs, "large", "taha", "ga")
    claims = [
        Claim("TAHA above the optimum on Small, %", AT_MOST, 0.7, small),
        Claim("GA optimal on Small, % of seeds", ABOUT, 90, 100 * ga_optimal.mean()),
        Claim("TAHA above the GA on Large, %", AT_MOST, 0.5, large),
        Claim("TAHA's evaluations on Large", ABOUT, 77, runs.mean("large", "taha", "evaluations")),
        Claim("The GA's evaluations over TAHA's", ABOUT, 124, ratio("evaluations")),
        Claim("The GA's time over TAHA's", ABOUT, 63, ratio("seconds")),
    ]
    for goods, box, index in (
        ("meat", "EPP", 2),
        ("dairy", "EPS", 1),
        ("vegetables", "cardboard", 0),
    ):
        theirs = published.TABLE_7[goods, "taha"][index]
        ours = type_shares_pct(runs, goods, "taha")[index]
        claims.append(Claim(f"TAHA puts {goods} in {box}, %", ABOUT, theirs, ours))
    return claims


def _held_out(
    swept: dict[str, Sweep], stressed: Stressed, steps: step_size.Deviations
) -> list[Claim]:
    """Return the claims that the truck was not fitted to."""
    heat = swept["ambient_c"].totals
    stops = swept["stops"].totals
    q10 = swept["q10_scale"].totals
    worn = swept["box_wear"].totals
    degrees = swept["ambient_c"].values[-1] - swept["ambient_c"].values[0]
    slope = (heat["taha"][-1] - heat["taha"][0]) / degrees
    below_pct = 100 * (1 - q10["taha"][-1] / q10["ffd"][-1])
    worn_pct = 100 * (worn["taha"][-1] / worn["taha"][0] - 1)
    doors_pct = change_pct(stressed, "S3", "S0")
    clusters_pct = max(change_pct(stressed, name, "U0") for name in ("C1", "C2", "C3"))
    peak_c = max(test.peak_c.max() for tests in stressed.values() for test in tests)
    one_minute = steps[step_size.ONE_MINUTE]
    backward = steps[step_size.BACKWARD]
    return [
        Claim("Door times ±50% add to TAHA's cost, %", AT_MOST, 0.61, doors_pct),
        Claim("Clustered stops add to TAHA's cost, %", AT_MOST, 1.82, clusters_pct),
        Claim("The warmest SKU in all those trials, °C", AT_MOST, 10, peak_c),
        Claim("A degree of weather adds to TAHA's cost, CNY", ABOUT, 880, slope),
        Claim("TAHA saves on FFD at 40 °C, CNY", ABOUT, 4387, heat["ffd"][-1] - heat["taha"][-1]),
        Claim(
            "TAHA saves on FFD at 25 stops, CNY", ABOUT, 6302, stops["ffd"][-1] - stops["taha"][-1]
        ),
        Claim("TAHA below FFD at 30 °C with Q10 off, %", ABOUT, 25.4, below_pct),
        Claim("40% box wear adds to TAHA's cost, %", AT_MOST, 0.7, worn_pct),
        Claim("A 1 min step moves damage by, %", AT_MOST, 0.06, one_minute.damage_pct),
        Claim("Backward Euler moves peaks by, °C", AT_MOST, 0.05, backward.peak_c),
    ]


def _contradicted(runs: Runs) -> list[list[str]]:
    """Return the two claims that no missing value could save, as docs/results.md argues."""
    large = runs.solutions["large", "milp"]
    budget = min(published.TABLE_6)
    proven = sum(solution.status == "optimal" for solution in large)
    lead = best_within(runs, "taha", budget) - best_within(runs, "ga", budget)
    return [
        ["Exact methods are intractable on Large", f"{proven} of {len(large)} are proven optimal"],
        [
            "The GA needs about 10,000 evaluations to beat TAHA",
            f"It leads by CNY {lead:.1f} after {budget}",
        ],
    ]


def blocks(
    runs: Runs, swept: dict[str, Sweep], stressed: Stressed, steps: step_size.Deviations
) -> dict[str, str]:
    """Return a table for each kind of claim, by the name of its block in docs/results.md."""
    by_part = {
        "fitted": _of_table_4(runs),
        "algorithms": _of_the_algorithms(runs),
        "held out": _held_out(swept, stressed, steps),
    }
    lines: dict[str, list[list[str]]] = {"reproduced": [], "not-reproduced": []}
    for part, claims in by_part.items():
        for claim in claims:
            kind = "reproduced" if claim.is_reproduced else "not-reproduced"
            lines[kind].append([part, *claim.cells()])
    header = ["Part", "Claim", "Paper", "Ours"]
    tables = {kind: markdown_table(header, body, left=2) for kind, body in lines.items()}
    return tables | {"contradicted": markdown_table(["Claim", "Ours"], _contradicted(runs), left=2)}
