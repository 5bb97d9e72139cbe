"""`fit`: the values of a box or a vehicle from a temperature log, and what the log cannot tell."""

import dataclasses
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from cculp_gym.drawing.fit import Comparison, fit_picture
from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.logs import LEAST_READINGS, SWITCHES, Log, LogFormat, read_log
from cculp_gym.problem import equipment
from cculp_gym.problem.errors import InputError, require_known, require_number
from cculp_gym.report.summary import notes_text
from cculp_gym.thermal import fitting
from cculp_gym.thermal.fit_unknowns import (
    KNOWN,
    SCALES,
    box_unknowns,
    time_constant_min,
    vehicle_unknowns,
)
from cculp_gym.thermal.fitting import Replay, Values

PICTURES = (".png", ".svg", ".pdf")
_LOG_OPTIONS = [spec.name for spec in dataclasses.fields(LogFormat)]
# A value whose standard error is more than this share of it counts as untold.
_MOST_ERROR = 0.5
_SMALL_ERROR_C, _MOST_UNEXPLAINED = 0.3, 0.8
_LARGE_ERROR_C = 1  # a quarter of the range of chilled goods


@dataclasses.dataclass(frozen=True)
class Fit:
    kind: str
    values: dict[str, float]  # under their keys in a setup file; only those that the log tells
    errors: dict[str, float]  # the standard error of each fitted value, as a share of it
    time_constant_min: float  # of the goods in the box, or of the vehicle's air
    untold: list[str]  # what the log cannot tell
    notes: list[str]  # what was read
    fitted: Comparison = dataclasses.field(repr=False)
    held_out: Comparison = dataclasses.field(repr=False)
    setup_lines: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        steady_c = np.sqrt(np.mean((self.held_out.measured_c - self.held_out.measured_c[0]) ** 2))
        untold = [
            textwrap.fill(t, 100, initial_indent="  - ", subsequent_indent="    ")
            for t in self.untold
        ]
        return "\n\n".join(
            [
                notes_text(tuple(self.notes)),
                self.setup_lines,
                f"time constant: {self.time_constant_min:.4g} min\n"
                f"error on the fitted part: {self.fitted.rms_c:.3f} °C RMS\n"
                f"error on the held-out part: {self.held_out.rms_c:.3f} °C RMS, against "
                f"{steady_c:.3f} for a guess that nothing changes",
                "\n".join(["What this log cannot tell:", *untold]),
            ]
        )

    def save_picture(self, path: PathLike) -> None:
        """Draw measured against simulated temperatures, as PNG, SVG or PDF."""
        require_known(f"suffix of {path}", suffix := Path(path).suffix.lower(), PICTURES)
        parts = [("fitted part", self.fitted), ("held-out part", self.held_out)]
        write_atomically(path, fit_picture(parts, suffix))


def fit(
    log: PathLike,
    kind: str | None = None,
    known: dict[str, float] | None = None,
    *,
    coolant: str | None = None,
    hold_out: float | PathLike = 0.5,
    **columns: Any,
) -> Fit:
    """Estimate the heat-balance values of a box or a vehicle. Print the result to read it.

    Args:
        log: A CSV or XLSX file with times, and temperatures inside and outside.
        kind: "box", with the logger among the goods, or "vehicle", with it in the air. The default
            is a vehicle if the log has a column for a heater, a cooler or a door.
        known: Values that are not to be fitted, such as `goods_kg` or `heating_kw`.
        coolant: What the box holds, if anything: "gel", "eutectic" or "dry ice".
        hold_out: The share at the end of the log that is predicted and not fitted, or another log.
        columns: What the headers do not say, such as `inside=2` or `unit="F"`. See docs/fit.md.
    """
    for name in columns:
        require_known("argument", name, _LOG_OPTIONS)
    for name in ("outside_c", "from_min", "until_min"):
        if columns.get(name) is not None:
            require_number(name, columns[name], **_limits(name))
    read, known = read_log(log, LogFormat(**columns)), dict(known or {})
    switches = [role for role in SWITCHES if role in read.series]
    kind = kind or ("vehicle" if switches or "setpoint_c" in known else "box")
    require_known("kind", kind, KNOWN)
    for name, value in known.items():
        require_known(f"known value of a {kind}", name, KNOWN[kind])
        require_number(name, value, **_limits(name))
    if kind == "box" and switches:
        raise InputError(f"{log}: a box has no {switches[0]} in this model; fit it as a vehicle")
    if kind == "vehicle" and coolant:
        raise InputError("a coolant goes with a box, not with a vehicle")
    (replay, readings), (other, first) = _parts(log, read, hold_out, LogFormat(**columns))
    untold: list[str] = []
    if kind == "box":
        step, (fixed, guesses) = fitting.box_step, box_unknowns(known, coolant, replay, untold)
    else:
        step, (fixed, guesses) = (
            fitting.vehicle_step,
            vehicle_unknowns(known, replay, readings, untold),
        )
    has_scale = "goods_kg" in known if kind == "box" else SCALES[0] not in fixed
    guesses = {name: guess for name, guess in guesses.items() if name not in known}
    if not guesses:
        raise InputError("every value is known, so there is nothing to fit")
    found, errors = fitting.estimate(step, fixed | known, guesses, replay, readings)
    remarks = {name: f"±{error:.1%}" for name, error in errors.items()}
    if "goods_kg" in known and "tau_min" not in known:
        # That fit gave the goods no delay of their own, which makes the wall as good as it can be.
        least, whole_min = found["ua_w_per_k"], time_constant_min(fixed | known | found)
        kg, heat = known["goods_kg"], (fixed | known)["specific_heat_kj_per_kg_k"]
        fixed["tau_min"] = min(equipment.sku_tau_min(kg, kg, heat), whole_min / 2)
        found = fitting.estimate(step, fixed | known, guesses, replay, readings)[0]
        remarks["ua_w_per_k"] = (
            f"may be as low as {least:.3g}; this takes the goods' tau_min as {fixed['tau_min']:.0f}"
        )
        untold.append(
            "How much of the delay is the wall's, and how much the goods' own. The goods got "
            "that of a solid cube, but at most half. This is the largest doubt in ua_w_per_k. To "
            "settle it, log the same goods with no box, and give that time constant as --known "
            "tau_min=..."
        )
    values = fixed | known | found
    fitted = _comparison(step, values, replay, slice(readings))
    misfit = _misfit(fitted)
    vague = [name for name, error in errors.items() if error > _MOST_ERROR]
    untold += [f"{name}: values far apart fit this log about as well." for name in vague]
    untold.append(
        "Whether the values hold for another load or other weather. The model has one temperature "
        "inside, and no lag in a heater, a cooler or the sensor."
    )
    told = {name: value for name, value in found.items() if name not in vague}
    told = {} if misfit else told | (known if kind == "vehicle" else {})
    held_out = _comparison(step, values, other, slice(first, None))
    lines = _caution(held_out) + _setup_lines(kind, told, remarks, has_scale, coolant, values)
    return Fit(
        kind=kind,
        values=told if has_scale else {},
        errors=errors,
        time_constant_min=time_constant_min(values),
        untold=misfit or untold,
        notes=read.notes + _gaps(replay, other is replay),
        fitted=fitted,
        held_out=held_out,
        setup_lines=lines if told else "# No values to offer.",
    )


