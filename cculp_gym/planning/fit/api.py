"""`fit`: the values of a box or a vehicle from a temperature log, and what the log cannot tell."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.planning.fit.doubts import misfit, pace_doubt, timeline_doubt
from cculp_gym.planning.fit.estimate import Estimate, estimate_values, setup_lines
from cculp_gym.planning.fit.figure import fit_picture
from cculp_gym.planning.fit.replay import Part, Replay, gap_ends_min
from cculp_gym.planning.fit.simulation import Comparison, Values, compare, time_constant_min
from cculp_gym.planning.fit.unknowns import KNOWN
from cculp_gym.planning.logs.failed_readings import COLDEST_C, HOTTEST_C
from cculp_gym.planning.logs.headers import SWITCHES
from cculp_gym.planning.logs.options import LogFormat
from cculp_gym.planning.logs.reading import Log, read_log
from cculp_gym.planning.logs.table import LEAST_READINGS
from cculp_gym.planning.wording import notes_text, wrapped
from cculp_gym.problem.errors import InputError, require_known, require_number

PICTURES = (".png", ".svg", ".pdf")
_LOG_OPTIONS = [spec.name for spec in dataclasses.fields(LogFormat)]
_LARGE_ERROR_C = 1  # a quarter of the range of chilled goods


@dataclasses.dataclass(frozen=True)
class Fit:
    """Holds what a log tells of a box or a vehicle, and what it cannot tell."""

    kind: str
    values: dict[str, float]  # under their keys in a setup file; only those that the log tells
    errors: dict[str, float]  # the standard error of each fitted value, as a share of it
    time_constant_min: float  # of the goods in the box, or of the vehicle's air; NaN if untold
    untold: list[str]  # what the log cannot tell
    notes: list[str]  # what was read
    fitted: Comparison = dataclasses.field(repr=False)
    held_out: Comparison = dataclasses.field(repr=False)
    setup_lines: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        measured_c = self.held_out.measured_c
        steady_rms_c = np.sqrt(np.mean((measured_c - measured_c[0]) ** 2))
        is_told = not math.isnan(self.time_constant_min)
        time_constant = f"{self.time_constant_min:.4g} min" if is_told else "none to offer"
        figures = (
            f"time constant: {time_constant}\n"
            f"error on the fitted part: {self.fitted.rms_c:.3f} °C RMS\n"
            f"error on the held-out part: {self.held_out.rms_c:.3f} °C RMS, against "
            f"{steady_rms_c:.3f} for a guess that nothing changes"
        )
        untold = ["What this log cannot tell:", *(wrapped("  - ", text) for text in self.untold)]
        return "\n\n".join([notes_text(self.notes), self.setup_lines, figures, "\n".join(untold)])

    def save_picture(self, path: PathLike) -> None:
        """Draw measured against simulated temperatures, as PNG, SVG or PDF."""
        suffix = Path(path).suffix.lower()
        require_known(f"suffix of {path}", suffix, PICTURES)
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
        columns: What the headers do not say, such as `inside=2` or `unit="F"`. See docs/logs.md.
    """
    given = _log_format(columns)
    read = read_log(log, given)
    known = dict(known or {})
    kind = _checked_kind(log, read, kind, known, coolant)
    notes = _notes_on(read)
    if isinstance(hold_out, str | os.PathLike):
        other = _read_alike(hold_out, given, log, read)
        notes += [f"in the held-out log: {note}" for note in _notes_on(other)]
        fitted_part = _whole(read)
        held_out_part = _whole(other)
    else:
        fitted_part, held_out_part = _split(log, read, hold_out)
    estimate = estimate_values(kind, known, coolant, fitted_part)
    without_values = Fit(
        kind=kind,
        values={},
        errors=estimate.errors,
        time_constant_min=time_constant_min(estimate.values),
        untold=estimate.untold,
        notes=notes,
        fitted=compare(kind, estimate.values, fitted_part),
        held_out=compare(kind, estimate.values, held_out_part),
        setup_lines="# No values to offer.",
    )
    return _with_values_unless_in_doubt(without_values, estimate, read, coolant)


