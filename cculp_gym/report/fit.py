"""`fit`: the values of a box or a vehicle from a temperature log, and what the log cannot tell."""

import dataclasses
import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from cculp_gym.drawing.fit import Comparison, fit_picture
from cculp_gym.files.atomic import PathLike, write_atomically
from cculp_gym.files.logs import LEAST_READINGS, SWITCHES, Log, LogFormat, read_log
from cculp_gym.problem import equipment
from cculp_gym.problem.errors import InputError, require_known, require_number
from cculp_gym.problem.generators.goods import TRUCK
from cculp_gym.problem.physics import to_coolants
from cculp_gym.problem.records import Coolant
from cculp_gym.report.summary import notes_text
from cculp_gym.thermal import fitting
from cculp_gym.thermal.fitting import Replay, Values

PICTURES = (".png", ".svg", ".pdf")
_SCALES = ("heat_capacity_kj_per_k", "heating_kw", "cooling_kw", "ua_w_per_k", "door_ua_w_per_k")
KNOWN = {
    "box": (
        "goods_kg",
        "specific_heat_kj_per_kg_k",
        "tau_min",
        "coolant_kg",
        "coolant_start_c",
    ),
    "vehicle": (*_SCALES, "setpoint_c"),
}
_LOG_OPTIONS = [spec.name for spec in dataclasses.fields(LogFormat)]
# A value whose standard error is more than this share of it counts as untold.
_MOST_ERROR = 0.5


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
                f"error on the held-out part: {self.held_out.rms_c:.3f} °C RMS "
                f"(to predict no change at all gives {steady_c:.3f})",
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
    if columns.get("outside_c") is not None:
        require_number("outside_c", columns["outside_c"], at_least=-100, at_most=200)
    read, known = read_log(log, LogFormat(**columns)), dict(known or {})
    switches = [role for role in SWITCHES if role in read.series]
    kind = kind or ("vehicle" if switches or "setpoint_c" in known else "box")
    require_known("kind", kind, KNOWN)
    for name, value in known.items():
        require_known(f"known value of a {kind}", name, KNOWN[kind])
        limits = (
            {"at_least": -100, "at_most": 200}
            if name.endswith("_c")
            else {"above": 0, "at_most": 1e6}
        )
        require_number(name, value, **limits)
    if kind == "box" and switches:
        raise InputError(f"{log}: a box has no {switches[0]} in this model; fit it as a vehicle")
    if kind == "vehicle" and coolant:
        raise InputError("a coolant goes with a box, not with a vehicle")
    (replay, readings), (other, first) = _parts(log, read, hold_out, LogFormat(**columns))
    untold: list[str] = []
    if kind == "box":
        step, (fixed, guesses) = fitting.box_step, _box(known, coolant, replay, untold)
    else:
        step, (fixed, guesses) = fitting.vehicle_step, _vehicle(known, replay, readings, untold)
    has_scale = "goods_kg" in known if kind == "box" else _SCALES[0] not in fixed
    guesses = {name: guess for name, guess in guesses.items() if name not in known}
    if not guesses:
        raise InputError("every value is known, so there is nothing to fit")
    found, errors = fitting.estimate(step, fixed | known, guesses, replay, readings)
    values = fixed | known | found
    vague = [name for name, error in errors.items() if error > _MOST_ERROR]
    untold += [f"{name}: values far apart fit this log about as well." for name in vague]
    untold.append(
        "Whether the values hold for another load or other weather. The model has one temperature "
        "inside, and no lag in a heater, a cooler or the sensor."
    )
    told = {name: value for name, value in found.items() if name not in vague}
    if kind == "vehicle":
        told |= known
    return Fit(
        kind=kind,
        values=told if has_scale else {},
        errors=errors,
        time_constant_min=_time_constant_min(values),
        untold=untold,
        notes=read.notes + _gaps(replay, other is replay),
        fitted=_comparison(step, values, replay, slice(readings)),
        held_out=_comparison(step, values, other, slice(first, None)),
        setup_lines=_setup_lines(kind, told, errors, has_scale, coolant, values),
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


def _box(
    known: Values, coolant: str | None, replay: Replay, untold: list[str]
) -> tuple[Values, Values]:
    """The values that are fixed, and first guesses at the others."""
    fixed = {"goods_kg": 1, "specific_heat_kj_per_kg_k": 4.2, "tau_min": replay.step_min}
    guesses, pack = {"ua_w_per_k": 1.0}, None
    if "goods_kg" not in known:
        untold.append(
            "W/K, without the weight of the goods: temperatures alone give only a time constant. "
            "The line above is for each kg of water in the box. Give --known goods_kg=..."
        )
    else:
        if "specific_heat_kj_per_kg_k" not in known:
            untold.append("The goods' specific_heat_kj_per_kg_k. That of water, 4.2, was taken.")
        if "tau_min" not in known:
            heat = (fixed | known)["specific_heat_kj_per_kg_k"]
            fixed["tau_min"] = equipment.sku_tau_min(known["goods_kg"], known["goods_kg"], heat)
            untold.append(
                "How much of the delay is the wall's, and how much the goods' own. Their tau_min "
                f"was taken as {fixed['tau_min']:.0f}, that of a solid cube; for loose packs it is "
                "less, and the wall is then better than stated."
            )
    if coolant is not None or "coolant_kg" in known:
        if coolant is None or not {"coolant_kg", "goods_kg"} <= known.keys():
            raise InputError(
                "a box with a coolant needs its kind, and known coolant_kg and goods_kg"
            )
        require_known("coolant", coolant, equipment.COOLANTS)
        pack = Coolant(**equipment.coolant(coolant, known["coolant_kg"]))
        pack = pack.with_values(start_c=known.get("coolant_start_c", pack.start_c))
        require_number("coolant_start_c", pack.start_c, at_most=pack.melt_c)
        guesses["coolant.ua_w_per_k"] = pack.ua_w_per_k
        untold.append(f"The coolant's state. It was taken to start solid, at {pack.start_c:g} °C.")
    coolants = to_coolants([pack])._asdict()
    return fixed | {f"coolant.{name}": value[0] for name, value in coolants.items()}, guesses


def _vehicle(
    known: Values, replay: Replay, readings: int, untold: list[str]
) -> tuple[Values, Values]:
    end = math.ceil(replay.reading_step[readings - 1])
    is_seen = {role: role in replay.inputs and replay.inputs[role][:end].any() for role in SWITCHES}
    has_thermostat = "setpoint_c" in known
    if has_thermostat and {"heater", "cooler"} & replay.inputs.keys():
        raise InputError("the log says when the unit runs, so give no setpoint_c")
    usual = {
        "heat_capacity_kj_per_k": (TRUCK.heat_capacity_kj_per_k, True, ""),
        "heating_kw": (1, is_seen["heater"], "no heater runs"),
        "cooling_kw": (TRUCK.cooling_kw, is_seen["cooler"] or has_thermostat, "no cooler runs"),
        "ua_w_per_k": (equipment.TRUCK_UA_W_PER_K, True, ""),
        "door_ua_w_per_k": (equipment.DOOR_UA_W_PER_K, is_seen["door"], "no door opens"),
    }
    anchor = next((name for name in _SCALES if name in known and usual[name][1]), None)
    scale = known[anchor] / usual[anchor][0] if anchor else 1
    guesses = {name: scale * value for name, (value, acts, _) in usual.items() if acts}
    fixed: Values = {}
    if anchor is None:
        fixed[_SCALES[0]] = guesses.pop(_SCALES[0])
        untold.append(
            "W/K and kW, without one of them or the heat capacity: temperatures alone give only "
            f"their ratios. The lines above take a truck's {fixed[_SCALES[0]]:g} kJ/K. Give, for "
            "example, --known cooling_kw=..."
        )
    untold += [
        f"{name}: {why} in the fitted part."
        for name, (_, acts, why) in usual.items()
        if not acts and name not in known
    ]
    return fixed, guesses


def _time_constant_min(values: Values) -> float:
    if "goods_kg" not in values:
        return 1000 * values["heat_capacity_kj_per_k"] / (60 * values["ua_w_per_k"])
    heat_capacity_kj_per_k = values["goods_kg"] * values["specific_heat_kj_per_kg_k"]
    return values["tau_min"] + 1000 * heat_capacity_kj_per_k / (60 * values["ua_w_per_k"])


def _comparison(step: Any, values: Values, replay: Replay, part: slice) -> Comparison:
    outside_c = replay.inputs["outside"][replay.reading_step.astype(int)]
    curves = outside_c, replay.reading_c, fitting.simulated(step, values, replay)
    return Comparison(replay.step_min * replay.reading_step[part], *(c[part] for c in curves))


def _setup_lines(
    kind: str, told: Values, errors: Values, has_scale: bool, coolant: str | None, values: Values
) -> str:
    lines = [f"# Under [[{'container_types' if kind == 'box' else 'vehicles'}]] in the setup file:"]
    if coolant:
        start = {"coolant.kg": values["coolant.kg"], "coolant.start_c": values["coolant.start_c"]}
        lines.append(f'coolant.kind = "{coolant}"')
        told = told | start
    if kind == "vehicle" and not has_scale:
        told = {_SCALES[0]: values[_SCALES[0]]} | told
    for name, value in told.items():
        remark = f"  # ±{errors[name]:.1%}" if name in errors else ""
        # Without a scale, a line must not be pasted unread.
        lines.append(f"{'' if has_scale else '# '}{name} = {value:.4g}{remark}")
    return "\n".join(lines)