def _limits(name: str) -> Values:
    if name.endswith("_c"):
        return {"at_least": -100, "at_most": 200}
    most = 100 if name == "specific_heat_kj_per_kg_k" else 1e6
    return {"at_least" if name == "from_min" else "above": 0, "at_most": most}


def _misfit(fitted: Comparison) -> list[str]:
    """A fit that is hardly better than the mean of the readings tells nothing."""
    if fitted.rms_c < max(_SMALL_ERROR_C, _MOST_UNEXPLAINED * fitted.measured_c.std()):
        return []
    steps_c = abs(np.diff(fitted.measured_c))
    return [
        "Anything, since the model does not follow it. Look at the picture, and check the columns. "
        f"The largest jump between readings is {steps_c.max():.1f} °C, at minute "
        f"{fitted.time_min[steps_c.argmax() + 1]:.0f}. If the logger ran before packing or after "
        "unpacking, cut that off with --from-min or --until-min."
    ]


def _caution(held_out: Comparison) -> str:
    if held_out.rms_c <= _LARGE_ERROR_C:
        return ""
    return (
        f"# Caution: these values miss the held-out part of the log by {held_out.rms_c:.1f} °C.\n"
        "# Check what you gave with --known, or plan with a margin_c of that size.\n"
    )


def _parts(
    path: PathLike, log: Log, hold_out: Any, given: LogFormat
) -> tuple[tuple[Replay, int], tuple[Replay, int]]:
    """The fitted part with the reading that it ends before; the held-out one with its first."""
    if isinstance(hold_out, str | Path):
        replay, other = Replay.of(log), read_log(hold_out, given)
        if other.series.keys() != log.series.keys():
            raise InputError(f"{hold_out} must have the columns of {path}: {', '.join(log.series)}")
        return (replay, len(replay.reading_c)), (Replay.of(other), 0)
    require_number("hold_out", hold_out, above=0, at_most=0.9)
    times = log.time_min[~np.isnan(log.series["inside"])]
    readings = round((1 - hold_out) * len(times))
    if min(readings, len(times) - readings) < LEAST_READINGS // 3:
        raise InputError(f"{path}: hold_out {hold_out:g} leaves too few of {len(times)} readings")
    replay = Replay.of(log, times[readings])
    return (replay, readings), (replay, readings)


def _gaps(replay: Replay, is_split: bool) -> list[str]:
    gaps = int((~np.isnan(replay.restart_c)).sum()) - 1 - is_split
    return [f"gaps: {gaps}; after each, the simulation starts again from a reading"] * (gaps > 0)


def _comparison(step: Any, values: Values, replay: Replay, part: slice) -> Comparison:
    outside_c = replay.inputs["outside"][replay.reading_step.astype(int)]
    curves = outside_c, replay.reading_c, fitting.simulated(step, values, replay)
    return Comparison(
        replay.first_min + replay.step_min * replay.reading_step[part], *(c[part] for c in curves)
    )


def _setup_lines(
    kind: str, told: Values, remarks: Values, has_scale: bool, coolant: str | None, values: Values
) -> str:
    table, old = (
        ("container_types", "wall_material") if kind == "box" else ("vehicles", "k_w_per_m2_k")
    )
    old += " and coolant" * bool(coolant)
    lines = [f"# Under [[{table}]] in the setup file, in place of any {old}:"]
    if coolant:
        start = {"coolant.kg": values["coolant.kg"], "coolant.start_c": values["coolant.start_c"]}
        lines.append(f'coolant.kind = "{coolant}"')
        told = told | start
    if kind == "vehicle" and not has_scale:
        told = {SCALES[0]: values[SCALES[0]]} | told
    for name, value in told.items():
        remark = f"  # {remarks[name]}" if name in remarks else ""
        # Without a scale, a line must not be pasted unread.
        lines.append(f"{'' if has_scale else '# '}{name} = {value:.4g}{remark}")
    return "\n".join(lines)