def _with_values_unless_in_doubt(
    result: Fit, estimate: Estimate, log: Log, coolant: str | None
) -> Fit:
    fault = misfit(result.fitted)
    doubt = timeline_doubt(log, has_coolant=coolant is not None)
    if doubt is None and "ua_w_per_k" in estimate.told and not fault:
        is_weighed = result.kind == "box" and estimate.has_scale
        doubt = pace_doubt(log, estimate.values, is_weighed)
    if doubt is not None:
        untold = [f"Anything, since its timeline is implausible: {doubt}"]
        return dataclasses.replace(result, errors={}, time_constant_min=math.nan, untold=untold)
    if fault:
        return dataclasses.replace(result, untold=[fault])
    if not estimate.told:
        return result
    return dataclasses.replace(
        result,
        values=estimate.told if estimate.has_scale else {},
        setup_lines=_caution(result.held_out) + setup_lines(result.kind, estimate, coolant),
    )


def _log_format(columns: dict[str, Any]) -> LogFormat:
    for name in columns:
        require_known("argument", name, _LOG_OPTIONS)
    for name in ("outside_c", "from_min", "until_min"):
        if columns.get(name) is not None:
            _require_plausible(name, columns[name])
    return LogFormat(**columns)


def _checked_kind(
    path: PathLike, log: Log, kind: str | None, known: Values, coolant: str | None
) -> str:
    """Settle whether a log is of a box or a vehicle, and check the other arguments by that."""
    switches = [role for role in SWITCHES if role in log.series]
    kind = kind or ("vehicle" if switches or "setpoint_c" in known else "box")
    require_known("kind", kind, KNOWN)
    for name, value in known.items():
        require_known(f"known value of a {kind}", name, KNOWN[kind])
        _require_plausible(name, value)
    if kind == "box" and switches:
        raise InputError(f"{path}: a box has no {switches[0]} in this model; fit it as a vehicle")
    if kind == "vehicle" and coolant:
        raise InputError("a coolant goes with a box, not with a vehicle")
    return kind


def _require_plausible(name: str, value: object) -> None:
    if name.endswith("_c"):
        require_number(name, value, at_least=COLDEST_C, at_most=HOTTEST_C)
    elif name == "from_min":
        require_number(name, value, at_least=0, at_most=1e6)
    elif name == "specific_heat_kj_per_kg_k":
        require_number(name, value, above=0, at_most=100)
    else:
        require_number(name, value, above=0, at_most=1e6)


def _caution(held_out: Comparison) -> str:
    if held_out.rms_c <= _LARGE_ERROR_C:
        return ""
    return (
        f"# Caution: these values miss the held-out part of the log by {held_out.rms_c:.1f} °C.\n"
        "# Check what you gave with --known, or plan with a margin_c of that size.\n"
    )


def _read_alike(path: PathLike, given: LogFormat, first_path: PathLike, first: Log) -> Log:
    """Read a second log, which must have the columns of the first."""
    log = read_log(path, given)
    if log.series.keys() != first.series.keys():
        raise InputError(f"{path} must have the columns of {first_path}: {', '.join(first.series)}")
    return log


def _whole(log: Log) -> Part:
    replay = Replay.of(log)
    return Part(replay, slice(len(replay.reading_c)))


def _split(path: PathLike, log: Log, hold_out: float) -> tuple[Part, Part]:
    """Return the part that is fitted, and the share at the end that is held out."""
    require_number("hold_out", hold_out, above=0, at_most=0.9)
    time_min, _ = log.readings("inside")
    readings = len(time_min)
    fitted = round((1 - hold_out) * readings)
    if min(fitted, readings - fitted) < LEAST_READINGS // 3:
        raise InputError(f"{path}: hold_out {hold_out:g} leaves too few of {readings} readings")
    replay = Replay.of(log, time_min[fitted])
    return Part(replay, slice(fitted)), Part(replay, slice(fitted, None))


def _notes_on(log: Log) -> list[str]:
    notes = list(log.notes)
    gaps = len(gap_ends_min(log))
    if gaps:
        notes.append(f"gaps: {gaps}; after each, the simulation starts again from a reading")
    return notes
