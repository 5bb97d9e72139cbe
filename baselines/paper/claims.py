"""Each claim of the paper beside our figure, with the rule by which it is said to hold."""

from cculp_gym.evaluation.tables import markdown_table
from paper import published, step_size
from paper.robustness import Stressed, change_pct
from paper.runs import Runs, Sweep
from paper.tables import type_shares_pct

# A claim of about x holds within this share of x.
ABOUT = 0.2


def table(
    runs: Runs, swept: dict[str, Sweep], stressed: Stressed, steps: step_size.Deviations
) -> str:
    def above_pct(scale: str, solver: str, other: str) -> float:
        return 100 * (runs.scores(scale, solver).mean() / runs.scores(scale, other).mean() - 1)

    def ratio(name: str) -> float:
        return runs.mean("large", "ga", name) / runs.mean("large", "taha", name)

    def saving(parameter: str) -> float:
        return swept[parameter].totals["ffd"][-1] - swept[parameter].totals["taha"][-1]

    def sds_off(case: tuple[str, str]) -> float:
        mean, sd = published.TABLE_4[case][:2]
        return abs(runs.scores(*case).mean() - mean) / sd

    worn, q10 = swept["box_wear"].totals["taha"], swept["q10_scale"].totals
    ga_optimal = runs.scores("small", "ga") < runs.scores("small", "milp") + 1e-6
    claims = [
        (
            "Table 4: our means lie this many of its SDs away",
            "at most",
            1,
            max(map(sds_off, published.TABLE_4)),
        ),
        ("TAHA above the optimum on Small, %", "at most", 0.7, above_pct("small", "taha", "milp")),
        ("GA optimal on Small, % of seeds", "about", 90, 100 * ga_optimal.mean()),
        ("TAHA below FFD on Medium, %", "about", 9.6, -above_pct("medium", "taha", "ffd")),
        ("TAHA below FFD on Large, %", "about", 25.9, -above_pct("large", "taha", "ffd")),
        ("TAHA above GA on Large, %", "at most", 0.5, above_pct("large", "taha", "ga")),
        (
            "TAHA's violation rate on Large, %",
            "at most",
            0.05,
            100 * runs.scores("large", "taha", "violation_rate").mean(),
        ),
        ("TAHA's evaluations on Large", "about", 77, runs.mean("large", "taha", "evaluations")),
        ("GA's evaluations over TAHA's", "about", 124, ratio("evaluations")),
        ("GA's time over TAHA's", "about", 63, ratio("seconds")),
        ("TAHA puts meat in EPP, %", "about", 72.4, type_shares_pct(runs, "meat", "taha")[2]),
        ("TAHA puts dairy in EPS, %", "about", 60.7, type_shares_pct(runs, "dairy", "taha")[1]),
        (
            "TAHA puts vegetables in cardboard, %",
            "about",
            75.1,
            type_shares_pct(runs, "vegetables", "taha")[0],
        ),
        ("TAHA saves on FFD at 40 °C, CNY", "about", 4387, saving("ambient_c")),
        ("TAHA saves on FFD at 25 stops, CNY", "about", 6302, saving("stops")),
        (
            "TAHA below FFD at 30 °C with Q10 off, %",
            "about",
            25.4,
            100 * (1 - q10["taha"][-1] / q10["ffd"][-1]),
        ),
        ("40% box wear adds to TAHA's cost, %", "at most", 0.7, 100 * (worn[-1] / worn[0] - 1)),
        (
            "Door times ±50% add to TAHA's cost, %",
            "at most",
            0.61,
            change_pct(stressed, "S3", "S0"),
        ),
        (
            "Clustered stops add to TAHA's cost, %",
            "at most",
            1.82,
            max(change_pct(stressed, c, "U0") for c in ("C1", "C2", "C3")),
        ),
        ("A 1 min step moves damage by, %", "at most", 0.06, steps[step_size.ONE_MINUTE][0]),
        ("Backward Euler moves peaks by, °C", "at most", 0.05, steps[step_size.BACKWARD][1]),
    ]
    body = []
    for claim, kind, theirs, ours in claims:
        holds = ours <= theirs if kind == "at most" else abs(ours - theirs) <= ABOUT * theirs
        shown = f"{ours:.0f}" if abs(ours) >= 100 else f"{ours:.3g}"
        body.append([claim, f"{kind} {theirs:g}", shown, "yes" if holds else "no"])
    large = runs.solutions["large", "milp"]
    proven = sum(solution.status == "optimal" for solution in large)
    body.append(
        [
            "Large is solved to proven optimality",
            "intractable",
            f"{proven} of {len(large)}",
            "no" if proven else "yes",
        ]
    )
    note = f'\nA claim of "about" holds if ours is within {ABOUT:.0%} of it.\n'
    return markdown_table(["Claim", "Paper", "Ours", "Holds"], body) + note
